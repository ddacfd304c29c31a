"""The weekly county influenza counts of Huang and Chattopadhyay (2021): a row for each county, a column for each week.

They derive from commercial insurance claims, so Epivane reads them and never ships them.
"""

from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from epivane.data.errors import listed, warn
from epivane.risk.history import PUBLISHED_SOURCE
from epivane.sources.layout import Layout, Rows
from epivane.sources.tables.table import Table

_FIRST_WEEK, _LAST_WEEK = date(2003, 1, 1), date(2012, 1, 4)


def _recognise(table: Table) -> bool:
    """By its weeks, which are Wednesdays from 2003. Any other wide table is a user's own."""
    if not table.has("fips") or table.options.columns:
        return False
    weeks = sorted(table.date_columns().values())
    if not weeks or any((later - week).days != 7 for week, later in pairwise(weeks)):
        return False
    return table.has("label_4") or (weeks[0] == _FIRST_WEEK and weeks[-1] <= _LAST_WEEK)


def _read(table: Table) -> Rows:
    weeks = table.date_columns()
    if unused := [column for column in table.columns if column not in weeks and column != table.find("fips")]:
        warn(f"{table.name}: {listed(unused)} is not a week, and was not read. Epivane computes its own clusters.")
    codes = table.places("fips", kind="county")["location"]
    long = table.unpivot(weeks)
    week, row = np.divmod(np.arange(len(long)), len(table))
    counts = long.numbers("value", whole=True)
    long.refuse((counts < 0).fill_null(False), "value", "is a negative count. Correct the cell, or leave it empty.")
    rows = pl.select(
        location=codes.gather(row),
        date=pl.Series(list(weeks.values())).gather(week),
        value=counts,
        flag=long.flags("value", whole=True),
        line=long.lines,
    )
    return Rows(rows.with_columns(signal=pl.lit("cases"), location_type=pl.lit("county"), days=7))


LAYOUTS = (Layout("county influenza history", _recognise, _read, source=PUBLISHED_SOURCE, pathogen="flu", ended=True),)
