"""A user's own table, in the shapes that health departments keep."""

from datetime import date, timedelta
from itertools import accumulate

import pytest

from epivane.data.errors import EpivaneWarning, InputError, UnknownLayout
from tests.sources.saved import reading_of, rows_of, values_in

MARCH_2, MARCH_9 = date(2024, 3, 2), date(2024, 3, 9)
WEEKLY = {
    ("cases", "39", MARCH_2): 3,
    ("cases", "39", MARCH_9): 2,
    ("cases", "42", MARCH_2): 7,
    ("cases", "42", MARCH_9): 5,
}


def lines(text):
    return text.replace("|", "\n") + "\n"


def series(values, heading="cases", step=1):
    days = (date(2024, 1, 6) + timedelta(step * number) for number in range(len(values)))
    return f"date,location,{heading}\n" + "".join(
        f"{day},PA,{value}\n" for day, value in zip(days, values, strict=True)
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Week Ending,State,New Cases|3/2/2024,OH,3|3/9/2024,OH,2|3/2/2024,PA,7|3/9/2024,PA,5", {"date_order": "mdy"}),
        ("week_start,fips,case_count|2024-02-25,39,3|2024-03-03,39,2|2024-02-25,42,7|2024-03-03,42,5", {}),
        ("MMWR Year,MMWR Week,jurisdiction,cases|2024,9,Ohio,3|2024,10,Ohio,2|2024,9,PA,7|2024,10,PA,5", {}),
        ("epiweek,geo_value,cases|202409,oh,3|202410,oh,2|202409,pa,7|202410,pa,5", {}),
        (
            "when,where,New Positives|45353,OH,3|45360,OH,2|45353,PA,7|45360,PA,5",
            {"columns": {"date": "when", "location": "where", "cases": "New Positives"}},
        ),
        (
            "date,region,state,cases|2024-03-02,Midwest,OH,3|2024-03-09,Midwest,OH,2|2024-03-02,Northeast,PA,7|2024-03-09,Northeast,PA,5",
            {},
        ),
        (
            "date,state,metric,value|2024-03-02,OH,Cases,3|2024-03-09,OH,Cases,2|2024-03-02,PA,Cases,7|2024-03-09,PA,Cases,5|2024-03-09,PA,Beds,9",
            {},
        ),
        ("date,state,cases,new_cases|2024-03-02,OH,13,3|2024-03-09,OH,15,2|2024-03-02,PA,17,7|2024-03-09,PA,22,5", {}),
        ("date,state,cumulative cases|2024-03-09,OH,5|2024-03-02,OH,3|2024-03-02,PA,7|2024-03-09,PA,12", {}),
        ("state,2024-03-02,2024-03-09,Total|OH,3,2,5|PA,7,5,12|Total,10,7,17", {"signal": "cases"}),
        ("state,2024-W09,2024-W10|OH,3,5|PA,7,12", {"signal": "cases", "cumulative": True}),
        ("state,2024-03-02,2024-03-09|OH,3,2|PA,7,5", {"name": "covid_cases.csv"}),
        ("state,signal,2024-03-02,2024-03-09|OH,cases,3,2|PA,cases,7,5", {}),
        (",2024-03-02,2024-03-09|OH,3,2|PA,7,5", {"signal": "cases"}),
        (",OH,PA|2024-03-02,3,7|2024-03-09,2,5", {"signal": "cases"}),
        ("date,Ohio,Pennsylvania|2024-03-02,3,7|2024-03-09,2,5", {"signal": "cases"}),
    ],
)
def test_each_shape_gives_the_same_weekly_rows(text, options):
    rows = rows_of(lines(text), **options)
    assert values_in(rows) == WEEKLY
    assert set(rows["source", "pathogen", "location_type", "age_group", "days"].rows()) == {
        ("own", "covid", "state", "all", 7)
    }


