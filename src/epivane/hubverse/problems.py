"""What a check reports."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from epivane.data.forecasts import ROWS_NAMED


@dataclass(frozen=True)
class Problem:
    """A broken rule. `rows` numbers the first offending rows of the table from 1, out of `count`."""

    check: str
    message: str
    rows: tuple[int, ...] = ()
    count: int = 0

    def located(self, name: str, *, header_line: bool) -> str:
        """The message after the file's name and the rows, which in a text file are given as its lines."""
        if not self.rows:
            return f"{name}: {self.message}"
        unit = ("line" if header_line else "row") + ("s" if self.count > 1 else "")
        numbers = ", ".join(str(row + header_line) for row in self.rows)
        more = f" and {self.count - len(self.rows):,} more" if self.count > len(self.rows) else ""
        return f"{name}, {unit} {numbers}{more}: {self.message}"


def problem_in(offending: pl.DataFrame, check: str, message: str, shown: Sequence[str] = ()) -> Iterator[Problem]:
    """A problem if there are `offending` rows, with the first one's `shown` columns as an example.

    The frame has the column `row`, and `rows` where each of its rows stands for that many.
    """
    if offending.is_empty():
        return
    first = offending.sort("row").head(ROWS_NAMED)
    example = ", ".join(f"{name} {'blank' if first[name][0] is None else first[name][0]}" for name in shown)
    count = int(offending["rows"].sum()) if "rows" in offending.columns else offending.height
    yield Problem(check, f"{message} First: {example}." if shown else message, tuple(first["row"]), count)
