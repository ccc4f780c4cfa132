import pytest

from tests.docs.pages import run_page


def test_quick_start_runs_and_says_what_happens(tmp_path):
    names = run_page("quickstart", tmp_path)
    labels = names["clusters"].labels
    assert labels["Home 1"] == labels["Office 2"] != labels["Park 1"] == labels["Park 2"]
    assert names["fit"].baseline().idxmax().item() == pytest.approx(17, abs=0.5)
    assert names["types"].summary()["stations"].tolist() == [2, 2, 2]
    targets = names["plan"].summary().set_index("station")["target"]
    assert targets[["Home 1", "Home 2"]].min() > 22
    assert targets[["Office 1", "Office 2"]].max() < 8
