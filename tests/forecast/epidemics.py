"""Small simulated feeds whose truth is known, for the forecasters' tests."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from epivane.data.forecasts import QUANTILE_LEVELS
from epivane.data.observations import Observations
from epivane.data.panel import Panel
from epivane.forecast.task import Prediction

LAST_WEEK = date(2025, 3, 1)
WEDNESDAY = LAST_WEEK + timedelta(days=4)
REFERENCE = LAST_WEEK + timedelta(weeks=1)


def waves(places=12, weeks=150, seed=0, size=300.0):
    """Poisson counts [place, week] around a shared wave of 31 weeks, with a drift of each place's own."""
    rng = np.random.default_rng(seed)
    shared = 0.7 * np.sin(2 * np.pi * np.arange(weeks) / 31) + rng.normal(0, 0.04, weeks).cumsum()
    own = rng.normal(0, 0.04, (places, weeks)).cumsum(axis=1)
    return rng.poisson(size * np.exp(shared + own + rng.normal(0, 0.5, (places, 1)))).astype(float)


def names(count):
    return [f"Town {number:02}" for number in range(count)]


def release(values, last=LAST_WEEK, places=None, as_of=None, **columns):
    """One release of weekly values [place, week] that end on `last`, made on the Wednesday after."""
    values = np.atleast_2d(np.asarray(values, dtype=float))
    dates = [last - timedelta(weeks=back) for back in reversed(range(values.shape[1]))]
    rows = Panel(places or names(len(values)), dates, values).to_frame()
    usual = {"source": "own", "signal": "admissions", "pathogen": "covid", "location_type": "other", "days": 7}
    return Observations.from_frame(rows, as_of=as_of or last + timedelta(days=4), **(usual | columns))


def weekly_releases(values, count, first_report=1.0, last=LAST_WEEK, **columns):
    """The `count` releases up to that of `last`, in each of which the newest week is `first_report` of its value."""
    parts = []
    for back in reversed(range(count)):
        seen = values[:, : values.shape[1] - back].copy()
        seen[:, -1] = np.round(seen[:, -1] * first_report)
        parts.append(release(seen, last - timedelta(weeks=back), **columns))
    return Observations.concat(parts)


def cell(forecast, location, horizon, column="median"):
    return forecast.summary.filter(location=location, horizon=horizon)[column].item()


def constant(value):
    """A forecaster whose quantile at level p is `value` + p."""

    def predict(observations, task):
        shape = (len(task.locations), len(task.horizons), len(QUANTILE_LEVELS))
        return Prediction(task.locations, np.broadcast_to(value + np.array(QUANTILE_LEVELS), shape))

    predict.__name__ = f"constant_{value}"
    return predict


def as_table(observations):
    """The newest view as a user's own table."""
    return observations.as_of().frame.select("date", "location", admissions=pl.col("value").cast(pl.Int64))
