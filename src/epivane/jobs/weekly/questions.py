"""The five questions, as the weekly report asks them. One that cannot be answered does not stop the others."""

import re
from dataclasses import dataclass
from datetime import date

from epivane.data.errors import EpivaneError, MissingData
from epivane.data.observations import Observations
from epivane.data.pathogens import PATHOGENS, pathogen_label
from epivane.data.places import NATION
from epivane.data.result import Result
from epivane.forecast.subject import USUAL_SIGNALS
from epivane.jobs.weekly.scopes import Scope
from epivane.report.edition import MOST_OWN_PLACES, Unanswered
from epivane.store.store import Store

TRACK_RECORD_WEEKS = 5
"""Each costs as much as the forecast itself."""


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


Outcome = Result | Unanswered


def ask(inquiry: Inquiry, question: str, pathogen: str, scope: Scope) -> Outcome:
    try:
        return _ASK[question](inquiry, pathogen, scope)
    except EpivaneError as error:
        cause, *remedy = re.split(r"(?<=\.) (?=[A-Z`])", str(error), maxsplit=1)
        # Where data are absent altogether, the question's own remedy offers options that the report does not have.
        if cause.startswith("There are no "):
            return Unanswered(cause, _command(question, pathogen, scope))
        return Unanswered(cause, "", remedy="".join(remedy))


def _command(question: str, pathogen: str, scope: Scope) -> str:
    if question == "scenarios":
        return "epivane scenarios " + ("round19" if pathogen == "covid" else f"SPEC --pathogen {pathogen}")
    is_public = question == "risk" or (pathogen in PATHOGENS and not scope.own)
    return "epivane fetch" if is_public else "epivane import FILE"


def _infections(inquiry: Inquiry, pathogen: str, scope: Scope) -> Result:
    from epivane.infections.estimate import estimate_infections

    # A county's level is pooled from treatment plants, and takes its multiplier from the nation.
    return estimate_infections(
        inquiry.known if scope.locations else scope.known,
        as_of=inquiry.day,
        pathogen=pathogen,
        locations=scope.locations,
        preset=inquiry.preset,
        multiplier=inquiry.multiplier if pathogen == inquiry.pathogen else None,
    )


def _momentum(inquiry: Inquiry, pathogen: str, scope: Scope) -> Result:
    from epivane.momentum.measure import measure_momentum

    return measure_momentum(
        scope.known, as_of=inquiry.day, pathogen=pathogen, locations=scope.locations, preset=inquiry.preset
    )


def _risk(inquiry: Inquiry, pathogen: str, scope: Scope) -> Result:
    from epivane.risk.assessment import assess_risk

    return assess_risk(inquiry.known, as_of=inquiry.day, pathogen=pathogen, preset=inquiry.preset, seed=inquiry.seed)


def _forecast(inquiry: Inquiry, pathogen: str, scope: Scope) -> Result:
    from epivane.forecast.forecasting import make_forecast

    series = scope.known.select(pathogen=pathogen, signal=USUAL_SIGNALS)
    kinds = series.distinct("location_type")
    if not kinds:
        raise MissingData(f"There are no {pathogen_label(pathogen)} admissions, emergency visits, cases or deaths.")
    return make_forecast(
        scope.known,
        as_of=inquiry.day,
        pathogen=pathogen,
        level="county" if kinds == ["county"] else "state",
        locations=scope.locations,
        track_record=TRACK_RECORD_WEEKS if len(series.distinct("location")) <= MOST_OWN_PLACES else 0,
        from_end=True,
        seed=inquiry.seed,
    )


def _scenarios(inquiry: Inquiry, pathogen: str, scope: Scope) -> Result:
    """A round takes minutes, so the report shows a saved one. Only the simulated country gets a quick fresh one."""
    from epivane.jobs.projections import demo_projection, newest_projection

    if inquiry.store:
        saved = newest_projection(inquiry.store, inquiry.day, pathogen=pathogen, location=inquiry.location or NATION)
        if saved:
            return saved
    elif inquiry.known.simulated and pathogen == "covid":
        return demo_projection(inquiry.known, inquiry.seed)
    raise MissingData(f"There are no saved projections of {pathogen_label(pathogen)} vaccination scenarios.")


_ASK = {
    "infections": _infections,
    "momentum": _momentum,
    "risk": _risk,
    "forecast": _forecast,
    "scenarios": _scenarios,
}
