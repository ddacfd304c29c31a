"""Reading from the store only the releases that a question needs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from epivane.data.columns import ALL_AGES, SCHEMA
from epivane.data.references import References
from epivane.data.releases import settle_same_day, speaking_spans
from epivane.store.imports import FEED, Import

_RELEASE = [*FEED, "as_of"]


@dataclass(frozen=True)
class _File:
    """The rows of one type of place in one import."""

    entry: Import
    location_type: str
    releases: set[tuple[Any, ...]]
    """Those of its releases that were asked for, each as the values of `_RELEASE`."""

    def content(self, table: str) -> bytes:
        return self.entry.content(f"{table}-{self.location_type}.parquet")


def load_rows(
    imports: Sequence[Import], chosen: Mapping[str, list[str]], day: date | None, recent: int | None
) -> pl.DataFrame:
    """The rows released by `day` whose columns have the `chosen` values.

    With `recent`, only the releases that the view as of `day` draws on, and the all-age rows of each feed's `recent`
    newest ones.
    """
    files = _files(imports, chosen, day)
    if not files:
        return SCHEMA.to_frame()
    whole = set().union(*(file.releases for file in files))
    history: set[tuple[Any, ...]] = set()
    if recent is not None:
        history = _newest(whole, recent)
        whole &= _speaking(files, chosen, day)
    scans = [
        pl.scan_parquet(file.content("observations"))
        .filter(_is_in(file.releases & whole) | (_is_in(file.releases & history) & (pl.col("age_group") == ALL_AGES)))
        .with_columns(turn=pl.lit(file.entry.number, pl.Int32))
        for file in files
        if not file.releases.isdisjoint(whole) or not file.releases.isdisjoint(history)
    ]
    return settle_same_day(pl.concat(scans).collect())


def load_references(imports: Sequence[Import]) -> References:
    tables = defaultdict(list)
    for entry in imports:
        for kind in entry.manifest["references"]:
            tables[kind].append(pl.scan_parquet(entry.content(f"reference-{kind}.parquet")))
    return References(tables)


def _files(imports: Sequence[Import], chosen: Mapping[str, list[str]], day: date | None) -> list[_File]:
    files = []
    for entry in imports:
        releases = defaultdict(set)
        for feed in entry.manifest["feeds"]:
            if all(feed[column] in values for column, values in chosen.items()):
                for released in map(date.fromisoformat, feed["releases"]):
                    if day is None or released <= day:
                        releases[feed["location_type"]].add((*(feed[column] for column in FEED), released))
        files += [_File(entry, location_type, held) for location_type, held in releases.items()]
    return files


def _by_feed(releases: set[tuple[Any, ...]]) -> dict[tuple[Any, ...], list[date]]:
    days = defaultdict(list)
    for *feed, released in sorted(releases):
        days[tuple(feed)].append(released)
    return days


def _newest(releases: set[tuple[Any, ...]], count: int) -> set[tuple[Any, ...]]:
    return {(*feed, released) for feed, days in _by_feed(releases).items() for released in days[::-1][:count]}


def _speaking(files: Sequence[_File], chosen: Mapping[str, list[str]], day: date | None) -> set[tuple[Any, ...]]:
    """The releases that a view draws on, found from the small tables of spans without opening a row."""
    tests = [pl.col(column).is_in(values) for column, values in chosen.items()]
    scan = pl.scan_parquet([file.content("spans") for file in files])
    # The files are in the order of import, and the sort by day is stable, so the later import still wins its day.
    spans = scan.filter(pl.col("as_of") <= (day or date.max), *tests).collect()
    return set(speaking_spans(spans).select(_RELEASE).unique().iter_rows())


def _is_in(releases: set[tuple[Any, ...]]) -> pl.Expr:
    feeds = [
        pl.all_horizontal(pl.col("as_of").is_in(days), *(pl.col(c) == v for c, v in zip(FEED, feed, strict=True)))
        for feed, days in _by_feed(releases).items()
    ]
    return pl.any_horizontal(feeds) if feeds else pl.lit(False)
