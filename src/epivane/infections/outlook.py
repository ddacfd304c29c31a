"""Forecasts with bands learned from the forecast's own past errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from epivane.infections import pmc_regression
from epivane.infections.alignment import Array
from epivane.infections.history import LEAST_WEEKS, History
from epivane.infections.log_regression import LogRegression
from epivane.infections.pmc_regression import PmcRegression
from epivane.infections.settings import Settings

MOST_WEEKS_AHEAD = 12

_REFIT_WEEKS = 13
_PRIOR_FORECASTS = 8
_ASSUMED_WEEKLY_ERROR = 0.2


class Model(Protocol):
    def predict(self, history: History, weeks_ahead: int) -> Array: ...

    def terms(self) -> dict[str, float]: ...


@dataclass(frozen=True, eq=False)
class Outlook:
    """`levels[place, week ahead]`, and `quantiles[place, week ahead, probability]` of the level as it will settle."""

    model: Model
    levels: Array
    quantiles: Array


def default_outlook(history: History, weeks_ahead: int, probabilities: Sequence[float], revisions: Array) -> Outlook:
    """Log errors follow Student's t with four degrees of freedom, whose scale is their mean absolute size.

    That size joins the model's errors over the last two years with the `revisions` of each place's newest level.
    """
    model = LogRegression.fit(history, weeks_ahead)
    logs = model.predict(history, weeks_ahead)
    errors = past_errors(
        history, lambda past: LogRegression.fit(past, weeks_ahead, _REFIT_WEEKS), weeks_ahead, 104, LEAST_WEEKS
    )
    scale = np.hypot(_typical_error(np.abs(errors), history), revisions[:, None])
    # A place that is weeks behind the others is forecast from further back.
    ahead = np.arange(1, weeks_ahead + 1)
    scale *= np.sqrt(1 + (history.weeks - 1 - history.last)[:, None] / ahead / 4)
    return Outlook(model, np.exp(logs), np.exp(logs[..., None] + scale[..., None] * t4_quantiles(probabilities)))


def paper_outlook(
    composite: History, reported: History, weeks_ahead: int, probabilities: Sequence[float], settings: Settings
) -> Outlook:
    """PMC's bands: the forecast, plus or minus the sum of a year's past errors and the reporting error."""

    def fit(past: History) -> PmcRegression:
        return PmcRegression.fit(past, weeks_ahead + _REFIT_WEEKS, settings.version)

    model = fit(composite)
    levels = np.exp(model.predict(reported, weeks_ahead))
    relative = np.abs(np.expm1(past_errors(composite, fit, weeks_ahead, 52, pmc_regression.LEAST_WEEKS)))
    from_middle = 2 * np.asarray(probabilities) - 1
    widths = np.full((*levels.shape, len(from_middle)), np.nan)
    for place, ahead in np.ndindex(levels.shape):
        errors = relative[:, place, ahead]
        if len(errors := errors[np.isfinite(errors)]) >= _PRIOR_FORECASTS:
            widths[place, ahead] = np.quantile(errors, np.abs(from_middle)) + settings.reporting_error
    return Outlook(model, levels, levels[..., None] * np.maximum(1 + np.sign(from_middle) * widths, 0))


def past_errors(
    history: History, fit: Callable[[History], Model], weeks_ahead: int, origins: int, least_weeks: int
) -> Array:
    """[origin, place, week ahead]: ln(level / forecast) for forecasts that saw nothing past their origin.

    The model is refitted every quarter.
    """
    started = int(np.argmax(np.isfinite(history.common)))
    weeks = range(max(started + least_weeks, history.weeks - origins), history.weeks)
    later = np.pad(history.logs, ((0, 0), (0, weeks_ahead)), constant_values=np.nan)
    errors = np.full((len(weeks), len(history.levels), weeks_ahead), np.nan)
    for origin, week in enumerate(weeks):
        past = history.until(week)
        if origin % _REFIT_WEEKS == 0:
            model = fit(past)
        reported = np.isfinite(past.levels[:, -1])
        errors[origin, reported] = (later[:, week : week + weeks_ahead] - model.predict(past, weeks_ahead))[reported]
    return errors


def _typical_error(sizes: Array, history: History) -> Array:
    """Each place's mean error, drawn towards that of its kind, and never smaller than a week earlier."""
    totals, counts = np.nansum(sizes, axis=0), np.isfinite(sizes).sum(axis=0)
    assumed = _ASSUMED_WEEKLY_ERROR * np.sqrt(np.arange(1, totals.shape[1] + 1))
    typical = np.empty_like(totals)
    for kind in set(history.kinds):
        alike = history.kinds == kind
        pooled = (totals[alike].sum(axis=0) + _PRIOR_FORECASTS * assumed) / (
            counts[alike].sum(axis=0) + _PRIOR_FORECASTS
        )
        typical[alike] = (totals[alike] + _PRIOR_FORECASTS * pooled) / (counts[alike] + _PRIOR_FORECASTS)
    return np.maximum.accumulate(typical, axis=1)


def t4_quantiles(probabilities: Sequence[float]) -> Array:
    """Quantiles of Student's t with four degrees of freedom, which have a closed form."""
    p = np.asarray(probabilities)
    root = np.sqrt(4 * p * (1 - p))
    return np.asarray(np.sign(p - 0.5) * 2 * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0)))
