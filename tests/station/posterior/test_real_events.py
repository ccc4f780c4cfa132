"""What real events have and a smooth Poisson model lacks: peaks, groups, and very unequal days."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate

import bayes_pp as bp
from bayes_pp.events.exposure import Exposure
from bayes_pp.station.model.basis import make_basis
from bayes_pp.station.model.fine_scale import with_fine_scale
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.posterior.posterior import draws_of, to_record
from scripts import bands_study, data_sets
from scripts.bands_study import HOURS, simulated
from scripts.nuts_study import PLAIN, inside

pytestmark = pytest.mark.filterwarnings("ignore::bayes_pp.BayesPPWarning")
FAST = {"sampler": "variational", "chains": 1, "draws": 400, "seed": 0}
NUTS = {"draws": 300, "tune": 150, "chains": 1, "seed": 0, "progress": False}


@pytest.mark.parametrize(("kind", "knots"), [("bspline", 10), ("free", 3), ("fourier", 40)])
def test_the_quadrature_resolves_the_hats(kind, knots):
    smooth = make_basis(kind, knots, (2.0, 5.0))
    basis, rng = with_fine_scale(smooth), np.random.default_rng(0)
    curve, times = rng.normal(0, 0.3, basis.size), np.linspace(2, 5, 72 * 40 + 1)
    np.testing.assert_allclose(basis(times)[:, smooth.size :].sum(axis=1), 1)
    exact = integrate.simpson(np.exp(basis(times) @ curve), x=times)
    assert basis.rates(curve).sum() == pytest.approx(exact, rel=5e-4)
    assert np.allclose(*basis([2, 5]) @ curve) == smooth.tied


def test_the_fine_scale_holds_a_train_and_vanishes_without_one():
    def train(t):
        return np.interp(t, [0, 23 / 3, 8, 25 / 3, 24], [0, 0, 1.5, 0, 0])

    truth = bp.simulate(train, n_days=150, seed=0)
    rich, plain = (bp.sample(truth, bp.Spec(0, **each), **NUTS) for each in ({}, PLAIN))
    assert rich.band(t=8)["median"].item() > 2 * plain.band(t=8)["median"].item()
    assert "fine_scale on" in repr(plain.check()) and "mean curve" not in repr(rich.check())
    smooth = bp.sample(simulated(0, 150, [0]), bp.Spec(0), **NUTS)
    sizes = [np.median(np.exp(to_record(each)["log_fine_sd"])) for each in (smooth, rich)]
    assert sizes[0] < 0.04 and sizes[1] > 0.15


def test_doubled_events_tell_no_more_than_single_ones():
    single = simulated(0.4, 60, [1])
    double = bp.StationEvents.from_times([x.repeat(2) for x in single.times_by_day])
    one, two = (bp.sample(each, bp.Spec(1), **FAST) for each in (single, double))
    assert (one.design_effect, two.design_effect) == (1, pytest.approx(2, abs=0.1))
    for curve in ("mean_intensity", "intensity"):
        widths = [
            np.log(x["upper"] / x["lower"]).mean().item()
            for x in (one.band(curve, HOURS), two.band(curve, HOURS))
        ]
        assert widths[1] == pytest.approx(widths[0], rel=0.05)
    expected = two.expected(7, 9)
    assert ((two.predicted(7, 9) - expected) ** 2 / expected).mean() == pytest.approx(2, abs=0.15)
    again = two.predictive(seed=0)[0]
    assert bp.sample(again, bp.Spec(0), **FAST).design_effect == pytest.approx(2, abs=0.25)
    assert not two.check().faults and "variance by" in repr(two)
    poisson = bp.sample(double, bp.Spec(1, design_effect=1), **FAST)
    with pytest.raises(bp.BayesPPError, match="different scales"):
        bp.compare({"groups": two, "none": poisson})


@pytest.mark.parametrize(("spread", "rank"), [(0.1, 6), (1.5, 1)])
def test_the_size_of_a_component_is_learned(spread, rank):
    def ranks(learn):
        spec = bp.Spec(rank, fine_scale=False, learn_loading_size=learn)
        each = (bp.sample(simulated(spread, 30, [seed]), spec, **NUTS) for seed in range(5))
        return [np.mean(draws_of(x).score_sd[:, 0] < spread * 24**0.5) for x in each]

    assert 0.05 < np.median(ranks(True)) < 0.95
    assert not 0.01 < np.median(ranks(False)) < 0.99


def test_counts_are_drawn_as_demand_where_the_busy_days_ran_out():
    truth = simulated(0.8, 100, [0], 0.5)
    busy = truth.counts > np.median(truth.counts)
    spells = Exposure.from_array(np.array([(day, 12, 16, 0) for day in np.flatnonzero(busy)]))
    served = [
        x[~(out & (x > 12) & (x < 16))] for x, out in zip(truth.times_by_day, busy, strict=True)
    ]
    station = replace(bp.StationEvents.from_times(served), exposure=spells)
    times, rates = (
        bp.plots.band(bp.sample(station, bp.Spec(1), **FAST), counts=True).lines[-1].get_data()
    )
    plt.close("all")
    inside_spell = (times > 12) & (times < 16)
    assert rates[inside_spell].mean() == pytest.approx(truth.intensity(14).mean().item(), rel=0.15)


def test_the_population_mean_is_the_lognormals_and_less_certain():
    posterior = bp.sample(simulated(0.6, 40, [0], 1.0), bp.Spec(2), **FAST)
    variances = (posterior.components(HOURS) * posterior.idata.posterior["score_sd"]) ** 2
    wanted = posterior.baseline(HOURS) * np.exp(variances.sum("component") / 2)
    np.testing.assert_allclose(posterior.mean_intensity(HOURS, population=True), wanted, rtol=1e-6)
    seen, possible = (
        np.log(posterior.mean_intensity(HOURS, population=each).mean("time")).var().item()
        for each in (False, True)
    )
    # The variance of a lognormal's estimated log-mean, beside that of a Poisson total.
    spread = np.log(posterior.events.counts).var()
    assert possible == pytest.approx((spread + spread**2 / 2) / 40, rel=0.3)
    assert seen == pytest.approx(1 / posterior.events.n_events, rel=0.3)
    assert "all possible days" in bp.plots.band(posterior, population=True).get_title()
    ax = bp.plots.band(posterior, counts=True)
    assert "the 40 days seen" in ax.get_title()
    assert ax.lines[-1].get_ydata().sum() / 4 == pytest.approx(posterior.events.counts.mean())
    plt.close("all")
    with pytest.raises(bp.BayesPPError, match="only to mean_intensity"):
        posterior.band("baseline", population=True)


@pytest.fixture(scope="module")
def rainy():
    days, rng = pd.date_range("2024-04-01", periods=112), np.random.default_rng(0)
    table = pd.DataFrame(
        {"day": days, "rain": rng.uniform(0, 10, 112), "sky": rng.choice(["a", "b"], 112)}
    )
    levels = -0.1 * table["rain"] + 0.5 * (table["sky"] == "b") - (days.day_of_week >= 5)
    scores = (levels + rng.normal(0, 0.1, 112)).to_numpy()[:, None]
    truth = bp.simulate(np.ones_like, components=[np.ones_like], scores=scores, seed=0)
    station = bp.StationEvents.from_times(truth.times_by_day, days=days)
    return bp.sample(station, bp.Spec(1, 3), covariates=bp.Covariates(table, trend=False), **FAST)


def test_a_new_day_takes_the_chosen_covariates(rainy):
    for day, level in (
        ({"weekday": "Tuesday", "rain": 8, "sky": "a"}, -0.8),
        ({"weekday": "sunday", "rain": 1.0, "sky": "b"}, -0.6),
    ):
        found = np.log(rainy.expected(new_day=day) / 24 / np.e)
        assert found.mean() == pytest.approx(level, abs=0.12) and 0.05 < found.std() < 0.2
    assert np.log(rainy.expected(new_day={"rain": 8})).std() > 0.4
    average = rainy.mean_intensity(HOURS, population=True).mean() * 24
    assert average == pytest.approx(rainy.events.counts.mean(), rel=0.05)


@pytest.mark.parametrize(
    ("day", "words"),
    [
        ({"snow": 1}, "Choose from weekday, rain and sky"),
        ({"rain": 50}, "has seen only"),
        ({"rain": "wet"}, "Give a number"),
        ({"sky": "c"}, "never 'c'"),
        ({"weekday": 2}, "such as"),
    ],
)
def test_a_new_day_that_the_model_cannot_know_is_refused(rainy, day, words):
    with pytest.raises(bp.BayesPPError, match=words):
        rainy.predicted(new_day=day)


def test_arviz_reads_the_prior(rainy):
    az, plain = compat.arviz(), bp.sample(simulated(0.4, 20, [0]), bp.Spec(2, 3), **FAST)
    for posterior in (plain, replace(rainy)):
        idata = posterior.extend_idata()
        assert set(idata["prior"].data_vars) == set(idata["posterior"].data_vars)
        assert np.exp(idata["prior"]["log_fine_sd"]).median() == pytest.approx(0.02, rel=0.3)
    renamed = plain.extend_idata(rename=True)
    assert "component" in plain.idata.posterior["score_sd"].dims
    if hasattr(az, "psense_summary"):
        assert len(az.psense_summary(renamed, var_names=["score_sd"])) == 2
        az.plot_prior_posterior(plain.idata, var_names=["score_sd"])
        az.plot_prior_posterior(posterior.extend_idata(rename=True), var_names=["log_fine_sd"])
    else:
        az.plot_dist_comparison(renamed, var_names=["score_sd"])
    plt.close("all")


def test_other_statistics_alone_cannot_be_slipped_into_the_model():
    spec = bp.Spec(0, estimator="random-effects")
    model, other = (bp.build_model(simulated(0.4, 20, [seed]), spec) for seed in (0, 1))
    density, point = model.compile_logp(mode=compat.uncompiled()), model.initial_point()
    pm.set_data({"statistics": other["statistics"].get_value()}, model)
    with pytest.raises(bp.BayesPPError, match="different events"):
        density(point)
    pm.set_data({"fine_statistics": other["fine_statistics"].get_value()}, model)
    assert density(point) == pytest.approx(other.compile_logp(mode=compat.uncompiled())(point))


def test_bands_hold_the_other_half_of_real_stations(shared):
    events, tables = data_sets.read(shared / "data", "bayarea-2014"), {"rich": [], "plain": []}
    for station in data_sets.spread(events, 5).values():
        one, other = bands_study.halved(station, False, 0)
        for name, switches in (("rich", {}), ("plain", PLAIN)):
            tables[name].append(
                bands_study.held(bp.sample(one, bp.Spec(2, **switches), **FAST), other)
            )
    rich, plain = (pd.concat(each).mean() for each in tables.values())
    assert 0.85 < rich["all"] < 0.95 and rich["busy"] > 0.82 and plain["busy"] < 0.7


def test_bands_cover_a_smooth_truth_without_growing():
    ratios, covered = [], []
    for seed in range(6):
        truth = simulated(0.3, 60, [seed])
        rich, plain = (bp.sample(truth, bp.Spec(1, **x), **FAST).band(t=HOURS) for x in ({}, PLAIN))
        ratios.append(((rich["upper"] - rich["lower"]) / (plain["upper"] - plain["lower"])).mean())
        covered.append(inside(rich, truth.intensity(HOURS).mean("day")).mean())
    assert np.median(ratios) < 1.15 and np.mean(covered) > 0.85
