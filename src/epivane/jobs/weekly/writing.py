"""The main job: every question that the data can answer, for every virus, on one page."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from epivane.compute import Progress
from epivane.data.atomic import atomic_path
from epivane.data.errors import InputError, MissingData, require_choice
from epivane.data.observations import Observations
from epivane.data.pathogens import PATHOGENS, pathogen_name
from epivane.data.places import NATION, STATES, location_type, resolve_locations
from epivane.data.result import Result
from epivane.data.weeks import Day, to_date
from epivane.infections.settings import Settings
from epivane.jobs.loading import load_recent
from epivane.jobs.weekly import signals
from epivane.jobs.weekly.questions import Inquiry
from epivane.jobs.weekly.running import asking
from epivane.jobs.weekly.scopes import choose_scopes
from epivane.report.edition import Edition
from epivane.report.figures import FORMATS
from epivane.report.gallery import save_charts
from epivane.report.page import render_page
from epivane.sources.registry import layouts
from epivane.store.store import Store

DEFAULT_PATH = Path("epivane-report.html")


def write_report(
    data: Observations | Store,
    path: str | Path = DEFAULT_PATH,
    *,
    as_of: Day | None = None,
    location: str | None = None,
    pathogen: str | None = None,
    preset: str = "default",
    multiplier: float | None = None,
    seed: int = 0,
    charts: str | Path | None = None,
    chart_format: str = "png",
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write the report as one HTML file that works offline, and return its path.

    Args:
        data: Observations, or a store, which also supplies its saved scenario projections.
        as_of: The report's date; later releases are ignored. By default, the day of the newest release.
        location: The place that the page opens on. By default the nation, or the first of a user's own places.
        pathogen: The virus that the page opens on, and that `multiplier` is for. By default COVID-19.
        multiplier: Percent infectious per unit of wastewater level, in place of a calibration.
        charts: A folder in which to save the opening place's charts too, as `chart_format` (`png` or `svg`).
    """
    path = check_report_path(path)
    require_choice("chart format", chart_format, FORMATS)
    Settings(preset=preset, multiplier=multiplier)  # A wrong setting is an error, not a question with no answer.
    known, day = _known(data, as_of)
    inquiry = Inquiry(
        known=known,
        day=day,
        pathogen=_opening_virus(known, pathogen),
        location=None if location is None else _opening_place(known, location),
        preset=preset,
        multiplier=multiplier,
        seed=seed,
        store=data if isinstance(data, Store) else None,
    )
    edition = gather(inquiry, jobs, progress)
    page = render_page(edition)
    with atomic_path(path) as scratch:
        scratch.write_bytes(page.encode())
    if charts is not None:
        save_charts(edition, Path(charts), chart_format)
    return path


def check_report_path(path: str | Path) -> Path:
    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the report is a web page, so end its name in .html. For a PDF, print that page.")
    return path


def gather(inquiry: Inquiry, jobs: int | None = None, progress: Progress | None = None) -> Edition:
    """Ask each question about each virus, and compare this week's data with last week's view."""
    publishers = [layout for layout in layouts() if layout.source and not layout.own]
    main, local = choose_scopes(inquiry.known, inquiry.location, {str(layout.source) for layout in publishers})
    local_places = local.places if local else frozenset()
    with asking(inquiry, _viruses(inquiry), main, local, jobs, progress) as results:
        series = signals.headline_series(inquiry.known, local_places)
        now = signals.weekly_view(series)
        changes = signals.changes_since_last_week(series, now, inquiry.day)
        feeds = signals.feed_ages(inquiry.known, {str(layout.source) for layout in publishers if layout.ended})
    outcomes = (outcome for by_question in results.values() for parts in by_question.values() for outcome in parts)
    return Edition(
        as_of=inquiry.day,
        location=inquiry.location,
        pathogen=inquiry.pathogen,
        preset=inquiry.preset,
        simulated=inquiry.known.simulated or any(isinstance(one, Result) and one.simulated for one in outcomes),
        results=results,
        local_places=local_places,
        signals=signals.recent_weeks(now),
        changes=changes,
        feeds=feeds,
    )


def _known(data: Observations | Store, as_of: Day | None) -> tuple[Observations, date]:
    day = None if as_of is None else to_date(as_of)
    known = load_recent(data, day or date.max) if isinstance(data, Store) else data.known_by(day)
    if not known.releases:
        where = f" in the store at {data.path}" if isinstance(data, Store) else ""
        raise MissingData(
            f"There are no data{where}{f' published by {day}' if day else ''}. Run `epivane report --fetch` for the "
            "public feeds, `epivane import FILE` for your own files, or `epivane report --demo` to look around."
        )
    return known, day or known.releases[-1]


def _viruses(inquiry: Inquiry) -> Sequence[str]:
    """The three viruses, unless the data are all about others, and then the user's own."""
    held = {inquiry.pathogen, *inquiry.known.distinct("pathogen")}
    return [*(PATHOGENS if held & PATHOGENS.keys() else ()), *sorted(held - PATHOGENS.keys())]


def _opening_virus(known: Observations, typed: str | None) -> str:
    held = known.distinct("pathogen")
    if typed is not None:
        return require_choice("pathogen", pathogen_name(typed), dict.fromkeys([*PATHOGENS, *held]))
    return str(next((virus for virus in PATHOGENS if virus in held), held[0]))


def _opening_place(known: Observations, typed: str) -> str:
    """A place with data, or a larger one that holds such places."""
    held = set(known.distinct("location"))
    states = {place[:2] for place in held if location_type(place) in ("state", "county")}
    wholes = {whole for state in states for whole in (NATION, STATES[state].region) if whole}
    return resolve_locations(typed, held | states | wholes)[0]
