"""What goes wrong on a cluster. Each test has a scheduler and workers of its own, on loopback."""

import logging
import os
import sys
import threading
import time
from contextlib import contextmanager

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

import bayes_pp as bp
from bayes_pp.parallel import cluster as dask_pool
from bayes_pp.parallel.checkpoint import run_resumable
from bayes_pp.parallel.tasks import Failure, run_tasks

POLL_SECONDS = 0.01


@contextmanager
def one_worker(threads=1, processes=True):
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=threads,
            processes=processes,
            scheduler_port=0,
            silence_logs=logging.CRITICAL,
            **options,
        ) as cluster,
        Client(cluster, set_as_default=False, timeout=10) as client,
    ):
        yield client


def outcomes(task, client, count=4):
    return run_tasks(task, range(count), lambda n: (n,), workers=client, progress=False)


def test_a_task_that_kills_its_worker_fails_alone(tmp_path):
    def task(number):
        """The first task kills the worker once both others are running there."""
        first_try = not (tmp_path / "killed").exists()
        (tmp_path / str(number)).touch()
        if number == 0:
            while not ((tmp_path / "1").exists() and (tmp_path / "2").exists()):
                time.sleep(POLL_SECONDS)
            (tmp_path / "killed").touch()
            os._exit(1)
        if first_try:
            threading.Event().wait()
        return number

    # Dask's default of three retries only takes longer to come to the same thing.
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), one_worker(3) as client:
        found = dict(outcomes(task, client, 3))
        client.wait_for_workers(1)  # closing a worker that is still starting can time out
    assert found == {0: Failure("its worker process died"), 1: 1, 2: 2}


def test_a_worker_with_other_code_or_none_is_refused(tmp_path):
    def become_another_version():
        sys.modules["bayes_pp.parallel.cluster"].source_digest = lambda: "another"

    def lose_the_package():
        sys.modules.update({name: None for name in sys.modules if name.startswith("bayes_pp")})

    def task(number):
        become_another_version()  # as if such a worker had joined during the run
        return {"number": np.array(number)}

    def run():
        options = {"checkpoints": tmp_path, "workers": client, "label": "", "progress": False}
        run_resumable(task, range(4), lambda n: (n,), **options)

    with one_worker() as client:
        with pytest.raises(bp.BayesPPError, match=r"A Dask worker: .* other code"):
            run()
        assert len(list(tmp_path.iterdir())) <= 1
        with pytest.raises(bp.BayesPPError, match=r"1 of 1 Dask workers, .* other code"):
            run()
        client.run(lose_the_package)
        with pytest.raises(bp.BayesPPError, match=r"1 of 1 Dask workers, .* is missing"):
            run()


def remove_workers(client):
    client.cluster.scale(0)
    while client.nthreads():
        time.sleep(POLL_SECONDS)


@pytest.mark.parametrize(
    ("stop", "words"),
    [
        (lambda client: client.close(), "client was closed"),
        (lambda client: client.cluster.close(), "scheduler went away|no workers"),
        (remove_workers, "no workers"),
    ],
    ids=["client", "scheduler", "workers"],
)
def test_losing_part_of_the_cluster_gets_a_clear_error(stop, words, monkeypatch):
    monkeypatch.setattr(dask_pool, "WORKER_SECONDS", 1)
    with one_worker(processes=False) as client:
        # Only a few tasks are sent ahead of the reader, so most are still to come.
        running = outcomes(abs, client, 100)
        next(running)
        stop(client)
        for attempt in (running, outcomes(abs, client)):
            with pytest.raises(bp.BayesPPError, match=words):
                list(attempt)


def test_fits_are_the_same_on_a_worker_with_several_threads(demo_events):
    stations = {name: demo_events[name] for name in "1234"}
    options = {"spec": bp.Spec(2, estimator="random-effects"), "progress": False}
    options["covariates"] = bp.Covariates(holidays="NO")
    here = bp.fit_network(stations, workers=1, **options)
    with one_worker(4, processes=False) as client:
        there = bp.fit_network(stations, workers=client, **options)
    for name in stations:
        np.testing.assert_array_equal(there[name].scores, here[name].scores)
