"""An edition as one HTML page that works offline."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from importlib.resources import files

import jinja2
from markupsafe import Markup

from epivane.data.pathogens import pathogen_label
from epivane.data.places import NATION, REGIONS, STATES, location_name, location_type
from epivane.data.result import Result
from epivane.report import wording
from epivane.report.blocks import Chart, Section
from epivane.report.edition import QUESTIONS, Edition
from epivane.report.figures import section_for
from epivane.report.payload import Payload, address_of
from epivane.report.sections import agreement, changes, sources, viruses
from epivane.report.vega_bundle import vega_bundle

MOST_OWN_PLACES = 400
"""Beyond the nation, its regions and its states. More would slow the build and weigh down the page."""

STYLES = ("page.css", "blocks.css", "print.css")
SCRIPTS = ("rows.js", "charts.js", "downloads.js", "choices.js", "start.js")

Sections = Mapping[str, Mapping[str, Section]]
"""By virus, then by question, for the questions that have an answer."""


def render_page(edition: Edition) -> str:
    sections = lay_out(edition)
    edition = replace(edition, location=(location := opening_place(edition, sections)))
    groups, unlisted = _place_groups(_places(edition, sections), location)
    places = [place for group in groups.values() for place in group]
    template = _templates().get_template("page.html")
    return template.render(
        edition=edition,
        sections=sections,
        place_groups=groups,
        unlisted_places=unlisted,
        payload=Payload(places, location, edition.simulated),
        changes=changes.by_virus(edition),
        virus_colours=viruses.colours(edition),
        side_by_side=viruses.charts(edition),
        feeds=sources.table(edition),
        stale_feeds=sources.stale_feeds(edition),
        styles=_assets(STYLES),
        scripts=_assets(SCRIPTS),
        vega=Markup(vega_bundle()),
        version=version("epivane"),
    )


def lay_out(edition: Edition) -> Sections:
    return {
        pathogen: {question: section_for(result) for question, result in results.items() if isinstance(result, Result)}
        for pathogen, results in edition.results.items()
    }


def opening_place(edition: Edition, sections: Sections) -> str:
    """The place asked for, else the largest of those with the most answers."""
    if edition.location is not None:
        return edition.location
    answers = Counter(place for section in sections[edition.pathogen].values() for place in section.answers)
    if len(answers.keys() & STATES.keys()) > 1 and NATION in answers:
        return NATION
    by_size = {kind: rank for rank, kind in enumerate(("state", "nation", "region", "other", "county"))}
    return min(_places(edition, sections) or {NATION}, key=lambda p: (-answers[p], by_size[location_type(p)], p))


def _places(edition: Edition, sections: Sections) -> set[str]:
    """The places with data. A county that has nothing but a risk score is found under its state."""
    held = {*edition.signals["location"].unique(), *filter(None, [edition.location])}
    for by_question in sections.values():
        for question, section in by_question.items():
            held |= {place for place in section.answers if question != "risk" or location_type(place) != "county"}
    return held


def _place_groups(held: set[str], chosen: str) -> tuple[dict[str, list[str]], int]:
    """The place chooser's groups, and the number of places that did not fit in it."""
    own = sorted(held - {NATION, *REGIONS, *STATES}, key=lambda place: (place != chosen, place))
    groups = {
        "Nation and regions": [place for place in (NATION, *REGIONS) if place in held],
        "States and territories": sorted(held & STATES.keys(), key=location_name),
        "Other places": sorted(own[:MOST_OWN_PLACES], key=lambda place: (location_name(place).casefold(), place)),
    }
    return {label: places for label, places in groups.items() if places}, len(own[MOST_OWN_PLACES:])


def _lead_map(sections: Mapping[str, Section]) -> Chart | None:
    """The map that stands beside the five answers: the first that shows every place alike."""
    charts = (chart for section in sections.values() for chart in section.charts)
    return next((chart for chart in charts if chart.height is None and chart.by is None), None)


def _wider_place(location: str) -> str:
    """Where to look when a question has no answer for a place."""
    return location[:2] if location_type(location) == "county" else NATION


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("epivane.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {
        "QUESTIONS": QUESTIONS,
        "say": wording,
        "address_of": address_of,
        "location_name": location_name,
        "pathogen_label": pathogen_label,
        "lead_map": _lead_map,
        "wider_place": _wider_place,
        "compare_signals": agreement.compare_signals,
    }
    templates.tests["chart"] = lambda block: isinstance(block, Chart)
    return templates


def _assets(names: tuple[str, ...]) -> Markup:
    folder = files("epivane.report").joinpath("assets")
    return Markup("\n".join(folder.joinpath(name).read_text(encoding="utf-8") for name in names))
