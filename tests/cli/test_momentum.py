from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest


@pytest.fixture
def countries(tmp_path):
    """Eight weeks of daily cases that grow by 3% a day in South Africa and fall by 3% a day elsewhere."""
    rng, path = np.random.default_rng(0), tmp_path / "covid.csv"
    rows = [
        (
            date(2024, 3, 1) + timedelta(days=day),
            place,
            rng.poisson(500 * (1.03 if place == "ZA" else 0.97) ** day),
            10**6,
        )
        for day in range(56)
        for place in ("CA", "DE", "IN", "ZA")
    ]
    pl.DataFrame(rows, schema=["date", "location", "cases", "population"], orient="row").write_csv(path)
    return path


def test_a_users_own_countries_are_ranked(run, countries):
    table = run("momentum", countries).table
    assert table["location"][0] == "ZA"
    assert [label.split()[0] for label in table["label"]] == ["growing", "declining", "declining", "declining"]
    assert table["growth"][0] == pytest.approx(1.03**7 - 1, abs=0.04)
    assert table["outbreak"][0]


def test_a_longer_generation_interval_gives_a_higher_rt(run, countries):
    table = run("momentum", countries, "--location", "ZA", "--generation-interval", 10, 0.1).table
    assert table["rt"].item() == pytest.approx(1.03**10, abs=0.02)


@pytest.mark.parametrize("name", ["coefficients", "template", "diagnostics", "history", "persistence"])
def test_each_table_is_written(run, countries, name):
    outcome = run("momentum", countries, "--table", name, "--to", "2024-04-20")
    assert len(outcome.table) > 3
    assert "cases to 2024-04-20" in outcome.err and "instruments outnumber the 4 places" in outcome.err


def test_the_paper_runs_from_the_store(run, data_dir):
    folder = data_dir / "panel"
    assert (
        run("import", folder / "states_daily_4pm_et_2020-07-11.csv.gz", folder / "nst-est2019-alldata.csv").status == 0
    )
    window = ("--from", "2020-06-13", "--to", "2020-07-10")
    outcome = run("momentum", "--preset", "paper", *window, "--table", "coefficients")
    assert outcome.table.filter(term="lag7")["estimate"].item() == pytest.approx(0.5188, abs=0.012)
    assert "n = 1040" in outcome.err and "chi2(946)" in outcome.err


def test_an_empty_store_says_what_to_run(run):
    outcome = run("momentum")
    assert outcome.status == 1 and "epivane fetch" in outcome.err
