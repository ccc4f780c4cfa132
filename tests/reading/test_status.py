"""A log joins the trips, and gives the time in which riders could be served."""

import json
import warnings
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.events.availability import UNKNOWN, from_arrays, to_arrays
from bayes_pp.events.network import exposure_by_bin
from bayes_pp.events.station import fingerprint
from bayes_pp.reading.status.attach import current_status, with_status
from bayes_pp.reading.status.spells import Polls, find_spells
from bayes_pp.simulation.replay import replay

START, N_DAYS, IDS = pd.Timestamp("2024-04-01"), 21, ["1", "2", "3", "4"]


def rides():
    """Riders leave stations 1 and 2 in the morning, and come back in the evening."""
    rng, n = np.random.default_rng(0), 60 * N_DAYS
    homeward = rng.random(n) < 0.5
    hours = 24 * rng.integers(N_DAYS, size=n) + rng.normal(9 + 8 * homeward, 1.8).clip(4, 23)
    times = START + pd.to_timedelta(np.floor(hours * 3600), unit="s")
    home, work = rng.choice(IDS[:2], n), rng.choice(IDS[2:], n)
    return pd.DataFrame(
        {
            "started_at": times,
            "ended_at": times + pd.Timedelta(minutes=13),
            "start_station_id": np.where(homeward, work, home),
            "end_station_id": np.where(homeward, home, work),
        }
    )


ARRIVALS = bp.read_trips(rides())
SERVED, LOG = replay(ARRIVALS, 8, poll_minutes=15)
LOG["station_id"] = LOG["station_id"].astype(str)


@pytest.fixture(scope="module")
def events():
    return with_status(SERVED, LOG)


def quietly(served, log, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.BayesPPWarning)
        return with_status(served, log, **keywords)


def assert_same(found, events):
    for station in IDS:
        assert fingerprint(found[station]) == fingerprint(events[station])


def spells(stock, takes=(), supplies=(), closed=False, resolution=1):
    """Between polls 1,000 seconds apart, as (start, end, percent)."""
    times, shut = 1000 * np.arange(len(stock)), np.broadcast_to(closed, len(stock)).astype(bool)
    polls = Polls(times, np.array(stock), shut, np.ones(len(stock) - 1, bool))
    found = find_spells(polls, np.array(takes, float), np.array(supplies, float), resolution, 1)
    return list(zip(*(each.tolist() for each in found[:3]), strict=True))[:-1]


def test_a_bike_that_comes_and_goes_between_two_empty_polls():
    assert spells([0, 0], takes=[700], supplies=[400]) == [(0, 400, 0), (701, 1000, 0)]


def test_a_spell_between_two_polls_with_a_bike():
    assert spells([1, 1], takes=[200], supplies=[600]) == [(201, 600, 0)]


def test_a_van_comes_at_any_time_with_equal_chance():
    start, end, percent = np.array(spells([0, 9])).T
    np.testing.assert_allclose(percent, (start + end) / 20, atol=3)


def test_a_van_came_before_the_first_checkout():
    assert max(end for _, end, _ in spells([0, 8], takes=[300])) <= 301


def test_a_lagging_feed_is_moved_to_the_trips():
    assert spells([1, 1, 0, 0], takes=[960]) == [(961, 3000, 0)]


def test_a_closed_station_serves_nobody_though_it_has_bikes():
    assert spells([5] * 4, closed=[0, 1, 1, 0]) == [(500, 2500, 0)]


def test_readings_that_trips_keep_contradicting_are_set_aside():
    takes = [1500, 2500, 3500]
    assert spells([9, 9, 8, 7, 6], takes, closed=True) == []
    assert all(percent == UNKNOWN for *_, percent in spells([0] * 5, takes))


@pytest.mark.parametrize("resolution", [0, 1, 60])
def test_no_event_is_left_without_exposure_whatever_the_log_says(resolution):
    rng = np.random.default_rng(resolution)
    for _ in range(100):
        takes, supplies = np.sort(rng.uniform(0, 9000, (2, rng.integers(1, 12))))
        if resolution:
            takes, supplies = takes // resolution * resolution, supplies // resolution * resolution
        found = spells(rng.integers(3, size=10), takes, supplies, rng.random(10) < 0.3, resolution)
        assert all(a < b <= c for (a, b, _), (c, _, _) in pairwise(found))
        assert not any(a <= t < b and not percent for t in takes for a, b, percent in found)


