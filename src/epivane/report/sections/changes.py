"""What changed since last week: real change, told apart from the revision of last week's figure."""

from datetime import date
from functools import partial

import polars as pl

from epivane.report import wording
from epivane.report.blocks import Column, Row, Table
from epivane.report.edition import Edition

NOTICEABLE = 0.03
"""The smallest revision that the sentence mentions."""


def by_virus(edition: Edition) -> dict[str, Table]:
    """The two parts multiply to the whole: now / reported then = (revised / reported then) * (now / revised)."""
    rows = edition.changes.with_columns(
        revision=_growth("earlier_reported", "earlier_revised"),
        real_change=pl.when(pl.col("date") > pl.col("earlier_date")).then(_growth("earlier_revised", "value")),
    )
    return {
        pathogen: Table(
            name="changes",
            title="What changed since last week",
            rows=rows.filter(pl.col("pathogen") == pathogen),
            sentence=partial(_sentence, as_of=edition.as_of),
            columns=[
                Column("Signal", lambda row: wording.capital(wording.signal_name(row["signal"])), numeric=False),
                Column("Known a week ago", partial(_dated, value="earlier_reported", when="earlier_date")),
                Column("Revision", _revision),
                Column("Real change", _real_change),
                Column("Known now", partial(_dated, value="value", when="date")),
            ],
            wide=True,
        )
        for pathogen in edition.results
    }


def _growth(before: str, after: str) -> pl.Expr:
    same = pl.col(before) == pl.col(after)
    return pl.when(same).then(0.0).when(pl.col(before) > 0).then(pl.col(after) / pl.col(before) - 1)


def _dated(row: Row, value: str, when: str) -> str:
    if row[value] is None:
        return "no release kept"
    return f"{wording.signal_format(row['signal'])(row[value])} ({wording.day(row[when], year=False)})"


def _revision(row: Row) -> str:
    if row["earlier_reported"] is None or row["earlier_revised"] is None:
        return "unknown"
    if row["revision"] == 0:
        return "none"
    revised = f"to {wording.signal_format(row['signal'])(row['earlier_revised'])}"
    return revised if row["revision"] is None else f"{wording.change(row['revision'])}, {revised}"


def _real_change(row: Row) -> str:
    if row["date"] == row["earlier_date"]:
        return "no new week"
    if row["real_change"] is None:
        return "up from 0" if row["earlier_revised"] == 0 else "unknown"
    return f"{wording.change(row['real_change'])} in {wording.plural(_weeks(row), 'week')}"


def _weeks(row: Row) -> int:
    return int((row["date"] - row["earlier_date"]).days // 7)


def _sentence(rows: pl.DataFrame, as_of: date) -> str:
    told = [_story(row) for row in rows.iter_rows(named=True) if row["real_change"] is not None]
    if not told:
        return f"No new week that can be compared arrived in the seven days to {wording.day(as_of)}."
    return " ".join(told)


def _story(row: Row) -> str:
    growth, revision = row["real_change"], row["revision"]
    moved = (
        f"{'rose' if growth > 0 else 'fell'} {wording.percent(abs(growth))}" if abs(growth) >= 0.005 else "held level"
    )
    story = f"{wording.capital(wording.signal_name(row['signal']))} {moved}"
    if _weeks(row) > 1:
        story += f" over {_weeks(row)} weeks"
    if revision is not None and abs(revision) >= NOTICEABLE:
        way = "up" if revision > 0 else "down"
        story += f", and the earlier figure was revised {way} by {wording.percent(abs(revision))}"
    return story + "."
