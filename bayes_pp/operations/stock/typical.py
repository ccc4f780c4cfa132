"""Rates on a network's typical days, for plans that must last longer than a forecast."""

import numpy as np
import pandas as pd

from bayes_pp.demand.grid import BINS, QUARTERS
from bayes_pp.demand.result import DemandFit
from bayes_pp.errors import require_count
from bayes_pp.operations.stock.horizon import DRAWS, checked_horizon
from bayes_pp.operations.stock.pairing import (
    KINDS,
    fitted_days,
    latest_days,
    own_dispersions,
    paired_shares,
    unpaired,
)


def typical_rates(
    demand: DemandFit,
    stations: pd.Index,
    *,
    at: float | str = 0,
    hours: float = 24,
    days: int = 28,
    seed: int = 0,
) -> np.ndarray:
    """Draws of the unpaired rates, as `expected_losses` takes them: draw x kind x station x bin.

    Each draw begins on one of the fit's last `days` days of service, with the network's factors of
    that day and new levels of the station's own. The draws are spread evenly over the days of each
    type. A horizon that runs past the last day goes on with the first.
    """
    horizon = checked_horizon(at, hours)
    require_count("days", days, 1)
    require_count("seed", seed, 0)
    rows, chosen = demand.stations.index.get_indexer(stations), latest_days(demand, days)
    shares, rng = paired_shares(demand)[:, rows], np.random.default_rng(seed)
    parts = [demand.parts[kind] for kind in KINDS]
    day_types = parts[0].network.day_type[chosen]

    def drawn(place: int) -> np.ndarray:
        fitted, day_type = (
            [fitted_days(part, rows, chosen[[place]]) for part in parts],
            day_types[place],
        )
        rates = np.array(
            [each.hourly[:, 0, :, None] * each.quarters[:, day_type] for each in fitted]
        )
        of_days, of_hours = own_dispersions(demand, rows, rates.sum(axis=3)[:, :, None] + 1e-30)
        levels = rng.gamma(1 / of_days, of_days) * rng.gamma(1 / of_hours, of_hours)[:, 0]
        rates = unpaired(rates.reshape(2, -1, BINS), shares[day_type])
        return np.asarray(rates * levels.repeat(QUARTERS, axis=1), np.float32)

    n_draws = DRAWS // len(chosen) * len(chosen) or DRAWS
    places = ((np.arange(n_draws) + 0.5) * len(chosen) / n_draws).astype(int)
    # Days of each type come together, so that any regular subset of the draws has its share.
    firsts = np.argsort(day_types, kind="stable")[places]
    return np.array([
        horizon.cut([drawn((first + later) % len(chosen)) for later in range(horizon.n_days)])
        for first in firsts
    ])  # fmt: skip
