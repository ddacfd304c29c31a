"""How long `epivane --help` takes, beside importing Typer alone."""

import sys
from collections.abc import Iterator
from statistics import median

from benchmarks.measure import Figure, run_epivane, run_measured


def figures() -> Iterator[Figure]:
    runs = [(run_epivane("--help"), run_measured([sys.executable, "-c", "import typer"])) for _ in range(11)]
    ours, peer = (median(pair[side].wall_seconds for pair in runs) for side in (0, 1))
    yield Figure(
        "epivane --help, seconds", ours, f"{ours / peer:.1f} times importing Typer", "0.3 or less", ours <= 0.3
    )
