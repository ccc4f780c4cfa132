"""Sampling with covariates. nuts/test_density.py holds its density to the PyMC model."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import special, stats
from scipy.signal import lfilter

import bayes_pp as bp
from bayes_pp.cli import main
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.posterior.posterior import draws_of
from bayes_pp.station.posterior.score_prior import ScorePrior, left_out_log_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::bayes_pp.BayesPPWarning")

SPEC = bp.Spec(2, 2, estimator="random-effects", learn_penalties=False)
DAYS = pd.date_range("2024-04-01", periods=120)
RNG = np.random.default_rng(0)
RAIN = RNG.random(120) < 0.3
LEVELS = lfilter([0.8], [1, -0.6], RNG.normal(0, 0.3, 120)) + np.log(0.5) * RAIN
TRUTH = bp.simulate(
    lambda t: np.sin(t / 8), components=[np.ones_like], scores=LEVELS[:, None], seed=0
)
STATION = bp.StationEvents.from_times(TRUTH.times_by_day, days=DAYS)
COVARIATES = bp.Covariates(pd.DataFrame({"day": DAYS, "rain": 1.0 * RAIN}), trend=False)
SHORT = {"draws": 150, "tune": 150, "chains": 2, "seed": 0, "progress": False}
TINY = SHORT | {"draws": 15, "tune": 10}


@pytest.fixture(scope="module")
def posterior():
    return bp.sample(STATION, SPEC, covariates=COVARIATES, **SHORT)


def test_effects_and_curves_are_the_simulated_ones(posterior):
    effects = posterior.effects(level=0.99)
    weekdays = effects.drop("rain")
    assert ((weekdays["lower"] < 1) & (weekdays["upper"] > 1)).all()
    # Generalised least squares on the true levels, with a Poisson count's noise added.
    covariance = 0.09 * 0.6 ** np.abs(np.subtract.outer(range(120), range(120)))
    covariance += np.diag(1 / TRUTH.intensity(np.arange(25)).integrate("time").to_numpy())
    matrix = np.column_stack([RAIN, np.ones(120)])
    error = np.linalg.inv(matrix.T @ np.linalg.solve(covariance, matrix))[0, 0] ** 0.5
    found = np.log(posterior.idata.posterior["multiplier"].sel(effect="rain")).std()
    assert found == pytest.approx(error, rel=0.25)
    # These days' own noise puts that estimate two errors above the true 0.5.
    weights = np.linalg.solve(covariance, matrix)
    best = np.linalg.solve(weights.T @ matrix, weights.T @ np.log(STATION.counts))[0]
    assert np.log(effects.loc["rain", "multiplier"]) == pytest.approx(best, abs=1.5 * error)
    by_time = posterior.band("effects", [6, 18], level=0.99).sel(effect="rain")
    assert ((by_time["lower"] < np.exp(best)) & (by_time["upper"] > np.exp(best))).all()
    band, daily = posterior.band("intensity", [6, 18]), TRUTH.intensity([6, 18]).to_numpy()
    assert 0.82 < ((band["lower"] < daily) & (daily < band["upper"])).mean() < 0.97
    assert "Covariates: weekday, rain and the day before" in repr(posterior)
    assert "covariates' effects" in posterior.diagnostics.by_quantity


def test_unseen_days_carry_the_covariates_and_the_persistence(posterior):
    assert "agree with the model" in repr(posterior.check())
    unseen = posterior.expected(new_day=True)
    assert np.log(unseen).std() == pytest.approx(LEVELS.std(), rel=0.2)
    counts = np.array([each.counts for each in posterior.predictive(20, new_days=True, seed=0)])
    assert counts[:, RAIN].mean() / counts[:, ~RAIN].mean() == pytest.approx(0.5, abs=0.1)
    level_sd = posterior.idata.posterior["score_sd"].sel(component=1).mean() / np.sqrt(24)
    assert level_sd == pytest.approx(LEVELS.std(), rel=0.2)


def test_covariates_predict_better_than_none(posterior):
    table = bp.compare({"with": posterior, "without": bp.sample(STATION, SPEC, **SHORT)})
    assert list(table["within_noise"].items()) == [("with", True), ("without", False)]


def test_draws_go_through_the_file_and_the_pymc_model_unchanged(posterior, tmp_path):
    posterior.save(tmp_path / "saved.nc")
    loaded = bp.Posterior.load(tmp_path / "saved.nc")
    assert loaded.effects().equals(posterior.effects())
    assert loaded.expected(new_day=True).equals(posterior.expected(new_day=True))
    assert loaded.idata.posterior.attrs["format_version"] == 3
    few, quiet = loaded.idata.isel(draw=slice(10), missing_dims="ignore"), {"progressbar": False}
    with pytensor.config.change_flags(mode=compat.uncompiled()):
        model = bp.build_model(STATION, loaded.spec, covariates=loaded.covariates)
        drawn = pm.sample_posterior_predictive(few, model, var_names=["coefficients"], **quiet)
        back = bp.from_pymc(model, few)
        priors = pm.stats.compute_log_prior(few, model=model, extend_inferencedata=False, **quiet)
    ours = draws_of(posterior).coefficients().reshape(2, 150, 120, -1)[:, :10, :, :5]
    np.testing.assert_allclose(drawn.posterior_predictive["coefficients"], ours, atol=1e-4)
    for group, name in (("log_likelihood", "events"), ("posterior", "multiplier")):
        xr.testing.assert_allclose(back.idata[group][name], few[group][name], atol=1e-3)
    found = loaded.extend_idata()["log_prior"]
    assert {*found.data_vars} == {*priors.data_vars} - {"standard_scores", "standard_fine_effects"}
    for name in found.data_vars:
        np.testing.assert_allclose(found[name][:, :10], priors[name], atol=1e-6)


def test_left_out_day_is_integrated_over_its_scores_given_the_other_days():
    rng, linked = np.random.default_rng(0), np.array([0, 1, 1, 0, 0, 1], bool)
    likelihood = make_problem(STATION.select_days(np.arange(120) < 6), SPEC).likelihood
    loadings, matrix = rng.normal(size=(1, 5, 1)), rng.normal(size=(6, 1))
    prior = ScorePrior(
        loadings,
        np.full((1, 1, 1), 0.4),
        np.array([[0.7]]),
        rng.normal(size=(1, 6, 1)),
        matrix,
        linked,
    )
    run, lags = np.cumsum(~linked), np.abs(np.subtract.outer(range(6), range(6)))
    precision = np.linalg.inv(0.7**lags * (run[:, None] == run))
    scores = prior.scores(prior.innovations)[0, :, 0]
    centres = scores - precision @ (scores - 0.4 * matrix[:, 0]) / np.diag(precision)
    grid, mean = np.linspace(-8, 8, 1601), likelihood.constant_fit()
    terms = np.array([likelihood(mean + z * loadings[0, :, 0]) for z in grid])
    terms += stats.norm.logpdf(grid[:, None], centres, np.diag(precision) ** -0.5)
    found = left_out_log_likelihood(likelihood, mean[None], None, prior)[0]
    np.testing.assert_allclose(found, special.logsumexp(terms, axis=0) + np.log(0.01), atol=1e-4)


@pytest.mark.parametrize("autoregressive", [False, True])
def test_covariates_without_columns_can_be_sampled_and_saved(autoregressive, tmp_path):
    none = bp.Covariates(weekday=False, trend=False, autoregressive=autoregressive)
    bp.sample(TRUTH, SPEC, covariates=none, **TINY).save(tmp_path / "saved.nc")
    loaded = bp.Posterior.load(tmp_path / "saved.nc")
    assert ("persistence" in loaded.extend_idata()["log_prior"]) == autoregressive
    with pytest.raises(bp.BayesPPError, match="no effects"):
        loaded.effects()


def test_network_and_grid_take_covariates():
    options = {"covariates": COVARIATES, **TINY}
    alone = bp.sample(STATION, SPEC, **options)
    found = bp.sample_network({"a": STATION}, SPEC, workers=1, **options)["a"]
    assert found.effects().equals(alone.effects())
    table = bp.compare(STATION, {"none": bp.Spec(0, 2), "two": SPEC}, workers=1, **options)
    assert table.loc["two", "elpd"] == bp.compare({"a": alone, "b": alone})["elpd"].iloc[0]
    with pytest.raises(bp.BayesPPError, match="through the components"):
        bp.sample(STATION, bp.Spec(0, 2), **options)


def test_command_samples_with_the_runs_covariates(tmp_path, capsys):
    stations = {"a": STATION, "b": STATION.select_days(DAYS.day > 1)}
    network = bp.fit_network(stations, SPEC, covariates=COVARIATES, workers=1, progress=False)
    correlations = bp.correlate(network, resamples=0, progress=False)
    bp.Results(network, correlations, bp.cluster(correlations)).save(tmp_path)

    def run(command, *flags):
        tiny = ["--draws", "25", "--tune", "10", "--chains", "1", "--workers", "1"]
        with pytest.raises(SystemExit, match="0"):
            main([command, str(tmp_path), "--station", "a", *tiny, *flags])
        return "".join(capsys.readouterr())

    assert "rain" not in run("sample", "--no-covariates")
    first, second = run("sample"), run("sample")
    assert "  rain: " in first and "already" not in first and "already sampled" in second
    scores = []
    for flags in ([], ["--no-covariates"]):
        run("compare", "--components", "0,1", *flags)
        scores.append(bp.load(tmp_path).comparisons["a"]["elpd"])
    assert (scores[0] - scores[1]).sort_index().astype(bool).tolist() == [False, True]