@pytest.mark.parametrize("kind", ["num_bikes_available", "num_docks_available"])
def test_coarse_polls_give_the_exposure_that_constant_watching_would(events, kind):
    _, watched = replay(ARRIVALS, 8, poll_minutes=0.25)
    truth = (watched[kind].to_numpy().reshape(-1, len(IDS))[:-1].T > 0).reshape(4, N_DAYS, 24, -1)
    found = exposure_by_bin(events if "bikes" in kind else events.other_kind, 24)
    errors = np.abs(found - truth.mean(axis=3))
    assert truth.mean() < 0.85
    # The van's visit at 3:00 is all that the trips cannot show.
    assert np.delete(errors, 3, axis=2).max() < 0.02


def test_a_gap_is_unknown_and_takes_the_usual_availability(events):
    gap = LOG["time"].between("2024-04-09 00:01", "2024-04-11 23:59")
    found = with_status(SERVED, LOG[~gap])
    assert found.availability.account["gaps"] == [["2024-04-09 00:00:00", "2024-04-12 00:00:00"]]
    covered, lacking = found.availability.shares("1", found.days, 1)
    assert covered.ravel().tolist() == [1] * 8 + [0] * 3 + [1] * 10
    assert not lacking[8:11].any()
    usual = exposure_by_bin(events, 24)[0, 8:11].mean(axis=0)
    np.testing.assert_allclose(exposure_by_bin(found, 24)[0, 9], usual, atol=0.17)


def test_a_station_that_was_broken_during_the_log_is_not_taken_to_be_always_so():
    log = LOG[LOG["time"] <= "2024-04-08"].assign(is_renting=lambda t: t["station_id"] != "1")
    counts = SERVED.counts.copy()
    counts[0, :7] = 0
    served = replace(SERVED, counts=counts, times=SERVED.times[SERVED.counts[0, :7].sum() :])
    exposure = exposure_by_bin(quietly(served, log), 1)[0]
    assert exposure[:7].max() < 1e-5
    assert exposure[7:].min() > 0.3


def test_a_systems_nightly_closing_turns_nobody_away(events):
    night = LOG["time"].dt.hour.between(1, 2)
    assert_same(with_status(SERVED, LOG.assign(is_renting=~night)), events)


def test_not_returning_touches_only_returns(events):
    shut = (LOG["station_id"] == "3") & LOG["time"].between("2024-04-02 03:30", "2024-04-02 04:00")
    found = with_status(SERVED, LOG.assign(is_returning=~shut))
    assert_same(found, events)
    assert exposure_by_bin(found.other_kind)[2, 1, 14:16].max() < 1e-5


def test_a_log_of_changes_only_has_no_gaps_at_quiet_stations(events):
    _, log = replay(ARRIVALS, 8, poll_minutes=1)
    found = with_status(
        SERVED, log[log.groupby("station_id", observed=True)["num_bikes_available"].diff() != 0]
    )
    assert found.availability.account["rows_on_change"]
    day = np.s_[:, :, 9:18]
    assert np.abs(exposure_by_bin(found, 24) - exposure_by_bin(events, 24))[day].mean() < 0.02


def test_ids_are_joined_through_a_table_even_when_the_numbers_overlap(events, tmp_path):
    feed_ids = dict(zip(IDS, ["2", "3", "4", "5"], strict=True))
    stations = [
        {"station_id": feed, "short_name": own, "name": f"Dock {own}", "lat": 59.9, "lon": 10.7}
        | {"capacity": 10}
        for own, feed in feed_ids.items()
    ]
    (tmp_path / "station_information.json").write_text(json.dumps({"data": {"stations": stations}}))
    log = LOG.assign(station_id=LOG["station_id"].map(feed_ids))
    log.to_parquet(tmp_path / "log.parquet")
    found = with_status(replace(SERVED, stations=ARRIVALS.stations), tmp_path)
    assert_same(found, events)
    assert found.stations["docks"].tolist() == [10] * 4
    now = current_status(log.tail(4).drop(columns="time").iloc[1:], found)
    assert np.isnan(now["bikes"]["1"])
    assert now["bikes"].tolist()[1:] == LOG["num_bikes_available"].tail(3).tolist()


def test_names_overrule_ids_that_mean_other_stations(events):
    named = replace(SERVED, stations=SERVED.stations.assign(name=[f"Café {n}" for n in IDS]))
    log = LOG.assign(name="CAFE " + LOG["station_id"], station_id=5 - LOG["station_id"].astype(int))
    assert_same(with_status(named, log), events)


