import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
import pytest

from bayes_pp.station.model.pymc import compat

ROOT = Path(__file__).parents[4]


@pytest.mark.filterwarnings("ignore::bayes_pp.BayesPPWarning")
def test_extended_model_samples_and_its_mode_finds_the_truth(capsys):
    """Uncompiled, a run long enough to converge would take minutes."""
    example = runpy.run_path(str(ROOT / "models" / "second_count.py"))
    options = {"draws": 10, "tune": 5, "chains": 1, "compute_convergence_checks": False}
    with pytensor.config.change_flags(mode=compat.uncompiled()):
        example["main"](nuts_sampler="pymc", progressbar=False, max_treedepth=3, **options)
        # A joint mode says little of learned scales, and takes thousands of steps to find.
        spec = replace(example["SPEC"], fine_scale=False, learn_loading_size=False)
        example["extended_model"].__globals__["SPEC"] = spec
        for truth in (0.7, -0.4):
            model = example["extended_model"](*example["simulated"](truth))
            mode = pm.find_MAP({"loadings": np.full((6, 1), 0.1)}, model=model, progressbar=False)
            assert mode["elasticity"] == pytest.approx(truth, abs=0.2)
    assert "The elasticity is" in capsys.readouterr().out
