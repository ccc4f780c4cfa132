"""One spec is one model, whichever function takes it."""

import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest

import bayes_pp as bp
from bayes_pp.station.model.spec import (
    for_interval,
    learns_penalties,
    sampled_spec,
    saved_spec,
    toml_text,
)
from bayes_pp.station.model.spec_grid import labelled, spec_grid
from bayes_pp.station.tuning.search import default_grid

QUIET = {"workers": 1, "progress": False}
RANDOM = bp.Spec(1, estimator="random-effects")
RULE = [
    (bp.Spec(1), False),
    (RANDOM, True),
    (replace(RANDOM, mean_penalty=0.01), False),
    (replace(RANDOM, component_penalty=5), False),
    (replace(RANDOM, learn_penalties=False), False),
    (replace(RANDOM, mean_penalty=1, learn_penalties=True), True),
]


def commuters(level=0.0, seed=0):
    return bp.simulate(
        lambda t: level - 2 + 4 * np.exp(-(((t - 8) / 2) ** 2)),
        components=[np.ones_like],
        scores=np.random.default_rng(seed).normal(0, 0.3, (40, 1)),
        seed=seed,
    )


@pytest.mark.parametrize(("spec", "learned"), RULE)
def test_a_spec_keeps_its_meaning_wherever_it_goes(spec, learned, tmp_path):
    fit = bp.fit_station(commuters(), spec)
    assert (fit.penalties != (spec.mean_penalty, spec.component_penalty)) == learned
    (tmp_path / "model.toml").write_text(toml_text(spec))
    fit.save(tmp_path / "fit.nc")
    for copy in (
        fit.spec,
        bp.StationFit.load(tmp_path / "fit.nc").spec,
        bp.Spec.from_toml(tmp_path / "model.toml"),
        pickle.loads(pickle.dumps(spec)),
    ):
        assert (copy, hash(copy), learns_penalties(copy)) == (spec, hash(spec), learned)
    assert learns_penalties(sampled_spec(spec, (0, 1))) == learned


def test_specs_with_the_same_numbers_differ_if_only_one_learns():
    assert bp.Spec(1, 10, 0.01, 0.1, "random-effects") != RANDOM


def test_released_random_effects_fits_open_as_learned():
    for spec, learned in ((bp.Spec(), False), (replace(RANDOM, mean_penalty=3), True)):
        settings = asdict(for_interval(spec, (0, 24)))
        assert not learns_penalties(saved_spec(settings))
        del settings["learn_penalties"]
        assert learns_penalties(saved_spec(settings)) == learned


def test_cross_validation_tells_random_effects_penalties_apart():
    station = commuters()
    grid = spec_grid(bp.fit_station(station, RANDOM).spec, mean_penalty=[1e-2, 100])
    found = bp.cross_validate(station, grid, folds=2, **QUIET)
    assert found.best.mean_penalty == 1e-2
    assert found.summary()["within_noise"].tolist() == [True, False]


def test_the_default_grid_sets_learned_penalties_against_held_ones():
    grid = default_grid(for_interval(RANDOM, (0, 24)))
    assert [spec for spec in grid if learns_penalties(spec)] == [RANDOM]
    assert len(labelled(grid)) == 26


def test_a_grid_of_learned_penalties_is_warned_of():
    grid = [replace(RANDOM, mean_penalty=each, learn_penalties=True) for each in (1, 10)]
    with pytest.warns(bp.BayesPPWarning, match="mostly noise"):
        labelled(grid)


def test_the_network_replaces_held_penalties_only_where_there_would_be_no_fit():
    stations = {str(seed): commuters(0.5, seed) for seed in range(10)}
    stations |= {"sparse": commuters(-2), "bare": commuters(-4)}
    held = replace(RANDOM, mean_penalty=1)
    network = bp.fit_network(stations, held, **QUIET)
    assert network.summary().query("borrowed").index.tolist() == ["bare"]
    assert network["sparse"].baseline().equals(bp.fit_station(stations["sparse"], held).baseline())


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (bp.Spec(learn_penalties=True), "paper estimator cannot learn"),
        (replace(RANDOM, mean_penalty=0, learn_penalties=True), "above 0"),
    ],
)
def test_what_cannot_be_learned_is_refused(spec, message):
    for function in (bp.fit_station, bp.build_model, lambda s, m: bp.cross_validate(s, [m])):
        with pytest.raises(bp.BayesPPError, match=message):
            function(commuters(), spec)
