"""Do the signals agree? Wastewater, admissions and emergency visits each have their own faults and delays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import polars as pl

from epivane.data.errors import listed
from epivane.data.weeks import WEEK
from epivane.report import wording
from epivane.report.blocks import Direction, Section
from epivane.report.edition import Edition

STEADY = 0.05
"""The weekly change within which emergency visits count as steady, as wastewater levels do."""

_ORDER: tuple[Direction, ...] = ("rising", "steady", "falling")


@dataclass(frozen=True)
class Agreement:
    heading: str
    text: str
    conflict: bool = False


def by_place(edition: Edition, pathogen: str, sections: Iterable[Section]) -> dict[str, Agreement]:
    """What one virus's up-to-date signals say together, wherever there are at least two."""
    trends = {place: {wording.signal_name("ed_visits"): way} for place, way in _visit_trends(edition, pathogen).items()}
    expected: dict[str, dict[str, Direction]] = {}
    for section in sections:
        for place, answer in section.answers.items():
            if not edition.is_stale(answer.data_date):
                trends[place] = {**trends.get(place, {}), **answer.trends}
                expected[place] = {**expected.get(place, {}), **answer.expected}
    return {place: agreement(ways, expected.get(place, {})) for place, ways in trends.items() if len(ways) > 1}


def _visit_trends(edition: Edition, pathogen: str) -> dict[str, Direction]:
    """No question may be about emergency visits, so their trend is read from their last three weeks."""
    visits = edition.signals.filter(pathogen=pathogen, signal="ed_visits")
    earlier = visits.filter(pl.col("value") > 0).select("location", date=pl.col("date") + 2 * WEEK, earlier="value")
    newest = visits.unique("location", keep="last").join(earlier, on=["location", "date"])
    growth = newest.select("location", "date", (pl.col("value") / pl.col("earlier")).sqrt() - 1)
    return {
        place: "rising" if weekly > STEADY else "falling" if weekly < -STEADY else "steady"
        for place, date, weekly in growth.iter_rows()
        if not edition.is_stale(date)
    }


def agreement(trends: Mapping[str, Direction], expected: Mapping[str, Direction]) -> Agreement:
    """`trends` says which way each signal points, and `expected` which way a confident forecast of it does."""
    groups = {way: sorted((signal for signal, its in trends.items() if its == way), reverse=True) for way in _ORDER}
    clauses = [f"{listed(signals)} are {way}" for way, signals in groups.items() if signals]
    text = wording.capital(", but ".join(filter(None, ["; ".join(clauses[:-1]), clauses[-1]]))) + "."
    turns = [signal for signal, way in expected.items() if {way, trends.get(signal)} == {"rising", "falling"}]
    turn = f" The forecast expects {listed(turns)} to turn." if turns else ""
    if groups["rising"] and groups["falling"]:
        caution = "That happens near a turning point, or when one source is noisy. Treat the trend as unsettled."
        return Agreement("The signals disagree", f"{text} {caution}{turn}", conflict=True)
    if len(clauses) > 1:
        return Agreement("The signals are mixed", f"{text} None points the opposite way.{turn}")
    return Agreement("The signals agree", text + turn)
