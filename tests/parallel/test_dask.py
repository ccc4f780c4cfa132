"""A real scheduler and workers, on loopback."""

import os
import signal

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import bayes_pp as bp
from bayes_pp.parallel import cluster as dask_pool
from bayes_pp.parallel.tasks import run_tasks

LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def client(demo_results):
    """Asks for `demo_results` so that the workers find the kernels compiled."""
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_fits_are_the_same_here_on_processes_and_on_dask(client, demo_results):
    for workers in (2, client.scheduler.address):
        network = bp.fit_network(demo_results.events, workers=workers, progress=False)
        pd.testing.assert_frame_equal(network.stations, demo_results.network.stations)
        for station, fit in demo_results.network.items():
            np.testing.assert_array_equal(network[station].scores, fit.scores)


def test_tuning_is_the_same_on_dask(client, demo_events):
    stations, specs = {key: demo_events[key] for key in "12"}, [bp.Spec(1), bp.Spec(2)]
    here, there = (bp.cross_validate(stations, specs, workers=w).summary() for w in (1, client))
    pd.testing.assert_frame_equal(here, there)


def test_a_worker_killed_mid_run_loses_nothing(client):
    def task(number):
        return number**2, os.getpid()

    # Only a few tasks are sent ahead of the reader, so most are still to come at the kill.
    found = {}
    for key, (square, pid) in run_tasks(task, range(20), lambda n: (n,), workers=client):
        found[key] = square
        if len(found) == 3:
            os.kill(pid, signal.SIGKILL)
    assert found == {number: number**2 for number in range(20)}


def test_a_scheduler_that_has_stopped_gets_a_clear_error(monkeypatch, demo_events):
    with LocalCluster(n_workers=0, **LOOPBACK) as c:
        address = c.scheduler_address
    monkeypatch.setattr(dask_pool, "CONNECT_SECONDS", 1)
    with pytest.raises(bp.BayesPPError, match="No Dask scheduler answers"):
        bp.fit_network(demo_events, workers=address)
