"""Every input ends in a result or in one of our errors. Set EPIVANE_FUZZ to a number of rounds for a longer run."""

import os
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epivane.data.errors import InputError
from tests.sources.saved import reading_of
from tests.sources.tables.test_reader import WAYS, delimited

ROUNDS = int(os.environ.get("EPIVANE_FUZZ", "150"))
SEEDS = [way.encode() if isinstance(way, str) else way for way in WAYS.values()]
SPLINTERS = [b'"', b",", b";", b"\t", b"\n", b"\r", b"\x00", b"\xff", b"[", b"{", b"-", b"9" * 400, b" ", b"\\ud800"]
HEADINGS = (
    "date|week|month|year|week_start|week_ending|location|state|county|fips|site|cases|total_cases|cumulative_deaths|"
    "flu_admissions|ed_visits|wval|population|age|pathogen|as_of|signal|value|days|flag|variant|2024-03-02|3/9/24|PA|OH|"
    "line|width|column_1|*|^.*$|"
)
CELLS = (
    "|||0|1|7|53|-5|-999|1.5|1,5|1,234|1.234|1e400|nan|<5|*|#REF!|12%|2024|2024-03-02|2024-03-09|03/04/2024|2024-W10|"
    "202410|2024-02|9999-12-31|45367|March|PA|Ohio|42003|US|Total|Erie|0-17|cases|flu|=1+1|٣|²|\u200b|a\nb|Source: x"
)


def ends_well(content):
    """Whether the content was read. Any error but ours escapes and fails the test."""
    try:
        reading = reading_of(content, "covid_cases.csv")
    except InputError as error:
        assert str(error).startswith("covid_cases.csv")
        return False
    assert len(reading.observations) or reading.observations.references
    return True


def damaged(rng):
    content = bytearray(rng.choice(SEEDS))
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 1, 1, 4, 30, len(content)])
        content[start:end] = rng.choice([b"", rng.randbytes(1), rng.choice(SPLINTERS), content[start:end] * 2])
    return bytes(content)


def jumbled(rng):
    """A sound table with some columns added or renamed, and some cells replaced."""
    rows = [["date", "location", "cases"]]
    rows += [[f"2024-03-{2 + 7 * week:02}", place, "5"] for place in ("PA", "OH") for week in range(rng.randint(1, 3))]
    for _ in range(rng.randint(0, 3)):
        column, cell = rng.randrange(len(rows[0]) + 2), rng.choice(CELLS.split("|"))
        for row in rows:
            row[column : column + 1] = [rng.choice(HEADINGS.split("|")) if row is rows[0] else cell]
    for _ in range(rng.choice([0, 0, 1, 4])):
        rng.choice(rows)[rng.randrange(len(rows[0]))] = rng.choice(CELLS.split("|"))
    return delimited(rows, delimiter=rng.choice(",;\t"))


def damaged_parquet(rng):
    """A few of these state sizes that end the process that decodes them."""
    content = bytearray(WAYS["Parquet"])
    for _ in range(rng.choice([1, 2, 4])):
        content[rng.randrange(4, len(content) - 4)] = rng.randrange(256)
    return bytes(content)


@pytest.mark.parametrize("make", [damaged, jumbled, damaged_parquet])
def test_damaged_files_end_in_a_result_or_our_error(make):
    outcomes = {ends_well(make(random.Random(seed))) for seed in range(ROUNDS)}
    assert outcomes == {True, False}


@given(
    st.sampled_from([b"", b"PAR1", b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"\xff\xfe", b"[{"]), st.binary()
)
def test_noise_is_refused(start, noise):
    assert not ends_well(start + noise)
