"""Biobot Analytics' weekly SARS-CoV-2 concentrations, 2020 to 2024. Its terms allow non-commercial use only."""

from datetime import date

import polars as pl

from epivane.data.columns import add_flag
from epivane.data.errors import warn
from epivane.data.weeks import week_ending
from epivane.sources.layout import Layout, Rows
from epivane.sources.tables.table import Table

_SAMPLING_BEGAN = date(2020, 3, 1)
_VARIANTS = {
    "copies/mL, rolling mean": ("eff_conc_sarscov2_weekly_rolling", "effective_concentration_rolling_average"),
    "copies/mL, weekly": ("eff_conc_sarscov2_weekly",),
}


def _recognise(table: Table) -> bool:
    return any(table.find(*columns) for columns in _VARIANTS.values())


def _read(table: Table) -> Rows:
    county = table.find("fipscode", "county_fips", "fips")
    places = table.places(county, kind="county") if county else table.places("display_name", "region")
    weeks = places.with_columns(
        # The older files name a week by its Wednesday.
        date=week_ending(pl.lit(table.dates("date", "sampling_week"))),
        line=table.lines,
        signal=pl.lit("wastewater_concentration"),
        days=7,
        flag=pl.lit(None, pl.String),
    )
    rows = pl.concat(
        weeks.with_columns(variant=pl.lit(variant), value=table.numbers(*columns))
        for variant, columns in _VARIANTS.items()
        if table.find(*columns)
    )
    misdated = pl.col("date") < _SAMPLING_BEGAN
    if lines := rows.filter(misdated)["line"].unique().sort().to_list():
        warn(f"{table.place_of(*lines)}: dated before Biobot began sampling in March 2020, so taken as missing.")
    return Rows(rows.with_columns(add_flag("misdated", misdated), value=pl.when(~misdated).then("value")))


LAYOUTS = (Layout("Biobot concentrations", _recognise, _read, source="biobot", pathogen="covid", ended=True),)
