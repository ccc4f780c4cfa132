import numpy as np
import pytest

import bayes_pp as bp
from bayes_pp.station.fit.mode import block_ascent, pymc_engine

HOURS = np.linspace(0, 24, 97)


def gap(station, spec=None):
    fits = [bp.fit_station(station, spec, engine=engine) for engine in ("newton", "pymc")]
    assert all(fit.converged for fit in fits)
    return float(np.abs(np.log(fits[0].intensity(HOURS) / fits[1].intensity(HOURS))).max())


@pytest.mark.parametrize("station", ["192", "346", "166", "480", "519"])
def test_engines_agree_on_busy_middling_and_sparse_stations(divvy, station):
    assert gap(divvy[station]) < 1e-3


def test_one_graph_serves_other_days_and_penalties(demo_events):
    assert gap(demo_events["1"]) < 1e-3
    graphs = dict(pymc_engine._densities)
    assert demo_events["5"].n_days != demo_events["1"].n_days
    assert gap(demo_events["5"], bp.Spec(mean_penalty=1, component_penalty=10)) < 1e-3
    assert pymc_engine._densities == graphs


def test_a_runaway_is_not_called_converged(demo_events, monkeypatch):
    monkeypatch.setattr(block_ascent, "MOST_RESTARTS", 1)
    with pytest.warns(bp.BayesPPWarning, match="ran away"):
        fit = bp.fit_station(demo_events["20"], bp.Spec(estimator="joint"), engine="pymc")
    assert not fit.converged
