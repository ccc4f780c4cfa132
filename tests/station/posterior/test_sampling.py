"""Sampling and comparing, in one file so that the posteriors are drawn once."""

import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import softmax

import bayes_pp as bp
from bayes_pp.station.model import priors
from bayes_pp.station.model.posterior_problem import posterior_problem
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.posterior import daily, draws
from bayes_pp.station.posterior.posterior import complete_record
from scripts import nuts_study
from tests.release.values import PINNED

pytestmark = pytest.mark.filterwarnings("ignore::bayes_pp.BayesPPWarning")

SPEC = bp.Spec(2, 4, 1e-5, 1e-5)
TIMES = np.linspace(0, 1, 21)
SHORT = {"draws": 150, "tune": 100, "chains": 2, "seed": 0, "progress": False}
TINY = SHORT | {"draws": 20, "tune": 30}
TRUTH = bp.simulate(n_days=50, rate=200, seed=0)
DATES = pd.date_range("2016-04-01", periods=50)
STATION = bp.StationEvents.from_times(TRUTH.times_by_day, (0, 1), days=DATES, station="é/1")
SPARSE = bp.simulate(n_days=20, rate=3, seed=1)


@pytest.fixture(scope="module")
def posterior():
    return bp.sample(STATION, SPEC, seed=0, progress=False)


@pytest.fixture(scope="module")
def rivals():
    return {str(n): bp.sample(STATION, replace(SPEC, n_components=n), **SHORT) for n in (0, 1)}


def test_default_run_converges_and_says_so(posterior):
    assert posterior.converged and posterior.message == ""
    assert "Converged: no divergences" in repr(posterior)


def test_short_run_does_not_look_good():
    with pytest.warns(bp.BayesPPWarning, match="did not converge.*Sample again"):
        short = bp.sample(SPARSE, SPEC, **TINY)
    assert not short.converged and "NOT CONVERGED" in repr(short)


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_mean_alone_agrees_with_importance_sampling(sampler):
    spec = bp.Spec(0, 1, 1e-3, fine_scale=False, design_effect=1)
    options = SHORT | {"draws": 1000, "cores": 1}
    found = bp.sample(SPARSE, spec, sampler=sampler, **options).idata.posterior["mean"]
    found, problem = np.concatenate(found.to_numpy()), make_problem(SPARSE, spec)
    proposal = stats.multivariate_t(found.mean(axis=0), 1.5 * np.cov(found.T), df=6, seed=0)
    points = proposal.rvs(20_000)
    centre, precision = priors.level_prior(problem)
    density = 20 * problem.likelihood.average_day()(points)
    density -= (points - centre) ** 2 @ (precision + problem.mean_precision) / 2
    weights = softmax(density - proposal.logpdf(points))
    mean = weights @ points
    sd = np.sqrt(weights @ (points - mean) ** 2)
    assert (np.abs(found.mean(axis=0) - mean) < 0.12 * sd).all()
    np.testing.assert_allclose(found.std(axis=0), sd, rtol=0.1)


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_seeded_runs_repeat_on_any_number_of_cores(sampler):
    def run(**options):
        return bp.sample(SPARSE, SPEC, sampler=sampler, **TINY | options).intensity(TIMES)

    first = run(cores=1)
    assert first.equals(run(cores=2))
    assert not first.equals(run(cores=1, seed=1))


def test_mostly_empty_days_get_shorter_steps_unless_told_otherwise():
    quiet = bp.simulate(n_days=20, rate=0.3, seed=0)
    cases = (quiet, {}), (quiet, {"target_accept": 0.8}), (SPARSE, {})
    found = [bp.sample(x, SPEC, **TINY, **given).settings.target_accept for x, given in cases]
    assert found == [0.95, 0.8, 0.85]


def test_unseeded_run_records_its_seed():
    first = bp.sample(SPARSE, SPEC, **TINY | {"seed": None})
    again = bp.sample(SPARSE, SPEC, **TINY | {"seed": first.settings.seed})
    assert first.baseline().equals(again.baseline())


