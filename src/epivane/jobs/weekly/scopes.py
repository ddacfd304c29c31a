"""Which places each run of a question is about.

The questions take one kind of place at a time. So the report asks them for the states, and asks again for the local
places that it lists: a user's own, or the one county or site that it opens on.
"""

from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from epivane.data.observations import Observations
from epivane.data.places import location_type
from epivane.forecast.subject import USUAL_SIGNALS
from epivane.report.edition import MOST_OWN_PLACES

LOCAL_QUESTIONS = ("infections", "momentum", "forecast")

_IS_LOCAL = pl.col("location_type").is_in(["county", "site", "other"])


@dataclass(frozen=True, eq=False)
class Scope:
    """The data for one run, the `places` that it is meant to answer for, and the `locations` to ask for, if not all."""

    known: Observations
    places: frozenset[str] = frozenset()
    locations: tuple[str, ...] | None = None
    own: bool = False


def choose_scopes(known: Observations, location: str | None, publishers: Collection[str]) -> tuple[Scope, Scope | None]:
    """The main scope, and the local one if there is any. Data that are all local need only the first."""
    held = known.frame.select("source", "signal", "location_type", "location").unique()
    if held.filter(~_IS_LOCAL).is_empty():
        return Scope(known), None
    is_own = _IS_LOCAL & ~pl.col("source").is_in(list(publishers))
    own_places = frozenset(held.filter(is_own)["location"])
    has_states = not held.filter(~_IS_LOCAL, pl.col("signal").is_in(USUAL_SIGNALS)).is_empty()
    main = Scope(known.filter(~is_own, (pl.col("location_type") != "county") | (not has_states)))
    opens_locally = location is not None and location_type(location) in ("county", "other")
    if 0 < len(own_places) <= MOST_OWN_PLACES and (location in own_places or not opens_locally):
        return main, Scope(known.filter(is_own), own_places, own=True)
    if location is None or not opens_locally:
        return main, None
    return main, Scope(_peers(known, held, location), frozenset([location]), (location,), location in own_places)


def _peers(known: Observations, held: pl.DataFrame, location: str) -> Observations:
    """The places that one local place learns from: those of its type, and for a county, of its state."""
    if location_type(location) == "county":
        return known.select(location_type="county").filter(pl.col("location").str.starts_with(location[:2]))
    return known.select(location_type=held.filter(location=location)["location_type"].unique().to_list())
