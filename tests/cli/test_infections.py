from datetime import date

import polars as pl
import pytest

from tests.infections.feeds import LAST_WEEK, release, waves

COLUMNS = ["location", "date", "kind", "level", "daily_infections", "percent_infectious", "one_in"]


@pytest.fixture
def levels(tmp_path):
    """A user's own table, with the infections and population that calibrate it at 0.35."""
    rows = release({"Springfield": waves(80)}, LAST_WEEK).frame
    path = tmp_path / "covid_2025-12-26.csv"
    level = pl.col("value")
    rows.select("date", "location", wastewater_level=level, infections=350 * level, population=100_000).write_csv(path)
    return path


def test_a_users_own_table_is_calibrated_on_its_own_infections(run, levels):
    done = run("infections", levels, "--as-of", "2025-12-29")
    assert done.table.columns[:8] == [*COLUMNS, "infections_per_person"]
    assert set(done.table["kind"]) == {"estimate", "nowcast", "forecast"}
    assert "Multiplier 0.350" in done.err


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("places", "category"),
        ("calibration", "multiplier"),
        ("correlations", "correlation"),
        ("lags", "lead_days"),
        ("sources", "level"),
        ("rooms", "percent_chance"),
        ("reporting-errors", "error"),
        ("fit", "estimate"),
    ],
)
def test_each_side_table_is_written(run, levels, table, column):
    found = run("infections", levels, "--as-of", "2025-12-29", "--preset", "paper", "--table", table).table
    assert len(found[column].drop_nulls())


def test_a_release_imported_later_changes_nothing(run, levels, tmp_path):
    run("import", levels)
    before = run("infections", "--as-of", "2025-12-29")
    later = release({"Springfield": 3 * waves(81)}, date(2025, 12, 27)).frame
    later.select("date", "location", wastewater_level="value").write_csv(tmp_path / "covid_2026-01-02.csv")
    assert run("import", tmp_path / "covid_2026-01-02.csv").status == 0
    assert run("infections", "--as-of", "2025-12-29") == before
    assert run("infections", "--as-of", "2026-01-02").table["level"][0] != before.table["level"][0]


def test_an_empty_store_and_a_bad_setting_are_explained(run, levels):
    empty, bad = run("infections"), run("infections", levels, "--multiplier", "-1")
    assert (empty.status, bad.status) == (1, 1)
    assert "epivane import" in empty.err
    assert "must be above 0" in bad.err