def test_components_are_orthonormal_ordered_and_aligned(posterior):
    nodes, weights = make_problem(STATION, SPEC).basis.quadrature(0, 1)
    curves = np.concatenate(posterior.components(nodes).to_numpy())
    assert np.abs((curves * weights) @ curves.swapaxes(1, 2) - np.eye(2)).max() < 1e-10
    assert (posterior.variance_shares().diff("component") <= 0).all()
    assert ((curves * curves.mean(axis=0)) @ weights > 0).all()
    true = TRUTH.components(nodes).to_numpy()
    assert np.linalg.svd((curves.mean(axis=0) * weights) @ true.T)[1].min() > 0.8


def test_principal_axes_keep_the_curves_and_ignore_rotations(posterior):
    rng, basis = np.random.default_rng(0), posterior._basis
    loadings, scores = rng.normal(size=(2, 5, 3, basis.size)), rng.normal(size=(2, 5, 3, 9))
    turns = stats.ortho_group.rvs(3, 5, random_state=0)
    axes = draws.principal_axes(basis, loadings, scores)
    turned = draws.principal_axes(basis, turns @ loadings, turns @ scores)
    for name, values in axes.items():
        np.testing.assert_allclose(turned[name], values, atol=1e-5)
    rebuilt = axes["scores"] @ axes["components"].swapaxes(2, 3)
    np.testing.assert_allclose(rebuilt, scores.swapaxes(2, 3) @ loadings, atol=1e-5)


def test_bands_cover_the_truth(posterior):
    true = TRUTH.intensity(TIMES).assign_coords(day=DATES)
    band = posterior.band("intensity", TIMES)
    assert 0.84 < nuts_study.inside(band, true).mean() < 0.96
    whole = posterior.band("intensity", TIMES, simultaneous=True)
    assert (whole["lower"] < band["lower"]).all() and (whole["upper"] > band["upper"]).all()
    mean = posterior.band(t=TIMES, level=0.999, simultaneous=True)
    assert nuts_study.inside(mean, true.mean("day")).all()


@pytest.mark.parametrize("curve", ["mean_intensity", "baseline", "intensity", "components"])
def test_bands_are_the_draws_quantiles(posterior, curve):
    values, band = (
        getattr(posterior, curve)([0.2, 0.5]),
        posterior.band(curve, [0.2, 0.5], level=0.8),
    )
    for name, share in (("lower", 0.1), ("median", 0.5), ("upper", 0.9)):
        np.testing.assert_allclose(band[name], values.quantile(share, ["chain", "draw"]), rtol=1e-5)


def test_derived_draws_agree_with_the_intensities(posterior):
    times = np.linspace(0.3, 0.7, 41)
    daily = posterior.intensity(times)
    assert daily.dims == ("chain", "draw", "day", "time")
    np.testing.assert_allclose(posterior.mean_intensity(times), daily.mean("day"))
    expected = posterior.expected(0.3, 0.7)
    np.testing.assert_allclose(expected, daily.integrate("time"), rtol=2e-3)
    np.testing.assert_allclose(posterior.expected(), posterior.idata.posterior["expected"], 1e-5)
    # The fine scale gives near ties at distant times, so the heights are compared.
    peaks = posterior.peak_time(0.3, 0.7)[0, :40].to_numpy()
    heights = np.diag(posterior.mean_intensity(peaks)[0, :40])
    assert (heights > 0.995 * daily[0, :40].mean("day").max("time")).all()
    residuals = (posterior.predicted(0.3, 0.7) - expected) / np.sqrt(expected)
    assert abs(residuals.mean()) < 0.01 and abs(residuals.std() - 1) < 0.01
    xr.testing.assert_allclose(posterior.intensity(times, days="2016-04-03"), daily.isel(day=[2]))


def test_summary_matches_the_data(posterior):
    table = posterior.summary(0.25, 0.75)
    counts = np.array([((day > 0.25) & (day < 0.75)).sum() for day in STATION.times_by_day])
    assert table.loc["expected", "lower"] < np.mean(counts) < table.loc["expected", "upper"]
    assert table.loc["peak_time", "median"] == pytest.approx(0.5, abs=0.05)
    lower, _, upper = table.loc["predicted"]
    assert np.mean((lower <= counts) & (counts <= upper)) == pytest.approx(0.9, abs=0.08)
    assert table["median"].filter(like="share").sum() == pytest.approx(1, abs=1e-3)


