"""Small observations for tests."""

import hashlib
from datetime import date

import polars as pl

from epivane.data.observations import Observations
from epivane.data.reading import Reading
from epivane.data.weeks import WEEK

START = date(2024, 1, 6)


def release(as_of, values, references=None, **names):
    """One series in one release; `values` maps weeks since START to values."""
    frame = pl.DataFrame(
        {"date": [START + week * WEEK for week in values], "value": list(values.values())},
        schema={"date": pl.Date, "value": pl.Float64},
    )
    usual = {"source": "own", "signal": "admissions", "pathogen": "covid", "location_type": "state", "location": "06"}
    return Observations.from_frame(frame, references, **{**usual, "days": 7, "as_of": as_of, **names})


def by_week(observations, column="value"):
    return {(day - START).days // 7: value for day, value in observations.frame.select("date", column).iter_rows()}


def reading(observations, name="file.csv"):
    digest = hashlib.sha256((name + observations.frame.write_csv()).encode()).hexdigest()
    return Reading(name, digest, "test", observations)
