"""Writer processes for the durability tests. Each prints what the store acknowledged, as JSON."""

import itertools
import json
import os
import random
import signal
import sys
import time
from pathlib import Path

VALUES = {week: float(week * week % 97) for week in range(200)}


def add(folder, place):
    from epivane.store.store import Store
    from tests.data.rows import reading, release

    return Store(folder).add(reading(release("2028-01-01", VALUES, location_type="other", location=place)))


def kills(folder, count):
    """Fork a writer, wait until it is inside a write, and kill it a random moment later."""
    # Importing starts none of Polars' threads, so forking is safe as long as this process computes nothing.
    import filelock  # noqa: F401

    import epivane.store.store  # noqa: F401

    rng = random.Random(0)
    acknowledged, interrupted, write_seconds = [], 0, 0.0
    for turn in range(int(count) + 1):
        reader, writer = os.pipe()
        if not (child := os.fork()):
            _write_until_killed(folder, turn, writer)
        os.close(writer)
        with os.fdopen(reader) as reports:
            assert reports.readline() == "locked\n", "the last kill left the store unusable"
            started = time.monotonic()
            if turn % 20 == 0:  # Let one write end, to see how long a write takes on this machine just now.
                acknowledged.append(reports.readline().strip())
                write_seconds = time.monotonic() - started
            time.sleep(rng.uniform(0, 1.5 * write_seconds))
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            acknowledged += [line for line in reports.read().split() if line != "locked"]
        interrupted += (Path(folder) / ".staging").exists()
    return {"acknowledged": acknowledged, "interrupted": interrupted}


def _write_until_killed(folder, turn, pipe):
    def report_lock(event, arguments):
        if event == "os.mkdir" and str(arguments[0]).endswith(".staging"):
            os.write(pipe, b"locked\n")

    try:
        sys.addaudithook(report_lock)
        for step in itertools.count():
            add(folder, f"{turn}-{step}")
            os.write(pipe, f"{turn}-{step}\n".encode())
    finally:
        os._exit(1)


def race(folder, name):
    places = [f"{name}{i}" for i in range(10)]
    return [place for place in [*places[:5], "shared", *places[5:]] if add(folder, place)]


def limited(folder):
    """Write under a file-size limit that rises, so that each of an import's files is cut short in turn."""
    import resource

    from epivane.data.errors import StoreError

    add(folder, "before")
    acknowledged, errors = ["before"], []
    for limit in range(0, 12_000, 500):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
        try:
            add(folder, f"limit{limit}")
            acknowledged.append(f"limit{limit}")
        except StoreError as error:
            errors.append(str(error))
    return {"acknowledged": acknowledged, "errors": errors}


def fill(folder):
    from epivane.data.errors import StoreError

    acknowledged = []
    try:
        for step in range(1000):
            add(folder, f"place{step}")
            acknowledged.append(f"place{step}")
    except StoreError as error:
        return {"acknowledged": acknowledged, "error": str(error)}
    return {"acknowledged": acknowledged, "error": ""}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