def test_predictive_draws_follow_the_days_or_fresh_ones(posterior):
    same, fresh = (posterior.predictive(2, new_days=new, seed=0)[1] for new in (False, True))
    assert same.days.equals(STATION.days)
    assert np.corrcoef(same.counts, STATION.counts)[0, 1] > 0.8
    assert abs(np.corrcoef(fresh.counts, STATION.counts)[0, 1]) < 0.5
    assert stats.ks_2samp(same.times, STATION.times).pvalue > 0.001


def test_prior_predictive_shows_what_the_penalty_allows():
    def unevenness(penalty):
        sets = bp.prior_predictive(STATION, bp.Spec(2, 4, penalty, 1, fine_scale=False), 4, seed=0)
        assert all(abs(each.n_events / STATION.n_events - 1) < 0.05 for each in sets)
        return np.mean([stats.kstest(each.times, "uniform").statistic for each in sets])

    assert unevenness(1) < 0.02 < 0.1 < unevenness(1e-6)


def test_checks_pass_the_true_model_and_fail_one_without_components(posterior, rivals):
    check = posterior.check()
    assert "agree with the model" in repr(check)
    assert check.counts["pit"].between(0.01, 0.99).all()
    np.testing.assert_allclose(check.rescaling["observed"], check.rescaling.index, atol=0.02)
    assert "more than Poisson noise" in repr(rivals["0"].check())


def test_groups_are_found_but_rounded_times_are_not_taken_for_them():
    def notes(change, design_effect=1):
        station = bp.StationEvents.from_times(map(change, TRUTH.times_by_day), (0, 1))
        spec = replace(SPEC, design_effect=design_effect)
        return repr(bp.sample(station, spec, **TINY | {"tune": 100}).check())

    def paired(times):
        return np.append(times, times[::8] * (1 - 1e-5))

    assert "bunches" in notes(paired) and "Leave the spec's design_effect out" in notes(paired)
    assert "agree with the model" in notes(paired, None)
    assert "gaps are very short" not in notes(lambda times: np.floor(times * 1440) / 1440)


def test_learned_penalties_leave_a_start_that_is_far_too_smooth():
    spec = replace(SPEC, mean_penalty=1e-1, component_penalty=1e-1, fine_scale=False)
    learned = bp.sample(STATION, spec, learn_penalties=True, **SHORT)
    # The component penalty's prior is much the narrower, so it moves less.
    upper = learned.summary()["upper"]
    assert upper["mean_penalty"] < 1e-2 and learned.summary()["median"]["component_penalty"] < 0.07
    table = bp.compare({"learned": learned, "fixed": bp.sample(STATION, spec, **SHORT)})
    assert list(table["within_noise"].items()) == [("learned", True), ("fixed", False)]
    assert not any("edge" in note for note in table.attrs["notes"])


def test_free_ends_and_default_penalties_suit_another_interval():
    ramp = bp.simulate(lambda t: 2 + 3 * t, n_days=20, interval=(0, 1), seed=0)
    with pytest.warns(bp.BayesPPWarning, match="ties the two ends"):
        bp.sample(ramp, bp.Spec(0, 3), **TINY)
    free = bp.sample(ramp, spec := bp.Spec(0, 3, basis="free"), **SHORT)
    assert free.spec.mean_penalty == pytest.approx(0.01 / 24**3)
    lower, _, upper = free.summary().loc["peak_time"]
    assert 0.9 < lower <= upper == 1
    assert bp.prior_predictive(ramp, spec, seed=0)[0].n_events == pytest.approx(ramp.n_events, 0.15)


def test_log_likelihood_agrees_with_quadrature(posterior):
    idata, problem = posterior.idata, posterior_problem(STATION, SPEC)
    saved = idata.log_likelihood["events"] + idata.constant_data["reference_log_likelihood"]
    exact = nuts_study.by_quadrature(problem, *nuts_study.parameters(posterior)[7])
    np.testing.assert_allclose(saved[0, 7], exact, atol=1e-3)


def test_loo_agrees_with_refits(posterior, rivals):
    table = bp.compare({"2": posterior, **rivals})
    refits = nuts_study.held_out(STATION, SPEC, 5, draws=100, tune=100, chains=1, progress=False)
    total = (refits - daily.reference_log_likelihood(STATION)).sum()
    assert abs(table.loc["2", "elpd"] - total) < table.loc["2", "se"] / 2
    assert table.loc["2", "high_k"] <= 1


