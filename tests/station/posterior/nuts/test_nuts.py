"""Both samplers, on a standard normal density."""

import itertools
import signal
import subprocess
import sys

import numpy as np
import pytest

from bayes_pp.station.posterior.nuts import sampler as nuts
from bayes_pp.station.posterior.settings import SamplerSettings

UNGUARDED = """
import multiprocessing
multiprocessing.set_start_method("spawn", force=True)
print("started")

import numpy as np
from bayes_pp.station.posterior.nuts import sampler as nuts
from bayes_pp.station.posterior.settings import SamplerSettings

def density(position, padding=np.zeros(100_000)):  # too large for a pipe's buffer
    return -position @ position / 2, -position

settings = SamplerSettings(draws=10, tune=10, chains=2, sampler="pymc")
print(nuts.run_chains(density, np.zeros(3), settings, 2, False)[0].shape)
"""


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
@pytest.mark.parametrize("chains", [1, 2])
@pytest.mark.parametrize("calls_before", [30, 800], ids=["tuning", "drawing"])
def test_ctrl_c_is_not_taken_for_a_finished_run(sampler, chains, calls_before):
    calls = itertools.count()

    def density(position):
        if next(calls) == calls_before:
            signal.raise_signal(signal.SIGINT)
        return -position @ position / 2, -position

    settings = SamplerSettings(draws=10**5, tune=50, chains=chains, sampler=sampler)
    with pytest.raises(KeyboardInterrupt):
        nuts.run_chains(density, np.zeros(2), settings, 1, False)
    assert next(calls) < settings.draws
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_script_without_a_main_guard_runs_once_where_processes_are_spawned(tmp_path):
    (script := tmp_path / "script.py").write_text(UNGUARDED)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert done.stdout.splitlines() == ["started", "(2, 10, 3)"], done.stderr
