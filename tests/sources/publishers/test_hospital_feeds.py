"""NHSN, NSSP, NCHS, Delphi and the hubs' target data, on small made-up tables and on the real files."""

from datetime import date, timedelta

import polars as pl
import pytest

from epivane.data.errors import EpivaneWarning, InputError, UnknownPathogen
from epivane.sources.reading import read, read_bytes
from epivane.sources.tables.options import ReadOptions

TODAY = date(2026, 3, 4)


def parse(text, name="table.csv", **options):
    return read_bytes(name, text.encode(), ReadOptions(**options), today=TODAY).observations


def values(observations, *columns, **chosen):
    return observations.select(**chosen).frame.sort(*columns).select(*columns, "value").rows()


NHSN_API = """\
weekendingdate,jurisdiction,totalconfc19newadm,totalconfc19newadmped,numconfc19newadmadult65to74,\
numconfc19newadmadult75plus,totalconfc19newadmperchosprep
2025-01-18T00:00:00.000,USA,18000,900,4000,8000,0.925
2025-01-18T00:00:00.000,Region 3,2000,100,400,900,0.9
2025-01-18T00:00:00.000,PA,1100,50,200,500,0.5
"""
NHSN_DOWNLOAD = """\
Week Ending Date,Geographic aggregation,Total COVID-19 Admissions,Total Pediatric COVID-19 Admissions,\
"Number of Adult COVID-19 Admissions, 65-74 years","Number of Adult COVID-19 Admissions, 75+ years",\
Percent Hospitals Reporting COVID-19 Admissions
01/18/2025,USA,"18,000",900,"4,000","8,000",92.5
01/18/2025,PA,"1,100",50,200,500,50
"""


def test_nhsn_is_the_same_under_api_and_download_names():
    with pytest.warns(EpivaneWarning, match="left out 1 rows for HHS regions"):
        by_api = parse(NHSN_API)
    assert by_api.as_of().frame.equals(parse(NHSN_DOWNLOAD).as_of().frame)
    expected = [("0-17", 50), ("65+", 700), ("65-74", 200), ("75+", 500), ("all", 1100)]
    assert values(by_api, "age_group", signal="admissions", location="42") == expected
    assert values(by_api, "location", signal="reporting_share") == [("42", 0.5), ("US", 0.925)]


def test_voluntary_weeks_are_missing_and_kept_apart():
    weeks = ["2024-04-27", "2024-05-04", "2024-11-02", "2024-11-09"]
    read_in = parse(
        "weekendingdate,jurisdiction,totalconfc19newadm,totalconfrsvnewadm\n" + "".join(f"{w},PA,9,3\n" for w in weeks)
    )
    covid = read_in.select(pathogen="covid").as_of().frame
    assert covid.select("value", "flag").rows() == [(9, None), (None, "voluntary"), (None, "voluntary"), (9, None)]
    assert read_in.select(pathogen="rsv").as_of().frame["value"].to_list() == [None, None, None, 3]
    assert read_in.references["voluntary_admissions"].filter(pathogen="covid")["value"].to_list() == [9, 9]
    assert "voluntary_admissions" not in read_in.known_by(TODAY - timedelta(1)).references


def test_a_zero_from_no_hospital_is_missing_and_a_true_zero_is_not():
    header = "weekendingdate,jurisdiction,totalconfc19newadm,totalconfc19newadmperchosprep\n"
    read_in = parse(header + "2025-07-05,ME,0,0.9\n2025-07-05,SD,0,0\n")
    assert values(read_in, "location", signal="admissions") == [("23", 0), ("46", None)]


def test_an_unknown_jurisdiction_is_named_and_the_states_beside_it_stay_states():
    with pytest.warns(EpivaneWarning, match="Atlantis"):
        read_in = parse("weekendingdate,jurisdiction,totalconfc19newadm\n2025-01-04,PA,5\n2025-01-04,Atlantis,7\n")
    assert values(read_in, "location", "location_type") == [("42", "state", 5), ("Atlantis", "other", 7)]


