"""Small simulated wastewater feeds."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from epivane.data.observations import Observations
from epivane.data.places import location_type


def waves(weeks, seed=0, noise=0.03):
    """Levels from 1.5 to 8 with two waves a year."""
    cycle = np.sin(2 * np.pi * np.arange(weeks) / 26.09)
    return 3.5 * np.exp(0.8 * cycle + np.random.default_rng(seed).normal(0, noise, weeks))


def release(series, last_week, released=None, **constants):
    """Weekly values by place, all ending on `last_week`, as published on the Friday after unless `released` says."""
    rows = [
        (place, location_type(place), last_week - timedelta(weeks=len(values) - 1 - week), float(value))
        for place, values in series.items()
        for week, value in enumerate(values)
    ]
    defaults = {"source": "nwss", "signal": "wastewater_level", "pathogen": "covid", "days": 7}
    frame = pl.DataFrame(rows, ["location", "location_type", "date", "value"], orient="row")
    return Observations.from_frame(frame, as_of=released or last_week + timedelta(days=6), **defaults | constants)


LAST_WEEK = date(2025, 12, 20)
