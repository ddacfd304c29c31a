"""Real processes against one store: killed, out of disk, and racing."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from epivane.store.store import Store
from tests.store.writers import VALUES

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the writers use fork and file-size limits")


def start(*arguments):
    command = [sys.executable, "-m", "tests.store.writers", *map(str, arguments)]
    return subprocess.Popen(command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE, text=True)


def outcome(process):
    output, _ = process.communicate()
    assert process.returncode == 0
    return json.loads(output)


def whole_imports(folder):
    """The places in the store, each of which one import wrote, once every one is seen to be complete."""
    store = Store(folder)
    assert store.status().damaged == ()
    rows = store.view().frame.group_by("location").agg("value")
    assert all(values == list(VALUES.values()) for values in rows["value"].to_list())
    return set(rows["location"])


def test_200_kills_at_random_moments_lose_nothing_acknowledged(tmp_path):
    result = outcome(start("kills", tmp_path, 200))
    assert result["interrupted"] >= 50, "too few kills fell inside a write for this test to mean anything"
    assert len(result["acknowledged"]) >= 20
    assert set(result["acknowledged"]) <= whole_imports(tmp_path)


def test_four_writers_at_once_lose_nothing_and_store_a_shared_file_once(tmp_path):
    added = [place for writer in [start("race", tmp_path, name) for name in "abcd"] for place in outcome(writer)]
    assert sorted(added) == sorted([*(f"{name}{i}" for name in "abcd" for i in range(10)), "shared"])
    assert whole_imports(tmp_path) == set(added)
    assert Store(tmp_path).status().imports["number"].to_list() == list(range(1, 42))


def test_a_write_cut_short_at_any_size_leaves_the_store_as_it_was(tmp_path):
    result = outcome(start("limited", tmp_path))
    assert len(result["errors"]) >= 3
    assert all("disk has room" in error for error in result["errors"])
    assert whole_imports(tmp_path) == set(result["acknowledged"])


@pytest.fixture
def small_disk(tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=200k", "tmpfs", tmp_path]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small file system")
    yield tmp_path
    subprocess.run(["umount", tmp_path], check=True)


def test_a_full_disk_loses_nothing_acknowledged(small_disk):
    result = outcome(start("fill", small_disk / "disk"))
    assert "No space left on device" in result["error"]
    assert len(result["acknowledged"]) >= 3
    assert whole_imports(small_disk / "disk") == set(result["acknowledged"])
