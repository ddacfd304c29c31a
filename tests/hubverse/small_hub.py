"""A small hub with the rules of CDC's, and a valid submission for it."""

import json
from datetime import date

import numpy as np
import polars as pl

from epivane.data.forecasts import HORIZONS, QUANTILE_LEVELS, hub_table

SATURDAY = date(2025, 12, 6)
TEAM_FIELDS = """\
model_contributors:
  - {name: Test contributor, affiliation: Test department, email: test@example.org}
website_url: https://example.org
"""


def submission(target="wk inc covid hosp", locations=("06", "42"), samples=0, day=SATURDAY, scale=1.0):
    """Rows 1 to 230 are quantiles, by place, horizon and level; any samples follow."""
    task = {"reference_date": day, "target": target, "locations": locations}
    quantiles = np.broadcast_to(scale * 100 * np.array(QUANTILE_LEVELS), (len(locations), len(HORIZONS), 23))
    paths = scale * np.random.default_rng(0).uniform(0, 100, (len(locations), len(HORIZONS), samples))
    return pl.concat([hub_table(quantiles, **task), hub_table(paths, **task, output_type="sample")])


def make_hub(folder):
    def optional(*values):
        return {"required": None, "optional": list(values)}

    value = {"type": "double", "minimum": 0}
    samples = {"type": "character", "max_length": 15, "min_samples_per_task": 4, "max_samples_per_task": 4}
    units = {"wk inc covid hosp": "count", "wk inc covid prop ed visits": "proportion"}
    task = {
        "task_ids": {
            "reference_date": optional("2025-11-29", "2025-12-06"),
            "location": optional("US", "06", "42"),
            "horizon": optional(*HORIZONS),
            "target_end_date": optional("2025-11-29", *(f"2025-12-{day:02d}" for day in (6, 13, 20, 27))),
            "target": optional(*units),
        },
        "output_type": {
            "quantile": {"output_type_id": {"required": QUANTILE_LEVELS}, "is_required": True, "value": value},
            "sample": {
                "output_type_id_params": samples | {"compound_taskid_set": ["location", "target"]},
                "is_required": False,
                "value": value,
            },
        },
        "target_metadata": [{"target_id": name, "target_units": unit} for name, unit in units.items()],
    }
    due = {"relative_to": "reference_date", "start": -6, "end": -3}
    round_ = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": [task],
        "submissions_due": due,
    }
    fields = {name: {"type": "string"} for name in ("team_abbr", "model_abbr", "website_url")} | {
        "methods": {"type": "string", "maxLength": 200},
        "license": {"enum": ["CC-BY-4.0"]},
        "model_contributors": {"type": "array"},
    }
    schema = {"type": "object", "properties": fields, "required": list(fields), "additionalProperties": False}
    (folder / "hub-config").mkdir(parents=True)
    (folder / "hub-config/tasks.json").write_text(json.dumps({"rounds": [round_]}), encoding="utf-8")
    (folder / "hub-config/model-metadata-schema.json").write_text(json.dumps(schema), encoding="utf-8")
    return folder
