"""Which release speaks for each date: the rule behind every as-of view.

A release *spans* a series from its first row to its last. A value counts only if no later release spans its date,
so a correction to January replaces January alone, and a week that a publisher withdraws stays withdrawn.
"""

from collections.abc import Sequence

import polars as pl

from epivane.data.columns import SCHEMA, SERIES
from epivane.data.rescaling import on_newest_scale

# Months of different lengths belong to one series, so spans ignore `days` beyond its kind.
SPAN_KEY = [*SERIES[:-1], "period"]
PERIOD = pl.col("days").clip(upper_bound=28).alias("period")


def spans(rows: pl.DataFrame, by: Sequence[str] = ("as_of",)) -> pl.DataFrame:
    """The `first` and `last` date of each series in each release."""
    return rows.group_by(*SERIES[:-1], PERIOD, *by).agg(first=pl.col("date").min(), last=pl.col("date").max())


def view(rows: pl.DataFrame) -> pl.DataFrame:
    """One value for each series and date, from the newest release that spans it."""
    if rows["as_of"].n_unique() <= 1:
        return rows.sort(*SERIES[:-1], "date", "days")
    speaking = speaking_spans(spans(rows))
    rows = rows.filter(pl.col("as_of").is_in(speaking["as_of"].unique().implode())).with_columns(PERIOD)
    rows = rows.join(speaking.select(*SPAN_KEY, "as_of"), on=[*SPAN_KEY, "as_of"], how="semi")
    current = on_newest_scale(_not_superseded(rows, speaking, SPAN_KEY, "as_of"), rows)
    return current.select(SCHEMA.names()).sort(*SERIES[:-1], "date", "days")


def speaking_spans(all_spans: pl.DataFrame) -> pl.DataFrame:
    """The spans that the next span of their series does not wholly cover: the only ones that a view needs to read."""
    ordered = all_spans.sort("as_of", maintain_order=True)
    following = [pl.col(end).shift(-1).over(SPAN_KEY) for end in ("first", "last")]
    covered = (following[0] <= pl.col("first")) & (following[1] >= pl.col("last"))
    return ordered.filter(~covered.fill_null(False))


def merge_imports(imports: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The rows of several imports, oldest first. Where two hold one series on one release day, the later wins."""
    imports = [rows for rows in imports if rows.height]
    if len(imports) <= 1:
        return imports[0] if imports else SCHEMA.to_frame()
    numbered = [rows.with_columns(turn=pl.lit(turn, pl.Int32)) for turn, rows in enumerate(imports)]
    return settle_same_day(pl.concat(numbered))


def settle_same_day(rows: pl.DataFrame) -> pl.DataFrame:
    """`merge_imports` for rows that carry their import's `turn`."""
    release = ["source", "signal", "pathogen", "location_type", "as_of"]
    turns = rows.group_by(release).agg(turns=pl.col("turn").n_unique())
    contested = turns.filter(pl.col("turns") > 1)
    if contested.is_empty():
        return rows.drop("turn")
    rivals = rows.join(contested, on=release, how="semi", maintain_order="left").with_columns(PERIOD)
    key = [*SPAN_KEY, "as_of"]
    winners = _not_superseded(_share_flags(rivals, key), spans(rivals, ("as_of", "turn")), key, "turn")
    unrivalled = rows.join(contested, on=release, how="anti", maintain_order="left")
    return pl.concat([part.select(SCHEMA.names()) for part in (unrivalled, winners.sort(*key, "date"))])


def _share_flags(rivals: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """A table of many releases repeats a release's rounded values without their flags: keep the flags."""
    flagged = rivals.filter(pl.col("flag").is_not_null()).sort("turn").unique([*key, "date"], keep="last")
    twins = rivals.join(flagged.select(*key, "date", "value", "flag"), on=[*key, "date"], how="left", suffix="_twin")
    same = pl.col("value").is_close(pl.col("value_twin"), rel_tol=1e-3)
    return twins.with_columns(flag=pl.col("flag").fill_null(pl.when(same).then("flag_twin")))


def _not_superseded(rows: pl.DataFrame, all_spans: pl.DataFrame, key: list[str], order: str) -> pl.DataFrame:
    """The rows whose date no span of the same `key` and a higher `order` holds."""
    newest = rows.filter(pl.col(order) == pl.col(order).max().over(*key, "date"))
    # Only a date inside the hull of the later spans can be in one of them, and few are: test just those one by one.
    hulls = all_spans.sort(order, descending=True).select(
        *key,
        order,
        hull_first=pl.col("first").cum_min().shift().over(key),
        hull_last=pl.col("last").cum_max().shift().over(key),
    )
    in_doubt = newest.join(hulls, on=[*key, order]).filter(pl.col("date").is_between("hull_first", "hull_last"))
    superseded = (
        in_doubt.select(*key, "date", order)
        .join(all_spans.select(*key, "first", "last", later=order), on=key)
        .filter(pl.col("later") > pl.col(order), pl.col("date").is_between("first", "last"))
    )
    return newest.join(superseded, on=[*key, "date"], how="anti")
