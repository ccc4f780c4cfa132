"""Station types, against planted ones."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.metrics import adjusted_rand_score

import bayes_pp as bp
from bayes_pp.demand.types.choice import adjusted_rand_index, best_number
from bayes_pp.demand.types.naming import type_names
from bayes_pp.demand.types.record import from_arrays, to_arrays
from scripts.simulated_network import HOMES, LEISURE, OFFICES, TIMES, draw_events, keeping

pytestmark = pytest.mark.filterwarnings("error")
QUIETLY = {"workers": 1, "progress": False}
DAYS = pd.date_range("2025-04-07", periods=28)


@pytest.fixture(scope="module")
def types(demand):
    return bp.station_types(demand)


def bump(centre, times=TIMES):
    return 0.02 + np.exp(-((times - centre) ** 2) / 2)


def peaked(centres, exposure=None):
    """Stations whose sizes differ thirtyfold within each type."""
    rng = np.random.default_rng(0)
    rates = np.array([bump(c) * 30 ** rng.random() * np.ones((28, 1)) for c in centres])
    return draw_events(rates * (1 if exposure is None else exposure), DAYS, "checkouts", rng)


def test_planted_types_are_found_and_named(truth, types):
    assert adjusted_rand_score(truth.types, types.labels) > 0.9
    assert types.agreement == types.candidates[3] > 0.8
    names = {kind: types.names[types.labels.iloc[42 + kind]] for kind in range(3)}
    assert names[HOMES] == "morning departures, evening arrivals"
    assert names[OFFICES] == "morning arrivals, evening departures"
    assert names[LEISURE].endswith("busy weekends")
    assert types.summary()["stations"].is_monotonic_decreasing
    np.testing.assert_allclose(types.probabilities.sum(axis=1), 1)
    day = types.curves.integrate("time") @ xr.DataArray([5 / 7, 2 / 7], dims="day_type")
    np.testing.assert_allclose(day, 1, rtol=1e-6)


@pytest.mark.parametrize("count", [2, 5])
def test_the_number_follows_the_shapes_and_not_the_sizes(count):
    planted = np.arange(20) % count
    types = bp.station_types(bp.fit_demand(peaked(6 + 3 * planted), **QUIETLY))
    assert adjusted_rand_score(planted, types.labels) == 1


def test_stations_that_are_alike_are_one_type_even_if_some_run_empty():
    exposure = np.ones((16, 28, 96))
    exposure[::2, :, 32:] = 0.1
    demand = bp.fit_demand(peaked([8] * 16, exposure), exposure=exposure, **QUIETLY)
    with pytest.warns(bp.BayesPPWarning, match="No station types come back"):
        types = bp.station_types(demand)
    assert types.names == {1: "morning departures"}
    assert np.isnan(types.agreement)


def test_a_station_with_little_to_show_has_a_doubtful_type_or_none():
    events = peaked([8, 8, 8, 8, 17, 17, 17, 17, 12.5, 8])
    row = np.repeat(np.arange(10), events.counts.sum(axis=1))
    lone = np.argmin(np.abs(events.times - 12.5) + 99 * (row != 8))
    events = keeping(events, (row < 8) | (np.arange(len(row)) == lone))
    types = bp.station_types(bp.fit_demand(events, **QUIETLY), n_types=2)
    assert types.stability[:8].min() > 0.99
    assert types.stability["9"] < 0.8
    assert types.labels["10"] == 0
    assert np.isnan(types.stability["10"])
    assert types.summary()["stations"].sum() == 9


def test_types_are_repeatable_and_come_back_from_plain_arrays(demand, types):
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **to_arrays(bp.station_types(demand)))
    opened = from_arrays(dict(np.load(io.BytesIO(file.getvalue()))))
    pd.testing.assert_frame_equal(opened.probabilities, types.probabilities)
    pd.testing.assert_frame_equal(opened.summary(), types.summary())
    pd.testing.assert_series_equal(opened.candidates, types.candidates)
    assert opened.curves.identical(types.curves)


def test_numbered_trials_on_another_interval():
    events = {
        str(i): bp.StationEvents.from_times([[0.25 + i % 2] * 3] * 6, (0, 2)) for i in range(4)
    }
    types = bp.station_types(bp.fit_demand(events, **QUIETLY))
    peaks = sorted(float(name.removeprefix("peak at ")) for name in types.names.values())
    np.testing.assert_allclose(peaks, [0.25, 1.25], atol=0.03)


def test_names_tell_like_types_apart():
    times = np.linspace(0, 24, 97)
    shapes = [
        [bump(c, times), share * bump(c, times)] for c, share in ((7, 0.8), (9, 0.8), (7, 0.2))
    ]
    coords = {"type": [1, 2, 3], "kind": ["returns"], "day_type": ["weekday", "weekend"]}
    curves = xr.DataArray(np.array(shapes)[:, None], {**coords, "time": times})
    assert list(type_names(curves).values()) == [
        "morning arrivals, busiest at 7:00",
        "morning arrivals, busiest at 9:00",
        "morning arrivals, quiet weekends",
    ]


def test_the_index_is_scikit_learns():
    rng = np.random.default_rng(1)
    for _ in range(10):
        first = rng.integers(4, size=30)
        second = np.where(rng.random(30) < 0.6, first, rng.integers(6, size=30))
        assert adjusted_rand_index(first, second) == pytest.approx(
            adjusted_rand_score(first, second)
        )


@pytest.mark.parametrize(
    ("agreement", "best"),
    [({2: 0.9, 3: 0.8, 4: 0.6}, 3), ({2: 1, 3: 0.7}, 2), ({3: 1, 4: 0.99}, 4), ({2: 0.1}, 1)],
)
def test_the_choice_of_the_number(agreement, best):
    assert best_number(agreement) == best


def test_mistakes_are_named(truth, demand):
    few = bp.fit_demand({name: truth.events[name] for name in ("44", "45")}, **QUIETLY)
    for call, message in [
        (lambda: bp.station_types(truth.events), "Pass bp.fit_demand"),
        (lambda: bp.station_types(few), "these are at 2 stations on 56 days"),
        (lambda: bp.station_types(demand, n_types=0), "1 or more"),
        (lambda: bp.station_types(demand, n_types=46), "Give fewer"),
    ]:
        with pytest.raises(bp.BayesPPError, match=message):
            call()
