"""The exposure outside a status log, against the truth of replayed arrivals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.events.network import Provenance, from_timestamps
from bayes_pp.reading.status.attach import with_status
from bayes_pp.reading.status.usual_availability import usual_availability
from bayes_pp.simulation.replay import replay

DAYS, LOGGED, STATIONS = pd.date_range("2024-04-01", periods=56), 14, 6
NIGHT, RATE = slice(0, 3), 2.0


def arrivals(kind, rates, seed):
    """Poisson, with these rates: day x hour."""
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rates.ravel(), (STATIONS, rates.size))
    rows, hours = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), rates.size)
    seconds = (3600 * (hours + rng.random(len(hours)))).astype("timedelta64[s]")
    ids = pd.Index(map(str, range(STATIONS)))
    stations = pd.DataFrame({"name": ids, "latitude": np.nan, "longitude": np.nan}, ids)
    return from_timestamps(
        rows, DAYS[0].to_datetime64() + seconds, stations, DAYS, Provenance(kind)
    )


def replayed(stocked):
    """Two riders an hour. Bikes come back by day, and on the `stocked` evenings in plenty."""
    returns = np.zeros((len(DAYS), 24))
    returns[:, 5:15] = 3
    returns[stocked, 21:] = 6
    wanted = arrivals("checkouts", np.full_like(returns, RATE), 0)
    served, log = replay(
        replace(wanted, other_kind=arrivals("returns", returns, 1)), 12, poll_minutes=15, reset_at=5
    )
    with pytest.warns(bp.BayesPPWarning):
        part = with_status(served, log[log["time"] <= DAYS[LOGGED - 1] + pd.Timedelta("23h")])
    return part, with_status(served, log)


def weekday_truth(events):
    later = DAYS[LOGGED:][DAYS[LOGGED:].day_of_week < 5]
    lacking = [events.availability.shares(station, later, 24)[1] for station in events]
    return 1 - np.mean(lacking, axis=1)


@pytest.fixture(scope="module")
def better_later():
    """The log sees only empty nights. After it, three nights in four are stocked."""
    numbers = np.arange(len(DAYS))
    return replayed((numbers >= LOGGED) & (numbers % 4 > 0))


def test_trips_on_unlogged_nights_are_not_taken_for_a_huge_demand(better_later):
    part, whole = better_later
    logged = [part.availability.shares(station, DAYS[1:LOGGED], 24)[1] for station in part]
    assert np.mean(logged, axis=(0, 1))[NIGHT].min() > 0.95
    assumed = part.availability.usual[:, 0, NIGHT] / 100
    np.testing.assert_allclose(assumed, weekday_truth(whole)[:, NIGHT], rtol=0.3)
    curves = bp.fit_demand(part, workers=1, progress=False).curves([0.5, 1.5, 2.5, 23.5])
    assert curves["rate"][:, 0].mean("station").to_numpy() == pytest.approx(RATE, rel=0.25)


def test_the_time_before_a_first_morning_trip_is_not_taken_as_stocked():
    """The van comes at 5:00, so a checkout at 6:00 says nothing of the night before it."""
    part, whole = replayed(np.zeros(len(DAYS), bool))
    errors = part.availability.usual[:, 0] / 100 - weekday_truth(whole)
    assert np.abs(errors.mean(axis=0)).max() < 0.1


def test_checkouts_alone_and_days_that_are_not_consecutive_still_give_levels(better_later):
    part, whole = better_later
    kept = np.arange(len(DAYS)) % 10 != 9
    gapped = replace(part, operating=part.operating & kept)
    alone = usual_availability(gapped, part.availability)[:, 0, NIGHT] / 100
    assert alone.mean() == pytest.approx(weekday_truth(whole)[:, NIGHT].mean(), rel=0.5)
