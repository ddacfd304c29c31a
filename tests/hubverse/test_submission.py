"""Submissions for the three hubs, checked by `validate` and read back by the hubverse's own package."""

import json
import shutil
from datetime import date

import hubdata
import jsonschema
import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal

from epivane.data.errors import EpivaneWarning, InputError
from epivane.hubverse.submission import write_submission
from epivane.hubverse.validation import validate
from tests.hubverse.small_hub import TEAM_FIELDS, make_hub, submission


@pytest.fixture
def team(tmp_path):
    (tmp_path / "team.yml").write_text(TEAM_FIELDS, encoding="utf-8")
    return tmp_path / "team.yml"


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("name", "virus", "samples"), [("hub", "covid", 200), ("flu", "flu", 100), ("rsv", "rsv", 200)]
)
def test_each_hub_takes_our_files_and_hubdata_reads_them(data_dir, tmp_path, team, name, virus, samples, file_format):
    config = shutil.copytree(data_dir / name / "hub-config", tmp_path / "hub/hub-config", copy_function=shutil.copyfile)
    config.chmod(0o755)
    (config / "admin.json").write_text(json.dumps({"name": name, "file_format": ["csv", "parquet"]}), encoding="utf-8")
    counts = submission(f"wk inc {virus} hosp", ["US", "06"], samples=250)
    shares = submission(f"wk inc {virus} prop ed visits", ["06"], samples=250, scale=1e-6)
    options = {"model_id": "Our_team-epivane", "metadata": team, "file_format": file_format}
    path = write_submission(pl.concat([counts, shares]), config.parent, **options)

    assert path == config.parent / f"model-output/Our_team-epivane/2025-12-06-Our_team-epivane.{file_format}"
    assert validate(path, config.parent).table.rows() == []
    fields = yaml.safe_load((config.parent / "model-metadata/Our_team-epivane.yml").read_bytes())
    jsonschema.validate(fields, json.loads((config / "model-metadata-schema.json").read_bytes()))
    theirs = pl.from_arrow(hubdata.connect_hub(config.parent).to_table())
    assert theirs.filter(output_type="sample").height == 3 * 5 * samples
    quantiles = pl.concat([counts, shares]).filter(output_type="quantile")
    assert_frame_equal(theirs.filter(output_type="quantile").select(quantiles.columns), quantiles)


def test_places_that_the_hub_lacks_are_left_out_with_a_warning(tmp_path, team):
    hub = make_hub(tmp_path / "hub")
    with pytest.warns(EpivaneWarning, match="does not list location 66"):
        path = write_submission(submission(locations=["06", "66"]), hub, model_id="a-b", metadata=team)
    assert pl.read_csv(path, infer_schema=False)["location"].unique().to_list() == ["06"]


@pytest.mark.parametrize(
    ("table", "model_id", "message"),
    [
        (submission(), "no_hyphen", "must be TEAM-MODEL"),
        (submission(), "../a-b", "must be TEAM-MODEL"),
        (submission(day=date(2025, 12, 13)), "a-b", "no round 2025-12-13"),
        (submission("wk inc flu hosp"), "a-b", "no target"),
        (submission(samples=3), "a-b", "exactly 4 samples"),
        (pl.concat([submission(), submission(day=date(2025, 11, 29))]), "a-b", "one reference date"),
    ],
)
def test_what_the_hub_would_refuse_is_not_written(tmp_path, table, model_id, message):
    hub = make_hub(tmp_path / "hub")
    with pytest.raises(InputError, match=message):
        write_submission(table, hub, model_id=model_id)
    assert [folder.name for folder in hub.iterdir()] == ["hub-config"]


def test_metadata_is_started_with_blanks_and_never_overwritten_unasked(tmp_path):
    hub = make_hub(tmp_path / "hub")
    with pytest.warns(EpivaneWarning, match="Fill in its blank fields"):
        path = write_submission(submission(), hub, model_id="a-b")
    assert "website_url is blank" in validate(path, hub).table["message"].item()
    (hub / "model-metadata/a-b.yml").write_text("edited: true", encoding="utf-8")
    write_submission(submission(), hub, model_id="a-b")
    assert (hub / "model-metadata/a-b.yml").read_text(encoding="utf-8") == "edited: true"
