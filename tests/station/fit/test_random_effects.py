from dataclasses import replace

import holidays
import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.simulation.station import autoregression
from bayes_pp.station.fit.record import from_record, to_record
from bayes_pp.station.fit.result import estimate_of

RANDOM = bp.Spec(estimator="random-effects")
HOURS = np.linspace(0.5, 23.5, 24)


def mean_curve(t):
    return np.sin(t * np.pi / 24) ** 2 * 2 - 1


def tilt(t):
    return np.sin(t * np.pi / 12)


def drawn(scores, seed, level=0.0):
    return bp.simulate(
        lambda t: mean_curve(t) + level, components=[np.ones_like, tilt], scores=scores, seed=seed
    )


@pytest.fixture(scope="module")
def truth():
    return drawn(np.random.default_rng(0).standard_normal((300, 2)) * [0.5, 0.4], 1)


@pytest.fixture(scope="module")
def fit(truth):
    return bp.fit_station(truth, RANDOM)


def test_recovers_the_components_and_lets_the_rest_fade(fit, truth):
    score_sd = fit.summary()["score_sd"].to_numpy()
    assert fit.converged
    np.testing.assert_allclose(score_sd[:2], truth.scores.std("day") * np.sqrt([24, 12]), rtol=0.12)
    assert fit.summary()["share"][2:].sum() < 0.05
    assert not score_sd[-2:].any()
    assert not fit.scores.sel(component=[5, 6]).any()
    np.testing.assert_allclose(
        estimate_of(fit).components.T @ estimate_of(fit).components, np.eye(6), atol=1e-10
    )
    np.testing.assert_allclose(np.linalg.norm(estimate_of(fit).loadings, axis=0), score_sd)


def levels_only(level, sd, n_days, rng):
    scores = rng.normal(0, sd, (n_days, 1))
    return bp.simulate(lambda t: 0 * t + level, components=[np.ones_like], scores=scores, seed=rng)


def test_days_that_differ_greatly_are_not_shrunk_to_a_usual_size():
    rng = np.random.default_rng(0)
    stations = [levels_only(-2, 1.5, 30, rng) for _ in range(20)]

    def share(**settings):
        fits = (bp.fit_station(s, replace(RANDOM, n_components=1, **settings)) for s in stations)
        return np.mean([fit.summary()["score_sd"][1] / fit.events.scores.std() for fit in fits])

    assert share(learn_loading_size=False) / np.sqrt(24) < 0.9 < share() / np.sqrt(24) < 1.1


@pytest.mark.parametrize("seed", range(4))
def test_a_weak_component_survives_its_size_being_learned(seed):
    """Freed from the first sweep, its size would collapse before it has found its shape."""
    events = levels_only(-3.5, 1.2, 100, np.random.default_rng(seed))
    assert bp.fit_station(events, RANDOM).summary()["score_sd"][1] > 0.5 * 1.2 * np.sqrt(24)


def test_daily_curves_are_nearer_the_truth_than_the_papers(fit, truth):
    def error(estimate):
        return float((np.log(estimate.intensity(HOURS) / truth.intensity(HOURS)) ** 2).mean())

    assert error(fit) < 0.5 * error(bp.fit_station(truth))


def test_intensity_is_the_posterior_mean(fit, truth):
    assert (fit.intensity(HOURS) > fit.band("intensity", HOURS)["median"]).all()
    assert float(fit.expected().sum()) == pytest.approx(truth.n_events, rel=1e-3)


def test_bands_cover_the_truth_about_as_often_as_they_say():
    covered = {"baseline": [], "intensity": []}
    for seed in range(20):
        truth = drawn(np.random.default_rng(seed).standard_normal((120, 2)) * [0.5, 0.4], seed + 99)
        fit = bp.fit_station(truth, RANDOM)
        for curve, shares in covered.items():
            band, true = fit.band(curve, HOURS), getattr(truth, curve)(HOURS)
            shares.append(float(((band["lower"] < true) & (true < band["upper"])).mean()))
    assert 0.84 < np.mean(covered["baseline"]) < 0.98
    assert 0.86 < np.mean(covered["intensity"]) < 0.94


def test_the_mean_penalty_is_learned_from_any_start(truth):
    learning = replace(RANDOM, n_components=2, learn_penalties=True)
    low, high = (
        bp.fit_station(truth, replace(learning, mean_penalty=penalty)).penalties[0]
        for penalty in (1e-4, 1.0)
    )
    assert 0.6 < low / high < 1.0


@pytest.mark.parametrize("seed", range(12))
def test_any_small_or_odd_station_gets_a_finite_fit(seed):
    rng = np.random.default_rng(seed)
    n_days, centre = int(rng.integers(8, 60)), rng.uniform(0, 24)
    counts = rng.negative_binomial(0.3, 0.3 / (0.3 + 10 ** rng.uniform(-1.5, 2.5)), n_days)
    counts[rng.integers(n_days)] += rng.choice([1, 500])
    times = [rng.normal(centre, rng.choice([0.7, 3]), count) % 24 for count in counts]
    days = pd.date_range("2024-12-01", periods=n_days)
    spec = bp.Spec(
        int(rng.integers(1, 7)),
        *(int(rng.integers(6, 16)), rng.choice([0, 0.01, 100]), rng.choice([0, 0.1, 100])),
        "random-effects",
        basis=str(rng.choice(["bspline", "periodic", "fourier"])),
    )
    covariates = bp.Covariates(holidays="NO") if seed % 2 else None
    fit = bp.fit_station(bp.StationEvents.from_times(times, days=days), spec, covariates=covariates)
    assert fit.converged
    assert float(fit.expected().sum()) == pytest.approx(counts.sum(), rel=0.1, abs=1)


