"""What a name says: the virus and release date in a file's name, and the words in a column's."""

import re
from contextlib import suppress
from datetime import date

from epivane.data.pathogens import known_pathogen

_YEAR_FIRST = re.compile(r"(?<!\d)(20\d\d)([-_. ]?)(\d\d)\2(\d\d)(?:\d{4}|\d{6})?(?!\d)")
_YEAR_LAST = re.compile(r"(?<!\d)(\d\d?)([-_.])(\d\d?)\2(20\d\d)(?!\d)")
_VIRUS_IN_PARTS = re.compile(r"(?i)sars[-_ ]?cov[-_ ]?2|covid[-_ ]?19")


def base_name(name: str) -> str:
    """A path's or an address's last part. The folders above a file say nothing about it."""
    return re.split(r"[/\\]", name)[-1]


def words_in(name: str) -> list[str]:
    """The lower-case words of "newCases", "New cases" or "NEW_CASES"."""
    name = _VIRUS_IN_PARTS.sub(" covid ", name).replace("%", " percent ")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=20\d\d)", " ", name)
    return re.findall(r"[^\W_]+", spaced.casefold())


def pathogens_in(name: str) -> list[str]:
    """The viruses that a name mentions. Influenza B is not `flu`, which stands for influenza A or for all types."""
    words = words_in(name)
    named = (
        "flu b" if known_pathogen(word) == "flu" and following == "b" else known_pathogen(word)
        for word, following in zip(words, [*words[1:], ""], strict=False)
    )
    return sorted(set(filter(None, named)))


def date_in(name: str, order: str | None = None) -> date | None:
    """The latest date in a name. One such as 03-04-2024 counts only if its `order` is given or beyond doubt."""
    days = [_valid(year, month, day) for year, _, month, day in _YEAR_FIRST.findall(name)]
    for first, _, second, year in _YEAR_LAST.findall(name):
        readings = {"mdy": _valid(year, first, second), "dmy": _valid(year, second, first)}
        possible = {readings.get(order)} if order else set(readings.values()) - {None}
        days.append(possible.pop() if len(possible) == 1 else None)
    return max(filter(None, days), default=None)


def _valid(year: str, month: str, day: str) -> date | None:
    with suppress(ValueError):
        return date(int(year), int(month), int(day))
    return None