def test_two_counts_for_one_week_are_never_summed():
    with pytest.warns(EpivaneWarning):
        read_in = parse("weekendingdate,jurisdiction,totalconfc19newadm\n2025-01-04,PA,5\n2025-01-04,PA,7\n")
    assert read_in.frame.select("value", "flag").rows() == [(None, "conflicting")]


NSSP = """\
week_end,geography,county,percent_visits_covid,percent_visits_influenza,percent_visits_rsv,hsa_nci_id,fips
2025-07-05,United States,All,0.5,0.25,0.01,All,0
2025-07-05,Wyoming,All,0,0,0,All,"56,000"
2025-07-05,Vermont,All,0.2,0.1,0,All,"50,000"
2025-07-05,Alabama,Autauga,0,0,0,161,"1,001"
2025-07-05,Ohio,Adams,,,,294,"39,001"
"""


def test_nssp_gives_proportions_and_tells_silence_from_zero():
    read_in = parse(NSSP)
    covid = [("01001", "county", 0), ("50", "state", 0.002), ("56", "state", None), ("US", "nation", 0.005)]
    assert values(read_in, "location", "location_type", pathogen="covid") == covid
    assert values(read_in, "location", pathogen="rsv", location_type="state") == [("50", 0), ("56", None)]
    assert read_in.references["health_service_areas"].rows() == [("01001", "161"), ("39001", "294")]


@pytest.mark.parametrize(("old", "new", "line"), [("Vermont", "Vermot", 4), ('"1,001"', "99001", 5)])
def test_nssp_names_the_line_of_an_unknown_place(old, new, line):
    with pytest.raises(InputError, match=f"line {line}"):
        parse(NSSP.replace(old, new))


def test_nchs_adds_the_city_to_its_state_and_flags_small_counts():
    read_in = parse(
        "Data as of,Start Date,End Date,Group,State,COVID-19 Deaths,Influenza Deaths\n"
        "01/30/2025,01/12/2025,01/18/2025,By Week,New York,40,30\n"
        "01/30/2025,01/12/2025,01/18/2025,By Week,New York City,15,\n"
        "01/30/2025,01/01/2025,01/31/2025,By Month,New York,150,90\n"
    )
    rows = read_in.as_of().frame.select("pathogen", "location", "value", "flag", "as_of").rows()
    assert rows == [("covid", "36", 55, None, date(2025, 1, 30)), ("flu", "36", None, "suppressed", date(2025, 1, 30))]


DELPHI = """\
signal,report_time,geo_type,geo_value,fill_method,reference_time,value
pct_ed_visits_covid,2025-01-08T17:00:00Z,state,pa,source,2025-01-04,1
pct_ed_visits_covid,2025-01-15T17:00:00Z,state,pa,source,2025-01-11,2
pct_ed_visits_covid,2025-01-22T17:00:00Z,state,pa,source,2025-01-18,3
"""


def test_a_week_that_delphi_does_not_repeat_is_unchanged_and_not_withdrawn():
    read_in = parse(DELPHI + "pct_ed_visits_covid,2025-01-22T17:00:00Z,state,pa,source,2025-01-04,1.5\n")
    assert read_in.as_of("2025-01-21").frame["value"].to_list() == [0.01, 0.02]
    assert read_in.as_of("2025-01-22").frame["value"].to_list() == [0.015, 0.02, 0.03]


def test_a_delphi_snapshot_invents_no_earlier_release():
    assert parse(DELPHI).releases == [date(2025, 1, 22)]


def test_hub_targets_are_the_publishers_own_series():
    read_in = parse(
        "date,observation,location,as_of,target\n"
        "2025-01-04,120,6,2025-01-08,wk inc flu hosp\n"
        "2025-01-04,0.02,6,2025-01-08,wk inc rsv prop ed visits\n"
    )
    expected = [("nhsn", "admissions", "flu", "06", 120), ("nssp", "ed_visits", "rsv", "06", 0.02)]
    assert values(read_in, "source", "signal", "pathogen", "location") == expected


