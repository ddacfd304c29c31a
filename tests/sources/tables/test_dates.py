from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epivane.data.errors import InputError
from epivane.sources.tables.reader import parse_table
from tests.sources.saved import column_of

SPELLINGS = (
    "2024-03-16|2024/3/16|2024.03.16|20240316|20240316.0|3/16/2024|03/16/24|16/03/2024|16.03.2024|16-Mar-24|16MAR2024|"
    "March 16, 2024|Sat, 16 Mar 2024|Saturday, March 16th, 2024|2024-Mar-16|2024-03-16T23:30:00.000|"
    "2024-03-16T23:30:00-05:00|2024-03-16 00:00:00 UTC|3/16/2024 11:30:00 PM|45367|45367.75|1710547200000|"
    "2024-W11|2024W11|Week 11, 2024|MMWR 2024 week 11|3/10/2024 - 3/16/2024|2024-03-10/2024-03-16|Week ending 3/16/2024"
)


@pytest.mark.parametrize("cell", SPELLINGS.split("|"))
def test_one_day_in_the_usual_spellings(cell):
    assert column_of([cell]).dates("x").to_list() == [date(2024, 3, 16)]


@pytest.mark.parametrize(
    ("cell", "heading", "last_day", "days"),
    [
        # From CDC's calendars of MMWR weeks.
        ("202053", "epiweek", date(2021, 1, 2), 7),
        ("2025-01", "MMWR week", date(2025, 1, 4), 7),
        ("202440", "date", date(2024, 10, 5), 7),
        ("2024-W11", "ISO week", date(2024, 3, 17), 7),
        ("2024-02", "date", date(2024, 2, 29), 29),
        ("Feb 2023", "date", date(2023, 2, 28), 28),
        ("Mar-24", "month", date(2024, 3, 31), 31),
        ("202403", "month", date(2024, 3, 31), 31),
    ],
)
def test_a_week_or_month_is_its_last_day_and_its_length(cell, heading, last_day, days):
    assert column_of([cell], heading).periods(heading).row(0) == (last_day, days)


def test_a_date_that_could_be_either_is_asked_for():
    cells = ["03/03/2024", "03/04/2024"]
    with pytest.raises(InputError, match=r'line 3.*"03/04/2024" could be March 4 or April 3.*--date-order dmy'):
        column_of(cells).dates("x")
    assert column_of(cells, date_order="dmy").dates("x")[1] == date(2024, 4, 3)
    assert column_of([*cells, "03/13/2024"]).dates("x")[1] == date(2024, 3, 4)
    assert parse_table("t", b"a,b\n03/04/2024,13/04/2024\n").dates("a")[0] == date(2024, 4, 3)


def test_a_short_year_that_may_come_first_is_asked_for():
    with pytest.raises(InputError, match="--date-order ymd"):
        column_of(["24-03-02", "24-03-09", "24-03-16"]).dates("x")


def test_six_digits_that_could_be_weeks_or_months_are_asked_for():
    with pytest.raises(InputError, match=r"months or MMWR weeks.*--column week="):
        column_of(["202401", "202402"]).dates("x")
    assert column_of(["202401", "202402"], columns={"week": "x"}).dates("x")[1] == date(2024, 1, 13)


@pytest.mark.parametrize(
    "cell", ["2023-02-29", "14/03/2024", "3/16", "Mar-24", "2023-W53", "2024", "soon", "", "0024-03-16"]
)
def test_what_is_not_a_date_is_refused(cell):
    with pytest.raises(InputError, match=r"line 4.*is not a date"):
        column_of(["03/15/2024", "03/16/2024", cell]).dates("x")


@pytest.mark.parametrize("header", ["1/13/24,1/20/24", "X1.13.24,X1.20.24", "45304,45311", "2024-W02,2024-W03"])
def test_dates_in_the_header_of_a_wide_table(header):
    table = parse_table("t", f"place,{header},Total\nPA,1,2,3\n".encode())
    assert list(table.date_columns().values()) == [date(2024, 1, 13), date(2024, 1, 20)]


def test_county_codes_in_a_header_are_not_dates():
    assert parse_table("t", b"date,42001,42003,42005\n2024-01-13,1,2,3\n").date_columns() == {}


@given(
    start=st.dates(date(2000, 1, 1), date(2040, 1, 1)),
    count=st.integers(1, 20),
    step=st.sampled_from([1, 7]),
    spelling=st.sampled_from(["%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%d %B %Y", "%b %d, %y", "%Y%m%d"]),
)
def test_a_date_is_read_as_itself_or_asked_about(start, count, step, spelling):
    days = [start + timedelta(step * number) for number in range(count)]
    try:
        read = column_of([f"{day:{spelling}}" for day in days]).dates("x").to_list()
    except InputError as error:
        assert "--date-order" in str(error)
    else:
        assert read == days
