import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.correlation.links import residual_correlations
from scripts.links_study import against_the_average, simulated_counts
from scripts.network_study import DAYS, series

pytestmark = pytest.mark.filterwarnings("error")


def as_events(counts, present=None):
    present = np.ones(counts.shape, bool) if present is None else present
    names = pd.Index([str(row) for row in range(len(counts))], name="station")
    days = pd.date_range("2024-04-01", periods=counts.shape[1])
    return bp.NetworkEvents(pd.DataFrame(index=names), days, counts, present, np.empty(0))


@pytest.mark.parametrize(("size", "memory", "patterns"), [(10, 0, 1), (40, 0.8, 1), (80, 0.5, 2)])
def test_weather_that_moves_stations_unequally_makes_no_links(size, memory, patterns):
    rng, rejected, busiest = np.random.default_rng(0), [], []
    for _ in range(240 // size):
        counts, present = simulated_counts(rng, size, memory, patterns)
        found = residual_correlations(counts, present, np.arange(DAYS), None)[0]
        rejected.append((found["p_value"].dropna() < 0.05).mean())
        busiest.append(found["rho"][0])
    assert 0.025 < np.mean(rejected) < 0.07
    # These two make up most of the network's total, which must not push them apart.
    assert abs(np.mean(busiest)) < 0.12
    assert against_the_average(counts, present) > 0.2


def test_planted_links_are_found_with_their_sign_and_come_back():
    rng = np.random.default_rng(0)
    own = series(rng, (50,), 0.5)
    own[1], own[2], own[11] = own[0], own[0], -own[10]
    weather = rng.uniform(0.2, 0.8, (50, 1)) * series(rng, (), 0.6)
    growth = np.outer(np.arange(50) >= 45, np.linspace(-1, 1, DAYS))
    counts = rng.poisson(40 * np.exp(0.25 * own + weather + growth))
    links = bp.station_links(as_events(counts), false_discovery_rate=0.01)
    table = links.summary().set_index(["station_a", "station_b"])
    assert np.sign(table["rho"]).to_dict() == {
        ("0", "1"): 1,
        ("0", "2"): 1,
        ("1", "2"): 1,
        ("10", "11"): -1,
    }
    assert (table["rho_odd_weeks"] * table["rho_even_weeks"] > 0.2).all()
    assert (links.n_factors, links.n_tested, links.replication) == (1, 1225, 1)
    assert "4 of 1,225 tested pairs" in repr(links)


def test_trips_on_closed_days_and_unused_stations_change_nothing():
    counts, present = simulated_counts(np.random.default_rng(0), 40, link=0.9)
    present[:, 100:130] = False
    expected = bp.station_links(as_events(counts * present, present))
    padded = np.vstack([np.where(present, counts, 500), np.zeros(DAYS, int)])
    found = bp.station_links(as_events(padded, np.vstack([present, present[0]])))
    assert len(found.table)
    pd.testing.assert_frame_equal(found.summary(), expected.summary())


def test_a_month_is_tested_but_cannot_be_checked_in_halves():
    counts = np.random.default_rng(0).poisson(30, (30, 31))
    counts[1] = counts[0]
    links = bp.station_links(as_events(counts))
    assert links.n_tested == 435
    assert np.isnan(links.replication)
    assert len(links.describe()) == 1


@pytest.mark.parametrize(
    ("shape", "keywords", "message"),
    [
        ((7, 60), {}, "not tested.*there are 7"),
        ((20, 27), {}, "not tested.*there are 0"),
        ((20, 60), {"n_factors": 6}, "Give 5 or fewer"),
        ((20, 60), {"n_factors": 0}, "n_factors"),
    ],
)
def test_too_little_data_is_refused(shape, keywords, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.station_links(as_events(np.full(shape, 5)), **keywords)
