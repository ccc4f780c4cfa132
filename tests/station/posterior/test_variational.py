"""The variational sampler beside NUTS, its file, and one comparison for many stations."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.station.density import variational
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.posterior import approximation, posterior_file
from bayes_pp.station.posterior.posterior import to_record
from bayes_pp.station.posterior.sampling import sample_task
from scripts.bands_study import HOURS, simulated
from scripts.nuts_study import inside
from scripts.variational_study import shares

pytestmark = pytest.mark.filterwarnings("ignore::bayes_pp.BayesPPWarning")
FAST = {"sampler": "variational", "seed": 0, "progress": False}
NUTS = {"draws": 400, "tune": 150, "chains": 2, "seed": 0, "progress": False}
SPEC = bp.Spec(2, 4)


def dated(station, start="2024-04-01"):
    days = pd.date_range(start, periods=station.n_days)
    return bp.StationEvents.from_times(station.times_by_day, days=days)


@pytest.mark.parametrize(
    ("rate", "options"),
    [(-2.5, {}), (1.5, {"learn_penalties": True}), (0, {"covariates": bp.Covariates()})],
)
def test_bands_hold_the_draws_of_nuts(rate, options):
    station = dated(simulated(0.5, 60, [0], rate))
    fast, exact = (bp.sample(station, SPEC, **options, **each) for each in (FAST, NUTS))
    held = shares(fast, exact)
    # The baseline's band is known to be a little narrow, as docs/uncertainty.md says.
    assert 0.8 < held.pop("baseline") < 0.95
    assert all(0.85 < share < 0.95 for share in held.values()), held
    assert fast.converged and "variational approximation" in repr(fast)
    assert set(fast.idata.posterior.data_vars) == set(exact.idata.posterior.data_vars)
    assert bp.compare({"fast": fast, "exact": exact})["elpd_diff"].min() > -4


def test_the_diagnostic_sees_a_gaussian_that_is_too_narrow(monkeypatch):
    def narrow(*arguments):
        found = variational.fit_gaussian(*arguments)
        return found._replace(root=found.root * 0.6, spreads=found.spreads * 0.6)

    monkeypatch.setattr(approximation, "fit_gaussian", narrow)
    with pytest.warns(bp.BayesPPWarning, match="approximation is poor.*NUTS"):
        poor = bp.sample(simulated(0.5, 40, [0]), SPEC, **FAST)
    assert not poor.converged and max(poor.diagnostics.coverage.values()) < 0.8


def test_weak_components_are_not_dropped(monkeypatch):
    def second_size():
        return np.median(
            to_record(bp.sample(station, bp.Spec(3), chains=1, **FAST))["score_sd"][..., 1]
        )

    station, held = simulated(0.8, 60, [0], -2.5), None
    held = second_size()
    monkeypatch.setattr(variational, "LEAST_SIZE_SHARE", 0)
    assert held > 1.3 * second_size()


@pytest.mark.parametrize(
    "times", [[[8.0], [], []], [[8.0] * 9] * 5, [np.linspace(8, 8.1, 500)] * 3]
)
def test_extreme_stations_are_finite_or_doubted(times):
    posterior = bp.sample(bp.StationEvents.from_times(times), bp.Spec(2), chains=1, **FAST)
    total = np.median(posterior.expected().sum("day"))
    assert not posterior.converged or 0.3 < total / posterior.events.n_events < 3


@pytest.mark.parametrize("covariates", [None, bp.Covariates()])
def test_the_gaussian_alone_gives_back_the_same_draws(covariates, tmp_path):
    station = dated(simulated(0.5, 60, [0]))
    posterior = bp.sample(station, SPEC, covariates=covariates, draws=100, **FAST)
    record = sample_task(station, SPEC, posterior.settings, covariates)
    posterior_file.write(small := tmp_path / "small.nc", station, record, {})
    posterior.save(large := tmp_path / "large.nc")
    assert 3 * small.stat().st_size < large.stat().st_size
    for loaded in map(bp.Posterior.load, (small, large)):
        assert loaded.intensity(HOURS).equals(posterior.intensity(HOURS))
        assert repr(loaded) == repr(posterior)
    assert compat.arviz().from_netcdf(str(large)).log_likelihood["events"].shape == (4, 100, 60)


def test_a_fits_band_holds_the_draws_of_nuts():
    station = simulated(0.5, 60, [0], -1.5)
    fit = bp.fit_station(station, replace(SPEC, estimator="random-effects"))
    exact = bp.sample(station, replace(fit.spec, fine_scale=False), **NUTS)
    for curve in ("baseline", "intensity"):
        assert 0.85 < inside(fit.band(curve, HOURS), getattr(exact, curve)(HOURS)).mean() < 0.95


def test_one_table_sums_the_stations_and_allows_for_their_shared_days():
    one, specs = (
        dated(simulated(0.5, 77, [0])),
        {str(n): replace(SPEC, n_components=n) for n in (0, 1)},
    )
    alone = bp.compare(one, specs, workers=1, **FAST)
    copies = bp.compare(dict.fromkeys("abc", one), specs, workers=1, **FAST)
    np.testing.assert_allclose(copies["elpd"], 3 * alone["elpd"])
    assert copies["wins"].to_dict() == {"1": 3, "0": 0}
    days = [bp.sample(one, each, chains=1, draws=300, **FAST).idata for each in specs.values()]
    gaps = np.subtract(*(compat.loo(compat.as_tree(each), 1.0).elpd for each in days))
    # Copies tell nothing new, so the error grows threefold, and not by the root of three.
    assert copies.loc["0", "dse"] == pytest.approx(
        3 * gaps.reshape(11, 7).sum(axis=1).std() * 11**0.5, rel=0.06
    )
    compat.arviz().plot_compare(copies)
    assert [label.get_text() for label in plt.gca().get_yticklabels()] == ["1", "0"]
    plt.close("all")


def test_many_stations_pick_the_true_model_and_count_those_left_out():
    stations = {str(i): dated(simulated(0.6, 40 + i, [i]), f"2024-04-0{i + 1}") for i in range(4)}
    stations["empty"] = bp.StationEvents.from_times([[]] * 5)
    specs = {str(n): replace(SPEC, n_components=n) for n in (0, 1)}
    with pytest.warns(bp.BayesPPWarning, match="1 station could not be sampled.*empty"):
        table = bp.compare(stations, specs, workers=1, **FAST)
    assert list(table["within_noise"].items()) == [("1", True), ("0", False)]
    assert table.attrs["stations"] == 4 and "agree" in table.attrs["notes"][2]
    np.testing.assert_allclose(
        table["elpd_diff_quiet"] + table["elpd_diff_busy"], table["elpd_diff"]
    )


def test_quiet_and_busy_stations_can_want_different_models():
    def peaked(seed, rate, at):
        return bp.simulate(lambda t: rate + at * np.cos(np.pi * t / 3), n_days=60, seed=seed)

    stations = {str(i): peaked(i, *((-1, 0) if i < 4 else (1, 1))) for i in range(8)}
    specs = {str(x): bp.Spec(0, 20, x, fine_scale=False) for x in (1e-6, 1.0)}
    table = bp.compare(stations, specs, workers=1, **FAST)
    assert 'wants "1.0", and the busier half wants "1e-06"' in table.attrs["notes"][2]
    assert table["wins"].tolist() == [4, 4]
