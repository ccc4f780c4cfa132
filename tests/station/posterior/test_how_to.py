import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

PAGE = Path(__file__).parents[3] / "docs" / "changing-the-model.md"


def test_changing_the_model_runs_and_says_what_happens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = PAGE.read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
    plt.close("all")
    assert names["posterior"].converged, names["posterior"].message
    lower, upper = names["lower"], names["upper"]
    for curve in (names["truth"], names["at_mode"]):
        assert np.mean((lower < curve) & (curve < upper)) > 0.75
    assert lower.max() > 1.5
    table = names["table"]
    assert list(table.index) == ["weekend", "plain"]
    assert abs(float(table.loc["plain", "elpd_diff"])) > 2 * float(table.loc["plain", "dse"])
