"""The names of a hub's files: `<round>-<team>-<model>.csv` or `.parquet`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from epivane.hubverse.hub import Hub
from epivane.hubverse.problems import Problem

OUTPUT_FOLDER = "model-output"

_LONGEST_ABBREVIATION = 20
_FILE_NAME = re.compile(r"(\d{4}-\d{2}-\d{2}|\w+)-(.+?)(?:\.(?:gz|gzip|snappy|zstd)(?=\.parquet))?\.(\w+)", re.ASCII)
_MODEL_ID = re.compile(r"(\w+)-(\w+)", re.ASCII)


class FileName(NamedTuple):
    round_id: str
    model_id: str
    file_format: str


def parse_file_name(name: str) -> FileName | None:
    match = _FILE_NAME.fullmatch(name)
    return FileName(*match.groups()) if match else None


def check_model_id(model_id: str, hub: Hub) -> Iterator[Problem]:
    match = _MODEL_ID.fullmatch(model_id)
    if not match:
        yield Problem("name", f'the name "{model_id}" must be TEAM-MODEL, each of letters, digits and underscores.')
        return
    rules = (hub.metadata_schema or {}).get("properties", {})
    for field, abbreviation in zip(("team_abbr", "model_abbr"), match.groups(), strict=True):
        longest = min(_LONGEST_ABBREVIATION, rules.get(field, {}).get("maxLength", _LONGEST_ABBREVIATION))
        if len(abbreviation) > longest:
            yield Problem("name", f'the name "{abbreviation}" may have at most {longest} characters. Shorten it.')
