"""What a section of the report is made of: plain answers, charts and tables, for every place at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, Literal

import polars as pl

from epivane.data.result import Result

Spec = dict[str, Any]
"""A piece of a Vega-Lite specification."""

Row = dict[str, Any]
Direction = Literal["rising", "steady", "falling"]


@dataclass(frozen=True)
class Answer:
    """One question, answered for one place in words that need no training."""

    figure: str
    caption: str
    text: str
    uncertainty: str
    data_date: date
    colour: str | None = None
    trends: Mapping[str, Direction] = field(default_factory=dict)
    """Which way each signal behind the answer points, by its name in a sentence."""
    expected: Mapping[str, Direction] = field(default_factory=dict)
    """The same for a confident forecast."""


@dataclass(frozen=True)
class Key:
    """One entry of a legend."""

    label: str
    colour: str
    shape: Literal["area", "line", "dashed", "dot", "hatched"] = "area"


@dataclass(frozen=True, kw_only=True, eq=False)
class Block:
    """A chart or a table, with its rows and a sentence that says what they show.

    The column named in `by` says which rows belong to which chosen place; with None, every place shows them all.
    """

    name: str
    title: str
    rows: pl.DataFrame
    sentence: str | Callable[[pl.DataFrame], str]
    by: str | None = "location"
    wide: bool = False
    footnote: str = ""

    @cached_property
    def rows_by_place(self) -> dict[str, pl.DataFrame]:
        if self.by is None:
            return {}
        return {str(place): rows for (place,), rows in self.rows.partition_by(self.by, as_dict=True).items()}

    def rows_for(self, location: str) -> pl.DataFrame | None:
        return self.rows if self.by is None else self.rows_by_place.get(location)

    def say(self, rows: pl.DataFrame) -> str:
        return self.sentence if isinstance(self.sentence, str) else self.sentence(rows)


@dataclass(frozen=True, kw_only=True, eq=False)
class Chart(Block):
    """`spec` is layered, reads the data set `rows`, and may use the parameter `chosen`, the chosen place."""

    spec: Spec
    legend: Sequence[Key] = ()
    height: int | None = 280
    """In pixels. A map has None, and takes its height from its width."""


@dataclass(frozen=True)
class Column:
    heading: str
    text: Callable[[Row], str]
    numeric: bool = True
    colour: Callable[[Row], str] | None = None
    """A swatch before the text."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Table(Block):
    """The first column names each row. Rows beyond `shown` are a click away; beyond `most`, in the download."""

    columns: Sequence[Column]
    shown: int = 10
    most: int = 260
    """Enough for every county of Texas."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Section:
    """One result, laid out."""

    result: Result
    answers: Mapping[str, Answer]
    blocks: Sequence[Block]
    main: str
    """The name of the chart that stands for the result."""
    skipped: Mapping[str, str] = field(default_factory=dict)
    """Places with no answer, and why."""
    command: str = ""
    """What would extend the result to the places that it does not cover."""

    @property
    def charts(self) -> list[Chart]:
        return [block for block in self.blocks if isinstance(block, Chart) and block.rows.height]
