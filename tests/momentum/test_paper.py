import pytest

from benchmarks.accuracy.momentum import paper_figures
from epivane.data.errors import InputError
from epivane.momentum.measure import measure_momentum
from epivane.sources.reading import read


@pytest.fixture(scope="module")
def july(data_dir):
    return read(data_dir / "panel" / "states_daily_4pm_et_2020-07-11.csv.gz")


def test_tables_1_and_2_of_oehmke_are_reproduced(data_dir):
    assert [figure.met for figure in paper_figures()] == [True] * 7


def test_the_july_rise_is_fixed_effects_and_is_not_significant_with_robust_errors(july):
    result = measure_momentum(july, preset="paper")
    rise = result.coefficients.filter(term="lag7_shift_2020-07-04").row(0, named=True)
    assert rise["p_value"] == pytest.approx(0.002, abs=0.0005)
    assert rise["robust_p_value"] == pytest.approx(0.20, abs=0.005)
    assert rise["estimate"] == pytest.approx(rise["fixed_effects"], abs=0.001)
    assert any("instruments outnumber the 52 places" in note for note in result.notes)
    assert result.diagnostics.filter(statistic="lag1_plus_shift")["value"][0] == pytest.approx(9.92, abs=0.02)


def test_the_known_faults_in_the_papers_window_are_listed(july):
    problems = measure_momentum(july, preset="paper").problems
    assert problems.filter(signal="cases", problem="negative")["location"].to_list() == ["22", "50", "53"]
    assert len(problems.filter(signal="tests")) == 7
    assert len(problems.filter(problem="more cases than tests")) == 8
    assert 1646.0 in problems.filter(problem="backlog", location="28")["value"]


def test_any_window_can_be_fitted_until_memory_would_run_out(data_dir):
    final = read(data_dir / "panel" / "all-states-history_2021-03-07.csv.gz")
    fit = measure_momentum(final, preset="paper", first="2020-10-01", last="2020-10-24").fit
    assert fit.observations == 52 * 16 and "lag7_shift_2020-10-18" in fit.terms
    with pytest.raises(InputError, match=r"too large.*GB.*later --from"):
        measure_momentum(final, preset="paper", first="2020-04-01")
