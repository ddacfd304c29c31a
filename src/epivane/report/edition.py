"""All that one report shows. `jobs.weekly` gathers it, and `report.page` draws it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from epivane.data.result import Result

QUESTIONS = {
    "infections": "How much is there?",
    "momentum": "Is it speeding up?",
    "risk": "Where is the risk?",
    "forecast": "What comes next?",
    "scenarios": "What if?",
}

STALE_AFTER_DAYS = 21
"""A weekly feed's newest week is normally 4 to 13 days old, so at three weeks it has missed more than a holiday."""


@dataclass(frozen=True)
class Unanswered:
    """Why a question has no answer, and the command that would supply one."""

    reason: str
    command: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Edition:
    """One report's results, and the place (if one was asked for) and virus that it opens on.

    - `results`: by virus, then by question.
    - `signals`: the last two years by week, as `pathogen, signal, location, date, value`.
    - `changes`: for each `pathogen, signal, location`, the newest `date` and `value`; the `earlier_date` that was the
      newest a week ago; its value as reported then (`earlier_reported`, null if no release is that old) and as it
      stands now (`earlier_revised`).
    - `feeds`: for each `source, signal, pathogen`, its `places`, `first` and `last` dates, newest release (`as_of`),
      and whether its publisher has `ended`.
    """

    as_of: date
    location: str | None
    pathogen: str
    preset: str
    simulated: bool
    results: Mapping[str, Mapping[str, Result | Unanswered]]
    signals: pl.DataFrame
    changes: pl.DataFrame
    feeds: pl.DataFrame

    def is_stale(self, newest: date) -> bool:
        return (self.as_of - newest).days > STALE_AFTER_DAYS
