from functools import partial

import numpy as np
import pytest

from benchmarks.accuracy.momentum import default_fires, rejection_rate
from benchmarks.epidemics import LAG1, LAG7, carried_over, steady_growth
from epivane.momentum.default import fit_default


@pytest.mark.parametrize("simulate", [carried_over, steady_growth])
def test_the_five_percent_test_fires_in_three_to_eight_percent_when_nothing_changed(simulate):
    assert 3 <= rejection_rate(default_fires, simulate, 0, 1000) <= 8


@pytest.mark.parametrize("simulate", [carried_over, steady_growth, partial(carried_over, days=7, places=200)])
def test_a_rise_in_persistence_is_found(simulate):
    assert rejection_rate(default_fires, simulate, 0.2, 30) >= 90


def test_the_true_coefficients_are_recovered():
    table = fit_default(carried_over(np.random.default_rng(0), 0.2, places=1500)).coefficients
    truth = {"lag1": LAG1, "lag7": LAG7, "lag7_shift_2020-06-28": 0, "lag7_shift_2020-07-05": 0.2, "tests": 0.35 / 20}
    estimates = dict(table.select("term", "estimate").rows())
    assert {term: estimates[term] for term in truth} == pytest.approx(truth, rel=0.06, abs=0.015)


def test_the_template_adds_up_to_the_observed_cases():
    template = fit_default(carried_over(np.random.default_rng(0), places=300)).template
    last_week = dict(template.select("quantity", "national").rows())
    assert last_week["total"] == pytest.approx(last_week["cases"], rel=0.03)
    assert last_week["dynamic"] / last_week["total"] == pytest.approx(LAG1 + LAG7, abs=0.08)
