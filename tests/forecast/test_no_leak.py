"""Nothing published after the as-of date reaches any registered model."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epivane.data.observations import Observations
from epivane.forecast.backtesting import backtest
from epivane.forecast.forecasting import make_forecast
from epivane.forecast.registry import MODELS
from tests.forecast.epidemics import REFERENCE, WEDNESDAY, constant, waves, weekly_releases

AS_OF = date(2025, 12, 17)
COUNTY_MODELS = ("unit", "county")
STATES = ("10", "24", "34", "42")


@pytest.fixture(scope="module")
def country(demo):
    """Four states of the demo, in which every series has a release by `AS_OF` and a later one."""
    rows = demo.filter(pl.col("location").str.head(2).is_in(STATES), pl.col("age_group") == "all").frame
    early = Observations(rows).as_of().frame.filter(pl.col("date") <= date(2025, 12, 13))
    parts = [rows.filter(pl.col("as_of") != AS_OF), early.with_columns(as_of=pl.lit(AS_OF))]
    return Observations(pl.concat(parts), demo.references)


def with_another_future(observations, seed):
    """Later releases have other values, lose rows and gain a place."""
    rng = np.random.default_rng(seed)
    later = observations.frame.filter(pl.col("as_of") > AS_OF)
    assert later.height
    later = later.with_columns(pl.col("value") * rng.uniform(0, 5, later.height)).sample(fraction=0.8, seed=seed)
    frame = pl.concat([observations.known_by(AS_OF).frame, later, later.head(50).with_columns(location=pl.lit("56"))])
    return Observations(frame, observations.references)


@pytest.mark.parametrize("model", [*MODELS, "default+baseline"])
def test_forecast_is_unchanged_by_data_published_later(country, model):
    options = {"level": "county", "signal": "cases"} if model in COUNTY_MODELS else {}
    expected = make_forecast(country.known_by(AS_OF), as_of=AS_OF, model=model, **options).table
    assert expected.height

    @settings(max_examples=2)
    @given(st.integers(0, 2**31))
    def unchanged(seed):
        changed = with_another_future(country, seed)
        assert make_forecast(changed, as_of=AS_OF, model=model, **options).table.equals(expected)

    unchanged()


@pytest.mark.parametrize("hindsight", [False, True])
def test_a_users_function_is_shown_nothing_later_than_the_deadline(hindsight):
    seen = []

    def spy(observations, task):
        seen.append((task.reference_date, observations.releases[-1], observations.frame["date"].max()))
        return constant(1)(observations, task)

    observations = weekly_releases(waves(2, 30), 4)
    backtest(observations, first=date(2025, 1, 25), last=REFERENCE, hindsight=hindsight, models=spy, jobs=1)
    assert len(seen) == (7 if hindsight else 4)
    assert seen[-1][1] == WEDNESDAY
    assert {((day - released).days, (day - newest).days) for day, released, newest in seen} == {(3, 7)}
