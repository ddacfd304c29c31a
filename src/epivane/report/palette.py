"""Colours. Every scale runs from light to dark or from blue to red, so none rests on telling red from green."""

INK = "#1b2a3a"
MUTED = "#566472"
GRID = "#e4e8ec"
NO_DATA = "#cfd4d9"

OBSERVED = INK
ESTIMATE = "#0b63a8"
BAND_50 = "#8fbde2"
BAND_95 = "#d3e5f4"
EMPHASIS = "#b5301f"

HEAT = ("#fbeab6", "#fcc56c", "#f58b45", "#d9452b", "#8c1220")
"""Very low to very high."""

FALLING_TO_RISING = ("#2c6fad", "#a5cbe5", "#f3e9c9", "#f5a978", "#b5301f")

SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
"""Okabe and Ito's set for colour-blind readers, without its yellow, which a thin line on white loses."""

EARLIER_YEARS = ("#d55e00", "#56b4e9", "#a9b3bc")
"""Last year first."""

_DARK = {HEAT[3], HEAT[4], FALLING_TO_RISING[0], FALLING_TO_RISING[4]}


def text_on(colour: str) -> str:
    return "#ffffff" if colour in _DARK else INK
