"""From files and data frames to observations: the layout, the virus and the release date are settled here."""

import hashlib
import json
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import polars as pl

from epivane.data.columns import ALL_AGES
from epivane.data.errors import EpivaneWarning, InputError, UnknownLayout, UnknownPathogen, listed, warn
from epivane.data.observations import Observations
from epivane.data.pathogens import pathogen_name
from epivane.data.reading import Reading
from epivane.sources import registry
from epivane.sources.duplicates import settle_duplicates
from epivane.sources.exported import EXPORT
from epivane.sources.layout import Layout, Rows
from epivane.sources.names import base_name, date_in, pathogens_in
from epivane.sources.own.layout import OWN_TABLE, why_not_own
from epivane.sources.tables.containers import STANDARD_INPUT, file_bytes, file_name, unpack
from epivane.sources.tables.options import ReadOptions
from epivane.sources.tables.reader import checked, frame_table, parse_tables, several_sheets
from epivane.sources.tables.table import Table
from epivane.sources.tables.typed import from_pandas

OWN_SOURCE = "own"
"""The source of a user's table. It is not the file's name, so that a corrected file replaces the first."""


def read(*inputs: Any, **options: Any) -> Observations:
    """Read files, folders, standard input ("-"), or Polars or pandas frames, recognising the layout of each.

    The options are those of `epivane import`: `pathogen`, `released`, `source`, `columns` (a dictionary), `places`,
    `place`, `signal`, `date_order`, `decimal`, `encoding`, `sheet` and `cumulative`. Data whose virus nothing names are
    taken as COVID-19, with a warning. In a folder, files whose layout or virus is unknown are skipped, with a warning.
    """
    settings = ReadOptions.of(options)
    items = [item for each in inputs for item in (each if isinstance(each, list | tuple) else [each])]
    if not items:
        raise InputError("There is nothing to read. Give a file, a folder or a data frame.")
    today = date.today()
    return Observations.concat(reading.observations for item in items for reading in _readings(item, settings, today))


def read_file(
    path: str | Path, options: ReadOptions | None = None, *, today: date, assume_covid: bool = False
) -> Reading:
    """Read one file, or standard input for "-"."""
    return read_bytes(file_name(path), file_bytes(path), options, today=today, assume_covid=assume_covid)


def read_bytes(
    name: str,
    data: bytes,
    options: ReadOptions | None = None,
    *,
    today: date,
    assume_covid: bool = False,
    layouts: Sequence[Layout] | None = None,
) -> Reading:
    """Read a file's bytes in the first layout that fits, of `layouts` or else of all that Epivane knows."""
    content = unpack(name, data)
    tables = parse_tables(name, content, options or ReadOptions())
    fitting = {sheet: layout for sheet, table in tables.items() if (layout := _layout_of(table, layouts))}
    if len(fitting) > 1:
        raise several_sheets(name, list(fitting))
    if not fitting:
        raise _unrecognised(max(tables.values(), key=len), layouts)
    ((sheet, layout),) = fitting.items()
    if len(tables) > 1:
        warn(f'{name}: read the sheet "{sheet}", and not {listed(other for other in tables if other != sheet)}.')
    return _reading(name, content, tables[sheet], layout, today, assume_covid)


