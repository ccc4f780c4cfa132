"""The error that all stations share does not average out of the network's lost trips."""

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.events.network import Provenance, from_timestamps
from bayes_pp.reading.status.attach import with_status

DAYS, N_STATIONS = pd.date_range("2024-04-01", periods=14), 36


@pytest.mark.filterwarnings("ignore::bayes_pp.BayesPPWarning")  # the log's counts are made up
def test_the_totals_limits_allow_for_more_riders_at_the_times_when_stations_are_empty():
    """Each station is empty for three hours a day, when 15% more riders come. No log shows that."""
    rng, ids = np.random.default_rng(0), pd.Index(map(str, range(N_STATIONS)))
    hours = pd.date_range(DAYS[0], periods=24 * len(DAYS), freq="h")
    firsts = rng.integers(24, size=(N_STATIONS, len(DAYS), 1))
    empty = ((np.arange(24) - firsts) % 24 < 3).reshape(N_STATIONS, -1)
    riders = rng.poisson(3 * np.where(empty, 1.15, 1))
    rows, cells = np.divmod(
        np.repeat(np.arange(riders.size), (riders * ~empty).ravel()), len(hours)
    )
    times = hours.to_numpy()[cells] + rng.integers(2, 3598, len(cells)).astype("timedelta64[s]")
    stations = pd.DataFrame({"name": ids, "latitude": np.nan, "longitude": np.nan}, ids)
    served = from_timestamps(rows, times, stations, DAYS, Provenance("checkouts"))
    log = pd.concat(
        pd.DataFrame(
            {
                "station_id": ids.repeat(len(hours)),
                "time": np.tile(hours + pd.Timedelta(seconds=second), N_STATIONS),
                "bikes": np.where(empty, 0, rng.integers(20, 40, empty.shape)).ravel(),
            }
        )
        for second in (0, 1200, 2400, 3599)
    )
    events = with_status(served, log)
    lost = bp.lost_demand(events, bp.fit_demand(events, workers=1, progress=False))
    total, truth = lost.totals.loc["checkouts"], riders[empty].sum()
    assert 1.1 * total["lost"] < truth < total["upper"] < 1.3 * total["lost"]
