"""The assumptions that a user may change."""

from dataclasses import dataclass
from math import isfinite

from epivane.data.errors import InputError, require_choice
from epivane.data.result import PRESETS

PMC_VERSIONS = ("2.0", "2.0.4", "2.0.5")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The defaults are those of PMC's Technical Appendix 2.0.5; `estimate_infections` describes each."""

    preset: str = "default"
    version: str = "2.0.5"
    multiplier: float | None = None
    population: float | None = None
    infectious_days: float = 7
    long_covid: tuple[float, float] = (0.05, 0.20)
    reporting_error: float = 0.0833
    room_sizes: tuple[int, ...] = (1, 2, 5, 10, 20, 30, 50, 100, 200, 500)

    def __post_init__(self) -> None:
        require_choice("preset", self.preset, PRESETS)
        require_choice("PMC version", self.version, PMC_VERSIONS)
        if self.version != PMC_VERSIONS[-1] and not self.paper:
            raise InputError(f"Version {self.version} is one of PMC's forecasts. Add --preset paper.")
        _require_positive("multiplier", self.multiplier, "the percent infectious for one unit of level, such as 0.33")
        _require_positive("population", self.population, "a number of people")
        _require_positive("infectious period", self.infectious_days, "a number of days, such as 7")
        for size in self.room_sizes:
            _require_positive("room size", size, "a number of people")
        low, high = self.long_covid
        if not 0 <= low <= high <= 1:
            raise InputError(
                f"The Long COVID shares are {low:g} and {high:g}. Give two shares from 0 to 1, the lower first, "
                "such as 0.05 and 0.2."
            )
        if not 0 <= self.reporting_error < 1:
            raise InputError(f"The reporting error is {self.reporting_error:g}. Give a share below 1, such as 0.0833.")

    @property
    def paper(self) -> bool:
        return self.preset == "paper"


def _require_positive(name: str, value: float | None, wanted: str) -> None:
    if value is not None and not (isfinite(value) and value > 0):
        raise InputError(f"The {name} is {value:g}, but must be above 0. Give {wanted}.")
