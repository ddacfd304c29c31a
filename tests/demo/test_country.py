import polars as pl
import pytest
from polars.testing import assert_frame_equal

from epivane.data.columns import SERIES, has_flag
from epivane.demo import hospitals
from epivane.demo.country import simulate_country, true_epidemic


def test_the_seed_settles_the_country(demo):
    assert_frame_equal(simulate_country(0).frame, demo.frame)
    assert not (true_epidemic(1).infections["covid"] == true_epidemic(0).infections["covid"]).any()


def test_every_row_is_marked_as_simulated_and_published_after_its_date(demo):
    assert demo.filter(~has_flag("simulated") | (pl.col("date") >= pl.col("as_of"))).frame.is_empty()
    assert not demo.frame.select(*SERIES, "date", "as_of").is_duplicated().any()


@pytest.mark.parametrize("pathogen", ["covid", "flu", "rsv"])
def test_admissions_follow_the_true_infections(demo, pathogen):
    epidemic = true_epidemic(0)
    in_2024 = [day.year == 2024 for day in epidemic.saturdays]
    infections = epidemic.weekly(pathogen, hospitals.ADMISSION_DELAY)[:, in_2024].sum()
    rows = demo.select(signal="admissions", pathogen=pathogen, location="US", age_group="all").as_of().frame
    admissions = rows.filter(pl.col("date").dt.year() == 2024)["value"].sum()
    assert admissions / infections == pytest.approx(hospitals.ADMISSIONS_PER_INFECTION[pathogen], rel=0.02)
