"""A simulated store written by the first release, which every later release must open whole. Never regenerate it."""

import shutil
from pathlib import Path

import pytest

from epivane.store.store import Store
from tests.data.rows import by_week, reading, release


@pytest.fixture
def store(tmp_path):
    return Store(shutil.copytree(Path(__file__).with_name("format1"), tmp_path / "store"))


def test_every_release_reference_and_saved_result_opens(store):
    status = store.status()
    assert (status.damaged, status.simulated, status.imports["name"].to_list()) == (
        (),
        True,
        ["first.csv", "second.csv"],
    )
    assert len(store.load()) == 10
    assert by_week(store.view("2024-02-01", signal="admissions")) == {0: 10, 1: 20, 2: None, 3: 30}
    assert by_week(store.view(signal="admissions")) == {0: 10, 1: 20, 2: None, 3: 35, 4: 40}
    assert by_week(store.view(signal="wastewater_level")) == {0: 2, 1: 4, 2: 6}
    assert store.load().populations()["Oakton"] == 900
    assert store.saved("note", "simulated").details == {"seed": 1}


def test_it_takes_new_releases(store):
    assert store.add(reading(release("2024-02-15", {4: 44})))
    assert by_week(store.view(signal="admissions"))[4] == 44
