"""All that one report shows. `jobs.weekly` gathers it, and `report.page` draws it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from epivane.data.result import Result
from epivane.report.wording import is_recent

QUESTIONS = {
    "infections": "How much is there?",
    "momentum": "Is it speeding up?",
    "risk": "Where is the risk?",
    "forecast": "What comes next?",
    "scenarios": "What if?",
}

MOST_OWN_PLACES = 400
"""Places in the page's list beyond the nation, its regions and its states. More would weigh it down."""


@dataclass(frozen=True)
class Unanswered:
    """Why a question has no answer, and the command that would supply one, or else another remedy."""

    reason: str
    command: str
    remedy: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Edition:
    """One report's results, and the place (if one was asked for) and virus that it opens on.

    - `results`: by virus and question, the main result, and after it any for the `local_places`.
    - `signals`: the last two years by week, as `pathogen, signal, location, date, value`.
    - `changes`: for each `pathogen, signal, location`, the newest `date` and `value`; the `earlier_date` that was the
      newest a week ago; its value as reported then (`earlier_reported`, null if no release is that old) and as it
      stands now (`earlier_revised`); and both weeks with their late reports (`expected`, `earlier_expected`).
    - `feeds`: for each `source, signal, pathogen`, its `places`, `first` and `last` dates, newest release (`as_of`),
      and whether its publisher has `ended`.
    """

    as_of: date
    location: str | None
    pathogen: str
    preset: str
    simulated: bool
    results: Mapping[str, Mapping[str, Sequence[Result | Unanswered]]]
    local_places: frozenset[str]
    signals: pl.DataFrame
    changes: pl.DataFrame
    feeds: pl.DataFrame

    def is_stale(self, newest: date) -> bool:
        return not is_recent(newest, self.as_of)

    def is_outdated(self, question: str, newest: date) -> bool:
        """County risk and scenarios rest on years of history, so age alone does not spoil them."""
        return question not in ("risk", "scenarios") and self.is_stale(newest)
