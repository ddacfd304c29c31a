from datetime import date

import polars as pl
import pytest

from benchmarks import unit_paper
from epivane.data.columns import has_flag
from epivane.data.errors import EpivaneWarning, InputError
from epivane.data.panel import to_weekly
from epivane.sources.reading import read

REPORTS = "date,FIPS,Admin2,Province_State,Confirmed,Deaths\n"
WIDE = "UID,FIPS,Admin2,Province_State,Country_Region,"


def written(tmp_path, text, name="reports.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


def reports(tmp_path, totals, dates=("2020-03-28", "2020-04-04", "2020-04-11", "2020-04-18")):
    """A file from each place's first three cells and its running totals of cases; None is no row."""
    rows = [
        f"{day},{place},{total},0"
        for place, series in totals.items()
        for day, total in zip(dates, series, strict=False)
        if total is not None
    ]
    return written(tmp_path, REPORTS + "\n".join(rows))


def cases(observations, location):
    return observations.select(signal="cases", location=location).frame.sort("date").select("value", "flag").rows()


def test_wide_totals_become_daily_counts_under_five_digit_codes(tmp_path):
    text = WIDE + "Population,1/22/20,1/23/20,1/24/20\n1,1001.0,Autauga,Alabama,US,5000,0,2,7\n"
    found = read(written(tmp_path, text))
    assert found.frame.select("signal", "location", "days", "value").rows() == [
        ("deaths", "01001", 1, n) for n in (0, 2, 5)
    ]
    assert found.releases == [date(2020, 1, 25)]
    assert found.populations()["01001"] == 5000


def test_wide_file_without_populations_holds_cases(tmp_path):
    text = WIDE + "1/22/20,1/23/20\n1,8003,Alamosa,Colorado,US,0,2\n"
    assert cases(read(written(tmp_path, text)), "08003") == [(0, None), (2, None)]


def test_a_fall_stays_negative_so_that_counts_sum_to_the_last_total(tmp_path):
    with pytest.warns(EpivaneWarning) as warnings:
        found = read(reports(tmp_path, {"1001,Autauga,Alabama": (0, 9, 6, 10)}))
    assert cases(found, "01001") == [(0, None), (9, None), (-3, "correction"), (4, None)]
    assert any("fall 1 times in 1 places" in str(warning.message) for warning in warnings)


def test_a_missing_report_is_null_and_the_next_count_is_marked_as_built_up(tmp_path):
    found = read(reports(tmp_path, {"1001,Autauga,Alabama": (0, 4, None, 10), "1003,Baldwin,Alabama": (0, 1, 2, 3)}))
    assert cases(found, "01001") == [(0, None), (4, None), (None, None), (6, "accumulated")]


def test_places_without_a_county_code_are_kept_by_name(tmp_path):
    totals = {",Kansas City,Missouri": (0, 5), "90029,Unassigned,Missouri": (0, 2), "66000,,Guam": (0, 1)}
    with pytest.warns(EpivaneWarning, match='3 places have no county FIPS code \\("Kansas City, Missouri"'):
        found = read(reports(tmp_path, totals))
    assert found.distinct("location") == ["Guam", "Kansas City, Missouri", "Unassigned, Missouri"]
    assert found.distinct("location_type") == ["other"]


def test_two_spellings_of_a_code_with_different_totals_are_no_report(tmp_path):
    totals = {"1001,Autauga,Alabama": (0, 4, 8, 9), "01001,Autauga County,Alabama": (None, 5)}
    assert cases(read(reports(tmp_path, totals)), "01001")[1:3] == [(None, "conflicting"), (8, "accumulated")]


def test_new_york_city_is_shared_among_its_boroughs_without_a_jump(tmp_path):
    totals = {"36061,New York City,New York": (0, 1000, 1100), "36061,New York,New York": (None, None, None, 120, 130)}
    for borough, total in {"36005,Bronx": 240, "36047,Kings": 360, "36081,Queens": 360, "36085,Richmond": 120}.items():
        totals[f"{borough},New York"] = (None, None, None, total, total + 7)
    found = read(reports(tmp_path, totals, ("2020-08-15", "2020-08-22", "2020-08-29", "2020-09-05", "2020-09-12")))
    assert cases(found, "36061") == [(100, "apportioned"), (10, "apportioned"), (10, "apportioned"), (10, None)]
    assert cases(found, "36047") == [(300, "apportioned"), (30, "apportioned"), (30, "apportioned"), (7, None)]


def test_new_york_city_is_shared_by_population_when_the_file_ends_before_its_split(tmp_path):
    found = read(reports(tmp_path, {"36061,New York City,New York": (0, 8337)})).select(signal="cases")
    assert found.frame.group_by("location").agg(pl.col("value").sum()).sort("location")["value"].to_list() == [
        *(1418, 2560, 1629, 2254, 476)
    ]


def test_the_first_total_of_a_late_file_is_not_one_weeks_count(tmp_path):
    found = read(reports(tmp_path, {"1001,Autauga,Alabama": (7000, 7010)}, ("2021-07-03", "2021-07-10")))
    assert cases(found, "01001") == [(10, None)]
    assert found.references["opening_totals"].filter(signal="cases")["value"].to_list() == [7000]


def test_one_daily_report_is_dated_by_its_name_and_refused_without_one(tmp_path):
    text = "FIPS,Admin2,Province_State,Country_Region,Confirmed,Deaths\n1001,Autauga,Alabama,US,70,1\n,,,Chad,9,0\n"
    opening = read(written(tmp_path, text, "05-06-2021.csv")).references["opening_totals"]
    assert opening.filter(signal="cases").select("location", "date", "value").rows() == [
        ("01001", date(2021, 5, 6), 70)
    ]
    with pytest.raises(InputError, match="the report has no date"):
        read(written(tmp_path, text, "report.csv"))


def test_real_reports_sum_to_their_own_totals(data_dir):
    path = data_dir / unit_paper.DAILY_REPORTS
    published = (
        pl.read_csv(path, infer_schema=False).filter(date="2021-05-29").with_columns(pl.col("FIPS").str.zfill(5))
    )
    deaths = read(path).select(signal="deaths", location_type="county").frame
    ours = deaths.filter(pl.col("date") <= date(2021, 5, 29)).group_by("location").agg(pl.col("value").sum())
    both = ours.join(published, left_on="location", right_on="FIPS")
    assert len(both) == len(published.filter(pl.col("FIPS").cast(int).is_between(1001, 72887)))
    assert (both["value"] == both["Deaths"].cast(float)).all()
    assert deaths.filter(has_flag("apportioned"))["value"].min() > -100


def test_real_time_series_gives_the_authors_weekly_cases(data_dir):
    daily = read(data_dir / "county/jhu/time_series_covid19_confirmed_US_2020-12-19.csv.gz").frame
    week = to_weekly(daily.filter(pl.col("date") > date(2020, 12, 12)))
    theirs = pl.read_csv(data_dir / "county/unit/data_2020-12-19_glm.csv.gz", schema_overrides={"fips": pl.String})
    both = theirs.join(week, left_on="fips", right_on="location")
    assert len(both) == 3094
    assert (both["value"].clip(0) == both["case37"]).all()
