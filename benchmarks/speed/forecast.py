"""Forecasts: whole commands on the COVID-19 hub's data, beside the same commands with the flat baseline."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import ONE_THREAD, Figure, data_dir, run_epivane


def figures() -> Iterator[Figure]:
    hub = data_dir() / "hub"
    with tempfile.TemporaryDirectory() as scratch:
        store = ("--store", Path(scratch) / "store")
        run_epivane("import", hub, *store)
        commands = {
            "One date, 53 places": (("forecast", "--as-of", "2025-12-17"), 10),
            # In one process, so that its time and memory are all accounted for.
            "Backtest of 50 dates": (
                ("backtest", "--releases", hub / "auxiliary-data/as_of_by_reference_date.csv", "--jobs", "1"),
                300,
            ),
        }
        for name, (command, limit) in commands.items():
            ours, flat = (
                run_epivane(*command, *store, "--model", model, "-o", Path(scratch) / "out.parquet", env=ONE_THREAD)
                for model in ("default", "baseline")
            )
            beside = f"{ours.cpu_seconds / flat.cpu_seconds:.1f} times the flat baseline's"
            yield Figure(f"{name}: CPU seconds", ours.cpu_seconds, beside, f"<= {limit}", ours.cpu_seconds <= limit)
            beside = f"{ours.peak_megabytes / flat.peak_megabytes:.1f} times the flat baseline's"
            yield Figure(f"{name}: peak MB", ours.peak_megabytes, beside, "< 2,000", ours.peak_megabytes < 2000)
