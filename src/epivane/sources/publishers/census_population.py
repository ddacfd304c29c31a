"""The Census Bureau's population estimates of any vintage: `nst-est*-alldata.csv` and `co-est*-alldata.csv`."""

import re

import polars as pl

from epivane.data.places import NATION, us_location
from epivane.data.references import POPULATION
from epivane.sources.layout import Layout, Rows
from epivane.sources.tables.table import Table

_NATION, _REGION, _STATE, _COUNTY = 10, 20, 40, 50


def _newest_estimate(table: Table) -> str | None:
    estimates = [
        name for name in table.columns if re.fullmatch(r"popestimate\d{4}", re.sub(r"[\W_]", "", name.lower()))
    ]
    return max(estimates, key=lambda name: name[-4:], default=None)


def _read(table: Table) -> Rows:
    level = pl.col("level")
    rows = pl.DataFrame(
        {
            "level": table.numbers("SUMLEV", whole=True),
            "state": table.fips("STATE", width=2),
            "name": table.text("NAME", "CTYNAME"),
            "population": table.numbers(_newest_estimate(table) or "POPESTIMATE", whole=True),
        }
    ).with_columns(county=table.fips("COUNTY", width=3) if table.has("COUNTY") else pl.lit(None, pl.String))
    regions = {name: us_location(name) for name in rows.filter(level == _REGION)["name"].drop_nulls()}
    location = (
        pl.when(level == _NATION)
        .then(pl.lit(NATION))
        .when(level == _REGION)
        .then(pl.col("name").replace_strict(regions, default=None, return_dtype=pl.String))
        .when(level == _STATE)
        .then("state")
        .when(level == _COUNTY)
        .then(pl.col("state") + pl.col("county"))
    )
    # What has no location is a Census division, which no other data use.
    return Rows(references={POPULATION: rows.select(location.alias("location"), "population").drop_nulls()})


LAYOUTS = (
    Layout(
        "Census Bureau population estimates",
        lambda table: table.has("SUMLEV", "STATE") and _newest_estimate(table) is not None,
        _read,
    ),
)
