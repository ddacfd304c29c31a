"""The five questions, as the weekly report asks them. One that cannot be answered does not stop the others."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from epivane.data.errors import EpivaneError, MissingData
from epivane.data.observations import Observations
from epivane.data.result import Result
from epivane.report.edition import Unanswered
from epivane.store.store import Store


@dataclass(frozen=True, kw_only=True, eq=False)
class Inquiry:
    """What every question is given. `known` holds the releases made by `day`; `pathogen` is the opening virus."""

    known: Observations
    day: date
    pathogen: str
    location: str | None
    preset: str
    multiplier: float | None
    seed: int
    store: Store | None


def _infections(inquiry: Inquiry, pathogen: str) -> Result:
    from epivane.infections.estimate import estimate_infections

    multiplier = inquiry.multiplier if pathogen == inquiry.pathogen else None
    return estimate_infections(
        inquiry.known, as_of=inquiry.day, pathogen=pathogen, preset=inquiry.preset, multiplier=multiplier
    )


def _risk(inquiry: Inquiry, pathogen: str) -> Result:
    from epivane.risk.assessment import assess_risk

    return assess_risk(inquiry.known, as_of=inquiry.day, pathogen=pathogen, preset=inquiry.preset, seed=inquiry.seed)


def _later(inquiry: Inquiry, pathogen: str) -> Result:
    raise MissingData("Not yet.")


_ASK: dict[str, Callable[[Inquiry, str], Result]] = {
    "infections": _infections,
    "momentum": _later,
    "risk": _risk,
    "forecast": _later,
    "scenarios": _later,
}


def ask(inquiry: Inquiry, task: tuple[str, str]) -> Result | Unanswered:
    pathogen, question = task
    try:
        return _ASK[question](inquiry, pathogen)
    except EpivaneError as error:
        return Unanswered(str(error), "epivane fetch")
