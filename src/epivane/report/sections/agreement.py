"""Do the signals agree? Wastewater, admissions and emergency visits each have their own faults and delays."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from epivane.data.errors import listed
from epivane.report import wording
from epivane.report.blocks import Direction, Section
from epivane.report.edition import STALE_AFTER_DAYS

_ORDER: tuple[Direction, ...] = ("rising", "steady", "falling")


@dataclass(frozen=True)
class Agreement:
    heading: str
    text: str
    conflict: bool = False


def compare_signals(sections: Mapping[str, Section], location: str, as_of: date) -> Agreement | None:
    """What the up-to-date signals for one virus and place say together; None when there are fewer than two."""
    trends: dict[str, Direction] = {}
    for section in sections.values():
        answer = section.answers.get(location)
        if answer and (as_of - answer.data_date).days <= STALE_AFTER_DAYS:
            trends = {**answer.trends, **trends}
    return agreement(trends) if len(trends) > 1 else None


def agreement(trends: Mapping[str, Direction]) -> Agreement:
    groups = {way: [signal for signal, its in trends.items() if its == way] for way in _ORDER}
    clauses = [f"{listed(signals)} are {way}" for way, signals in groups.items() if signals]
    text = wording.capital(", but ".join(filter(None, ["; ".join(clauses[:-1]), clauses[-1]]))) + "."
    if groups["rising"] and groups["falling"]:
        caution = "That happens near a turning point, or when one source is incomplete. Treat the trend as unsettled."
        return Agreement("The signals disagree", f"{text} {caution}", conflict=True)
    if len(clauses) > 1:
        return Agreement("The signals are mixed", f"{text} None points the opposite way.")
    return Agreement("The signals agree", text)
