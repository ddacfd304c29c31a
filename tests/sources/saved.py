"""Small invented tables, and quick ways to read them."""

from datetime import date

from epivane.sources.reading import read_bytes
from epivane.sources.tables.options import ReadOptions
from epivane.sources.tables.reader import parse_table

TODAY = date(2025, 6, 4)

CLEAN = """\
date,location,cases,wastewater_level
2024-03-02,Doña Ana,1234,3.25
2024-03-09,Doña Ana,987,2.5
2024-03-16,Doña Ana,15,1.125
2024-03-02,"O'Brien, North",0,0.5
2024-03-09,"O'Brien, North",7,1234.5
2024-03-16,"O'Brien, North",12000,4
"""
CLEAN_VALUES = {
    (signal, place, date(2024, 3, day)): value
    for signal, place, values in [
        ("cases", "Doña Ana", (1234, 987, 15)),
        ("cases", "O'Brien, North", (0, 7, 12000)),
        ("wastewater_level", "Doña Ana", (3.25, 2.5, 1.125)),
        ("wastewater_level", "O'Brien, North", (0.5, 1234.5, 4)),
    ]
    for day, value in zip((2, 9, 16), values, strict=True)
}


def reading_of(content, name="covid.csv", today=TODAY, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_bytes(name, data, ReadOptions(**options), today=today)


def rows_of(content, name="covid.csv", **options):
    return reading_of(content, name, **options).observations.frame.sort("signal", "location", "date")


def values_in(rows):
    return {
        (signal, place, day): value for signal, place, day, value in rows["signal", "location", "date", "value"].rows()
    }


def column_of(cells, heading="x", separator=",", **options):
    """A table with these cells under `heading`, after a column that names the rows."""
    lines = [f'row{separator}"{heading}"', *(f'r{number}{separator}"{cell}"' for number, cell in enumerate(cells))]
    return parse_table("t.csv", "\n".join([*lines, ""]).encode(), ReadOptions(**options))
