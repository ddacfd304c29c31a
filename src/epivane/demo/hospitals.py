"""Simulated admissions, emergency visits and deaths, in weekly releases whose newest weeks are reported late."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from epivane.data.arrays import Array
from epivane.data.columns import ALL_AGES
from epivane.data.observations import Observations
from epivane.data.panel import Panel
from epivane.data.places import NATION
from epivane.demo.epidemic import TODAY, Epidemic, release_days

ADMISSIONS_PER_INFECTION = {"covid": 0.003, "flu": 0.008, "rsv": 0.005}
DEATHS_PER_INFECTION = 0.00022
CHILDREN_SHARE = 0.05
"""Of COVID-19 admissions."""
VISIT_SHARE_PER_INFECTION = 1.1
"""Share of emergency visits, for each weekly infection per person."""
VISIT_DELAY, ADMISSION_DELAY, DEATH_DELAY = 3, 8, 20
"""Days after infection."""
FIRST_REPORT = (0.8, 0.98)
"""The range, across states, of the share of a week's admissions that its first release holds."""
RELEASES = 12

_ADMISSIONS_FROM, _VISITS_FROM = date(2022, 1, 1), date(2022, 10, 1)
_VISITS_PER_PERSON = 0.008


def simulate(epidemic: Epidemic, rng: np.random.Generator) -> Observations:
    first_report = rng.uniform(*FIRST_REPORT, (len(epidemic.states), 1))
    frames = []
    for pathogen, rate in ADMISSIONS_PER_INFECTION.items():
        admissions = _counts(rate * epidemic.weekly(pathogen, ADMISSION_DELAY), rng)
        frames += [
            *_admissions(epidemic, pathogen, admissions, first_report, rng),
            *_visits(epidemic, pathogen, rng),
        ]
    deaths = _counts(DEATHS_PER_INFECTION * epidemic.weekly("covid", DEATH_DELAY), rng)
    for day in release_days(RELEASES)[:: RELEASES - 1]:
        frames.append(_release(epidemic, _with_total(deaths), _ADMISSIONS_FROM, day, "nchs", "deaths", "covid"))
    return Observations.from_frame(pl.concat(frames), days=7)


def _counts(mean: Array, rng: np.random.Generator) -> Array:
    return np.asarray(rng.poisson(mean * rng.gamma(400, 1 / 400, mean.shape)), dtype=float)


def _with_total(counts: Array) -> Array:
    return np.vstack([counts, counts.sum(axis=0)])


def _admissions(
    epidemic: Epidemic, pathogen: str, final: Array, first_report: Array, rng: np.random.Generator
) -> Iterator[pl.DataFrame]:
    # What is still missing from a week falls by two thirds with each release.
    missing = (1 - first_report) * rng.uniform(0.6, 1.4, final.shape)
    for day in release_days(RELEASES):
        age = np.maximum(bisect_left(epidemic.saturdays, day) - 1 - np.arange(final.shape[1]), 0)
        reported = np.round(final * (1 - missing * (1 / 3) ** age))
        yield _release(epidemic, _with_total(reported), _ADMISSIONS_FROM, day, "nhsn", "admissions", pathogen)
    if pathogen == "covid":
        children = rng.binomial(reported.astype(int), CHILDREN_SHARE).astype(float)
        for ages, counts in (("0-17", children), ("18+", reported - children)):
            yield _release(epidemic, _with_total(counts), _ADMISSIONS_FROM, TODAY, "nhsn", "admissions", pathogen, ages)


def _visits(epidemic: Epidemic, pathogen: str, rng: np.random.Generator) -> Iterator[pl.DataFrame]:
    all_visits = _VISITS_PER_PERSON * epidemic.populations[:, None]
    visits = _counts(VISIT_SHARE_PER_INFECTION * _VISITS_PER_PERSON * epidemic.weekly(pathogen, VISIT_DELAY), rng)
    shares = _with_total(visits) / _with_total(all_visits)
    for day in release_days(RELEASES):
        yield _release(epidemic, shares, _VISITS_FROM, day, "nssp", "ed_visits", pathogen)


def _release(
    epidemic: Epidemic,
    values: Array,
    first: date,
    day: date,
    source: str,
    signal: str,
    virus: str,
    ages: str = ALL_AGES,
) -> pl.DataFrame:
    """The weeks from `first` that had ended by `day`; the last row of `values` is the nation."""
    saturdays = epidemic.saturdays
    weeks = slice(bisect_left(saturdays, first), bisect_left(saturdays, day))
    rows = Panel([*epidemic.states, NATION], saturdays[weeks], values[:, weeks]).to_frame()
    names = {"source": source, "signal": signal, "pathogen": virus, "age_group": ages, "as_of": day}
    return rows.with_columns(
        *(pl.lit(value).alias(name) for name, value in names.items()),
        location_type=pl.when(pl.col("location") == NATION).then(pl.lit("nation")).otherwise(pl.lit("state")),
    )
