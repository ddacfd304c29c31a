from datetime import date, timedelta

import numpy as np
import polars as pl
from epiweeks import Week
from hypothesis import given
from hypothesis import strategies as st

from epivane.data.observations import Observations
from epivane.data.panel import Panel, one_source, to_weekly
from epivane.data.weeks import saturday_on_or_after, saturday_on_or_before, week_ending
from tests.data.rows import START, by_week, release


@given(st.dates(date(2000, 1, 1), date(2040, 1, 1)))
def test_weeks_end_where_mmwr_weeks_do(day):
    end = Week.fromdate(day).enddate()
    assert saturday_on_or_after(day) == pl.select(week_ending(pl.lit(day))).item() == end
    assert saturday_on_or_before(day) == (day if day == end else end - timedelta(days=7))


def daily(signal, values):
    days = [START + timedelta(days=1 + offset) for offset in range(len(values))]
    rows = release("2024-05-01", {0: 0}, signal=signal, days=1).frame.drop("date", "value")
    return rows.join(pl.DataFrame({"date": days, "value": values}), how="cross").select(Observations().frame.columns)


def test_daily_counts_are_summed_over_whole_weeks_and_shares_are_averaged():
    assert by_week(Observations(to_weekly(daily("cases", [1.0] * 10)))) == {1: 7}
    assert by_week(Observations(to_weekly(daily("ed_visits", [0.25] * 10)))) == {1: 0.25, 2: 0.25}


def test_the_source_with_the_newest_value_is_chosen_and_none_is_spliced():
    sources = [release("2024-05-01", {0: 1, 1: 1, 3: None}), release("2024-05-01", {2: 5}, source="newer")]
    assert by_week(Observations(one_source(Observations.concat(sources).frame))) == {2: 5}


def test_a_panel_holds_gaps_as_nan():
    panel = Panel.from_rows(release("2024-05-01", {0: 1, 2: 3}).frame, locations=["01", "06"])
    np.testing.assert_array_equal(panel.values, [[np.nan] * 3, [1, np.nan, 3]])
    assert panel.to_frame()["value"].to_list() == [None, None, None, 1, None, 3]
