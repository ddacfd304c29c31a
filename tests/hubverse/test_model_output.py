"""Reading other teams' files as they are, and `score` on the command line."""

import polars as pl
import pytest

from epivane.data.errors import EpivaneWarning, InputError
from epivane.hubverse.model_output import read_forecasts
from tests.hubverse.small_hub import submission

ROW = pl.int_range(1, pl.len() + 1)


def save(table, folder, model, suffix="csv"):
    path = folder / "model-output" / model / f"2025-12-06-{model}.{suffix}"
    path.parent.mkdir(parents=True, exist_ok=True)
    table.write_csv(path) if suffix == "csv" else table.write_parquet(path)
    return path


def crossed():
    return submission().with_columns(value=pl.when(ROW == 12).then(0).otherwise("value"))


def test_a_hubs_folder_is_read_as_it_is(tmp_path):
    peak = submission("peak inc flu hosp").with_columns(horizon=None, target_end_date=None)
    save(pl.concat([submission(samples=3), peak], how="vertical_relaxed"), tmp_path, "a-one")
    save(submission().cast({"location": pl.Int64, "output_type_id": pl.Float64}), tmp_path, "b-two", "gz.parquet")
    (tmp_path / "model-output/README.md").write_text("# How to submit", encoding="utf-8")
    forecasts = read_forecasts(tmp_path)
    assert forecasts.models == ["a-one", "b-two"]
    one, two = forecasts.frame.partition_by("model_id", include_key=False)
    assert one.equals(two)


def test_in_a_folder_a_faulty_task_or_file_is_named_and_left_out(tmp_path):
    save(crossed(), tmp_path, "a-crossed")
    save(submission().drop("value"), tmp_path, "b-broken")
    with pytest.warns(EpivaneWarning) as caught:
        forecasts = read_forecasts(tmp_path / "model-output")
    assert forecasts.frame.height == 230 - 23
    assert "a-crossed.csv, lines 12, 13: crossed" in str(caught[0].message)
    assert "b-broken.csv: there is no column value" in str(caught[1].message)


def test_in_a_named_file_a_fault_is_an_error(tmp_path):
    with pytest.raises(InputError, match="lines 12, 13: crossed"):
        read_forecasts(save(crossed(), tmp_path, "a-crossed"))


def test_two_files_that_contradict_each_other_are_not_both_counted(tmp_path):
    same = [save(submission(), tmp_path, "a-one"), save(submission(), tmp_path, "a-one", "parquet")]
    assert read_forecasts(*same).frame.height == 230
    save(submission(scale=2), tmp_path, "a-one")
    with pytest.raises(InputError, match="conflicting duplicates"):
        read_forecasts(*same)


@pytest.fixture
def truth(tmp_path):
    """A user's own table, which names neither its virus nor its signal."""
    weeks = [f"2025-12-{day:02d}" for day in (6, 13, 20, 27)]
    rows = [f"{week},{place},50" for week in weeks for place in ("California", "Pennsylvania")]
    (tmp_path / "observed.csv").write_text("\n".join(["date,state,value", *rows]), encoding="utf-8")
    return tmp_path / "observed.csv"


def test_the_command_scores_a_folder_against_a_users_table(tmp_path, truth, run):
    for model, value in (("a-near", 45.0), ("b-far", 30.0)):
        save(submission("wk inc flu hosp").with_columns(value=value), tmp_path, model)
    table = run("score", tmp_path / "model-output", "--truth", truth, "--baseline", "b-far").table
    rows = table.select("model_id", "tasks", "mae", pl.col("wis", "relative_wis").round(9)).rows()
    assert rows == [("a-near", 8, 5, 5, 0.25), ("b-far", 8, 20, 20, 1)]


def test_the_command_scores_against_the_store_and_splits(tmp_path, truth, run):
    assert run("import", truth, "--pathogen", "covid", "--column", "admissions=value").status == 0
    table = run("score", save(submission(), tmp_path, "a-one"), "--by", "horizon", "--location", "PA").table
    assert table.select("horizon", "tasks").rows() == [(0, 1), (1, 1), (2, 1), (3, 1)]


def test_an_unknown_place_among_states_is_named_with_its_line(tmp_path, truth, run):
    path = save(submission(locations=["06", "42", "36", "48", "99"]), tmp_path, "a-one")
    done = run("score", path, "--truth", truth)
    assert "99" in done.err
    assert "462" in done.err