@pytest.mark.parametrize(
    ("text", "periods"),
    [
        ("date,place,cases|2024-02-28,A,1|2024-02-29,A,1", [("2024-02-28", 1), ("2024-02-29", 1)]),
        ("date,place,cases|2024-01-01,A,1|2024-02-01,A,1", [("2024-01-31", 31), ("2024-02-29", 29)]),
        ("date,place,cases|2023-02-01,A,1|2023-03-01,A,1", [("2023-02-28", 28), ("2023-03-31", 31)]),
        ("date,place,cases|2024-01-31,A,1|2024-02-29,A,1", [("2024-01-31", 31), ("2024-02-29", 29)]),
        ("year,month,place,cases|2024,January,A,1|2024,2,A,1", [("2024-01-31", 31), ("2024-02-29", 29)]),
        ("year,month,day,place,cases|2024,1,31,A,1|2024,2,1,A,1", [("2024-01-31", 1), ("2024-02-01", 1)]),
        (
            "date,week_ending,place,cases|2024-03-01,2024-03-02,A,1|2024-03-02,2024-03-02,A,1",
            [("2024-03-01", 1), ("2024-03-02", 1)],
        ),
        ("date,days,place,cases|2024-03-02,7,A,1|2024-03-03,1,A,1", [("2024-03-02", 7), ("2024-03-03", 1)]),
    ],
)
def test_a_period_is_named_by_its_last_day_and_length(text, periods):
    assert [(str(day), days) for day, days in rows_of(lines(text))["date", "days"].rows()] == periods


def test_a_weekly_place_beside_a_daily_one():
    text = series([3, 1, 2, 1, 3, 1]) + series([9, 8, 9, 7], step=7).partition("\n")[2].replace("PA", "OH")
    assert set(rows_of(text)["location", "days"].rows()) == {("42", 1), ("39", 7)}


def test_months_that_could_be_weeks_get_a_warning():
    with pytest.warns(EpivaneWarning, match="2024-09 was taken as a month.*--column week"):
        rows_of(lines("date,place,cases|2024-09,A,1|2024-10,A,1"))


def test_weeks_dated_on_a_sunday_get_a_warning():
    with pytest.warns(EpivaneWarning, match="Sunday.*--column week_start"):
        rows_of(lines("date,place,cases|2024-03-03,A,1|2024-03-10,A,1"))


def test_viruses_ages_releases_and_populations_come_from_their_columns():
    observations = reading_of(
        lines(
            "date,state,virus,age,as_of,admissions,population"
            '|2024-03-02,PA,Influenza,All ages,2024-03-06,9,"13,000,000"'
            "|2024-03-02,PA,RSV,<18,2024-03-06,4,2600000"
            "|2024-03-02,PA,SARS-CoV-2,65 and older,2024-03-13,5,2500000"
        ),
        "table.csv",
    ).observations
    assert set(observations.frame["pathogen", "age_group", "as_of", "value"].rows()) == {
        ("flu", "all", date(2024, 3, 6), 9),
        ("rsv", "0-17", date(2024, 3, 6), 4),
        ("covid", "65+", date(2024, 3, 13), 5),
    }
    assert observations.populations()["42"] == 13_000_000


def test_a_column_names_its_virus_and_rates_are_not_counts():
    text = lines("date,state,flu_admissions,RSV Hospitalizations,cases_per_100k,Flu B cases|2024-03-02,PA,9,4,1.5,2")
    with pytest.warns(EpivaneWarning, match='not read: "cases_per_100k"'):
        rows = rows_of(text, "table.csv")
    assert set(rows["signal", "pathogen", "value"].rows()) == {
        ("admissions", "flu", 9),
        ("admissions", "rsv", 4),
        ("cases", "flu b", 2),
    }


def test_counties_without_a_code_keep_their_name():
    text = lines(
        "date,county,state,fips,cases|2024-03-02,Erie,PA,42049,1|2024-03-02,Unknown,PA,,2|2024-03-02,Erie,NY,36029,3"
    )
    assert rows_of(text)["location"].to_list() == ["36029", "42049", "Unknown, PA"]


def test_a_table_of_one_place_needs_its_name():
    text = lines("date,cases|2024-03-02,7|2024-03-09,5")
    with pytest.raises(UnknownLayout, match="--place"):
        rows_of(text)
    assert set(rows_of(text, place="Pennsylvania")["location"]) == {"42"}


