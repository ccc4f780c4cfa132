import numpy as np

from tests.docs.pages import run_page


def test_changing_the_model_runs_and_says_what_happens(tmp_path):
    names = run_page("changing-the-model", tmp_path)
    assert names["posterior"].converged, names["posterior"].message
    lower, upper = names["lower"], names["upper"]
    for curve in (names["truth"], names["at_mode"]):
        assert np.mean((lower < curve) & (curve < upper)) > 0.75
    assert lower.max() > 1.5
    table = names["table"]
    assert list(table.index) == ["weekend", "plain"]
    assert abs(float(table.loc["plain", "elpd_diff"])) > 2 * float(table.loc["plain", "dse"])
