"""Wastewater levels from older releases, put on the scale of the newest.

CDC recomputes its baselines at each release, so a level means nothing beside one from another release.
"""

import math

import polars as pl

from epivane.data.columns import RESCALED, add_flag

SEAM_DAYS = 91
"""Two releases are compared on the first so many days that both span: there the earlier joins the later."""

_FEED = ["source", "pathogen", "location_type", "age_group", "variant", "period"]
_IS_LEVEL = pl.col("signal") == "wastewater_level"


def on_newest_scale(current: pl.DataFrame, releases: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    """`current` with each older level times the median ratio of newer to older where the two releases meet.

    Ratios are chained from each of a series' releases to its next. A value with no overlap to go by is left out.
    A place that its feed no longer lists is carried on by the median ratio of the places that it still does.
    `current` and `releases` carry the number of their `span`.
    """
    levels = current.filter(_IS_LEVEL)
    if levels["as_of"].n_unique() <= 1:
        return current
    values = releases.select("span", "date", "value").filter(pl.col("value") > 0)
    rescaled = (
        levels.join(_factors(spans.join(levels, on="span", how="semi"), spans.filter(_IS_LEVEL), values), on="span")
        .filter(pl.col("factor").is_not_nan())
        .with_columns(pl.col("value") * pl.col("factor"), add_flag(RESCALED, pl.col("older")))
    )
    return pl.concat([current.filter(~_IS_LEVEL), rescaled.select(current.columns)])


def _factors(shown: pl.DataFrame, spans: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """For each span that is `shown`, the `factor` to the newest scale (NaN if none) and whether it is `older`."""
    steps = shown.sort("span").with_columns(
        seam=pl.max_horizontal("first", pl.col("first").shift(-1).over("series")),
        next=pl.col("span").shift(-1).over("series"),
        newest=pl.col("as_of").max().over(_FEED),
    )
    dropped = steps.filter(pl.col("next").is_null(), pl.col("as_of") < pl.col("newest"))
    kept = (
        spans.join(dropped.select(*_FEED, "as_of", "newest").unique(), on=[*_FEED, "as_of"])
        .join(spans.select("series", newest="as_of", next="span", seam="first"), on=["series", "newest"])
        .with_columns(seam=pl.max_horizontal("first", "seam"))
    )
    pooled = _with_ratio(kept, values).group_by(*_FEED, "as_of").agg(pooled=pl.col("ratio").median())
    steps = _with_ratio(steps, values).join(pooled, on=[*_FEED, "as_of"], how="left").sort("span")
    is_last = pl.col("next").is_null()
    step = pl.when(is_last).then(pl.col("pooled").fill_null(1.0)).otherwise(pl.col("ratio").fill_null(math.nan))
    older = ~is_last | pl.col("pooled").is_not_null()
    return steps.select("span", factor=step.cum_prod(reverse=True).over("series"), older=older)


def _with_ratio(steps: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """Adds the median `ratio` of the values of span `next` to those of `span`, from the date `seam`."""
    pairs = steps.select("span", "next", "seam").drop_nulls()
    ratios = (
        values.join(pairs, on="span")
        .filter(pl.col("date") <= pl.col("seam") + pl.duration(days=SEAM_DAYS))
        .join(values.rename({"span": "next", "value": "later"}), on=["next", "date"])
        .group_by("span")
        .agg(ratio=(pl.col("later") / pl.col("value")).median())
    )
    return steps.join(ratios, on="span", how="left")
