"""The simulated country's true infections. It has the real states' codes and populations; all else is invented."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from epivane.data.places import FIFTY_STATES_AND_DC, REGIONS, STATES, states_in
from epivane.data.weeks import WEEK

FIRST_DAY = date(2020, 2, 2)
"""A Sunday, so that the days fall into whole weeks."""
TODAY = date(2025, 12, 31)
LAST_REPORTED_WEEK = date(2025, 12, 27)
LAST_DAY = date(2026, 5, 2)
"""The truth runs on past `TODAY`, so that forecasts can be held against it."""


@dataclass(frozen=True)
class Virus:
    """A virus's yearly waves: ln incidence = level + trend + winter and summer bumps + slow noise."""

    trough: float
    """Daily infections per person between waves, on the first day."""
    winter: float
    summer: float
    """Heights of the two waves, in natural logarithms."""
    winter_peak: int
    """Day of the year."""
    winter_width: float
    yearly_change: float
    """Change in ln incidence for each year after 2022."""


VIRUSES = {
    "covid": Virus(trough=9e-4, winter=1.5, summer=1.1, winter_peak=8, winter_width=36, yearly_change=-0.18),
    "flu": Virus(trough=4e-5, winter=3.9, summer=0.0, winter_peak=22, winter_width=58, yearly_change=0.0),
    "rsv": Virus(trough=3e-5, winter=3.5, summer=0.0, winter_peak=-2, winter_width=60, yearly_change=0.0),
}
_SUMMER_PEAK, _SUMMER_WIDTH = 228, 40
_SUMMER_BY_REGION = {"Northeast": 0.7, "Midwest": 0.85, "South": 1.2, "West": 1.1}


@dataclass(frozen=True)
class Epidemic:
    """True new infections of each virus, by state (rows) and day from `FIRST_DAY` to `LAST_DAY` (columns)."""

    states: tuple[str, ...]
    populations: NDArray[np.float64]
    infections: dict[str, NDArray[np.float64]]

    @cached_property
    def dates(self) -> list[date]:
        return [FIRST_DAY + timedelta(days=day) for day in range((LAST_DAY - FIRST_DAY).days + 1)]

    @cached_property
    def saturdays(self) -> list[date]:
        return self.dates[6::7]

    def weekly(self, pathogen: str, delay: int = 0) -> NDArray[np.float64]:
        """Infections in each week of `saturdays`, counted `delay` days after they happened."""
        daily = self.infections[pathogen]
        delayed = np.pad(daily, ((0, 0), (delay, 0)), mode="edge")[:, : daily.shape[1]]
        return np.asarray(delayed.reshape(len(self.states), -1, 7).sum(axis=2))

    def members(self, location: str) -> NDArray[np.bool_]:
        """Which rows make up a state, a region or the nation."""
        return np.isin(self.states, (location, *states_in(location)))


def release_days(count: int) -> list[date]:
    """The last `count` Wednesdays, up to `TODAY`."""
    return [TODAY - week * WEEK for week in reversed(range(count))]


def simulate_epidemic(rng: np.random.Generator) -> Epidemic:
    states = FIFTY_STATES_AND_DC
    populations = np.array([STATES[state].population for state in states], dtype=float)
    regions = np.array([REGIONS.index(STATES[state].region or "") for state in states])
    infections = {
        name: populations[:, None] * np.exp(_log_incidence(virus, regions, rng)) for name, virus in VIRUSES.items()
    }
    return Epidemic(states, populations, infections)


def _log_incidence(virus: Virus, regions: NDArray[np.int64], rng: np.random.Generator) -> NDArray[np.float64]:
    day = np.arange((LAST_DAY - FIRST_DAY).days + 1)
    since_2023 = np.maximum(day - (date(2023, 1, 1) - FIRST_DAY).days, 0) / 365.25
    log = np.log(virus.trough) + virus.yearly_change * since_2023 + rng.normal(0, 0.12, (len(regions), 1))
    summer = virus.summer * np.array([_SUMMER_BY_REGION[region] for region in REGIONS])[regions, None]

    def shared(national: float, regional: float, local: float) -> NDArray[np.float64]:
        draws = rng.normal(0, national) + rng.normal(0, regional, len(REGIONS))[regions]
        return np.asarray(draws + rng.normal(0, local, len(regions)))[:, None]

    for year in range(FIRST_DAY.year, LAST_DAY.year + 1):
        new_year = (date(year, 1, 1) - FIRST_DAY).days
        waves = [(virus.winter, virus.winter_peak, virus.winter_width), (summer, _SUMMER_PEAK, _SUMMER_WIDTH)]
        for height, peak, width in waves:
            distance = (day - new_year - peak - shared(7, 6, 5)) / width
            log += height * (1 + shared(0.07, 0.04, 0.04)) * np.exp(-0.5 * distance**2)
    knots = day[::21]
    drift = np.hstack([shared(0.05, 0.04, 0.05) for _ in knots])
    weights = np.exp(-0.5 * ((day - knots[:, None]) / 16) ** 2)
    return np.asarray(log + drift @ (weights / weights.sum(axis=0)))
