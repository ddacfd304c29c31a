import pickle
from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from epivane.data.errors import InputError
from epivane.data.observations import Observations
from epivane.store.store import Store
from tests.data.rows import START, by_week, reading, release

MAY = date(2024, 5, 1)
LEVEL = {"signal": "wastewater_level"}


def view(*parts, day=None):
    return Observations.concat(parts).as_of(day)


def test_a_correction_to_january_replaces_january_alone():
    first, correction = release("2024-05-01", {0: 1, 1: 2, 5: 3, 6: 4}), release("2024-05-08", {0: 10, 1: 20})
    assert by_week(view(first, correction)) == {0: 10, 1: 20, 5: 3, 6: 4}
    assert by_week(view(first, correction, day="2024-05-07")) == {0: 1, 1: 2, 5: 3, 6: 4}


def test_a_week_withdrawn_by_a_later_release_stays_withdrawn():
    assert by_week(view(release("2024-05-01", {0: 1, 1: 2, 2: 3}), release("2024-05-08", {0: 1, 2: 3}))) == {0: 1, 2: 3}


def test_on_one_day_the_later_import_wins_and_equal_values_keep_their_flags():
    flagged = release(MAY, {0: 1.23456, 1: 2}, flag="limited coverage")
    merged = view(flagged, release(MAY, {0: 1.2346, 1: 9}))
    assert by_week(merged) == {0: 1.2346, 1: 9}
    assert by_week(merged, "flag") == {0: "limited coverage", 1: None}


def test_older_wastewater_levels_are_chained_onto_the_newest_scale_and_flagged():
    windows = [
        release(MAY + timedelta(days=i), {week: scale * (week + 1) for week in range(2 * i, 2 * i + 3)}, **LEVEL)
        for i, scale in enumerate([1, 3, 0.5])
    ]
    merged = view(*windows)
    assert by_week(merged) == pytest.approx({week: 0.5 * (week + 1) for week in range(7)})
    assert [week for week, flag in by_week(merged, "flag").items() if flag == "rescaled"] == [0, 1, 2, 3]


def test_older_wastewater_levels_with_no_overlap_are_left_out():
    assert by_week(view(release("2024-05-01", {0: 1}, **LEVEL), release("2024-05-08", {5: 7}, **LEVEL))) == {5: 7}


def test_a_state_dropped_from_the_feed_is_rescaled_as_the_others_were():
    merged = view(
        release("2024-05-01", {0: 4}, location="01", **LEVEL),
        release("2024-05-01", {0: 1, 1: 2}, **LEVEL),
        release("2024-05-08", {0: 2, 1: 4}, **LEVEL),
    ).select(location="01")
    assert (by_week(merged), by_week(merged, "flag")) == ({0: 8}, {0: "rescaled"})


def test_plants_imported_on_different_days_all_stay():
    plants = [release(f"2024-05-0{i}", {0: i}, location_type="site", location=f"Plant {i}", **LEVEL) for i in (1, 2)]
    assert view(*plants).frame["value"].to_list() == [1, 2]


def slow_view(imports, day):
    """The rule in plain words: paint each release's span over the older ones."""
    known = {}
    for as_of, location, values in sorted(imports, key=lambda entry: entry[0]):
        if as_of <= day:
            span = range(min(values), max(values) + 1)
            known = {key: value for key, value in known.items() if key[0] != location or key[1] not in span}
            known |= {(location, week): value for week, value in values.items()}
    return known


DAYS = st.integers(0, 3).map(lambda offset: MAY + timedelta(days=offset))
VALUES = st.dictionaries(st.integers(0, 7), st.none() | st.integers(1, 99), min_size=1, max_size=5)
IMPORTS = st.lists(st.tuples(DAYS, st.sampled_from(["01", "06"]), VALUES), min_size=1, max_size=7)


@settings(max_examples=60)
@given(IMPORTS, DAYS)
def test_views_in_memory_and_from_the_store_follow_the_plain_rule(tmp_path_factory, imports, day):
    parts = [release(as_of, values, location=location) for as_of, location, values in imports]
    store = Store(tmp_path_factory.mktemp("store"))
    for number, part in enumerate(parts):
        store.add(reading(part, f"{number}.csv"))
    for found in (view(*parts, day=day), store.view(day), store.load(day).as_of(), store.load(day, recent=1).as_of()):
        rows = found.frame.select("location", "date", "value").rows()
        expected = slow_view(imports, day)
        assert {(place, (when - START).days // 7): value for place, when, value in rows} == expected
        assert len(rows) == len(expected)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 9), st.booleans()), min_size=2, max_size=5))
def test_the_store_reads_enough_of_rolling_windows_to_rescale_them(tmp_path_factory, steps):
    store, start = Store(tmp_path_factory.mktemp("store")), 0
    for number, (shift, wobble, has_both) in enumerate(steps):
        start += shift
        values = {week: 1 + number + week * wobble % 7 for week in range(start, start + 40)}
        places = ["01", "06"] if has_both else ["06"]
        parts = [release(MAY + timedelta(days=number), values, location=place, **LEVEL) for place in places]
        store.add(reading(Observations.concat(parts)))
    assert_frame_equal(store.view().frame, store.load().as_of().frame)


def test_reference_tables_merge_by_key_obey_release_dates_and_travel_whole():
    def table(places, people, as_of):
        return {"people": pl.DataFrame({"location": places, "people": people}).with_columns(as_of=as_of)}

    later = MAY + timedelta(days=1)
    parts = [table(["a", "b"], [1.0, 2.0], MAY), table(["b"], [3.0], MAY), table(["c"], [4.0], later)]
    merged = Observations.concat(release(MAY, {0: 1}, references) for references in parts)
    assert merged.references["people"]["people"].to_list() == [1, 3, 4]
    assert pickle.loads(pickle.dumps(merged.known_by(MAY))).references["people"]["people"].to_list() == [1, 3]
    assert "people" not in merged.known_by("2024-04-30").references


@pytest.mark.parametrize(
    ("names", "message"),
    [({"signal": "admission"}, 'Did you mean "admissions"'), ({"location": None}, "Row 1 has no location")],
)
def test_a_frame_is_checked_as_it_becomes_observations(names, message):
    with pytest.raises(InputError, match=message):
        release(MAY, {0: 1}, **names)
