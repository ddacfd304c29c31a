"""Simulated panels of counts whose persistence is known, for the size and power of the test that it changed."""

from collections.abc import Callable
from datetime import date, timedelta

import numpy as np

from epivane.momentum.equation import Window

DISPERSION = 20
"""Counts are negative binomial, with variance mean + mean^2 / 20."""
LAG1, LAG7 = 0.1, 0.55
_WEEKDAYS = np.array([0, 0.1, 0.2, 0.1, 0, -0.3, -0.4])

Simulator = Callable[[np.random.Generator, float], Window]


def carried_over(rng, change=0.0, *, places=52, weeks=7, days=1, typical=200):
    """The paper's process: counts follow their lags and tests. The weekly lag rises by `change` in the last week."""
    week, size = 7 // days, _sizes(rng, places, typical)
    daily, weekly = (LAG1, LAG7) if days == 1 else (0, LAG1 + LAG7)
    periods = (weeks + 10) * week
    tests = np.round(10 * size * rng.lognormal(0, 0.25, (periods, places)))
    counts = _counts(rng, np.tile(size, (periods, 1)))
    for t in range(week, periods):
        carried = daily * counts[t - 1] + (weekly + change * (t >= periods - week)) * counts[t - week]
        counts[t] = _counts(rng, carried + (1 - daily - weekly) * (size / 2 + tests[t] / 20))
    return _window(counts[-weeks * week :], tests[-weeks * week :], size, days)


def steady_growth(rng, change=0.0, *, places=52, weeks=7, days=1, typical=200, rate=0.2, spread=0.1):
    """Each place grows at its own constant weekly rate, and is seen through noise and a weekday pattern.

    The last week is higher by the share `change`. Tests vary at random and do not affect the counts.
    """
    week, size = 7 // days, _sizes(rng, places, typical)
    periods = np.arange(weeks * week)[:, None]
    mean = size * np.exp(rng.normal(rate, spread, places) * (periods / week - weeks / 2))
    mean *= 1 + change * (periods >= (weeks - 1) * week)
    if days == 1:
        mean *= np.exp(_WEEKDAYS[periods % 7])
    return _window(_counts(rng, mean), np.round(40 * size * rng.lognormal(0, 0.25, mean.shape)), size, days)


def _sizes(rng, places, typical):
    """As unequal as the states: the largest is about a hundred times the smallest."""
    return typical * rng.lognormal(0, 1.05, places)


def _counts(rng, mean):
    return rng.poisson(mean * rng.gamma(DISPERSION, 1 / DISPERSION, mean.shape)).astype(float)


def _window(counts, tests, size, days):
    dates = [date(2020, 7, 11) - timedelta(days=days * back) for back in reversed(range(len(counts)))]
    return Window("cases", dates, days, True, counts, tests, 20_000 * size)
