"""Finding the table in a grid: its header below any titles, and its last row above any totals and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import polars as pl

from epivane.data.errors import UnknownLayout, listed
from epivane.sources.tables.dates import is_date
from epivane.sources.tables.faults import quoted
from epivane.sources.tables.grid import Grid
from epivane.sources.tables.numbers import NO_VALUE
from epivane.sources.tables.options import ReadOptions
from epivane.sources.tables.table import Table, distinct_names

Kind = Literal["number", "date", "text"] | None
Row = Sequence[str | None]

_HEAD_ROWS = 120
_HEAD_COLUMNS = 40
_MOST_FOOTNOTES = 300
_HEADER_WORDS = re.compile(r"(?i)(?:date|week|day|month|location|place|state|county|fips|site|region|jurisdiction)")
_NUMBER = re.compile(r"[-+−<>]?[.,]?\d[\d.,\s']*(?:[eE][-+]?\d+)?%?")
_NO_VALUE = re.compile(NO_VALUE.replace("(?i)", ""), re.IGNORECASE)
_FOOTNOTE = re.compile(
    r"(?i)[*†‡§#¹²³©]|-{3}|\(\d+ rows?|[<(\[]\w+[)\]]? *[=:]? [a-z]|(?:foot)?notes?\b|(?:data )?sources?\b|data (?:as of|are|is)"
    r"|(?:last )?(?:updated|generated|exported|downloaded|printed|prepared|accessed)\b|end of\b"
)
_TOTAL = r"(?i)^(?:grand |sub-?)?(?:totals?|sum|average|mean):?$"


def table_in(name: str, grid: Grid, options: ReadOptions) -> Table:
    """The table in a grid. What was left out is in its `notes`, and what forbids reading it in its `fault`."""
    rows = _filled_rows(grid)
    if rows.is_empty():
        raise UnknownLayout(f"{name}: the file is empty. Download or save it again.")
    cells = rows.select(grid.cells.columns)
    head = cells[:_HEAD_ROWS, :_HEAD_COLUMNS].rows()
    kinds = _column_kinds(head)
    top = _header_index(head, kinds)
    start = top + 1 + _is_units_row(head[top + 1 : top + 2], kinds)
    end = _end_of_data(cells, start, kinds)
    header = cells.row(top)
    names = _names(header, cells.row(top - 1) if top else None)
    body = rows[start:end]
    aside = _aside(body, cells.columns, header)
    left_out = {
        "titles or units": [*rows["line"][:top], *rows["line"][top + 1 : start]],
        "totals or repeated headers": body["line"].filter(aside).to_list(),
        "footnotes": rows["line"][end:].to_list(),
    }
    body = body.filter(~aside)
    width = _width(body, rows["width"][top], cells.columns, header)
    unit = "row" if grid.separator is None else "line"
    notes = [
        f"{name}: left out as {what}: {unit}{'s' * (len(lines) > 1)} {listed(lines)}."
        for what, lines in left_out.items()
        if lines
    ]
    return Table(
        name,
        body.select(pl.col(old).alias(new) for old, new in zip(cells.columns[:width], names, strict=False)),
        body["line"],
        options,
        separator=grid.separator,
        header=(rows["line"][top], header[:width]),
        notes=tuple(notes),
        fault=_cut_short(grid, rows, top, end) or _ragged(body, rows["width"][top], cells.columns),
        misfit=_misfit(body, rows["width"][top], cells.columns, header),
    )


def _filled_rows(grid: Grid) -> pl.DataFrame:
    widths = pl.lit(grid.cells.width) if grid.widths is None else grid.widths
    if grid.cells.is_empty():
        return grid.cells
    filled = grid.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    return grid.cells.with_columns(line=grid.lines, width=widths).filter(filled)


@lru_cache(maxsize=4096)
def _kind(cell: str | None) -> Kind:
    if cell is None or (len(cell) < 30 and _NO_VALUE.match(cell)):
        return None
    if len(cell) > 60:
        return "text"
    if _NUMBER.fullmatch(cell) and not re.fullmatch(r"\d\d?\.\d\d?\.\d+|(?:19|20)\d{6}|\d{4}\.\d\d\.\d\d", cell):
        return "number"
    return "date" if is_date(cell) else "text"


def _filled(row: Row) -> int:
    return sum(cell is not None for cell in row)


def _column_kinds(head: Sequence[Row]) -> list[Kind]:
    """What each column mostly holds. The later row wins a tie, since headers come first."""
    most = max(map(_filled, head))
    full = [row for row in reversed(head) if 2 * _filled(row) > most][:40]
    counts = [Counter(filter(None, map(_kind, column))) for column in zip(*full, strict=True)]
    return [_commonest(count) for count in counts] or [None] * len(head[0])


def _commonest(count: Counter[Kind]) -> Kind:
    # In a short table, a header and a row of units can outnumber the data.
    values = [kind for kind, times in count.most_common() if kind != "text" and times + 2 >= count["text"]]
    return values[0] if values else "text" if count else None


def _contrast(row: Row, kinds: list[Kind]) -> int:
    """How many cells are unlike the numbers or dates below them."""
    pairs = zip(map(_kind, row), kinds, strict=False)
    return sum(kind in ("text", "date") and usual in ("number", "date") and kind != usual for kind, usual in pairs)


def _likeness(row: Row, kinds: list[Kind]) -> int:
    """How many cells are numbers or dates in columns of their kind."""
    return sum(usual in ("number", "date") and _kind(cell) == usual for cell, usual in zip(row, kinds, strict=False))


def _header_index(head: Sequence[Row], kinds: list[Kind]) -> int:
    """The row above the data that is fullest, least like them, and most like a list of column names."""
    scores = []
    for row in head:
        contrast, likeness = _contrast(row, kinds), _likeness(row, kinds)
        words = sum(bool(cell and _HEADER_WORDS.match(cell)) for cell in row)
        is_comment = (row[0] or "").startswith("# ")
        if scores and likeness > max(contrast, 1) and max(scores) > 2:
            break
        scores.append(0 if is_comment else _filled(row) + contrast + min(words, 2) * (contrast > 0))
    return scores.index(max(scores))


def _is_units_row(rows: Sequence[Row], kinds: list[Kind]) -> bool:
    return any(_contrast(row, kinds) > 0 and all(_kind(cell) in ("text", None) for cell in row) for row in rows)


def _names(header: Row, above: Row | None) -> list[str]:
    """Column names. A row of groups above the header names the blank columns and tells the repeated ones apart."""
    if above is None or _filled(above) < 2:
        return distinct_names(header)
    repeats = Counter(header)
    names, group = [], None
    for cell, upper in zip(header, above, strict=True):
        group = upper or group
        names.append(upper if cell is None else f"{group} {cell}" if group and repeats[cell] > 1 else cell)
    return distinct_names(names)


def _end_of_data(cells: pl.DataFrame, start: int, kinds: list[Kind]) -> int:
    """Where the footnotes begin: the first of the last rows that is marked as a note, or is a lone piece of prose."""
    end = cells.height
    first = max(start + 1, end - _MOST_FOOTNOTES)
    for index, row in reversed(list(enumerate(cells[first:, :_HEAD_COLUMNS].rows(), first))):
        texts = [cell for cell in row if cell is not None]
        if not texts:
            break
        marked = bool(_FOOTNOTE.match(texts[0])) and _kind(texts[0]) != "date"
        prose = _kind(texts[0]) == "text" and len(texts[0].split()) > (1 if kinds[0] in ("date", "number") else 3)
        if _likeness(row, kinds) > marked or not (marked or prose or len(texts) == 1):
            break
        if marked or prose:
            end = index
    return end


def _aside(body: pl.DataFrame, columns: list[str], header: Row) -> pl.Series:
    """Rows of totals, and the header again where files were joined end to end."""
    leading = columns[:3]
    repeated = pl.all_horizontal(pl.col(column).eq_missing(cell) for column, cell in zip(leading, header, strict=False))
    # A "Total" that has a date of its own is a place or an age group, for the layout to judge.
    total = pl.coalesce(leading).str.contains(_TOTAL).fill_null(False)
    marked = body.select(repeated=repeated, total=total)
    aside = marked["repeated"]
    candidates = marked["total"].arg_true()[:_MOST_FOOTNOTES]
    totals = [index for index in candidates if not _has_date(body.select(columns[:_HEAD_COLUMNS]).row(index), header)]
    return aside.scatter(totals, True) if totals else aside


def _has_date(row: Row, header: Row) -> bool:
    named = [
        cell for cell, title in zip(row, header, strict=False) if title and re.search("(?i)date|week|month", title)
    ]
    return any(_kind(cell) == "date" for cell in row) or any(_kind(cell) == "number" for cell in named[:1])


def _width(body: pl.DataFrame, header_width: int, columns: list[str], header: Row) -> int:
    """The number of columns up to the last that has a name or a value."""
    used = [
        place
        for place, (column, cell) in enumerate(zip(columns, header, strict=True), 1)
        if cell is not None or body[column].null_count() < body.height
    ]
    return max(used, default=header_width)


def _cut_short(grid: Grid, rows: pl.DataFrame, top: int, end: int) -> tuple[int, str] | None:
    last = rows.height - 1
    if not grid.ends_mid_line or last == top or end <= last or rows["line"][last] != grid.lines[-1]:
        return None
    expected, found = rows["width"][top + 1 : last].min() or rows["width"][top], rows["width"][last]
    if found >= expected:
        return None
    return rows["line"][last], (
        f"the file ends in the middle of a row, after {found} of its {expected!s} cells, so it is truncated. "
        "Download or save it again."
    )


def _ragged(body: pl.DataFrame, header_width: int, columns: list[str]) -> tuple[int, str] | None:
    """The first row with more or fewer cells than the others, since its values may stand under the wrong names."""
    widths = body["width"]
    if widths.n_unique() <= 1:
        return None
    spill = pl.any_horizontal(pl.lit(False), *(pl.col(column).is_not_null() for column in columns[header_width:]))
    # A row may stop early only where others show that the file leaves off its empty last cells.
    keeps_empty_cells = body.select(
        ((pl.col("width") >= header_width) & pl.col(columns[header_width - 1]).is_null()).any()
    ).item()
    short = (pl.col("width") < header_width) & (keeps_empty_cells or (widths < header_width).sum() == 1)
    odd = body.filter(spill | short)
    if odd.is_empty():
        return None
    line, width = odd["line"][0], odd["width"][0]
    remedy = (
        'Put quotes around any cell that holds the separator, such as "1,234".'
        if width > header_width
        else "The row may be truncated: complete it, with a separator for each empty cell."
    )
    return (
        line,
        f"the row that begins {quoted(odd[0, 0] or '')} has {width} cells, but the header has {header_width}. {remedy}",
    )


def _misfit(body: pl.DataFrame, header_width: int, columns: list[str], header: Row) -> str | None:
    """Why the header cannot name the columns, if every row has more cells than it or every row has fewer."""
    if body["width"].n_unique() != 1:
        return None
    width = body["width"][0]
    longer = any(body[column].null_count() < body.height for column in columns[header_width:])
    if longer or any(header[width:]):
        return f"the header has {header_width} cells, but the rows have {width}. Give each column one name."
    return None
