import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor
import pytest

ROOT = Path(__file__).parents[4]


def test_tutorial_runs_and_says_what_happens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
    plt.close("all")
    assert names["covered"].mean() == pytest.approx(0.9, abs=0.06)
    assert "agree with the model" in repr(names["check"])
    assert not names["table"].loc["one", "within_noise"]


@pytest.mark.filterwarnings("ignore::bayes_pp.BayesPPWarning")
def test_extended_model_samples_and_its_mode_finds_the_truth(capsys):
    """Uncompiled, a run long enough to converge would take minutes."""
    example = runpy.run_path(str(ROOT / "models" / "second_count.py"))
    options = {"draws": 10, "tune": 5, "chains": 1, "compute_convergence_checks": False}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        example["main"](nuts_sampler="pymc", progressbar=False, max_treedepth=3, **options)
        for truth in (0.7, -0.4):
            model = example["extended_model"](*example["simulated"](truth))
            mode = pm.find_MAP({"loadings": np.full((6, 1), 0.1)}, model=model, progressbar=False)
            assert mode["elasticity"] == pytest.approx(truth, abs=0.2)
    assert "The elasticity is" in capsys.readouterr().out
