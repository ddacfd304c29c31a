from datetime import date, timedelta

import pytest

from epivane.data.errors import EpivaneWarning, InputError
from epivane.infections.estimate import estimate_infections
from epivane.sources.reading import read


@pytest.fixture
def saved(tmp_path):
    def read_text(*lines, **options):
        (tmp_path / "samples.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read(tmp_path / "samples.csv", **options)

    return read_text


def rows(observations, *columns):
    return observations.frame.sort("date", "pathogen", "variant").select(columns).rows()


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("date,site,concentration", "2025-01-06,North,1200", {}),
        (
            "Collection Date,Plant Name,SARS-CoV-2 (copies/L),PMMoV (copies/L)",
            "1/6/2025,North,1200,9",
            {"date_order": "mdy"},
        ),
        ("sample_date,wwtp,gene_copies_per_liter,flow", "2025-01-06,North,1200,3", {}),
        ("date,location,wastewater_concentration", "2025-01-06,North,1200", {}),
        ("date,sewershed,target,result,units", "2025-01-06,North,N1,1200,gc/L", {}),
        ("date,site,concentration,unit", "2025-01-06,North,3.07918125,log10 copies/L", {}),
        ("date,N1", "2025-01-06,1200", {"place": "North"}),
        (
            "Taken,Works,Load",
            "2025-01-06,North,1200",
            {"columns": {"date": "Taken", "site": "Works", "concentration": "Load"}},
        ),
        (
            "Taken,Works,Load",
            "2025-01-06,North,1200",
            {"columns": {"date": "Taken", "location": "Works", "wastewater_concentration": "Load"}},
        ),
    ],
)
def test_usual_layouts_give_the_same_sample(saved, header, row, options):
    found = rows(saved(header, row, **options), "signal", "pathogen", "location_type", "location", "date", "value")
    assert found == [("wastewater_concentration", "covid", "site", "North", date(2025, 1, 6), pytest.approx(1200))]


@pytest.mark.parametrize(
    "lines",
    [
        ["date,site,covid,flu_a,RSV gc/L", "2025-01-06,North,1,2,3"],
        ["date,site,virus,concentration", *(f"2025-01-06,North,{v}" for v in ("SARS-CoV-2,1", "FluA,2", "RSV,3"))],
    ],
)
def test_several_viruses_may_share_a_table(saved, lines):
    assert rows(saved(*lines), "pathogen", "value") == [("covid", 1), ("flu", 2), ("rsv", 3)]


def test_non_detects_are_censored_and_negatives_missing(saved):
    cells = ["0,500", "<LOD,500", "ND,", "<300,", "120,500", "-99,500", ",500", "900,500"]
    with pytest.warns(EpivaneWarning, match="line 7: a negative number"):
        found = saved("date,site,N1,lod", *(f"2025-01-1{day},A,{cell}" for day, cell in enumerate(cells)))
    limits = [(limit, "censored") for limit in (500, 500, 0, 300, 500)]
    assert rows(found, "value", "flag") == [*limits, (None, None), (None, None), (900, None)]


def test_each_gene_has_its_own_limit_and_flag(saved):
    found = saved("date,site,N1,N2,n1_below_lod,n2_below_lod,n1_lod,n2_lod", "2025-01-06,A,800,700,no,yes,100,200")
    assert rows(found, "variant", "value", "flag") == [("gene N1", 800, None), ("gene N2", 200, "censored")]


def test_replicates_become_their_geometric_mean_with_a_non_detect_at_half_its_limit(saved):
    days = ["2025-01-06,A,100,20", "2025-01-06,A,400,20", "2025-01-07,A,1000,20", "2025-01-07,A,ND,20"]
    assert saved("date,site,N1,lod", *days).frame["value"].to_list() == pytest.approx([200, 100])


def test_a_word_among_concentrations_is_refused_with_its_line(saved):
    with pytest.raises(InputError, match=r"line 3.*broken"):
        saved("date,site,N1", "2025-01-06,A,100", "2025-01-07,A,broken")


def test_a_numbered_plant_is_not_taken_for_the_state_of_that_code(saved):
    days = [date(2025, 1, 6) + timedelta(weeks=week) for week in range(20)]
    found = saved("date,site,population,N1", *(f"{day},12,7000,{100 + day.day}" for day in days))
    place = estimate_infections(found, multiplier=0.1).places.row(0, named=True)
    assert place["name"] == "12"
    assert place["daily_infections"] == pytest.approx(place["level"])
    assert found.populations()["12"] > 20e6
    assert estimate_infections(found).multiplier is None


def test_cdcs_samples_keep_units_apart_and_take_the_newest_population(data_dir):
    found = read(data_dir / "wastewater" / "sites" / "nwss_samples_j9g8-acpt_6rows.csv")
    assert (found.distinct("source"), found.releases, len(found)) == (["nwss"], [date(2026, 11, 13)], 6)
    assert found.frame["flag"].drop_nulls().to_list() == ["censored"]
    assert {"copies/g" in variant for variant in found.distinct("variant")} == {True, False}
    sites = found.references["wastewater_sites"]
    assert sites["location"].n_unique() * 2 == len(sites)  # a state and a county each


def test_a_week_in_which_few_plants_report_has_limited_coverage(saved):
    days = [date(2025, 1, 6) + timedelta(weeks=week) for week in range(20)]
    lines = [f"{day},{site},{100 + day.day}" for day in days for site in "ABC"]
    table = estimate_infections(saved("date,site,N1", *lines[:-2]), locations="All sites").table
    assert table.filter(kind="estimate")["flag"].to_list() == [None] * 19 + ["limited coverage"]


def test_plants_under_an_unknown_heading_are_not_merged(saved):
    with pytest.raises(InputError, match="--column site=NAME"):
        saved("date,works,N1", "2025-01-06,A,100", "2025-01-06,B,900")


def test_a_second_column_for_one_virus_is_named(saved):
    with pytest.warns(EpivaneWarning, match='read "covid copies/L" and not "covid copies/person"'):
        found = saved("date,site,covid copies/L,covid copies/person", "2025-01-06,A,100,9")
    assert found.frame["value"].to_list() == [100]