def test_docks_come_from_the_log_when_no_table_has_them(events):
    bare = replace(SERVED, stations=ARRIVALS.stations)
    assert "docks" not in bare.stations
    found = with_status(bare, LOG.drop(columns="num_docks_available").assign(docks=8))
    assert found.stations["docks"].tolist() == [8] * 4
    assert_same(found.other_kind, events.other_kind)


def test_without_counts_of_docks_returns_are_unknown():
    bare = replace(SERVED, stations=ARRIVALS.stations)
    found = with_status(bare, LOG.drop(columns="num_docks_available"))
    assert found.availability.account["full_share"] is None
    assert (exposure_by_bin(found.other_kind) == 1).all()


LATE = LOG["time"] + pd.Timedelta("1h") * (LOG["time"] >= "2024-04-15").astype(int)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (
            LOG.assign(station_id="x" + LOG["station_id"]),
            'none of the trips\' stations: it has "x1"',
        ),
        (LOG.assign(time=LOG["time"] + pd.Timedelta("365D")), "from 2025-04-01 00:00.*covers none"),
        (LOG.assign(time=LOG["time"] + pd.Timedelta("4h")), "^The.* 4 h ahead of.*status_shift=-4"),
        (LOG.assign(time=LOG["time"] - pd.Timedelta("1h")), "^The.* 1 h behind.*status_shift=1"),
        (LOG.assign(time=LATE), "In the week from 2024-04-15, the status log is 1 h ahead"),
        (LOG.head(4), "never has two readings"),
        (LOG.assign(time="soon"), "Every row of the status log was dropped"),
    ],
)
def test_a_log_that_does_not_fit_the_trips_is_refused(log, message):
    with pytest.raises(bp.BayesPPError, match=message):
        with_status(SERVED, log)


def test_a_log_of_other_stations_is_doubted():
    with pytest.warns(bp.BayesPPWarning) as caught:
        with_status(SERVED, LOG.assign(station_id=5 - LOG["station_id"].astype(int)))
    assert "do not rise and fall with the trips" in str(caught[0].message)


def test_a_shift_is_found_from_empty_spells_alone():
    trips = rides().query("not 8.5 <= started_at.dt.hour + started_at.dt.minute / 60 < 9.5")
    empty = (LOG["time"] - LOG["time"].dt.normalize()).between("11:30:00", "12:30:00")
    with pytest.raises(bp.BayesPPError, match="3 h ahead"):
        with_status(bp.read_trips(trips), LOG.assign(num_bikes_available=4 * ~empty))


def test_spells_survive_saving_and_any_selection_of_days(events, tmp_path):
    np.savez(tmp_path / "a.npz", allow_pickle=False, **to_arrays(events.availability))
    with np.load(tmp_path / "a.npz") as arrays:
        restored = from_arrays(arrays)
    assert_same(replace(events, availability=restored), events)
    assert restored.describe() == events.availability.describe()
    some = events["1"].select_days(np.arange(N_DAYS) % 2 == 1)
    np.testing.assert_array_equal(
        restored.exposure("1", some.days).to_array(), some.exposure.to_array()
    )


def test_jersey_city(shared):
    folder = shared / "data" / "jersey-city-2024"
    with pytest.warns(bp.BayesPPWarning):
        events = bp.read_trips(
            folder / "trips.csv.gz",
            stations=folder / "stations.csv",
            status=folder / "status.csv.gz",
            timezone="America/New_York",
        )
    account = events.availability.account
    assert (account["matched"], account["poll_minutes"], len(account["gaps"])) == (83, 18, 22)
    assert account["empty_share"] == pytest.approx(0.095, abs=0.005)
    assert account["full_share"] == pytest.approx(0.038, abs=0.005)
    assert events.stations["docks"]["JC003"] == 22
    for own in [*events.values(), *events.other_kind.values()]:
        day = np.repeat(np.arange(own.n_days), own.counts)
        assert own.exposure is None or own.exposure.at(day, own.times).all()


def test_a_day_long_stock_out_that_passes_for_a_closure_is_named():
    day = START + pd.Timedelta(days=9)
    trips, log = rides(), LOG.copy()
    at_one = trips[["start_station_id", "end_station_id"]].eq("1").any(axis=1)
    served = bp.read_trips(trips[~(at_one & trips["started_at"].dt.normalize().eq(day))])
    operating = served.operating.copy()
    operating[0, 9] = False
    log.loc[
        (log["station_id"] == "1") & log["time"].dt.normalize().eq(day), "num_bikes_available"
    ] = 0
    with pytest.warns(bp.BayesPPWarning) as caught:
        with_status(replace(served, operating=operating), log)
    assert any("1 day without checkouts as closed" in str(each.message) for each in caught)
