import polars as pl
import pytest

from benchmarks import unit_paper
from epivane.data.errors import InputError, UnknownLayout
from epivane.sources.reading import read

PAPER = (
    "fips,population,perc_65yrs,perc_minority,perc_black,perc_hispanic,perc_poverty,income,risk_flu,perc_urban_pop\n"
)
MEASURES = ",".join(f"v{number:03}_rawvalue" for number in (51, 53, 54, 56, 126, 58, 63, 24))


def references(tmp_path, text):
    (tmp_path / "table.txt").write_text(text, encoding="utf-8")
    return read(tmp_path / "table.txt").references


def test_the_papers_covariates_become_percents_without_the_authors_score(tmp_path):
    found = references(tmp_path, PAPER + "1001,5000,0.25,0.5,0.125,0.0625,12,50000,-0.4,60\n")
    assert found["county_covariates"].rows() == [("01001", 25, 50, 12.5, 6.25, 12, 50000, 60)]
    assert found["population"].rows() == [("01001", 5000)]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("1003,5000,25,0.5,0.1,0.1,12,50000,-0.4,60", 'line 3: under "perc_65yrs", "25" is not from 0 to 1'),
        ("01001,6000,0.2,0.5,0.1,0.1,12,50000,-0.4,60", "line 3: .* is on an earlier line too"),
    ],
)
def test_wrong_covariates_are_refused_with_their_line(tmp_path, second, message):
    with pytest.raises(InputError, match=message):
        references(tmp_path, f"{PAPER}1001,5000,0.2,0.5,0.1,0.1,12,50000,-0.4,60\n{second}\n")


def test_a_users_covariates_need_only_our_column_names(tmp_path):
    found = references(tmp_path, "location,percent_urban\n42003,97.5\n42001,46\n")
    assert found["county_covariates"].rows() == [("42003", 97.5), ("42001", 46)]


def test_county_health_rankings_are_read_by_the_second_header_and_without_state_rows(tmp_path):
    titles = "5-digit FIPS Code,State Abbreviation," + ",".join(f"Measure {n} raw value" for n in range(8))
    values = "0.25,0.125,0.0625,0.75,0.5,50000,0.125"
    found = references(tmp_path, f"{titles}\nfipscode,state,{MEASURES}\n01000,AL,900,{values}\n01001,AL,70,{values}\n")
    assert found["population"].rows() == [("01001", 70)]
    row = found["county_covariates"].row(0, named=True)
    assert (row["percent_65_plus"], row["percent_minority"], row["percent_urban"], row["income"]) == (25, 25, 50, 50000)


@pytest.mark.parametrize(
    "text",
    [
        '"A County, AL"\t01001\t"A County, AL"\t01001\n\t\t"B County, AL"\t01003\n'
        '"B County, AL"\t01003\t"A County, AL"\t01001\n\t\t"B County, AL"\t01003\n',
        "County Name|County GEOID|Neighbor Name|Neighbor GEOID\nA County, AL|01001|A County, AL|01001\n"
        "A County, AL|01001|B County, AL|01003\nB County, AL|01003|A County, AL|01001\nC County, HI|15001||\n",
        "location,neighbor\n1001,1003\n1003,1001\n",
    ],
)
def test_each_layout_of_neighbours_gives_the_same_pairs(tmp_path, text):
    assert references(tmp_path, text)["county_adjacency"].rows() == [("01001", "01003"), ("01003", "01001")]


def test_real_borders_run_both_ways(data_dir):
    pairs = read(data_dir / unit_paper.ADJACENCY).references["county_adjacency"]
    assert set(pairs.rows()) == {(other, one) for one, other in pairs.rows()}
    assert pairs.filter(pl.col("location") == "11001").height == 5  # Two in Maryland and three in Virginia.


def test_the_authors_standardised_table_is_not_taken_for_covariates(data_dir):
    with pytest.raises(UnknownLayout):
        read(data_dir / "county/unit/data_2020-12-19_glm.csv.gz")
