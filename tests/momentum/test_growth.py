import numpy as np
import pytest

from epivane.momentum import growth
from epivane.momentum.growth import estimate_growth, on_log_scale


def autoregressive(rng, sd, memory, places):
    rates = rng.normal(0, sd, (places, growth.WEEKS))
    for week in range(1, growth.WEEKS):
        rates[:, week] = memory * rates[:, week - 1] + np.sqrt(1 - memory**2) * rates[:, week]
    return rates


def test_intervals_cover_the_true_growth_and_its_change():
    rng, errors = np.random.default_rng(0), []
    for _ in range(150):
        rates = autoregressive(rng, growth.SHARED_SD, growth.SHARED_MEMORY, 1)
        rates = rates + autoregressive(rng, growth.OWN_SD, growth.OWN_MEMORY, 20)
        noise = np.tile(rng.uniform(0.001, 0.1, (20, 1)), growth.WEEKS)
        logs = rates.cumsum(axis=1) + rng.normal(0, growth.SHARED_NOISE_SD, growth.WEEKS) + rng.normal(0, noise**0.5)
        fit = estimate_growth(logs, noise, np.ones(20, bool))
        change = rates[:, -1] - rates[:, -3]
        errors.append([(fit.rate - rates[:, -1]) / fit.rate_sd, (fit.change - change) / fit.change_sd])
    assert np.mean(np.abs(errors) < 1.96, axis=(0, 2)) == pytest.approx([0.95, 0.95], abs=0.025)


def test_an_outbreak_in_one_place_is_not_averaged_away():
    counts = np.random.default_rng(0).poisson(np.full((50, 12), 100.0)).astype(float)
    counts[0, -3:] = 160, 260, 420
    fit = estimate_growth(*on_log_scale(counts, counts=True), np.ones(50, bool))
    assert fit.rate[0] == pytest.approx(np.log(1.6), abs=0.12)
    assert np.abs(fit.rate[1:]).max() < 0.12


def test_noise_beyond_poissons_is_measured():
    rng = np.random.default_rng(0)
    counts = rng.poisson(500 * rng.lognormal(0, 0.2, (200, 26))).astype(float)
    assert np.sqrt(on_log_scale(counts, counts=True)[1].mean()) == pytest.approx(np.hypot(0.2, 500**-0.5), rel=0.08)


def test_places_that_grow_at_very_different_rates_are_still_covered():
    rng = np.random.default_rng(1)
    rates = rng.normal(0.1, 0.3, (300, 1))
    counts = rng.poisson(20 * np.exp(rates * np.arange(-11, 1))).astype(float)
    fit = estimate_growth(*on_log_scale(counts, counts=True), np.ones(300, bool))
    assert np.mean(np.abs(fit.rate - rates[:, 0]) < 1.96 * fit.rate_sd) >= 0.93
