"""The COVID Tracking Project's daily state files: `states_daily_4pm_et.csv` and the final `all-states-history.csv`.

The two differ in their columns' order, in how they write dates, and in whether they hold a FIPS code.
"""

import polars as pl

from epivane.sources.layout import Layout, Rows
from epivane.sources.tables.table import Table

_DAILY_AND_TOTAL = {
    "cases": ("positiveIncrease", "positive"),
    "tests": ("totalTestResultsIncrease", "totalTestResults"),
    "deaths": ("deathIncrease", "death"),
}


def _read(table: Table) -> Rows:
    keys = table.places("state", kind="state").with_columns(date=table.dates("date"), line=table.lines, days=1)
    frames = []
    for signal, (daily, total) in _DAILY_AND_TOTAL.items():
        if table.has(daily):
            rows = keys.with_columns(signal=pl.lit(signal), value=table.numbers(daily, whole=True))
            if table.has(total):
                # Until a state first reports a total, the project prints an increase of 0.
                rows = rows.with_columns(value=pl.when(table.text(total).is_not_null()).then("value"))
            frames.append(rows)
    return Rows(pl.concat(frames))


LAYOUTS = (
    Layout(
        "COVID Tracking Project, states by day",
        lambda table: table.has("date", "state", "positiveIncrease"),
        _read,
        source="covid_tracking",
        pathogen="covid",
        ended=True,
    ),
)
