"""Wastewater levels from older releases, put on the scale of the newest.

CDC recomputes its baselines at each release, so a level means nothing beside one from another release.
"""

import polars as pl

from epivane.data.columns import RESCALED, add_flag

_FEED = ["source", "pathogen", "location_type", "age_group", "variant", "period"]
_SERIES = [*_FEED, "location"]
_IS_LEVEL = pl.col("signal") == "wastewater_level"


def on_newest_scale(current: pl.DataFrame, releases: pl.DataFrame) -> pl.DataFrame:
    """`current` with each older level times the median ratio of newer to older on the dates that both releases hold.

    Ratios are chained from each of a series' releases to its next. A value with no overlap to go by is left out.
    A place that its feed no longer lists is carried on by the ratio of the places that it still does.
    """
    levels = current.filter(_IS_LEVEL)
    if levels["as_of"].n_unique() <= 1:
        return current
    releases = releases.filter(_IS_LEVEL).select(*_SERIES, "as_of", "date", "value")
    factors = _factors(releases)
    rescaled = (
        levels.join(factors, on=[*_SERIES, "as_of"])
        .filter(pl.col("factor").is_not_nan())
        .with_columns(pl.col("value") * pl.col("factor"), add_flag(RESCALED, pl.col("older")))
        .select(current.columns)
    )
    return pl.concat([current.filter(~_IS_LEVEL), rescaled])


def _factors(releases: pl.DataFrame) -> pl.DataFrame:
    """For each series and release, the `factor` to the newest scale (NaN if none) and whether it is `older`."""
    steps = releases.select(*_SERIES, "as_of").unique().sort("as_of")
    steps = steps.with_columns(
        own_next=pl.col("as_of").shift(-1).over(_SERIES), newest=pl.col("as_of").max().over(_FEED)
    )
    steps = steps.with_columns(next=pl.coalesce("own_next", "newest"))
    positive = releases.filter(pl.col("value") > 0)
    ratios = (
        positive.join(steps.filter(pl.col("next") > pl.col("as_of")), on=[*_SERIES, "as_of"])
        .join(positive, left_on=[*_SERIES, "next", "date"], right_on=[*_SERIES, "as_of", "date"], suffix="_next")
        .group_by(*_SERIES, "as_of", "next")
        .agg(own=(pl.col("value_next") / pl.col("value")).median())
    )
    pooled = ratios.group_by(*_FEED, "as_of", "next").agg(pooled=pl.col("own").median())
    steps = steps.join(ratios, on=[*_SERIES, "as_of", "next"], how="left")
    steps = steps.join(pooled, on=[*_FEED, "as_of", "next"], how="left").sort("as_of")
    is_last = pl.col("own_next").is_null()
    step = pl.when(is_last).then(pl.col("pooled").fill_null(1.0)).otherwise(pl.col("own").fill_null(float("nan")))
    return steps.select(
        *_SERIES,
        "as_of",
        factor=step.cum_prod(reverse=True).over(_SERIES),
        older=~is_last | pl.col("pooled").is_not_null(),
    )
