"""Rows with more or fewer cells than they should have, whose values may stand under the wrong names.

`rows` holds the cells (`columns`), and each row's `line` and `width`, its number of fields.
"""

from collections.abc import Sequence

import polars as pl

from epivane.sources.tables.faults import quoted

_ENOUGH_TO_COMPARE = 20


def cut_short(rows: pl.DataFrame, header_width: int) -> tuple[int, str] | None:
    """For a file whose last line has no line end: that line, if it has fewer cells than any other."""
    expected = min(rows["width"].head(-1).unique().to_list() or [header_width])
    if (found := rows["width"][-1]) >= expected:
        return None
    cause = f"the file ends in the middle of a row, after {found} of its {expected} cells, so it is truncated."
    return rows["line"][-1], f"{cause} Download or save it again."


def last_cell_looks_cut(last_column: pl.Series) -> bool:
    """For a file whose last line has no line end: whether its last cell is shorter than every other in its column."""
    lengths = last_column.str.len_chars().fill_null(0)
    return len(lengths) > _ENOUGH_TO_COMPARE and (lengths.head(-1) > lengths[-1]).all()


def ragged_row(rows: pl.DataFrame, header_width: int, columns: list[str]) -> tuple[int, str] | None:
    """The first row that has too many or too few cells, where others have not."""
    width = pl.col("width")
    if rows["width"].n_unique() <= 1:
        return None
    spills = pl.any_horizontal(pl.lit(False), *(pl.col(column).is_not_null() for column in columns[header_width:]))
    # An unquoted 1,234 spills nothing if the row's last cell is empty, but it leaves three digits behind.
    splits = (
        (width > header_width)
        & (width > width.min())
        & pl.any_horizontal(pl.col(columns).str.contains(r"^\d{3}(?:\.\d*)?$"))
    )
    # Rows may stop early only in a file that always leaves off its empty last cells.
    is_short = width < header_width
    keeps_empty_cells = (~is_short & pl.col(columns[header_width - 1]).is_null()).any()
    odd = rows.filter(spills | splits | (is_short & (keeps_empty_cells | (is_short.sum() == 1))))
    if odd.is_empty():
        return None
    found = odd["width"][0]
    if found > header_width:
        remedy = 'Put quotes around any cell that holds the separator, such as "1,234".'
    else:
        remedy = "The row may be truncated: complete it, with a separator for each empty cell."
    cause = f"the row that begins {quoted(odd[0, 0] or '')} has {found} cells, but the header has {header_width}."
    return odd["line"][0], f"{cause} {remedy}"


def misfit(rows: pl.DataFrame, header_width: int, columns: list[str], header: Sequence[str | None]) -> str | None:
    """Why the header cannot name the columns, if every row has more cells than it or every row has fewer."""
    if rows["width"].n_unique() != 1:
        return None
    width = rows["width"][0]
    if any(rows[column].count() for column in columns[header_width:]) or any(header[width:]):
        return (
            f"the header has {header_width} cells, but the rows have {width}. The file may be truncated; "
            "if not, give each column one name, and put quotes around any cell that holds the separator."
        )
    return None
