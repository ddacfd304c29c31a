"""What a weekly series usually does at each time of year."""

import numpy as np

from epivane.data.arrays import Array

YEAR_WEEKS = 365.25 / 7


def same_day_each_year(series: Array, weeks: int) -> Array:
    """[week, year]: the series on the same day of every year, for `weeks` weeks from its start; NaN outside it."""
    held = np.flatnonzero(np.isfinite(series))
    years = int(max(weeks, len(series)) / YEAR_WEEKS) + 1
    positions = np.arange(weeks)[:, None] + YEAR_WEEKS * np.arange(-years, years + 1)
    return np.interp(positions, held, series[held], left=np.nan, right=np.nan)


def seasonal_median(series: Array, weeks: int) -> Array:
    """The median over years for each week's day of the year; NaN for a day that the series has never seen."""
    return median_of_known(same_day_each_year(series, weeks))


def median_of_known(values: Array) -> Array:
    """The median along the last axis, skipping NaN; NaN, without a warning, where nothing is known."""
    ordered = np.sort(values, axis=-1)
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    median: Array = np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)
    return median


def moving_average(series: Array, weights: Array) -> Array:
    """A centred weighted mean of the known values; NaN where there are none."""
    half, known = len(weights) // 2, np.isfinite(series)
    total = np.convolve(np.pad(np.where(known, series, 0), half), weights, "valid")
    weight = np.convolve(np.pad(known.astype(float), half), weights, "valid")
    return np.asarray(total / np.where(weight > 0, weight, np.nan))
