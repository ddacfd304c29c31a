"""Each place's present growth rate, with its uncertainty.

For the last eight weeks, log value[i, t] = level[i] + sum over s <= t of (shared[s] + own[i, s]) + noise[i, t].
The shared and own growth rates are Gaussian AR(1) processes, so their posterior is exact and needs one small solve
for each place. A place with few events leans on the others; a place with many speaks for itself.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epivane.data.arrays import Array

WEEKS = 8
NOISE_WEEKS = 26
CHANGE_WEEKS = 2
"""Growth is "faster" or "slower" than it was this many weeks before."""

# Standard deviations of weekly log growth, and their week-to-week correlations. Chosen on influenza admissions of
# 2023-24 and COVID-19 admissions to April 2025.
SHARED_SD, SHARED_MEMORY = 0.25, 0.8
OWN_SD, OWN_MEMORY = 0.07, 0.6
SHARED_NOISE_SD = 0.03  # holidays, and weeks when everyone reports late

_UNKNOWN = 1e6  # the variance of a missing week, and of the level before any data
_OUTLIER = 2.5
_SPREADS = (1, 3, 9, 27)


@dataclass(frozen=True)
class Growth:
    """For each place: the last week's log growth, its change, their standard errors, and the fitted log values."""

    rate: Array
    rate_sd: Array
    change: Array
    change_sd: Array
    fitted: Array


@dataclass(frozen=True)
class _Posterior:
    """Weekly growth rates by place. `surprise` is the squared length of own growth in units of its prior."""

    rates: Array
    covariance: Array
    fitted: Array
    surprise: Array
    log_likelihood: Array


def on_log_scale(weekly: Array, *, counts: bool) -> tuple[Array, Array]:
    """Logs of places-by-weeks values and the variance of their noise: Poisson's for counts, plus each place's own.

    A place's own noise is judged from its second differences, which hold six times the variance and little trend.
    """
    weekly = np.where(weekly >= 0, weekly, np.nan)
    if counts:
        logs, sampling = np.log(weekly + 0.5), 1 / (weekly + 0.5)
    else:
        smallest = np.min(weekly, axis=1, keepdims=True, where=weekly > 0, initial=np.inf)
        floor = np.where(np.isfinite(smallest), smallest / 2, np.nan)
        logs, sampling = np.log(np.maximum(weekly, floor)), np.where(weekly > 0, 0.0, 1.0)
    bends = np.diff(logs[:, -NOISE_WEEKS:], 2) ** 2 / 6
    expected = sampling[:, -NOISE_WEEKS:][:, 1:-1]
    known = np.isfinite(bends)
    bends, expected = np.where(known, bends, 0), np.where(known, expected, 1)
    own = np.full((len(weekly), 1), 0.1**2)
    for _ in range(8):
        weights = known * (own / (own + expected)) ** 2
        excess = weights * (np.minimum(bends, _OUTLIER**2 * (own + expected)) - expected)
        pooled = max((excess.sum() + 0.1**2) / (weights.sum() + 1), 0.02**2)
        own = (excess.sum(axis=1, keepdims=True) + 3 * pooled) / (weights.sum(axis=1, keepdims=True) + 3)
        own = np.maximum(own, 0.02**2)
    return logs, sampling + own


def estimate_growth(logs: Array, noise: Array, pooled: NDArray[np.bool_]) -> Growth:
    """Growth in the last week of places-by-weeks `logs`. Only `pooled` places share a trend: a total stands alone."""
    padding = ((0, 0), (max(WEEKS - logs.shape[1], 0), 0))
    logs, noise = (np.pad(values[:, -WEEKS:], padding, constant_values=np.nan) for values in (logs, noise))
    known = np.isfinite(logs)
    centre = np.where(known, logs, 0).sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    centred, noise = np.where(known, logs - centre, 0), np.where(known, noise, _UNKNOWN)

    # Counties and countries differ from each other more than states do, so the spread of own growth is fitted.
    fits = [_posterior(centred, noise, pooled, np.full(len(logs), float(spread))) for spread in _SPREADS]
    best = 0
    # By the places' vote: the summed likelihood would follow the few with a backlog or a failed report.
    while best + 1 < len(fits) and np.sign(fits[best + 1].log_likelihood - fits[best].log_likelihood)[pooled].sum() > 0:
        best += 1
    fit, freedom = fits[best], np.ones(len(logs))
    # A place that strays further still is given more freedom, as a t prior with three degrees of freedom would.
    for _ in range(2):
        freedom = np.maximum((3 + fit.surprise * freedom) / 4, 1)
        fit = _posterior(centred, noise, pooled, np.where(pooled, _SPREADS[best], 1) * freedom)

    change = np.zeros(WEEKS)
    change[[-1, -1 - CHANGE_WEEKS]] = 1, -1
    return Growth(
        rate=fit.rates[:, -1],
        rate_sd=np.sqrt(fit.covariance[:, -1, -1]),
        change=fit.rates @ change,
        change_sd=np.sqrt(fit.covariance @ change @ change),
        fitted=fit.fitted + centre,
    )


def _autoregressive(sd: float, memory: float) -> Array:
    weeks = np.arange(WEEKS)
    return np.asarray(sd**2 * memory ** np.abs(weeks[:, None] - weeks))


def _posterior(logs: Array, noise: Array, pooled: NDArray[np.bool_], spread: Array) -> _Posterior:
    """`spread` multiplies the prior variance of each place's own growth."""
    identity, cumulate = np.eye(WEEKS), np.tri(WEEKS)
    shared, zero = _autoregressive(SHARED_SD, SHARED_MEMORY), np.zeros((WEEKS, WEEKS))
    own = spread[:, None, None] * _autoregressive(OWN_SD, OWN_MEMORY) + ~pooled[:, None, None] * shared
    noise = noise + ~pooled[:, None] * SHARED_NOISE_SD**2
    precision = np.linalg.inv(cumulate @ own @ cumulate.T + 100.0 + noise[:, :, None] * identity)

    # What all places have in common: growth rates, then one-week blips.
    design = np.hstack([cumulate, identity])
    prior = np.block([[shared, zero], [zero, SHARED_NOISE_SD**2 * identity]])
    common_covariance = np.linalg.inv(np.linalg.inv(prior) + design.T @ precision[pooled].sum(axis=0) @ design)
    common = common_covariance @ design.T @ np.matvec(precision, logs)[pooled].sum(axis=0)

    remainder = logs - pooled[:, None] * (design @ common)
    gain = own @ cumulate.T @ precision
    own_rates = np.matvec(gain, remainder)
    rates = own_rates + pooled[:, None] * common[:WEEKS]
    through_common = pooled[:, None, None] * (np.hstack([identity, zero]) - gain @ design)
    covariance = own - gain @ cumulate @ own + through_common @ common_covariance @ through_common.mT

    path = rates @ cumulate.T
    level = np.average(logs - path, axis=1, weights=1 / noise, keepdims=True)
    weighted = np.matvec(precision, remainder)
    log_likelihood = (np.linalg.slogdet(precision)[1] - np.vecdot(remainder, weighted)) / 2
    return _Posterior(rates, covariance, path + level, np.vecdot(own_rates, weighted @ cumulate), log_likelihood)
