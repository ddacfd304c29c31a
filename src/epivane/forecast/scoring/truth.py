"""The observed value for each forecast task."""

import polars as pl

from epivane.data.columns import ALL_AGES
from epivane.data.forecasts import VOLUNTARY_ADMISSIONS, parse_target
from epivane.data.observations import Observations
from epivane.data.panel import one_source, to_weekly

_SCHEMA = pl.Schema(
    {"target": pl.String(), "location": pl.String(), "target_end_date": pl.Date(), "observed": pl.Float64()}
)


def observed_values(truth: Observations, targets: list[str]) -> pl.DataFrame:
    """`target, location, target_end_date, observed`, from the newest release, for the targets that are series."""
    parts = [_SCHEMA.to_frame()]
    for name in targets:
        if target := parse_target(name):
            series = truth.select(signal=target.signal, pathogen=target.pathogen, age_group=ALL_AGES)
            weeks = to_weekly(one_source(_as_published(series.as_of().frame, truth)))
            parts.append(
                weeks.select(target=pl.lit(name), location="location", target_end_date="date", observed="value")
            )
    return pl.concat(parts).drop_nulls().unique(_SCHEMA.names()[:-1], keep="last", maintain_order=True)


def _as_published(view: pl.DataFrame, truth: Observations) -> pl.DataFrame:
    """With the counts of voluntary weeks put back: no model should learn from them, but the hubs score against them."""
    if VOLUNTARY_ADMISSIONS not in truth.references:
        return view
    key = ["pathogen", "location", "age_group", "date", "as_of"]
    published = truth.references[VOLUNTARY_ADMISSIONS].select(*key, signal=pl.lit("admissions"), published="value")
    joined = view.join(published.unique(key, keep="last"), on=[*key, "signal"], how="left", maintain_order="left")
    return joined.with_columns(pl.col("value").fill_null(pl.col("published"))).drop("published")
