"""IHME's estimates of true COVID-19 infections: its own daily file, Our World in Data's copy, and monthly sums."""

from datetime import date

import polars as pl

from epivane.data.errors import warn
from epivane.data.places import NATION, STATES, location_type, us_location
from epivane.sources.layout import Layout, Rows
from epivane.sources.tables.table import Table

_OWID = "Daily new estimated infections of COVID-19 (IHME, mean)"
_MONTHLY = "IHME_estimate_mean"
_LAST_MONTH = date(2022, 12, 31)
_GEORGIA_THE_COUNTRY = "35"


def _read_owid(table: Table) -> Rows:
    return Rows(_rows(table, _countries(table, "Entity"), table.dates("Day", "date"), table.numbers(_OWID)))


def _read_own_file(table: Table) -> Rows:
    """Its file mixes countries with their states, and only `location_id` tells the two Georgias apart."""
    names = table.text("location_name")
    abroad = table.text("location_id") == _GEORGIA_THE_COUNTRY if table.has("location_id") else False
    codes = {name: code for name in names.drop_nulls().unique() if (code := us_location(name)) in (NATION, *STATES)}
    location = pl.when(abroad).then(names).otherwise(names.replace(codes))
    places = _typed(pl.select(location=location)["location"])
    return Rows(_rows(table, places, table.dates("date"), table.numbers("inf_mean")))


def _read_monthly(table: Table) -> Rows:
    months = table.periods("date", unit="month")["date"].dt.month_end()
    rows = _rows(table, _countries(table, "location"), months, table.numbers(_MONTHLY))
    partial = pl.col("date") == _LAST_MONTH
    if rows.filter(partial).height:
        warn(f"{table.name}: December 2022, when IHME stopped, is only part of a month, so it is taken as missing.")
    return Rows(
        rows.with_columns(
            days=pl.col("date").dt.day(),
            value=pl.when(~partial).then("value"),
            flag=pl.when(partial).then(pl.lit("partial")),
        )
    )


def _countries(table: Table, column: str) -> pl.DataFrame:
    names = table.places(column, kind="other")["location"]
    return _typed(names.replace({name: NATION for name in names.unique() if us_location(name) == NATION}))


def _typed(locations: pl.Series) -> pl.DataFrame:
    types = {
        place: "other" if location_type(place) == "region" else location_type(place) for place in locations.unique()
    }
    return pl.DataFrame({"location_type": locations.replace(types), "location": locations})


def _rows(table: Table, places: pl.DataFrame, dates: pl.Series, values: pl.Series) -> pl.DataFrame:
    return places.with_columns(date=dates, value=values, line=table.lines, signal=pl.lit("infections"), days=1)


LAYOUTS = (
    Layout(
        "IHME infections (Our World in Data)",
        lambda t: t.has("Entity", _OWID),
        _read_owid,
        source="ihme",
        pathogen="covid",
        ended=True,
    ),
    Layout(
        "IHME infections",
        lambda t: t.has("location_name", "date", "inf_mean"),
        _read_own_file,
        source="ihme",
        pathogen="covid",
        ended=True,
    ),
    Layout(
        "IHME infections by month",
        lambda t: t.has("location", "date", _MONTHLY),
        _read_monthly,
        source="ihme",
        pathogen="covid",
        ended=True,
    ),
)
