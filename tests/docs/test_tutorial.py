import pytest

from tests.docs.pages import run_page


def test_tutorial_runs_and_says_what_happens(tmp_path):
    names = run_page("tutorial", tmp_path)
    assert names["covered"].mean() == pytest.approx(0.9, abs=0.06)
    assert "agree with the model" in repr(names["check"])
    assert not names["table"].loc["one", "within_noise"]
    assert names["ranking"].index[0] == "10"
    labels = names["clusters"].labels
    assert labels["0"] == labels["1"] == labels["2"] != labels["3"] == labels["4"] == labels["5"]
