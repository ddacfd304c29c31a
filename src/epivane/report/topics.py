"""An edition laid out: for each virus and question, what the page shows for any one place."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from epivane.data.places import NATION, REGIONS, STATES, location_name, location_type
from epivane.infections.areas import ALL_SITES
from epivane.report.blocks import Answer, Chart, Section
from epivane.report.edition import MOST_OWN_PLACES, Edition, Unanswered
from epivane.report.figures import section_for

_OPENING_ORDER = ("state", "nation", "region", "other", "county")


@dataclass(frozen=True)
class Topic:
    """One question about one virus: its main part, and after it any part for the `local_places`."""

    parts: Sequence[Section | Unanswered]
    local_places: frozenset[str]

    @property
    def sections(self) -> list[Section]:
        return [part for part in self.parts if isinstance(part, Section)]

    def part_for(self, location: str) -> Section | Unanswered:
        """The part with an answer for a place, else the one that should have had it."""
        answering = (section for section in self.sections if location in section.answers)
        return next(answering, self.parts[-1 if location in self.local_places else 0])

    def answer(self, location: str) -> Answer | None:
        part = self.part_for(location)
        return part.answers.get(location) if isinstance(part, Section) else None

    def wider_place(self, location: str) -> str | None:
        """A larger place that has an answer, for one that has none."""
        state = [location[:2]] if location_type(location) == "county" else []
        return next((place for place in (*state, NATION) if self.answer(place)), None)


Topics = Mapping[str, Mapping[str, Topic]]
"""By virus, then by question."""


def lay_out(edition: Edition) -> Topics:
    return {
        pathogen: {
            question: Topic([r if isinstance(r, Unanswered) else section_for(r) for r in results], edition.local_places)
            for question, results in by_question.items()
        }
        for pathogen, by_question in edition.results.items()
    }


def sections_of(topics: Mapping[str, Topic]) -> list[Section]:
    return [section for topic in topics.values() for section in topic.sections]


def lead_map(sections: Iterable[Section]) -> Chart | None:
    """The map that stands beside the five answers: the first that shows every place alike."""
    charts = (chart for section in sections for chart in section.charts)
    return next((chart for chart in charts if chart.height is None and chart.by is None), None)


def opening_place(edition: Edition, topics: Topics) -> str:
    """The place asked for; else the nation or another whole, if it has several parts; else the best answered place."""
    if edition.location is not None:
        return edition.location
    answers = Counter(place for section in sections_of(topics[edition.pathogen]) for place in section.answers)
    if NATION in answers and len(answers.keys() & STATES.keys()) > 1:
        return NATION
    if ALL_SITES in answers:
        return ALL_SITES
    places = _places(edition, topics) or {NATION}
    return min(places, key=lambda place: (-answers[place], _OPENING_ORDER.index(location_type(place)), place))


def place_groups(edition: Edition, topics: Topics, opening: str) -> tuple[dict[str, list[str]], int]:
    """The place chooser's groups, and the number of places that did not fit in it."""
    held = _places(edition, topics) | {opening}
    own = sorted(held - {NATION, *REGIONS, *STATES}, key=lambda place: (place != opening, place))
    groups = {
        "Nation and regions": [place for place in (NATION, *REGIONS) if place in held],
        "States and territories": sorted(held & STATES.keys(), key=location_name),
        "Other places": sorted(own[:MOST_OWN_PLACES], key=lambda place: (location_name(place).casefold(), place)),
    }
    return {label: places for label, places in groups.items() if places}, len(own[MOST_OWN_PLACES:])


def _places(edition: Edition, topics: Topics) -> set[str]:
    """The places with data. A county that has nothing but a risk score is found under its state."""
    held = set(edition.signals["location"].unique())
    for by_question in topics.values():
        for question, topic in by_question.items():
            answered = (place for section in topic.sections for place in section.answers)
            held |= {place for place in answered if question != "risk" or location_type(place) != "county"}
    return held
