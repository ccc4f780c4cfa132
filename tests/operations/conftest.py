import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.simulation.station import autoregression

DAYS = pd.date_range("2024-04-01", periods=112)


@pytest.fixture(scope="package")
def rain():
    return pd.DataFrame({"rain": 1.0 * (np.random.default_rng(5).random(len(DAYS)) < 0.3)}, DAYS)


@pytest.fixture(scope="package")
def truths(rain):
    """Six stations with a common weekend, rain and unexplained swing."""
    rng, weekend = np.random.default_rng(0), DAYS.day_of_week >= 5
    common = 0.3 * autoregression(rng.standard_normal(len(DAYS)), 0.5)
    common += np.log(0.5) * rain["rain"].to_numpy() - 0.4 * weekend
    return {
        str(number): bp.simulate(
            lambda t, level=level: level + 2 * np.sin(t * np.pi / 24) ** 2,
            components=[np.ones_like, lambda t: np.sin(t * np.pi / 12)],
            scores=np.column_stack([common, -0.7 * weekend])
            + 0.1 * rng.standard_normal((len(DAYS), 2)),
            seed=rng,
        )
        for number, level in enumerate(np.linspace(0.5, -2.5, 6))
    }


@pytest.fixture(scope="package")
def trips(truths):
    tables = [
        pd.DataFrame(
            {
                "started_at": DAYS.repeat(truth.counts)
                + pd.to_timedelta(np.floor(truth.times * 3600), unit="s"),
                "start_station_id": station,
            }
        )
        for station, truth in truths.items()
    ]
    return pd.concat(tables).drop_duplicates().sort_values("started_at", ignore_index=True)