def test_suppressed_counts_and_codes_for_missing_are_null():
    rows = rows_of(series([8, "<5", "*", "", -9999, 0]))
    assert rows["value"].to_list() == [8, None, None, None, None, 0]
    assert rows["flag"].to_list() == [None, "suppressed", "suppressed", None, None, None]


@pytest.mark.parametrize(
    ("heading", "cells"), [("ed_visits", [0.025]), ("ED visits (%)", [2.5]), ("ed_visits", ["2.5%"])]
)
def test_emergency_visits_become_a_proportion(heading, cells):
    assert rows_of(series(cells, heading))["value"].to_list() == [0.025]


NEW = [4, 9, 3, 12, 7, 0, 15, 6, 11, 2, 14, 5, 9, 13]


def test_counts_that_never_fall_are_asked_about():
    text = series(list(accumulate(NEW)))
    with pytest.raises(InputError, match=r"never fall.*--cumulative.*--no-cumulative"):
        rows_of(text)
    assert rows_of(text, cumulative=True)["value"].to_list() == NEW
    assert rows_of(text, cumulative=False)["value"].to_list() == list(accumulate(NEW))


def test_a_total_is_running_only_if_its_values_say_so():
    assert rows_of(series(list(accumulate(NEW)), "total_cases"))["value"].to_list() == NEW
    assert rows_of(series(NEW, "total_cases"))["value"].to_list() == NEW


def test_smooth_growth_is_taken_as_new_cases_with_a_warning():
    growth = [round(100 * 1.05**day) for day in range(30)]
    with pytest.warns(EpivaneWarning, match="--cumulative"):
        assert rows_of(series(growth))["value"].to_list() == growth


def test_a_running_total_gives_no_count_at_a_late_start_or_after_a_gap():
    with pytest.warns(EpivaneWarning, match="lines 2 and 5.*left empty"):
        rows = rows_of(series([5000, 5010, "", 5030, 5025, 5040], "cumulative_cases"))
    assert rows["value"].to_list() == [None, 10, None, None, -5, 15]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "date,state,cases|2024-03-02,PA,7|2024-03-09,PA,5|2024-03-02,Pennsylvania,8",
            {},
            r"lines 2 and 4.*\(7 and 8\)",
        ),
        ("date,state,cum_cases|2024-03-02,PA,7|2024-03-09,PA,9|2024-03-09,PA,10", {}, r"lines 3 and 4.*\(9 and 10\)"),
        ("date,state,new cases,daily cases|2024-03-02,PA,7,8", {}, "could each be cases.*--column cases="),
        ("date,state,ed_visits|2024-03-02,PA,2.5", {}, "line 2.*not a proportion.*ed_visits_percent"),
        ("date,state,wval|2024-03-02,PA,-2", {}, "line 2.*negative"),
        ("date,state,cases,population|2024-03-02,PA,2,0", {}, "line 2.*not a population"),
        ("date,state,age,cases|2024-03-02,PA,17-May,2", {}, "line 2.*turned into a date"),
        ("date,state,cases|2024-03-02,PA,2|2024-03-09,,2", {}, "line 3.*no place"),
        ("date,state,value|2024-03-02,PA,2", {}, "--signal"),
        ("date,state,Positives|2024-03-02,PA,2", {"columns": {"cases": "Postives"}}, 'Did you mean "Positives"'),
        ("date,state,cases,x|2024-03-02,PA,2,3", {"columns": {"tets": "x"}}, 'Did you mean "tests"'),
        ("date,state,horizon,cases|2024-03-02,PA,1,2", {}, "forecasts"),
    ],
)
def test_a_fault_is_refused_with_its_place_and_remedy(text, options, message):
    with pytest.raises(InputError, match=message):
        rows_of(lines(text), **options)


def test_a_repeated_row_counts_once():
    with pytest.warns(EpivaneWarning, match="line 4.*count once"):
        rows = rows_of(lines("date,state,cases|2024-03-02,PA,7|2024-03-09,PA,5|2024-03-02,PA,7"))
    assert rows["value"].to_list() == [7, 5]
