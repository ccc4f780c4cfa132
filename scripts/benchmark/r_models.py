"""glmmTMB's reduced-rank model and mgcv's smooth with a random day level, on half-hour counts."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.station.model.spec import basis_for
from scripts.benchmark import binned


def installed(package: str) -> bool:
    load = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(load, capture_output=True).returncode
    )


def glmmtmb(station: bp.StationEvents) -> np.ndarray:
    return _fit("glmmTMB", station)


def mgcv(station: bp.StationEvents) -> np.ndarray:
    return _fit("mgcv", station)


def _fit(package: str, station: bp.StationEvents) -> np.ndarray:
    counts = binned.counts(station)
    day, slot = np.indices(counts.shape).reshape(2, -1)
    # Our own basis, scaled to values near 1.
    basis = basis_for(bp.Spec(), station.interval)(binned.MIDDLES) * np.sqrt(24)
    table = pd.DataFrame(basis[slot]).add_prefix("b")
    table = table.assign(day=day, hour=binned.MIDDLES[slot], trips=counts.ravel())
    command = ["Rscript", str(Path(__file__).with_suffix(".R")), package]
    done = subprocess.run(
        command, input=table.to_csv(index=False), stdout=subprocess.PIPE, text=True, check=True
    )
    return np.loadtxt(io.StringIO(done.stdout)).reshape(counts.shape)
