from datetime import date

import numpy as np
import pytest

from epivane.data.errors import MissingData
from epivane.data.forecasts import QUANTILE_LEVELS
from epivane.data.observations import Observations
from epivane.forecast.models.wastewater import predict
from epivane.forecast.task import Task
from epivane.infections.estimate import estimate_infections
from tests.infections.feeds import LAST_WEEK, release, waves

AS_OF, REFERENCE_DATE = date(2025, 12, 26), date(2025, 12, 27)
TRUTH = waves(164, noise=0.01)
LEVELS = release({"US": TRUTH[:160], "42": waves(160, 1, 0.2)}, LAST_WEEK)
MEDIAN = QUANTILE_LEVELS.index(0.5)


def test_levels_are_forecast_as_the_infections_table_has_them():
    task = Task(as_of=AS_OF, reference_date=REFERENCE_DATE, locations=("42", "06"), signal="wastewater_level")
    prediction = predict(LEVELS, task)
    table = estimate_infections(LEVELS, locations="42").table.filter(kind="forecast")[:4]
    assert prediction.quantiles[0, 1:, MEDIAN] == pytest.approx(table["level"].to_numpy())
    assert prediction.quantiles[0, 1:, 1] == pytest.approx(table["level_lower95"].to_numpy())
    assert list(prediction.skipped) == ["06"]


def test_admissions_that_move_with_wastewater_are_forecast_from_it():
    series = {"06": 900 * TRUTH[:160], "48": [*900 * TRUTH[:158], np.nan, np.nan], "50": [1, 2]}
    both = Observations.concat([LEVELS, release(series, LAST_WEEK, source="own", signal="admissions")])
    prediction = predict(both, Task(as_of=AS_OF, reference_date=REFERENCE_DATE, locations=tuple(series)))
    for place in (0, 1):
        assert prediction.quantiles[place, :, MEDIAN] == pytest.approx(900 * TRUTH[159:], rel=0.1)
    assert (np.diff(prediction.quantiles[:2]) >= 0).all()
    assert list(prediction.skipped) == ["50"]


def test_a_dead_feed_is_not_forecast():
    with pytest.raises(MissingData, match="end on 2025-12-20"):
        predict(LEVELS, Task(as_of=date(2026, 6, 3), reference_date=date(2026, 6, 6), locations=("US",)))
