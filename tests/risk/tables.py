"""Small simulated county tables."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from epivane.data.observations import Observations
from epivane.data.panel import Panel

LAST_WEEK = date(2024, 6, 29)


def county_codes(states=("01", "04", "05", "06", "08", "12", "13", "17", "18", "42"), each=8):
    return [f"{state}{2 * county + 1:03}" for state in states for county in range(each)]


def observed(values, locations, signal="cases", pathogen="covid", last=LAST_WEEK, references=None, **constants):
    """Weekly values that end on `last`, released the day after."""
    dates = [last - timedelta(weeks=back) for back in reversed(range(values.shape[1]))]
    rows = Panel(list(locations), dates, values.astype(float)).to_frame()
    names = {"source": "own", "location_type": "county", "days": 7, "as_of": last + timedelta(days=1)} | constants
    return Observations.from_frame(rows, references, signal=signal, pathogen=pathogen, **names)


def small_country(seed=0, locations=None):
    """Influenza history, cases, deaths, populations and one covariate."""
    rng, locations = np.random.default_rng(seed), locations or county_codes()
    people = np.exp(rng.normal(11, 1, (len(locations), 1))).round()
    season = np.exp(2 * np.sin(np.arange(80) / 8))
    references = {
        "population": pl.DataFrame({"location": locations, "population": people[:, 0]}),
        "county_covariates": pl.DataFrame({"location": locations, "percent_urban": rng.uniform(0, 100, len(people))}),
    }
    parts = [
        observed(rng.poisson(2e-5 * people * season), locations, pathogen="flu", references=references),
        observed(rng.poisson(1e-3 * people * season[:12] / 4), locations),
        observed(rng.poisson(4e-5 * people * np.ones(12)), locations, "deaths"),
    ]
    return Observations.concat(parts)
