from datetime import date

import pytest

from epivane.sources.reading import read


def test_an_increase_before_the_first_total_is_missing_and_a_negative_one_is_kept(tmp_path):
    path = tmp_path / "daily.csv"
    path.write_text(
        "date,state,positive,death,positiveIncrease,deathIncrease\n20200402,AL,8,1,-2,1\n20200401,AL,10,,10,0\n",
        encoding="utf-8",
    )
    observations = read(path)
    assert observations.as_of().frame.select("signal", "location", "value").rows() == [
        ("cases", "01", 10),
        ("cases", "01", -2),
        ("deaths", "01", None),
        ("deaths", "01", 1),
    ]
    assert observations.releases == [date(2020, 4, 3)] and observations.distinct("source") == ["covid_tracking"]


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("states_daily_4pm_et_2020-07-11.csv.gz", date(2020, 7, 10)),
        ("all-states-history_2021-03-07.csv.gz", date(2021, 3, 7)),
    ],
)
def test_both_layouts_are_read(data_dir, name, last):
    observations = read(data_dir / "panel" / name)
    assert observations.distinct("signal") == ["cases", "deaths", "tests"]
    assert len(observations.distinct("location")) == 56 and observations.distinct("date")[-1] == last
