"""A hub's model output: forecasts by its ensemble, its baseline or any team, kept to compare with."""

import re

import polars as pl

from epivane.data.errors import UnknownLayout
from epivane.data.forecasts import HUB_FORECASTS, HUB_SCHEMA, QuantileForecasts
from epivane.sources.layout import Layout, Rows
from epivane.sources.publishers.hub_targets import hub_places
from epivane.sources.tables.table import Table

# A round closes on Wednesday night, and its ensemble is out on the Thursday before the reference date.
_DAYS_AHEAD = 2
_MODEL_IN_NAME = re.compile(
    r"(?:\d{4}-\d{2}-\d{2}-)?(.+?)(?:\.(?:csv|tsv|parquet|json|xlsx|gz|gzip|snappy|zip|xz|bz2))*"
)


def is_model_output(table: Table) -> bool:
    return table.has(*HUB_SCHEMA)


def quantile_rows(table: Table) -> pl.DataFrame:
    """The weekly quantiles in a table of the hubs' eight columns, with `model_id`, `file` and `line`.

    The model is named by a `model_id` column, else by the file. Samples, categories and targets with no horizon, such
    as a season's peak, are not such forecasts.
    """
    is_quantile = (table.text("output_type").str.to_lowercase() == "quantile").fill_null(False)
    table = table.filter(is_quantile & ~table.text("target").str.starts_with("peak").fill_null(False))
    if not len(table):
        return HUB_SCHEMA.to_frame()
    return pl.DataFrame(
        {
            "reference_date": table.dates("reference_date"),
            "target": table.text("target"),
            "horizon": table.numbers("horizon"),
            "target_end_date": table.dates("target_end_date"),
            "location": hub_places(table)["location"],
            "output_type_id": table.numbers("output_type_id"),
            "value": table.numbers("value"),
            "line" if table.separator else "row": table.lines,
        }
    ).with_columns(
        model_id=table.text("model_id") if table.has("model_id") else pl.lit(_model_named_by(table.name)),
        output_type=pl.lit("quantile"),
        file=pl.lit(table.name),
    )


def _model_named_by(name: str) -> str:
    match = _MODEL_IN_NAME.fullmatch(re.split(r"[/\\]", name)[-1])
    return match[1] if match else name


def _read(table: Table) -> Rows:
    rows = quantile_rows(table)
    if rows.is_empty():
        raise UnknownLayout(f"{table.name}: it holds no weekly quantiles, which are all that is kept of a forecast.")
    forecasts = QuantileForecasts.from_frame(rows, lenient=True).to_hub()
    published = pl.col("reference_date") - pl.duration(days=_DAYS_AHEAD)
    return Rows(references={HUB_FORECASTS: forecasts.with_columns(as_of=published)})


LAYOUTS = (Layout("hub forecasts", is_model_output, _read),)
