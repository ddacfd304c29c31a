"""The hubs' vocabulary, and the check that makes a table into quantile forecasts."""

import json
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from epivane.data.columns import SIGNALS
from epivane.data.errors import EpivaneWarning, InputError
from epivane.data.forecasts import (
    HUB_SCHEMA,
    QUANTILE_LEVELS,
    QuantileForecasts,
    hub_table,
    parse_target,
    target_name,
)


@pytest.fixture
def table():
    values = np.arange(2 * 5 * 23, dtype=float).reshape(2, 5, 23)
    return hub_table(values, reference_date=date(2025, 12, 6), target="wk inc covid hosp", locations=["US", "06"])


def changed(table, row, **cells):
    chosen = pl.int_range(1, pl.len() + 1) == row
    return table.with_columns(
        pl.when(chosen).then(pl.lit(new)).otherwise(name).alias(name) for name, new in cells.items()
    )


@pytest.mark.parametrize(("hub", "virus"), [("hub", "covid"), ("flu", "flu"), ("rsv", "rsv")])
def test_levels_and_targets_are_the_hubs_own(data_dir, hub, virus):
    tasks = json.loads((data_dir / hub / "hub-config/tasks.json").read_bytes())["rounds"][0]["model_tasks"]
    for signal in ("admissions", "ed_visits"):
        (task,) = [task for task in tasks if target_name(signal, virus) in task["task_ids"]["target"]["optional"]]
        assert tuple(task["output_type"]["quantile"]["output_type_id"]["required"]) == QUANTILE_LEVELS


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("pathogen", ["covid", "avian flu", "hosp"])
def test_a_target_name_gives_back_its_signal_and_virus(signal, pathogen):
    assert parse_target(target_name(signal, pathogen)) == (signal, pathogen)


@pytest.mark.parametrize("name", ["peak inc flu hosp", "wk flu hosp rate change", "inc hosp", "wk inc hosp"])
def test_other_targets_are_no_weekly_series(name):
    assert parse_target(name) is None


def test_an_array_is_laid_out_by_place_horizon_and_level(table):
    assert table.schema == HUB_SCHEMA
    row = table.filter(location="06", horizon=2, output_type_id="0.5").row(0, named=True)
    assert (row["value"], row["target_end_date"]) == (5 * 23 + 3 * 23 + 11, date(2025, 12, 20))


def test_levels_in_any_spelling_and_repeated_rows_give_the_same_forecasts(table):
    spelt = table.with_columns(
        pl.col("output_type_id").replace({"0.01": "1.000000e-02", "0.15": " 0.15000000000000002"})
    )
    messy = pl.concat([spelt, table.head(3)]).sample(fraction=1, shuffle=True, seed=0)
    assert_frame_equal(QuantileForecasts.from_frame(messy).frame, QuantileForecasts.from_frame(table).frame)


def test_a_pandas_frame_gives_the_same_forecasts(table):
    frame = pd.DataFrame(table.to_dict(as_series=False)).astype({"output_type_id": float})
    frame["reference_date"] = pd.to_datetime(frame["reference_date"])
    assert_frame_equal(QuantileForecasts.from_frame(frame).frame, QuantileForecasts.from_frame(table).frame)


FAULTS = [
    ({"value": -1.0}, r"rows 29, 30: crossed quantiles"),
    ({"output_type_id": "0.2"}, r"rows 29, 30: conflicting duplicates"),
    ({"value": float("inf")}, r"row 30: the value is not a finite"),
    ({"value": None}, r"row 30: the value is not a finite"),
    ({"output_type_id": "25"}, r"row 30: output_type_id is not a quantile level"),
]


@pytest.mark.parametrize(("cells", "message"), FAULTS)
def test_a_fault_is_refused_with_its_rows(table, cells, message):
    with pytest.raises(InputError, match=message):
        QuantileForecasts.from_frame(changed(table, 30, **cells))


def test_leniently_only_the_faulty_task_is_left_out(table):
    with pytest.warns(EpivaneWarning, match=r"rows 29, 30: crossed.*location US.*horizon 0"):
        kept = QuantileForecasts.from_frame(changed(table, 30, value=-1.0), lenient=True)
    assert kept.frame.height == table.height - 23


def test_a_missing_column_is_named(table):
    with pytest.raises(InputError, match="no column named horizon"):
        QuantileForecasts.from_frame(table.drop("horizon"))
