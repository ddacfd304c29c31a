from datetime import date, timedelta

import numpy as np
import pytest

from epivane.data.errors import InputError
from epivane.data.observations import Observations
from epivane.data.panel import Panel
from epivane.forecast.models import panel
from epivane.forecast.task import Task

REFERENCE = date(2025, 3, 1)


def simulate(places=150, weeks=80):
    """Log counts that return to each place's level at 0.7 a week. The last four weeks are the truth to forecast."""
    rng = np.random.default_rng(0)
    deviations = rng.normal(0, 0.2, (places, weeks + 4))
    for week in range(1, weeks + 4):
        deviations[:, week] += 0.7 * deviations[:, week - 1]
    return np.round(np.exp(rng.normal(7, 1, (places, 1)) + deviations))


def predict(values):
    places, day = [f"p{row}" for row in range(len(values))], REFERENCE - timedelta(days=3)
    dates = [REFERENCE - timedelta(weeks=back) for back in range(values.shape[1], 0, -1)]
    names = {"source": "own", "signal": "admissions", "pathogen": "covid", "location_type": "other"}
    observations = Observations.from_frame(Panel(places, dates, values).to_frame(), days=7, as_of=day, **names)
    return panel.predict(observations, Task(as_of=day, reference_date=REFERENCE, locations=tuple(places)))


def test_forecasts_are_calibrated_and_beat_no_change():
    values = simulate()
    quantiles, truth = predict(values[:, :-4]).quantiles[:, 1:], values[:, -4:]
    assert (np.diff(quantiles) >= 0).all()
    assert np.mean((quantiles[..., 1] < truth) & (truth < quantiles[..., -2])) == pytest.approx(0.95, abs=0.03)
    assert np.abs(np.log(quantiles[..., 11] / truth)).mean() < 0.95 * np.abs(np.log(values[:, -5:-4] / truth)).mean()


def test_a_stale_place_gets_a_wider_forecast_and_a_silent_one_a_reason():
    values = simulate(20)[:, :-4]
    values[0, -2:], values[1, -30:] = np.nan, np.nan
    prediction = predict(values)
    widths = prediction.quantiles[:, 1, -1] / prediction.quantiles[:, 1, 0]
    assert widths[0] > 1.1 * np.median(widths[2:])
    assert list(prediction.skipped) == ["p1"]


def test_too_little_data_is_refused():
    with pytest.raises(InputError, match="needs 10 weeks"):
        predict(simulate()[:, :5])
    with pytest.raises(InputError, match="Only one place"):
        predict(simulate(1))
