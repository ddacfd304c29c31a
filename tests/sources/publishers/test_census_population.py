from epivane.data.places import FIFTY_STATES_AND_DC, REGIONS
from epivane.sources.reading import read


def people(path):
    return dict(read(path).references["population"].select("location", "population").rows())


def test_counties_take_the_newest_estimate(tmp_path):
    path = tmp_path / "co-est.csv"
    path.write_text(
        "SUMLEV,STATE,COUNTY,CTYNAME,POPESTIMATE2022,POPESTIMATE2023\n40,1,0,Alabama,90,100\n50,1,3,Baldwin,9,10\n",
        encoding="utf-8",
    )
    assert people(path) == {"01": 100, "01003": 10}


def test_states_and_regions_add_up_to_the_nation(data_dir):
    census = people(data_dir / "panel" / "nst-est2019-alldata.csv")
    assert len(census) == 57
    assert sum(census[state] for state in FIFTY_STATES_AND_DC) == sum(map(census.get, REGIONS)) == census["US"]
