"""Which rounds a backtest runs, what each sees, and how it resumes."""

from datetime import date, timedelta

import polars as pl
import pytest

from epivane.data.errors import EpivaneWarning, InputError
from epivane.data.observations import Observations
from epivane.forecast.backtesting import backtest
from epivane.forecast.forecasting import make_forecast
from epivane.forecast.rounds import Round, plan_rounds
from epivane.jobs.backtests import FolderJournal
from epivane.store.store import Store
from tests.forecast.epidemics import LAST_WEEK, REFERENCE, WEDNESDAY, constant, release, waves, weekly_releases

WEEK = timedelta(weeks=1)
COUNTS = waves(3, 40)
FEED = weekly_releases(COUNTS, 4, first_report=0.5)


def flat_value(result, reference):
    rows = result.table.filter(location="Town 00", reference_date=reference, horizon=0, output_type_id="0.5")
    return rows["value"].item()


def test_rounds_close_on_wednesday_unless_another_day_is_named():
    holiday = {"2024-12-28": "2024-12-26"}
    assert plan_rounds("2024-12-20", "2024-12-31", holiday, []) == [
        Round(date(2024, 12, 21), date(2024, 12, 18)),
        Round(date(2024, 12, 28), date(2024, 12, 26)),
    ]
    assert plan_rounds(None, None, holiday, []) == [Round(date(2024, 12, 28), date(2024, 12, 26))]
    with pytest.raises(InputError, match="unlike 2024-12-27"):
        plan_rounds(None, None, {"2024-12-27": "2024-12-26"}, [])
    with pytest.raises(InputError, match="no Saturday"):
        plan_rounds("2025-02-01", "2025-01-01", None, [])


def test_a_round_is_the_forecast_of_its_deadline_on_one_core_or_two():
    alone, together = (backtest(FEED, models=["default", constant(3)], jobs=jobs) for jobs in (1, 2))
    assert alone.table.equals(together.table)
    round_ = alone.table.filter(model_id="default", reference_date=LAST_WEEK).drop("model_id")
    assert round_.equals(make_forecast(FEED, as_of=WEDNESDAY - WEEK).table)


def test_a_round_sees_the_first_report_and_not_its_revision():
    assert flat_value(backtest(FEED, models="baseline", jobs=1), LAST_WEEK) == round(COUNTS[0, -2] / 2)


def test_rounds_before_the_first_release_are_listed_and_the_others_run():
    with pytest.warns(EpivaneWarning, match="on 2025-02-01 and 2025-02-08: .*--hindsight"):
        result = backtest(FEED, first="2025-02-01", models="baseline", jobs=1)
    assert result.table["reference_date"].n_unique() == 4
    assert result.skipped.height == 2


def test_hindsight_stands_in_only_where_there_is_no_release_and_says_so():
    result = backtest(FEED, first="2025-02-08", hindsight=True, models="baseline", jobs=1)
    assert flat_value(result, date(2025, 2, 8)) == COUNTS[0, -5]
    assert flat_value(result, LAST_WEEK) == round(COUNTS[0, -2] / 2)
    assert [note for note in result.notes if note.startswith("Hindsight: for 2025-02-08, revised admissions")]


def test_hindsight_stands_in_for_a_feed_whose_only_earlier_release_is_months_old():
    old = release(COUNTS[:, :20], LAST_WEEK - 20 * WEEK)
    result = backtest(
        Observations.concat([old, release(COUNTS)]), first=LAST_WEEK, hindsight=True, models="baseline", jobs=1
    )
    assert flat_value(result, LAST_WEEK) == COUNTS[0, -2]


def test_revised_values_are_not_raised_for_late_reports_again():
    steady = release([[1000.0] * 30] * 3, source="nhsn")
    result = backtest(steady, first=LAST_WEEK, last=LAST_WEEK, hindsight=True, jobs=1)
    assert flat_value(result, LAST_WEEK) == pytest.approx(1000, rel=0.01)


class Interruption(BaseException):
    pass


def test_an_interrupted_backtest_goes_on_unless_the_data_have_changed(tmp_path):
    calls = []

    def counted(observations, task):
        calls.append(task.reference_date)
        if len(calls) == 3:
            raise Interruption
        return constant(task.reference_date.day)(observations, task)

    def run(observations):
        return backtest(observations, models=counted, jobs=1, journal=FolderJournal(Store(tmp_path)))

    with pytest.raises(Interruption):
        run(FEED)
    resumed = run(FEED)
    assert calls[3:] == [LAST_WEEK, REFERENCE]
    assert resumed.table.equals(backtest(FEED, models=counted, jobs=1).table)

    next(tmp_path.rglob("*.zip")).write_bytes(b"damaged")
    before = len(calls)
    assert run(FEED).table.equals(resumed.table)
    assert len(calls) == before + 1

    run(Observations(FEED.frame.with_columns(pl.col("value") + 1)))
    assert len(calls) == before + 5
