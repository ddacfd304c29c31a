"""Backtests and scenarios on a real Dask cluster whose workers cannot see the store."""

import pytest
from polars.testing import assert_frame_equal

import epivane
from tests.cluster import loopback_cluster

ROUNDS = {"first": "2025-11-08", "last": "2025-12-13", "pathogen": "rsv"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with loopback_cluster(tmp_path_factory.mktemp("cluster"), workers=2) as running:
        yield running


@pytest.mark.parametrize(
    "command",
    [
        "backtest --demo --from 2025-11-22 --to 2025-11-29",
        "scenarios round19 --demo --location PA --location FL --samples 10 --table fans",
    ],
)
def test_results_equal_the_local_ones(run, cluster, command):
    local = run(*command.split(), "--jobs", "1").table
    assert_frame_equal(run(*command.split(), "--cluster", cluster.address).table, local, rel_tol=1e-9)


def test_a_worker_killed_during_a_backtest_loses_nothing(demo, cluster):
    def kill_a_worker(done, total):
        if done == 1:
            cluster.workers[0].kill()

    admissions = demo.select(signal="admissions", pathogen="rsv")
    survived = epivane.backtest(admissions, **ROUNDS, cluster=cluster.address, progress=kill_a_worker)
    assert cluster.workers[0].wait(timeout=30) != 0
    assert survived.table["reference_date"].n_unique() == 6
    assert_frame_equal(survived.table, epivane.backtest(admissions, **ROUNDS, jobs=1).table, rel_tol=1e-9)
