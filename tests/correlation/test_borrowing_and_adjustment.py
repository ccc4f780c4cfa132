import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.simulation.station import autoregression

DAYS = pd.date_range("2024-04-01", periods=182)
HOURS = np.linspace(0.5, 23.5, 24)
SPEC = bp.Spec(3, estimator="random-effects")
QUIETLY = {"workers": 1, "progress": False}


def commuting(level, shift=0.0):
    def bump(t, centre):
        return np.exp(-((t - centre - shift) ** 2) / 4)

    return lambda t: level + np.log(0.03 + bump(t, 8) + bump(t, 17) + 0.3 * bump(t, 12.5))


def station(rng, mean, common=0.0):
    """Stations share weekends, the season, and any `common` scores."""
    weekend = DAYS.day_of_week >= 5
    scores = 0.25 * autoregression(rng.standard_normal((len(DAYS), 2)), 0.4)
    scores[:, 0] += 0.5 * np.sin(np.arange(len(DAYS)) / 40) - 0.6 * weekend + common
    scores[:, 1] += 0.6 * weekend
    curves = [np.ones_like, lambda t: np.sin(t * np.pi / 12)]
    drawn = bp.simulate(mean, components=curves, scores=scores, seed=rng)
    return bp.StationEvents.from_times(drawn.times_by_day, days=DAYS)


@pytest.fixture(scope="module")
def events():
    rng = np.random.default_rng(0)
    hidden = 0.4 * rng.standard_normal(len(DAYS))
    busy = {
        str(number): station(rng, commuting(1.0, rng.normal(0, 0.3)), hidden * (number < 2))
        for number in range(16)
    }
    sparse = {f"sparse {number}": station(rng, commuting(-4.2)) for number in range(8)}
    lone = bp.StationEvents.from_times([[9.0]] + [[]] * (len(DAYS) - 1), days=DAYS)
    return busy | sparse | {"lone": lone}


@pytest.fixture(scope="module")
def network(events):
    return bp.fit_network(events, SPEC, **QUIETLY)


@pytest.fixture(scope="module")
def with_covariates(events):
    return bp.fit_network(events, SPEC, covariates=bp.Covariates(), **QUIETLY)


def test_sparse_stations_get_nearer_curves_and_honest_wide_bands(events, network):
    true = np.exp(commuting(-4.2 + 0.1 - 0.17)(HOURS) + 0.17 * np.sin(HOURS * np.pi / 12))
    covered, errors = [], []
    for name in (name for name in events if name.startswith("sparse")):
        fit, alone = network[name], bp.fit_station(events[name], SPEC)
        band = fit.band("baseline", HOURS)
        assert fit.borrowed
        assert fit.events.n_events < 40
        assert (band["upper"] / band["lower"] > 1.8).all()
        covered.append(((band["lower"] < true) & (true < band["upper"])).mean())
        errors.append([(np.log(each.baseline(HOURS) / true) ** 2).mean() for each in (fit, alone)])
    assert np.mean(covered) > 0.8
    assert np.divide(*np.mean(errors, axis=0)) < 0.3


def test_only_sparse_stations_borrow_and_only_from_enough_others(events, network):
    summary = network.summary()
    assert summary["borrowed"].sum() == 8
    assert summary.loc["lone", "reason"] == "1 trip; a fit needs 5"
    assert network["3"].scores.equals(bp.fit_station(events["3"], SPEC).scores)
    few = {name: events[name] for name in ("0", "1", "sparse 0")}
    assert "needs 30" in bp.fit_network(few, SPEC, **QUIETLY).stations.loc["sparse 0", "reason"]
    assert not bp.fit_network(few, SPEC, min_trips=5, **QUIETLY)["sparse 0"].borrowed


@pytest.mark.parametrize("kind", ["paper", "random-effects", "covariates"])
def test_adjusting_leaves_only_the_planted_pair(events, network, with_covariates, kind):
    fits = {"random-effects": network, "covariates": with_covariates}.get(kind) or bp.fit_network(
        events, bp.Spec(3), **QUIETLY
    )
    busy = list(events)[:16]
    plain, adjusted = (
        bp.correlate(fits, adjusted=a, resamples=0, **QUIETLY) for a in (False, True)
    )
    pairs = np.triu_indices(16, 1)
    assert plain.significant.loc[busy, busy].to_numpy()[pairs].mean() > 0.9
    assert adjusted.significant.loc["0", "1"]
    assert 0.01 < (adjusted.p_value.loc[busy, busy].to_numpy()[pairs][1:] < 0.05).mean() < 0.11


def test_shared_covariates_do_not_make_sparse_stations_look_alike(with_covariates):
    rho = bp.correlate(with_covariates, resamples=0, **QUIETLY).rho.filter(like="sparse")
    assert np.nanmax(rho.loc[[str(number) for number in range(16)]]) < 0.45


def test_saved_results_keep_effects_bands_and_covariates(with_covariates, tmp_path):
    correlations = bp.correlate(with_covariates, adjusted=True, resamples=0, **QUIETLY)
    bp.Results(with_covariates, correlations, bp.cluster(correlations)).save(tmp_path)
    loaded = bp.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.network.effects(), with_covariates.effects())
    pd.testing.assert_frame_equal(loaded.network.summary(), with_covariates.summary())
    for name in ("0", "sparse 0"):
        assert (
            loaded.network[name].band("intensity").equals(with_covariates[name].band("intensity"))
        )
    assert len(pd.read_csv(tmp_path / "effects.csv")) == len(with_covariates.effects())
    for words in ("8 sparse stations lean", "depend on: weekday, trend", "effects are removed"):
        assert words in repr(loaded)


def test_the_summary_says_when_other_options_would_serve_better(events):
    chosen = {name: events[name] for name in list(events)[:6]}
    quiet = station(np.random.default_rng(1), commuting(-2.0))
    fits = bp.fit_network(chosen | {"quiet": quiet}, bp.Spec(2), **QUIETLY)
    correlations = bp.correlate(fits, resamples=0, **QUIETLY)
    words = repr(bp.Results(fits, correlations, bp.cluster(correlations)))
    assert "At 1 station with under 2 trips a day" in words
    assert "adjusted=True removes them" in words


def test_a_faulty_table_stops_the_network_with_one_message(events):
    table = pd.DataFrame({"rain": np.arange(100.0)}, DAYS[:100])
    with pytest.raises(bp.BayesPPError, match="no row for 82 days"):
        bp.fit_network(events, covariates=bp.Covariates(table), **QUIETLY)
