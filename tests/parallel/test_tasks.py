import os
import warnings

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import bayes_pp as bp
from bayes_pp.parallel.checkpoint import run_resumable
from bayes_pp.parallel.tasks import Failure, run_tasks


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