def test_idata_works_with_arviz_before_and_after_saving(posterior, rivals, tmp_path):
    az = compat.arviz()
    posterior.save(tmp_path / "ours.nc")
    posterior.idata.to_netcdf(str(tmp_path / "theirs.nc"))
    ours = bp.compare({"2": posterior, **rivals})
    for name in ("ours.nc", "theirs.nc"):
        idata = az.from_netcdf(str(tmp_path / name))
        assert (idata.posterior["day"].to_numpy() == DATES).all()
        assert idata.posterior["scores"].equals(posterior.idata.posterior["scores"])
    # These days' plain likelihoods would overflow in ArviZ's stacking.
    table = az.compare({"2": idata, **{label: each.idata for label, each in rivals.items()}})
    assert list(table.index) == list(ours.index) == ["2", "1", "0"]
    np.testing.assert_allclose(table["weight"], ours["weight"], atol=0.02)
    np.testing.assert_allclose(table["dse"].astype(float), ours["dse"], rtol=0.06)
    assert az.summary(posterior.idata)["r_hat"].astype(float).max() <= 1.01
    az.plot_trace(rivals["1"].idata, var_names=["score_sd"])
    plt.close("all")


def test_saved_posterior_is_the_same_and_loads_without_pymc(posterior, rivals, tmp_path):
    for each in (rivals["0"], posterior):
        each.save(path := tmp_path / "posterior.nc")
        loaded = bp.Posterior.load(path)
        assert (repr(loaded), loaded.spec, loaded.settings) == (
            repr(each),
            each.spec,
            each.settings,
        )
        assert loaded.band("intensity", TIMES).equals(each.band("intensity", TIMES))
        assert bp.compare({"a": each, "b": loaded})["elpd_diff"].eq(0).all()
    code = (
        "import sys, bayes_pp as bp; bp.Posterior.load(sys.argv[1]).band(t=0.5);"
        "assert not {'pymc', 'arviz', 'nutpie'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True)


def test_comparison_names_the_winner_and_the_edge(posterior, rivals):
    with pytest.warns(bp.BayesPPWarning, match='unreliable, because "1" and "0" did not'):
        table = bp.compare({"2": posterior, **rivals})
    assert table["within_noise"].tolist() == [True, False, False]
    assert table["converged"].tolist() == [True, False, False]
    verdict, edge = table.attrs["notes"][:2]
    assert '"2" predicts best' in verdict and "n_components, 2, is on the grid's edge" in edge


def test_comparison_warns_of_high_pareto_k(posterior):
    values = complete_record(posterior)["log_likelihood"].copy()
    values[..., 3] -= np.random.default_rng(0).exponential(2, values.shape[:2])
    spoilt = replace(posterior, _record=complete_record(posterior) | {"log_likelihood": values})
    with pytest.warns(bp.BayesPPWarning, match=r'Pareto k is over 0\.7 on up to \d of 50.*"b"'):
        bp.compare({"a": posterior, "b": spoilt})


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_pareto_k_limit_is_arvizs_for_the_number_of_draws(posterior, rivals):
    table = bp.compare({"2": posterior, **rivals})
    assert table["good_k"].tolist() == pytest.approx([0.7, *[1 - 1 / np.log10(300)] * 2])
    values = complete_record(rivals["1"])["log_likelihood"].copy()
    # Importance ratios that are the quantiles of a Pareto distribution with k = 0.68.
    tail = np.random.default_rng(0).permutation(np.arange(0.5, 300) / 300).reshape(2, 150)
    values[...] = 0.68 * np.log(tail)[..., None]
    heavy = replace(rivals["1"], _record=complete_record(rivals["1"]) | {"log_likelihood": values})
    found = compat.arviz().loo(heavy.idata, pointwise=True, reff=1.0).pareto_k
    assert ((found > 0.6) & (found < 0.7)).all()
    with pytest.warns(bp.BayesPPWarning, match=r"over 0\.6 on up to 50 of 50.*more draws"):
        bp.compare({"a": posterior, "b": heavy})


def test_arviz_plots_the_comparison(posterior, rivals):
    saved = bp.load(PINNED / "paper").comparisons["1"]
    for table in (bp.compare({"2": posterior, **rivals}), saved):
        compat.arviz().plot_compare(table)
        assert [label.get_text() for label in plt.gca().get_yticklabels()] == list(table.index)
        plt.close("all")


def test_chains_that_the_release_saved_cut_short_open_as_what_they_are(rivals, tmp_path):
    record = {name: x[:1, :40] if x.ndim > 1 else x for name, x in rivals["1"]._record.items()}
    replace(rivals["1"], _record=record).save(tmp_path / "short.nc")
    short = bp.Posterior.load(tmp_path / "short.nc")
    assert (short.settings.chains, short.settings.draws) == (1, 40) and not short.converged
    assert short.baseline(TIMES).equals(rivals["1"].baseline(TIMES)[:1, :40])


def test_grid_prefers_a_sensible_penalty_and_resumes(tmp_path, monkeypatch):
    specs = [replace(SPEC, component_penalty=value) for value in (1e-5, 2e-5, 10)]
    table = bp.compare(TRUTH, specs, workers=1, checkpoints=tmp_path, **SHORT)
    assert table.index[-1] == "component_penalty=10"
    assert table["within_noise"].tolist() == [True, True, False]
    assert "within noise" in table.attrs["notes"][0]
    monkeypatch.setattr(draws, "run_chains", None)
    assert bp.compare(TRUTH, specs, workers=1, checkpoints=tmp_path, **SHORT).equals(table)
    with pytest.raises(bp.BayesPPError, match="could not be sampled"):
        bp.compare(TRUTH, specs, workers=1, checkpoints=tmp_path, **SHORT | {"seed": 1})


def test_stations_give_the_same_draws_anywhere():
    distributed = pytest.importorskip("distributed")
    empty = bp.StationEvents.from_times([[]] * 20)
    stations = {"a": SPARSE, "empty": empty, "b": TRUTH}
    wanted = {name: bp.sample(stations[name], SPEC, **TINY).intensity(TIMES) for name in "ab"}
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        for workers in (2, client):
            with pytest.warns(bp.BayesPPWarning, match="empty was not sampled.*no events"):
                found = bp.sample_network(stations, SPEC, workers=workers, **TINY)
            assert list(found) == ["a", "b"]
            assert all(found[name].intensity(TIMES).equals(wanted[name]) for name in "ab")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p: bp.sample({"a": SPARSE}), "one station's events"),
        (lambda p: bp.sample(SPARSE, draws=0), "draws is 0"),
        (lambda p: bp.sample(bp.simulate(n_days=9000, rate=1), draws=10**6), "more memory"),
        (lambda p: bp.sample(SPARSE, seed=-1), "seed is -1"),
        (lambda p: bp.sample(SPARSE, cores=0), "cores is 0"),
        (lambda p: bp.sample(SPARSE, sampler="stan"), "nutpie, pymc"),
        (lambda p: bp.sample(SPARSE, target_accept=90), "between 0 and 1"),
        (lambda p: bp.sample(SPARSE, bp.Spec(mean_penalty=0), learn_penalties=True), "above 0"),
        (lambda p: bp.sample_network(SPARSE), "mapping of stations"),
        (lambda p: bp.sample_network({"a": SPARSE}, drows=5), "drows is not an option"),
        (lambda p: bp.prior_predictive(SPARSE, bp.Spec(mean_penalty=0)), "no prior"),
        (lambda p: bp.compare({"a": p}), "two posteriors or more"),
        (lambda p: bp.compare({"a": p, "b": p.idata}), "two posteriors or more"),
        (lambda p: bp.compare({"a": p, "b": p}, draws=10), "sampled already"),
        (lambda p: bp.compare({"a": p, "b": replace(p, events=TRUTH)}), "different data"),
        (lambda p: bp.compare(SPARSE, [SPEC]), "only one model"),
        (lambda p: bp.compare(SPARSE, workers=1, **TINY | {"draws": 10}), "20 draws are too few"),
        (lambda p: p.band("scores"), "Choose one of"),
        (lambda p: p.band(level=90), "level is 90"),
        (lambda p: p.band(days="2016-04-01"), "does not apply"),
        (lambda p: p.band(t=[]), "empty"),
        (lambda p: p.intensity(2), "within"),
        (lambda p: p.intensity(days=["2016-04-01", "soon"]), "no day 'soon'"),
        (lambda p: p.intensity(np.zeros(10**5)), "GB"),
        (lambda p: p.summary(0.9, 0.1), "start before the end"),
    ],
)
def test_mistakes_get_a_clear_message(posterior, call, words):
    with pytest.raises(bp.BayesPPError, match=words):
        call(posterior)
