from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.linear_model import PoissonRegressor

from epivane.data.errors import InputError
from epivane.data.panel import Panel
from epivane.forecast.models import unit
from epivane.forecast.task import Task
from epivane.risk.assessment import assess_risk
from tests.risk.tables import LAST_WEEK, county_codes, small_country

COUNTRY = small_country()
REFERENCE = LAST_WEEK + timedelta(weeks=1)
TASK = Task(
    as_of=REFERENCE,
    reference_date=REFERENCE,
    locations=tuple(county_codes()),
    signal="cases",
    level="county",
    horizons=(0, 1),
)


def as_printed(signals):
    """Algorithms B and C from scikit-learn's parts."""
    table = assess_risk(COUNTRY, preset="paper").table.join(COUNTRY.references["county_covariates"], on="location")
    x = table.sort("location").select("population", "percent_urban", "unit", "urban_unit").to_numpy()
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    counts = [Panel.from_rows(COUNTRY.select(signal=s, pathogen="covid").frame).values[:, -3:].T for s in signals]
    glm = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    star = [[glm.fit(x, week).predict(x) for week in weeks] for weeks in counts]

    def inputs(t):
        return np.column_stack([*(c[t] for c in counts), *(s[t - 1] for s in star), *(s[t] for s in star)])

    forests = (
        kind(random_state=0).fit(inputs(1), counts[0][2]) for kind in (RandomForestRegressor, ExtraTreesRegressor)
    )
    return np.mean([forest.predict(inputs(2)) for forest in forests], axis=0)


@pytest.mark.parametrize("signals", [("cases",), ("deaths", "cases")])
def test_the_median_is_the_papers_algorithm(signals):
    prediction = unit.predict(COUNTRY, replace(TASK, signal=signals[0]))
    assert prediction.quantiles[:, 0, 11] == pytest.approx(as_printed(signals), rel=1e-3)
    assert any("too narrow" in note for note in prediction.notes)


def test_a_feed_one_week_behind_is_forecast_one_week_further():
    late = unit.predict(COUNTRY, replace(TASK, reference_date=REFERENCE + timedelta(weeks=1)))
    assert (late.quantiles[:, 0] == unit.predict(COUNTRY, TASK).quantiles[:, 1]).all()


def test_counties_that_cannot_be_forecast_are_named():
    gap = COUNTRY.filter((pl.col("location") != "01001") | (pl.col("date") != LAST_WEEK))
    prediction = unit.predict(gap, replace(TASK, locations=("01001", "01003", "56001")))
    assert prediction.locations == ("01003",)
    assert prediction.skipped == {"01001": "a recent week is missing", "56001": "no population or covariates"}


def test_states_are_refused():
    with pytest.raises(InputError, match="--level county"):
        unit.predict(COUNTRY, replace(TASK, level="state"))