def files_in(folder: Path) -> list[Path]:
    """The files in and below a folder, in order of name, without hidden ones and those that Office keeps as locks."""

    def unreadable(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be listed ({error.strerror}). Check that you may read the folder.")

    found = []
    for parent, folders, names in os.walk(folder, onerror=unreadable):
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        found += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(path for path in found if path.is_file())


def _readings(item: Any, options: ReadOptions, today: date) -> Iterator[Reading]:
    if not isinstance(item, str | os.PathLike):
        yield _read_frame(item, options, today)
    elif item != STANDARD_INPUT and Path(item).expanduser().is_dir():
        yield from _read_folder(Path(item).expanduser(), options, today)
    else:
        yield read_file(Path(item).expanduser(), options, today=today, assume_covid=True)


def _read_folder(folder: Path, options: ReadOptions, today: date) -> Iterator[Reading]:
    paths, skipped = files_in(folder), []
    for path in paths:
        try:
            yield read_file(path, options, today=today)
        except (UnknownLayout, UnknownPathogen):
            skipped.append(path.relative_to(folder))
    remedy = "Read one by itself to see why."
    if len(skipped) == len(paths):
        raise UnknownLayout(f"{folder}: none of the folder's {len(paths)} files has a known layout and virus. {remedy}")
    if skipped:
        warn(f"{folder}: skipped {listed(skipped)}, whose layout or virus is unknown. {remedy}")


def _read_frame(frame: Any, options: ReadOptions, today: date) -> Reading:
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    elif hasattr(frame, "reset_index") and hasattr(frame, "columns"):
        frame = from_pandas(frame)
    elif not isinstance(frame, pl.DataFrame):
        raise InputError(f"Cannot read a {type(frame).__name__}. Give a file, a folder, or a Polars or pandas frame.")
    table = frame_table("the data frame", frame, options)
    if (layout := _layout_of(table, None)) is None:
        raise _unrecognised(table, None)
    return _reading(table.name, table.frame.write_csv().encode(), table, layout, today, assume_covid=True)


def _layout_of(table: Table, layouts: Sequence[Layout] | None) -> Layout | None:
    candidates = (EXPORT, *registry.layouts(), OWN_TABLE) if layouts is None else layouts
    return next((layout for layout in candidates if layout.recognise(table)), None)


def _unrecognised(table: Table, layouts: Sequence[Layout] | None) -> UnknownLayout:
    shown = listed(("".join(filter(str.isprintable, column[:40])) for column in table.columns), 10)
    if layouts is not None:
        expected = " or ".join(layout.name for layout in layouts)
        return UnknownLayout(f"{table.name}: the columns are not those of {expected}, but {shown}.")
    return UnknownLayout(f"{table.name}: the layout is not recognised. Its columns are {shown}. {why_not_own(table)}")


def _reading(name: str, content: bytes, table: Table, layout: Layout, today: date, assume_covid: bool) -> Reading:
    if not len(checked(table)):
        raise table.error("the table has a header but no rows, so it is empty or truncated. Download or save it again.")
    # Remarks on a file that is then refused or skipped would only hide the reason.
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always", EpivaneWarning)
        reading = _settled(name, content, table, layout, today, assume_covid)
    for note in filter(None, [table.caution, *(table.notes if layout.own else ())]):
        warn(note)
    for remark in remarks:
        warnings.warn(remark.message, stacklevel=2)
    return reading


def _settled(name: str, content: bytes, table: Table, layout: Layout, today: date, assume_covid: bool) -> Reading:
    found = layout.read(table)
    rows = pl.DataFrame() if found.frame is None else found.frame
    if rows.is_empty() and all(reference.is_empty() for reference in found.references.values()):
        raise table.error(
            f"none of the rows holds data of the layout ({layout.name}). Check that this is the right file."
        )
    pathogen = None
    if rows.height and _lacks(rows, "pathogen"):
        pathogen = layout.pathogen or _pathogen(name, table.options, assume_covid)
    stated, released = _release(name, table, found, layout, today)
    references = {kind: _dated(reference, table, released) for kind, reference in found.references.items()}
    observations = Observations(references=references)
    if rows.height:
        rows = _completed(_dated(rows, table, released, always=True), layout, table.options, pathogen)
        _warn_of_rows_after_release(rows, table)
        observations = Observations.from_frame(settle_duplicates(rows, table, own=layout.own), references)
    return Reading(name, _digest(content, table.options, pathogen, stated), layout.name, observations)


def _lacks(rows: pl.DataFrame, column: str) -> bool:
    return column not in rows.columns or rows[column].has_nulls()


def _pathogen(name: str, options: ReadOptions, assume_covid: bool) -> str:
    if options.pathogen:
        return pathogen_name(options.pathogen)
    named = pathogens_in(base_name(name))
    if len(named) == 1:
        return named[0]
    cause = f"its name mentions {listed(named)}" if named else "neither its columns nor its name say which"
    if named or not assume_covid:
        raise UnknownPathogen(
            f"{name}: the virus is unknown, since {cause}. Pass --pathogen covid, flu, rsv or a name of your own."
        )
    warn(f"{name} does not name its virus, and was taken as COVID-19. Pass --pathogen to say which it is.")
    return "covid"


def _release(name: str, table: Table, found: Rows, layout: Layout, today: date) -> tuple[date | None, date]:
    """The release date that was stated outside the file's content, if any, and the one for rows that have none."""
    options = table.options
    if options.released or found.stamp:
        return options.released, options.released or found.stamp or today
    undated = [reference for reference in found.references.values() if "as_of" in reference.columns]
    frames = undated if found.frame is None else [found.frame, *undated]
    if any(_lacks(frame, "as_of") for frame in frames) and (day := date_in(base_name(name), options.date_order)):
        return day, day
    if layout.ended and found.frame is not None and found.frame.height:
        return None, found.frame["date"].sort()[-1] + timedelta(days=1)
    return None, today


def _dated(rows: pl.DataFrame, table: Table, released: date, *, always: bool = False) -> pl.DataFrame:
    if "as_of" not in rows.columns:
        return rows.with_columns(as_of=released) if always else rows
    if table.options.released is None:
        return rows.with_columns(pl.col("as_of").cast(pl.Date).fill_null(released))
    if (releases := rows["as_of"].drop_nulls().n_unique()) > 1:
        raise table.error(f"the file holds {releases} releases, which one date would merge. Leave out --released.")
    return rows.with_columns(as_of=released)


def _completed(rows: pl.DataFrame, layout: Layout, options: ReadOptions, pathogen: str | None) -> pl.DataFrame:
    defaults = {
        "source": layout.source or OWN_SOURCE,
        "pathogen": pathogen,
        "age_group": ALL_AGES,
        "variant": "",
        "flag": None,
    }
    rows = rows.with_columns(
        (
            pl.col(name).cast(pl.String).fill_null(pl.lit(value, pl.String))
            if name in rows.columns
            else pl.lit(value, pl.String)
        ).alias(name)
        for name, value in defaults.items()
    )
    return rows.with_columns(source=pl.lit(options.source)) if layout.own and options.source else rows


def _warn_of_rows_after_release(rows: pl.DataFrame, table: Table) -> None:
    begun = pl.col("date").cast(pl.Int32) - pl.col("days") < pl.col("as_of").cast(pl.Int32)
    early = rows.select("date", "days", "as_of", "value").filter(~begun, pl.col("value").is_not_null())
    if early.height:
        warn(
            f"{table.name}: {early.height:,} values are dated after their release on {early['as_of'][0]}, up to "
            f"{early['date'].sort()[-1]}. Check the dates, or give the release's true date with --released."
        )


def _digest(content: bytes, options: ReadOptions, pathogen: str | None, released: date | None) -> str:
    """The content and all that settles its meaning. Today's date is no part of it, so tomorrow it is the same file."""
    meaning = asdict(options) | {"pathogen": pathogen, "released": released}
    stated = {name: value for name, value in meaning.items() if value not in (None, {})}
    digest = hashlib.sha256(content)
    digest.update(json.dumps(stated, sort_keys=True, default=str).encode())
    return digest.hexdigest()
