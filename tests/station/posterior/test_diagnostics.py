import re

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import bayes_pp as bp
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.spec import basis_for
from bayes_pp.station.posterior.convergence import convergence
from bayes_pp.station.posterior.diagnostics import INTENSITIES, Diagnostics, diagnose, problems
from bayes_pp.station.posterior.settings import SamplerSettings


@pytest.mark.parametrize("length", [101, 400])
def test_statistics_are_arvizs(length):
    rng = np.random.default_rng(length)
    noise = rng.normal(size=(4, length))
    rows = np.array(
        [
            *(lfilter([1], [1, -memory], noise) for memory in (-0.5, 0, 0.6, 0.95)),
            noise + np.arange(4)[:, None] / 2,
            noise * np.arange(1, 5)[:, None],
            noise.round(),
        ]
    )
    data = xr.Dataset({"x": (("chain", "draw", "row"), rows.transpose(1, 2, 0))})
    r_hat, ess = convergence(rows)
    np.testing.assert_allclose(r_hat, compat.arviz().rhat(data)["x"], rtol=1e-6)
    np.testing.assert_allclose(ess, compat.arviz().ess(data, method="bulk")["x"], rtol=0.02)


def independent_record():
    rng, basis = np.random.default_rng(0), basis_for(bp.Spec(1, 1), (0.0, 1.0))
    shapes = {
        "mean": [basis.size],
        "components": [basis.size, 1],
        "scores": [30, 1],
        "score_sd": [1],
    }
    record = {name: rng.normal(size=(4, 1000, *shape)) for name, shape in shapes.items()}
    record["components"] += 3
    return basis, record | {"diverging": np.zeros((4, 1000), bool)}


def test_one_bad_day_in_one_chain_is_found():
    basis, record = independent_record()
    assert not problems(diagnose(basis, record), SamplerSettings())
    record["scores"][2, :, -1] += 1
    found = diagnose(basis, record)
    assert [name for name, (r_hat, _) in found.by_quantity.items() if r_hat > 1.01] == [INTENSITIES]


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_frozen_or_broken_chains_are_not_converged(value):
    basis, record = independent_record()
    record["score_sd"][:] = value
    assert "disagree on the score sizes" in " ".join(
        problems(diagnose(basis, record), SamplerSettings())
    )


@pytest.mark.parametrize(
    ("divergences", "r_hat", "ess", "settings", "words"),
    [
        (3, 1.0, 900, SamplerSettings(), "3 of 4,000 draws diverged.*target_accept 0.95"),
        (3, 1.0, 900, SamplerSettings(target_accept=0.99), "fewer components"),
        (0, 1.02, 900, SamplerSettings(), "R-hat up to 1.020.*2000 draws"),
        (0, 1.0, 399.9, SamplerSettings(), "as few as 399 .*2000 draws"),
        (0, 1.0, 900, SamplerSettings(chains=1), "One chain"),
    ],
)
def test_each_fault_has_its_remedy(divergences, r_hat, ess, settings, words):
    found = problems(Diagnostics(divergences, {"baseline": (r_hat, ess)}), settings)
    assert re.search(words, " ".join(found))
