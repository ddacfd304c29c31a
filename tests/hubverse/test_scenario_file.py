import json
from dataclasses import replace

import polars as pl
import pyarrow.parquet
import pytest
from polars.testing import assert_frame_equal

from epivane.data.errors import InputError
from epivane.hubverse import scenario_file
from epivane.hubverse.scenario_file import write_scenario_file
from epivane.scenarios.projection import project
from tests.scenarios.simulated import calibrated

TASK = ["location", "scenario_id", "target", "age_group", "horizon"]
TRAJECTORY = ["run_grouping", "stochastic_run"]


@pytest.fixture(scope="module")
def projection():
    return project(calibrated("CA", "PA"), samples=16, jobs=1)


@pytest.fixture(scope="module")
def path(projection, tmp_path_factory):
    path = tmp_path_factory.mktemp("hub") / "2025-04-27-team-model.gz.parquet"
    write_scenario_file(projection, path)
    return path


def test_the_file_has_the_hub_s_eleven_columns_and_compression(path):
    text, whole = pl.String, pl.Int32
    assert pl.read_parquet_schema(path) == {
        "origin_date": pl.Date,
        "scenario_id": text,
        "target": text,
        "location": text,
        "horizon": whole,
        "age_group": text,
        "output_type": text,
        "output_type_id": pl.Float64,
        "run_grouping": whole,
        "stochastic_run": whole,
        "value": pl.Float64,
    }
    assert pyarrow.parquet.read_metadata(path).row_group(0).column(0).compression == "GZIP"


def test_every_trajectory_spans_every_task_once_and_ages_add_up(path):
    rows = pl.read_parquet(path)
    assert rows.select(*TASK, *TRAJECTORY).is_unique().all()
    assert rows.group_by(TRAJECTORY).len()["len"].to_list() == [2 * 2 * 2 * 3 * 52] * 16
    assert rows["run_grouping"].n_unique() == 8  # One for each parameter draw.
    by_age = rows.pivot("age_group", values="value")
    assert (by_age["0-64"] + by_age["65-130"] == by_age["0-130"]).all()
    assert rows["value"].min() >= 0
    assert (rows["value"] % 1 == 0).all()


def test_the_labels_match_the_values(path, projection):
    rows = pl.read_parquet(path).filter(location="06", scenario_id="all", target="inc death", age_group="0-130")
    fans = projection.fans.filter(location="06", scenario_id="all", signal="deaths")
    assert (
        rows.group_by("horizon").agg(pl.median("value")).sort("horizon")["value"].to_list() == fans["median"].to_list()
    )
    deaths = pl.read_parquet(path).filter(target="inc death")
    assert deaths.filter(age_group="65-130")["value"].sum() > 3 * deaths.filter(age_group="0-64")["value"].sum()


def test_targets_and_ages_are_those_that_the_hub_requires(path, data_dir):
    config = json.loads((data_dir / "scenario/hub/tasks.json").read_text(encoding="utf-8"))
    tasks, rows = config["rounds"][0]["model_tasks"][0]["task_ids"], pl.read_parquet(path)
    for column in ("target", "age_group", "horizon"):
        assert set(rows[column]) == set(tasks[column]["required"])


@pytest.mark.parametrize("name", ["rows.csv", "rows.csv.gz"])
def test_csv_holds_the_same_rows(path, projection, tmp_path, name):
    write_scenario_file(projection, tmp_path / name)
    assert_frame_equal(pl.read_csv(tmp_path / name, schema=pl.read_parquet_schema(path)), pl.read_parquet(path))


def test_simulated_rows_say_so(projection, tmp_path):
    write_scenario_file(replace(projection, simulated=True), tmp_path / "rows.parquet")
    assert pl.read_parquet(tmp_path / "rows.parquet")["simulated"].all()


def test_a_format_that_cannot_stream_is_refused_for_many_rows(projection, tmp_path, monkeypatch):
    monkeypatch.setattr(scenario_file, "_MOST_ROWS_AT_ONCE", 1000)
    with pytest.raises(InputError, match=r"19,968 rows are too many for \.json"):
        write_scenario_file(projection, tmp_path / "rows.json")
    assert not list(tmp_path.iterdir())


def test_an_interrupted_write_leaves_no_file(projection, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_scenario_file(projection, tmp_path / "rows.parquet", interrupt)
    assert not list(tmp_path.iterdir())
