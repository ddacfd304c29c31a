"""A state-level view from five years of simulated weekly releases of every feed, and from ten times as many places."""

import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import Figure, run_measured
from epivane.data.observations import Observations
from epivane.data.panel import Panel
from epivane.data.reading import Reading
from epivane.data.weeks import WEEK
from epivane.store.store import Store

FIRST_WEEK = date(2021, 1, 2)
RELEASES = 260
VIRUSES = ["covid", "flu", "rsv"]
# source, signal, type of place, places, viruses, age groups, weeks in each release (None: the whole history)
FEEDS = [
    ("nwss", "wastewater_level", "state", 53, VIRUSES, ["all"], 104),
    ("nhsn", "admissions", "state", 53, VIRUSES, ["all", "0-17", "18+"], None),
    ("nhsn", "reporting_share", "state", 53, VIRUSES, ["all"], None),
    ("nssp", "ed_visits", "state", 53, VIRUSES, ["all"], None),
    ("nchs", "deaths", "state", 53, ["covid"], ["all"], None),
    ("nssp", "ed_visits", "county", 3000, VIRUSES, ["all"], 2),
]


def fill(store: Store, size: int) -> int:
    rng = np.random.default_rng(0)
    weeks = [FIRST_WEEK + week * WEEK for week in range(RELEASES)]
    rows = 0
    for source, signal, location_type, places, viruses, ages, window in FEEDS:
        panel = Panel(
            [f"{i:05d}" for i in range(places * size)], weeks, rng.poisson(80, (places * size, RELEASES)) * 1.0
        )
        series = panel.to_frame().join(pl.DataFrame({"pathogen": viruses}), how="cross")
        series = series.join(pl.DataFrame({"age_group": ages}), how="cross").sort(
            "pathogen", "location", "age_group", "date"
        )
        for number, last in enumerate(weeks):
            held = series.filter(pl.col("date").is_between(last - ((window or RELEASES) - 1) * WEEK, last))
            names = {"source": source, "signal": signal, "location_type": location_type, "flag": "simulated"}
            release = Observations.from_frame(held, **names, days=7, as_of=last + WEEK)
            name = f"{source} {signal} {location_type} {number}"
            store.add(Reading(name, name, "simulated", release))
            rows += len(release)
    return rows


def time_view(folder: str) -> None:
    """Print the median seconds of three views."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        Store(folder).view(date(2025, 12, 1), location_type="state")
        seconds.append(time.perf_counter() - start)
    print(sorted(seconds)[1])


def time_scan(folder: str) -> None:
    """Print the seconds that plain Polars needs to take each week's newest row."""
    start = time.perf_counter()
    rows = pl.scan_parquet(Path(folder) / "imports/*/observations-state.parquet").filter(
        pl.col("as_of") <= date(2025, 12, 1)
    )
    rows.group_by(pl.exclude("value", "flag", "as_of")).agg(pl.col("value").max_by("as_of")).collect()
    print(time.perf_counter() - start)


def figures() -> Iterator[Figure]:
    measured = {}
    for size in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            rows = fill(Store(folder), size)
            view = run_measured([sys.executable, "-m", "benchmarks.speed.store", "time_view", folder])
            measured[size] = seconds, _ = float(view.output), view.peak_megabytes
            if size == 1:
                scan = float(run_measured([sys.executable, "-m", "benchmarks.speed.store", "time_scan", folder]).output)
                beside = f"a Polars scan of the same files: {scan / seconds:.1f} times as long"
                yield Figure(f"State view from {rows:,} rows, seconds", seconds, beside, "1 or less", seconds <= 1)
    for index, what in enumerate(("time", "memory")):
        ratio = measured[10][index] / measured[1][index]
        yield Figure(f"Ten times the data: {what}, times as much", ratio, "", "10 or less", ratio <= 10)


if __name__ == "__main__":
    {"time_view": time_view, "time_scan": time_scan}[sys.argv[1]](sys.argv[2])
