import csv
import io
import zipfile
from datetime import date

import polars as pl
import pytest

from epivane.data.errors import InputError
from epivane.data.observations import Observations
from epivane.sources.reading import read
from epivane.sources.writing import csv_text, write_table

EXTENSIONS = [".csv", ".parquet", ".json", ".xlsx", ".tsv", ".CSV.gz"]
RISKY = ["=1+1", "+1", "-A1", "@SUM(A1)", "'=1+1", "{=1+1}", "http://example.org", "</script><img src=x onerror=a>"]
PLACES = [
    *(("other", name) for name in [*RISKY, "NA", "Total", 'A "B", C', "007"]),
    ("state", "06"),
    ("county", "06037"),
]


@pytest.fixture
def observations():
    rows = pl.DataFrame(PLACES, schema=["location_type", "location"], orient="row").with_columns(
        value=pl.Series([0.1 + 0.2, 1.234, 1e-12, -5.0, 1e15, None, 1 / 3] * 2),
        flag=pl.Series([None, "limited coverage;rescaled"] * 7),
        age_group=pl.Series(["all", "5-17"] * 7),
    )
    constants = {"source": "nhsn", "signal": "cases", "pathogen": "flu", "days": 7}
    return Observations.from_frame(rows, date=date(2024, 3, 2), as_of=date(2024, 3, 6), **constants)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_an_export_reads_back_unchanged_and_is_the_same_each_time(tmp_path, observations, extension):
    first, second = tmp_path / f"covid_2025-01-01{extension}", tmp_path / f"b{extension}"
    write_table(observations.frame, first)
    write_table(observations.frame, second)
    assert read(first).frame.rows() == observations.frame.rows()
    assert first.read_bytes() == second.read_bytes()


def test_no_csv_cell_begins_a_formula_but_numbers_stay_numbers():
    frame = pl.DataFrame({"=name": RISKY, "value": -1.5, "horizon": "-1"})
    header, *rows = csv.reader(io.StringIO(csv_text(frame)))
    assert not any(row[0].startswith(tuple("=+-@")) for row in [header, *rows])
    assert {tuple(row[1:]) for row in rows} == {("-1.5", "-1")}


def test_a_workbook_holds_no_formula_or_link(tmp_path, observations):
    write_table(observations.frame, tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as workbook:
        sheet = workbook.read("xl/worksheets/sheet1.xml")
    assert b"<f" not in sheet
    assert b"hyperlink" not in sheet


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_odd_tables_can_be_written(tmp_path, extension):
    frame = pl.DataFrame({"x": [float("nan"), float("inf")], "yes": [True, None], "list": [[1], []], "none": None})
    for table in (frame, frame.clear()):
        write_table(table, tmp_path / f"a{extension}")
        assert (tmp_path / f"a{extension}").stat().st_size


@pytest.mark.parametrize(
    ("name", "rows", "message"), [("a.txt", 1, r"\.csv, \.parquet"), ("a.xlsx", 2**20, "too large")]
)
def test_a_refusal_leaves_the_old_file(tmp_path, name, rows, message):
    (tmp_path / name).write_bytes(b"old")
    with pytest.raises(InputError, match=message):
        write_table(pl.select(x=pl.int_range(rows)), tmp_path / name)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
