import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from loky import ProcessPoolExecutor

from epivane.data.errors import EpivaneError, InputError
from epivane.sources.tables import isolation
from epivane.sources.tables.reader import parse_table
from tests.sources.tables.test_reader import FRAME, WAYS, parquet


def test_one_decoder_serves_every_file_and_thread():
    decoder = isolation._decoder(os.getpid())
    with ThreadPoolExecutor(3) as pool:
        tables = pool.map(lambda rows: parse_table("a", parquet(FRAME.head(rows))), range(1, 7))
    assert [len(table) for table in tables] == [1, 2, 3, 4, 5, 6]
    assert isolation._decoder(os.getpid()) is decoder


def test_a_decoder_that_dies_costs_one_file():
    decoder = isolation._decoder(os.getpid())
    decoder.kill()
    decoder.wait()
    with pytest.raises(InputError, match="a: the Parquet file"):
        parse_table("a", WAYS["Parquet"])
    assert len(parse_table("a", WAYS["Parquet"])) == 6


def test_a_decoder_that_cannot_start_does_not_blame_the_file(monkeypatch, tmp_path):
    isolation._decoder.cache_clear()
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with pytest.raises(EpivaneError, match="did not start"):
        parse_table("a", WAYS["Excel"])


def test_a_worker_process_can_read_parquet():
    with ProcessPoolExecutor(1) as pool:
        assert len(pool.submit(parse_table, "a", WAYS["Parquet"]).result()) == 6
