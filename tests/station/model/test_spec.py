from dataclasses import replace
from pathlib import Path

import pytest

import bayes_pp as bp
from bayes_pp.station.model.spec import toml_text
from bayes_pp.station.model.spec_grid import edge_notes, labelled, spec_grid
from tests.paper import SIMULATION

MODELS = Path(__file__).parents[3] / "models"


def test_the_shipped_models_load():
    specs = {path.stem: bp.Spec.from_toml(path) for path in MODELS.glob("*.toml")}
    assert specs["divvy"] == bp.Spec()
    assert specs["simulation"] == SIMULATION


def test_toml_round_trip(tmp_path):
    spec = bp.Spec(3, 7, 1e-7, 250.0, "joint", basis="fourier", variance_share=0.9)
    spec = replace(spec, fine_scale=False, design_effect=1.5)
    (tmp_path / "model.toml").write_text(toml_text(spec))
    assert bp.Spec.from_toml(tmp_path / "model.toml") == spec


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n_knot = 4", "unknown key 'n_knot'"),
        ("n_knots = 2.5", "n_knots is 2.5"),
        ("n_components = true", "n_components is True"),
        ("mean_penalty = -1", "mean_penalty is -1"),
        ("component_penalty = nan", "component_penalty is nan"),
        ('estimator = "best"', "Choose one of: paper"),
        ("n_components = 20", "only 13 functions"),
        ("variance_share = 90", "such as 0.9"),
        ("n_knots: 4", "not TOML"),
        ("learn_penalties = 1", "true or false"),
        ('fine_scale = "no"', "true or false"),
        ("design_effect = 0.5", "1 or more"),
        ("estimator = [1]", "'estimator' holds a list"),
        ("[model]\nn_knots = 4", "'model' holds a list or a table"),
        pytest.param("mean_penalty = 1" + "0" * 400, "Give a number", id="huge"),
        pytest.param("n_knots = " + "[" * 2000 + "]" * 2000, "one line a setting", id="lists"),
        pytest.param(
            "n_knots = " + "{a=" * 1000 + "1" + "}" * 1000, "one line a setting", id="tables"
        ),
        pytest.param("n_knots" + ".a" * 2000 + " = 1", "'n_knots' holds", id="keys"),
        pytest.param("n_knots" + ".a" * 100_000 + " = 1", "deeply nested", id="endless keys"),
    ],
)
def test_bad_settings_name_the_file_and_the_fault(tmp_path, text, message):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(bp.BayesPPError, match=rf"model\.toml: .*{message}"):
        bp.Spec.from_toml(tmp_path / "model.toml")


def test_a_grid_is_labelled_by_what_varies_and_knows_its_edges():
    grid = spec_grid(bp.Spec(), mean_penalty=[1, 0.1, 10], n_components=[0, 2], n_knots=None)
    assert len(grid) == 6
    assert next(iter(labelled(grid))) == "n_components=0, mean_penalty=0.1"
    assert edge_notes(bp.Spec(0, mean_penalty=1), grid) == []
    assert "try smaller" in edge_notes(bp.Spec(0, mean_penalty=0.1), grid)[0]
