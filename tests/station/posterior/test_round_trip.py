"""Our draws in PyMC and ArviZ, and PyMC's draws in our results."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import bayes_pp as bp
from bayes_pp.station.model.pymc import compat
from tests.release.values import PINNED

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayes_pp.BayesPPWarning", "error:The following trace variables were implicitly frozen"
)

az = compat.arviz()
SPEC = bp.Spec(2, 2, estimator="random-effects", learn_penalties=False)
DAYS = pd.date_range("2024-04-01", periods=40)
LEVELS = np.random.default_rng(0).normal(0, 0.6, (40, 1))
TRUTH = bp.simulate(lambda t: np.sin(t / 8) - 0.5, components=[np.ones_like], scores=LEVELS, seed=0)
STATION = bp.StationEvents.from_times(TRUTH.times_by_day, days=DAYS)
TIMES = [3.0, 12.0, 20.0]
QUIET = {"progressbar": False}


@pytest.fixture(autouse=True)
def uncompiled():
    with pytensor.config.change_flags(mode=compat.uncompiled()):
        yield
    plt.close("all")


@pytest.fixture(scope="module")
def sampled():
    return bp.sample(STATION, SPEC, draws=200, tune=150, chains=2, seed=0, progress=False)


@pytest.fixture
def posterior(sampled):
    """With an `idata` of its own."""
    return replace(sampled)


def model_of(posterior):
    return bp.build_model(posterior.events, posterior.spec)


def trace_of(posterior, **added):
    """The free variables as PyMC would return them, with more of chain x draw."""
    free = compat.as_tree(posterior.idata)["posterior"].to_dataset()
    free = free[[each.name for each in model_of(posterior).free_RVs]].drop_attrs()
    free = free.assign({name: (("chain", "draw"), values) for name, values in added.items()})
    return compat.as_idata(xr.DataTree.from_dict({"posterior": free}))


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=(2, 200))


def assert_predicts_its_days(posterior, idata):
    drawn = pm.sample_posterior_predictive(idata, model_of(posterior), random_seed=0, **QUIET)
    length = np.ptp(posterior.events.interval)
    counts = drawn.posterior_predictive["events"].isel(function=0) * np.sqrt(length)
    residuals = (counts - posterior.expected()) / np.sqrt(posterior.expected())
    assert abs(residuals.mean()) < 0.1 and abs(residuals.var() / posterior.design_effect - 1) < 0.2


def test_pymc_predicts_from_our_draws_in_memory_and_from_the_file(posterior, tmp_path):
    assert_predicts_its_days(posterior, posterior.idata)
    posterior.save(tmp_path / "saved.nc")
    assert_predicts_its_days(posterior, az.from_netcdf(str(tmp_path / "saved.nc")))


def test_pymc_predicts_from_draws_that_the_release_saved():
    saved = bp.load(PINNED / "paper").posteriors["1"]
    assert_predicts_its_days(saved, saved.idata)


@pytest.mark.parametrize("n_components", [0, 2])
def test_the_papers_model_does_not_predict_from_its_prior(posterior, n_components):
    model = bp.build_model(STATION, bp.Spec(n_components, 2))
    with pytest.raises(bp.BayesPPError, match="random-effects"):
        pm.sample_posterior_predictive(posterior.idata, model, **QUIET)


def test_our_draws_come_back_as_they_were(posterior):
    back = bp.from_pymc(model_of(posterior), posterior.idata)
    xr.testing.assert_allclose(back.band("intensity", TIMES), posterior.band("intensity", TIMES))
    xr.testing.assert_allclose(back.components(TIMES), posterior.components(TIMES))
    pd.testing.assert_frame_equal(back.summary(), posterior.summary(), rtol=1e-4)
    assert bp.compare({"ours": posterior, "back": back})["elpd_diff"].min() > -0.01
    assert (back.settings.draws, back.settings.seed) == (200, None)


def test_the_same_model_sampled_by_pymc_is_not_set_apart(tmp_path):
    # PyMC runs uncompiled here. The how-to's test has it sample the whole model.
    plain = {"fine_scale": False, "learn_loading_size": False}
    station = STATION.select_days(DAYS.day < 13)
    spec = replace(SPEC, n_components=1, n_knots=1, design_effect=1.5, **plain)
    model, sizes = bp.build_model(station, spec), {"draws": 150, "tune": 100, "chains": 2}
    idata = pm.sample(model=model, nuts_sampler="pymc", cores=1, random_seed=0, **sizes, **QUIET)
    pm.compute_log_likelihood(idata, model=model, **QUIET)
    theirs, ours = bp.from_pymc(model, idata), bp.sample(station, spec, seed=0, **sizes)
    table = az.compare({"theirs": theirs.idata, "ours": ours.idata})
    assert table["elpd_diff"].astype(float).abs().max() < 1
    np.testing.assert_allclose(theirs.band(t=TIMES)["median"], ours.band(t=TIMES)["median"], 0.05)
    theirs.save(tmp_path / "theirs.nc")
    kept = bp.Posterior.load(tmp_path / "theirs.nc").idata["conditional_log_likelihood"]["events"]
    np.testing.assert_array_equal(kept, idata.log_likelihood["events"])


def test_log_prior_is_the_models_and_shows_when_a_penalty_matters(posterior):
    wanted = pm.stats.compute_log_prior(
        trace_of(posterior), model=model_of(posterior), extend_inferencedata=False, **QUIET
    )
    found = posterior.extend_idata()["log_prior"]
    assert set(found.data_vars) == {"mean", "loadings", "loading_variance", "log_fine_sd"}
    for name in found.data_vars:
        np.testing.assert_allclose(found[name], wanted[name], atol=1e-6)

    def sensitivity(penalty):
        spec = replace(SPEC, n_components=0, mean_penalty=penalty, fine_scale=False)
        idata = bp.sample(STATION, spec, chains=1, seed=0, progress=False).extend_idata()
        measure = az.psense if hasattr(az, "psense") else az.psens
        return float(measure(idata, var_names=["mean", "expected"])["mean"].max())

    assert sensitivity(1e-3) < 0.05 < sensitivity(100)


def test_loo_pit_is_uniform_and_arviz_plots_the_replicates(posterior):
    # This replaces the observed counts on PyMC 6, and must not be in the way.
    model = model_of(posterior)
    pm.sample_posterior_predictive(posterior.idata, model, extend_inferencedata=True, **QUIET)
    idata = posterior.extend_idata()
    if hasattr(az, "plot_ppc_dist"):
        pit = az.loo_pit(idata)["events"]
        az.plot_ppc_dist(idata, kind="ecdf", num_samples=5)
    else:
        pit = az.loo_pit(idata, y="events")
        az.plot_ppc(idata, num_pp_samples=5)
    # A day's own scores would hold every value near a half.
    assert stats.kstest(pit, "uniform").pvalue > 0.05 and np.std(np.asarray(pit)) > 0.24


def test_what_a_user_adds_survives_saving_twice(posterior, tmp_path):
    notes = xr.Dataset({"who": ("note", np.array(["é", "b"], object)), "n": 3}, attrs={"ok": True})
    compat.set_groups(posterior.extend_idata(), {"predictions": notes})
    posterior.idata.posterior["term"] = posterior.idata.posterior["score_sd"] ** 2
    posterior.save(path := tmp_path / "saved.nc")
    bp.Posterior.load(path).save(path)
    loaded = bp.Posterior.load(path)
    for group, name in (("posterior_predictive", "events"), ("log_prior", "mean")):
        assert loaded.idata[group][name].equals(posterior.idata[group][name])
    assert loaded.idata["predictions"]["who"].to_numpy().tolist() == ["é", "b"]
    assert loaded.idata.posterior["term"].equals(posterior.idata.posterior["term"])
    assert loaded.intensity(TIMES).equals(posterior.intensity(TIMES))
    assert loaded.idata.posterior.attrs["format_version"] == 3
    posterior.idata["predictions"].attrs["nested"] = [{}]
    with pytest.raises(bp.BayesPPError, match="NetCDF cannot hold"):
        posterior.save(path)
    assert bp.Posterior.load(path).idata["predictions"]["n"] == 3


def test_a_term_is_in_the_curves_the_likelihood_and_the_file(posterior, tmp_path):
    weekend, lift = 1.0 * (DAYS.day_of_week >= 5), 1 + noise() / 10
    model = bp.build_model(STATION, SPEC, term=lambda: pm.Normal("expected") * weekend)
    changed = bp.from_pymc(model, trace_of(posterior, expected=lift))
    factors = np.exp(lift[..., None] * weekend)
    np.testing.assert_allclose(changed.expected(), posterior.expected() * factors, rtol=1e-5)
    average = np.exp(lift * weekend.mean())[..., None]
    np.testing.assert_allclose(changed.baseline(TIMES), posterior.baseline(TIMES) * average, 1e-5)
    unseen = changed.expected(new_day=True) / posterior.expected(new_day=True)
    assert (unseen > 1.5).mean() == pytest.approx(weekend.mean(), abs=0.07)
    np.testing.assert_array_equal(changed.idata.posterior["expected"], lift)
    np.testing.assert_array_equal(
        changed.idata.posterior["mean"], posterior.idata.posterior["mean"]
    )

    # The same lift on every day is a change of the mean, by another route to the likelihood.
    lifted = trace_of(posterior)
    lifted.posterior["mean"] = lifted.posterior["mean"].copy()
    lifted.posterior["mean"][..., 0] += lift * np.sqrt(24)
    days = [bp.from_pymc(model_of(posterior), lifted), posterior, changed]
    high, low, found = (each.idata.log_likelihood["events"].to_numpy() for each in days)
    np.testing.assert_allclose(found, np.where(weekend, high, low), atol=5e-3)

    changed.save(tmp_path / "changed.nc")
    loaded = bp.Posterior.load(tmp_path / "changed.nc")
    assert loaded.band("intensity", TIMES).equals(changed.band("intensity", TIMES))
    xr.testing.assert_equal(compat.as_tree(loaded.idata), compat.as_tree(changed.idata))
    assert "more than Poisson noise" in repr(loaded.check())


def added(build):
    def change(model):
        with model:
            build(model)
        return model

    return change


def with_term(term):
    return lambda _: bp.build_model(STATION, SPEC, term=lambda: term(pm.modelcontext(None)))


def level(model):
    return model["coefficients"][:, 0]


def fixed(name, *shape):
    return lambda model: pm.do(model, {name: np.random.default_rng(0).normal(0, 0.3, shape)})


CHANGES = {
    "potential on the mean": (added(lambda m: pm.Potential("flat", -(m["mean"][1] ** 2))), "", ""),
    "other data": (added(lambda m: pm.Normal("y", m["mean"][0], observed=1.0)), "", ""),
    "fixed mean": (fixed("mean", 5), "", ""),
    "fixed loadings": (fixed("loadings", 5, 2), "", ""),
    "another prior": (lambda m: pm.do(m, {"loadings": m["loadings"] * 2}), "", ""),
    "observed scores": (
        added(lambda m: pm.Normal("y", level(m), observed=np.ones(40))),
        "",
        "also observed through y",
    ),
    "potential on the scores": (
        added(lambda m: pm.Potential("tie", -level(m).var())),
        *["also enter tie"] * 2,
    ),
    "wider scores": (
        lambda m: pm.do(m, {"standard_scores": m["standard_scores"] * 2}),
        *["prior was changed"] * 2,
    ),
    "fixed scores": (fixed("standard_scores", 40, 2), *["prior was changed"] * 2),
    "term of the scores": (
        with_term(lambda m: m["standard_scores"][:, 0] ** 2 / 10),
        *["term added to the log-intensity depends"] * 2,
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_rules_out_only_what_it_makes_wrong(posterior, name, tmp_path):
    change, no_unseen_days, no_comparison = CHANGES[name]
    model, trace = change(model_of(posterior)), trace_of(posterior).isel(draw=slice(5, 45))
    bp.from_pymc(model, trace).save(tmp_path / "changed.nc")
    changed = bp.Posterior.load(tmp_path / "changed.nc")

    point = {each.name: trace.posterior[each.name][1, 7].to_numpy() for each in model.free_RVs}
    inputs = {model[name]: value for name, value in point.items()}
    daily, fine = (
        model[name].eval(inputs, on_unused_input="ignore")
        for name in ("coefficients", "fine_effects")
    )
    wanted = daily @ SPEC.basis_functions(TIMES, STATION.interval).T
    wanted = np.exp(wanted + np.interp(TIMES, np.arange(72) / 3, fine))
    np.testing.assert_allclose(changed.intensity(TIMES)[1, 7], wanted, rtol=1e-5)
    assert np.isfinite(changed.diagnostics.r_hat)
    assert ("predicted" in changed.summary().index) == (not no_unseen_days)
    assert ("log_likelihood" in compat.as_tree(changed.idata)) == (not no_comparison)
    if no_unseen_days:
        assert no_unseen_days in changed.check().notes[-1]
        for call in (lambda: changed.predictive(new_days=True), changed.extend_idata):
            with pytest.raises(bp.BayesPPError, match=no_unseen_days):
                call()
    if no_comparison:
        with pytest.raises(bp.BayesPPError, match=f'"changed" cannot.*{no_comparison}'):
            bp.compare({"plain": posterior, "changed": changed})


def test_the_papers_model_gives_curves_but_no_unseen_days():
    model = bp.build_model(STATION, bp.Spec(1, 2))
    draws = {
        name: np.broadcast_to(x, (1, 10, *x.shape)) for name, x in model.initial_point().items()
    }
    trace = az.convert_to_dataset(draws)
    changed = bp.from_pymc(model, compat.as_idata(xr.DataTree.from_dict({"posterior": trace})))
    np.testing.assert_allclose(changed.baseline(TIMES)[0, 0], STATION.counts.mean() / 24, rtol=1e-5)
    assert changed.diagnostics.r_hat == np.inf
    with pytest.raises(bp.BayesPPError, match="gives its scores no distribution"):
        changed.predicted(new_day=True)


@pytest.mark.parametrize(
    ("values", "mixed"),
    [(noise(), True), (noise() + np.array([[0], [2]]), False), (np.zeros((2, 200)), False)],
)
def test_diagnostics_cover_the_users_variables(posterior, values, mixed):
    model = added(lambda _: pm.Normal("mine"))(model_of(posterior))
    changed = bp.from_pymc(model, trace_of(posterior, mine=values))
    assert (changed.diagnostics.by_quantity["variable mine"][0] < 1.02) == mixed
    assert mixed or "variable mine" in changed.message


def test_draws_of_another_model_are_refused(posterior):
    model, wrong = model_of(posterior), trace_of(posterior)
    wrong.posterior["coefficients"] = (
        ("chain", "draw", "day", "function"),
        np.ones((2, 200, 40, 5)),
    )
    other = bp.StationEvents.from_times(TRUTH.times_by_day[::-1], days=DAYS)
    for given, draws, words in (
        (bp.build_model(other, SPEC), posterior.idata, "other events"),
        (bp.build_model(TRUTH, SPEC), trace_of(posterior), "other events"),
        (bp.build_model(STATION, replace(SPEC, n_knots=3)), posterior.idata, "variable mean"),
        (bp.build_model(STATION, bp.Spec(2, 2)), posterior.idata, "variable mean_level"),
        (model, wrong, "come from another model"),
        (model, pm.sample_prior_predictive(10, model), "pm.sample returns"),
        (model, [1, 2], "this list is neither"),
    ):
        with pytest.raises(bp.BayesPPError, match=words):
            bp.from_pymc(given, draws)
