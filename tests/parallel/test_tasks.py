import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bayes_pp as bp
from bayes_pp.parallel.checkpoint import run_resumable
from bayes_pp.parallel.pools import kept_processes
from bayes_pp.parallel.task_scope import task_scope
from bayes_pp.parallel.tasks import Failure, run_tasks, start_task


def test_errors_deaths_and_warnings_stay_with_their_task():
    def task(number):
        if number == 3:
            os._exit(1)
        if number == 4:
            warnings.warn("from a worker", bp.BayesPPWarning, stacklevel=1)
        return 12 // number, max(pool["num_threads"] for pool in threadpool_info())

    with pytest.warns(bp.BayesPPWarning, match="from a worker"):
        found = dict(run_tasks(task, range(7), lambda n: (n,), workers=2, progress=False))
    assert found.pop(0).reason.startswith("ZeroDivisionError")
    assert found.pop(3) == Failure("its worker process died")
    assert found == {number: (12 // number, 1) for number in (1, 2, 4, 5, 6)}


def test_kept_processes_serve_every_run_until_one_dies():
    def processes(task=os.getpid):
        return {
            pid for _, pid in run_tasks(task, range(8), lambda _: (), workers=2, progress=False)
        }

    def fatal_elsewhere():
        return os.getpid() if os.getpid() == here else os._exit(1)

    here = os.getpid()
    with kept_processes(2):
        kept = processes() | processes() | {start_task(os.getpid)()}
        assert len(kept) <= 2 and here not in kept
        with pytest.raises(ZeroDivisionError):
            start_task(divmod, 1, 0)()
        assert start_task(fatal_elsewhere)() == here
        assert processes().isdisjoint({here, *kept})
    assert not any(map(psutil.pid_exists, kept))
    assert start_task(os.getpid)() == here


def test_finished_work_is_reused_only_when_nothing_changed(tmp_path, demo_events):
    calls = []

    def task(station, spec):
        calls.append(station.station)
        return {"value": np.array(station.times.sum() * spec.mean_penalty)}

    def run(stations, spec):
        calls.clear()
        options = {"checkpoints": tmp_path, "workers": 1, "label": "", "progress": False}
        found = run_resumable(task, list(stations), lambda key: (stations[key], spec), **options)
        for key, station in stations.items():
            assert found[key]["value"] == station.times.sum() * spec.mean_penalty
        return list(calls)

    stations = {key: demo_events[key] for key in "123"}
    assert run(stations, bp.Spec()) == ["1", "2", "3"]
    assert run(stations, bp.Spec()) == []
    next(tmp_path.iterdir()).write_bytes(b"PK cut short")
    assert len(run(stations, bp.Spec())) == 1
    days = stations["2"].times_by_day
    moved = [days[0] + 1e-9, *days[1:]]
    stations["2"] = bp.StationEvents.from_times(moved, days=stations["2"].days, station="2")
    assert run(stations, bp.Spec()) == ["2"]
    assert run(stations, bp.Spec(mean_penalty=0.02)) == ["1", "2", "3"]


@pytest.fixture
def two_blas_threads():
    """Set by a thread that then ends, because threadpoolctl lets no other overrule a live one."""
    import scipy.linalg  # noqa: F401  (loads the second BLAS)

    with ThreadPoolExecutor(1) as thread:
        limits = thread.submit(threadpool_limits, 2).result()
    yield
    with ThreadPoolExecutor(1) as thread:
        thread.submit(limits.restore_original_limits).result()


def test_overlapping_tasks_keep_their_own_warnings_and_one_blas_thread(two_blas_threads):
    """The first task ends while the second is still running."""
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))

    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def run(name, began, go_on):
        with task_scope() as caught:
            began.set()
            assert go_on.wait(30)
            warnings.warn(name, bp.BayesPPWarning, stacklevel=1)
            return [str(each) for each in caught], blas_threads()

    handler = warnings.showwarning
    with ThreadPoolExecutor(2) as threads:
        first = threads.submit(run, "first", first_began, second_began)
        first.add_done_callback(lambda _: first_ended.set())
        assert first_began.wait(30)
        second = threads.submit(run, "second", second_began, first_ended)
        assert (first.result(), second.result()) == ((["first"], {1}), (["second"], {1}))
        assert (blas_threads(), warnings.showwarning) == ({2}, handler)