def test_a_release_named_for_its_last_saturday_is_not_known_until_wednesday():
    with pytest.warns(EpivaneWarning, match="Wednesday after"):
        read_in = parse(
            "target,target_end_date,location,observation,as_of\nwk inc flu hosp,2025-01-11,06,9,2025-01-11\n"
        )
    assert read_in.releases == [date(2025, 1, 15)]


def test_half_a_year_of_zeros_is_silence_and_a_summer_of_them_is_not():
    weeks = [date(2024, 7, 6) + timedelta(weeks=week) for week in range(30)]
    rows = [f"{w},0,56,wk inc rsv prop ed visits\n" for w in weeks] + [
        f"{w},0,50,wk inc rsv prop ed visits\n" for w in weeks[:12]
    ]
    read_in = parse("date,observation,location,target\n" + "".join(rows))
    assert set(values(read_in, "location")) == {("50", 0), ("56", None)}


def test_oracle_output_gives_each_week_once():
    header = "target,location,horizon,target_end_date,output_type,output_type_id,oracle_value\n"
    counts = "".join(f"wk inc flu hosp,06,{horizon},2025-01-11,quantile,NA,9\n" for horizon in range(4))
    read_in = parse(header + counts + "wk flu hosp rate change,06,0,2025-01-11,pmf,stable,1\n")
    assert values(read_in, "location") == [("06", 9)]


def test_scenario_targets_name_their_virus_only_by_covids_age_groups():
    header = "location,date,observation,age_group,target\n"
    covid = "".join(f"06,2025-01-04,5,{ages},inc hosp\n" for ages in ("0-130", "0-64", "65-130"))
    assert values(parse(header + covid), "pathogen", "age_group") == [("covid", a, 5) for a in ("0-64", "65+", "all")]
    with pytest.raises(UnknownPathogen):
        parse(header + covid.replace("0-64", "0-4"))
    assert parse(header + covid, pathogen="rsv").distinct("pathogen") == ["rsv"]


def test_the_hubs_admissions_equal_nhsns_own_release(data_dir):
    hub = read(data_dir / "hub/target-data/time-series.parquet").select(signal="admissions").as_of("2025-09-24").frame
    own = read(data_dir / "scenario/nhsn/nhsn_2025-09-24.csv.gz").frame
    both = hub.join(own, on=[name for name in hub.columns if name not in ("value", "flag")])
    assert both.height == hub.height > 2000
    assert both["value"].equals(both["value_right"], check_names=False)


def test_final_truth_is_invisible_until_its_release(data_dir):
    releases = read(data_dir / "hub/target-data/time-series.parquet")
    both = read(data_dir / "hub/target-data/time-series.parquet", data_dir / "hub/auxiliary-data/final-truth.parquet")
    assert both.as_of("2026-08-18").frame.equals(releases.as_of().frame)
    wyoming = releases.select(signal="ed_visits", location="56").frame.filter(pl.col("date") >= date(2024, 7, 6))
    assert wyoming["value"].null_count() == wyoming.height > 0


def test_an_archive_file_is_dated_by_its_name(data_dir):
    read_in = read(data_dir / "scenario/nhsn/HHS_weekly-hosp_state__250430150411.csv.gz")
    assert read_in.releases == [date(2025, 4, 30)]


def test_nssps_counties_fall_into_their_service_areas(data_dir):
    areas = read(data_dir / "county/nssp/nssp_counties.parquet").references["health_service_areas"]
    assert (areas.height, areas["area"].n_unique()) == (2355, 675)


def test_a_hubs_forecast_is_kept_from_the_thursday_on_which_it_appears(data_dir):
    read_in = read(data_dir / "hub/model-output/CovidHub-ensemble/2025-04-19-CovidHub-ensemble.parquet")
    kept = read_in.known_by("2025-04-17").references["hub_forecasts"]
    assert (kept.height, kept["model_id"][0]) == (53 * 5 * 23, "CovidHub-ensemble")
    assert "hub_forecasts" not in read_in.known_by("2025-04-16").references