def test_no_components_and_variance_share(truth):
    alone = bp.fit_station(truth, bp.Spec(0, estimator="random-effects"))
    assert float(alone.expected().sum()) == pytest.approx(truth.n_events, rel=1e-3)
    assert from_record(to_record(alone), truth).band().equals(alone.band())
    fewer = bp.fit_station(truth, bp.Spec(estimator="random-effects", variance_share=0.9))
    assert fewer.scores.sizes["component"] == 2


def test_a_fit_that_does_not_settle_says_so(truth, monkeypatch):
    monkeypatch.setattr("bayes_pp.station.fit.variational.solve.MOST_SWEEPS", 1)
    with pytest.warns(bp.BayesPPWarning, match="did not settle"):
        assert not bp.fit_station(truth, RANDOM).converged


def test_events_heaped_on_instants_get_a_sound_curve_or_a_warning():
    heaped = bp.StationEvents.from_times([[1, 5, 9, 13]] * 40)
    curve = bp.fit_station(heaped, RANDOM).intensity(np.linspace(0, 24, 2401))
    assert float(curve.integrate("time").mean()) == pytest.approx(4, rel=0.01)
    with pytest.warns(bp.BayesPPWarning, match="Raise the penalties"):
        bp.fit_station(heaped, bp.Spec(2, 10, 0, 0, "random-effects"))


def test_an_effect_that_is_not_found_keeps_an_interval():
    flat = bp.simulate(lambda t: 0 * t - 1, n_days=70, seed=0)
    events = bp.StationEvents.from_times(flat.times_by_day, days=YEAR[:70])
    sunday = bp.fit_station(events, covariates=bp.Covariates()).effects().loc["Sunday"]
    assert sunday["lower"] < 0.98 < 1.02 < sunday["upper"]


def test_mistakes_get_their_remedy(fit, truth):
    with pytest.raises(bp.BayesPPError, match="gives no bands"):
        bp.fit_station(truth).band()
    with pytest.raises(bp.BayesPPError, match="no covariates"):
        fit.effects()
    with pytest.raises(bp.BayesPPError, match="level is 90"):
        fit.band(level=90)
    with pytest.raises(bp.BayesPPError, match="use sample"):
        bp.fit_station(truth, RANDOM, engine="pymc")
    with pytest.raises(bp.BayesPPError, match="take no covariates"):
        bp.fit_station(truth, bp.Spec(), covariates=bp.Covariates())
    with pytest.raises(bp.BayesPPError, match=r"weekday=False"):
        bp.fit_station(truth, covariates=bp.Covariates())


YEAR = pd.date_range("2023-01-02", periods=364)


@pytest.fixture(scope="module")
def planted():
    rng, days = np.random.default_rng(3), YEAR
    rain = 1.0 * (rng.random(len(days)) < 0.3)
    holiday = days.isin(pd.to_datetime(list(holidays.Norway(years=2023))))
    off = (days.day_of_week >= 5) | holiday
    season = -0.4 * np.cos(np.arange(len(days)) * 2 * np.pi / 364)
    noise = 0.2 * autoregression(rng.standard_normal((len(days), 2)), 0.5)
    scores = noise + np.column_stack([np.log(0.6) * rain - 0.5 * off + season, -0.8 * off])
    events = bp.StationEvents.from_times(drawn(scores, rng, 1.0).times_by_day, days=days)
    table = pd.DataFrame({"rain": rain, "idle": rng.standard_normal(len(days))}, days)
    return bp.fit_station(events, covariates=bp.Covariates(table, holidays="NO"))


def test_planted_multipliers_are_found(planted):
    effects = planted.effects(level=0.99)
    for name, true in {"rain": 0.6, "idle": 1.0}.items():
        assert effects.loc[name, "lower"] < true < effects.loc[name, "upper"]
        assert effects.loc[name, "upper"] / effects.loc[name, "lower"] < 1.25
    summer = effects.loc["trend 2023-07", "multiplier"] / effects.loc["trend 2023-01", "multiplier"]
    assert summer == pytest.approx(np.exp(0.76), rel=0.25)


def test_effects_change_the_shape_of_the_day(planted):
    band = planted.band("effects", HOURS, level=0.99)
    true = np.exp(-0.5 - 0.8 * tilt(HOURS))
    holiday = band.sel(effect="holiday")
    assert ((holiday["lower"] < true) & (true < holiday["upper"])).mean() > 0.9
    weekend = band["median"].sel(effect="Sunday") / band["median"].sel(effect="Tuesday")
    np.testing.assert_allclose(weekend, true, rtol=0.25)


def test_a_record_restores_everything(planted):
    # The covariates are the network's to keep, once for all its stations.
    restored = from_record(to_record(planted), planted.events)
    restored = replace(restored, _covariates=planted._covariates)
    pd.testing.assert_frame_equal(restored.effects(), planted.effects())
    assert restored.penalties == planted.penalties
    for curve in ("baseline", "intensity", "effects"):
        assert restored.band(curve, HOURS).equals(planted.band(curve, HOURS))
