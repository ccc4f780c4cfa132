"""The hours that a stock must last, and the forecast rates within them."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_pp.demand.grid import BINS, QUARTERS
from bayes_pp.errors import BayesPPError
from bayes_pp.events.station import HOURS
from bayes_pp.operations.forecasting.inputs import time_of_day
from bayes_pp.operations.forecasting.joint import JointForecast
from bayes_pp.operations.stock.pairing import unpaired
from bayes_pp.wording import clock

DAY = 24
MOST_HOURS = 7 * DAY
# docs/stock.md gives what the noise of this many draws costs.
DRAWS = 64


class Horizon(NamedTuple):
    """It begins `at` an hour of its first day, and may run into later days."""

    at: float
    hours: float

    @property
    def n_days(self) -> int:
        return max(math.ceil(round((self.at + self.hours) / DAY, 9)), 1)

    def cut(self, days: Sequence[np.ndarray]) -> np.ndarray:
        """Join the days' expected events, whose last axis is the bin, and keep the part inside."""
        edges = np.arange(self.n_days * BINS + 1) * DAY / BINS
        shares = np.diff(np.clip(edges, self.at, self.at + self.hours)) * BINS / DAY
        inside = shares > 0
        return np.concatenate(days, axis=-1)[..., inside] * shares[inside].astype(np.float32)

    def __str__(self) -> str:
        return f"{self.hours:g} hour{'' if self.hours == 1 else 's'} from {clock(self.at)}"


def checked_horizon(at: float | str, hours: float) -> Horizon:
    start = time_of_day("at", at, HOURS)
    if start == DAY:
        raise BayesPPError(f"at is {at!r}, when the day is over. Give 0 for midnight.")
    if isinstance(hours, bool) or not isinstance(hours, Real) or not 0.25 <= hours <= MOST_HOURS:
        raise BayesPPError(f"hours is {hours!r}. Give a number from 0.25 to {MOST_HOURS}.")
    return Horizon(start, float(hours))


def drawn_rates(
    forecast: JointForecast,
    shares: np.ndarray,
    stations: pd.Index,
    first: int,
    horizon: Horizon,
    seed: int,
) -> np.ndarray:
    """The unpaired rates in the horizon that begins on the forecast's day `first`: draw x kind x
    station x bin. `shares` are the `paired_shares` of the forecast's demand."""
    rows, days = forecast.stations.get_indexer(stations), []
    shares = shares[:, forecast.demand.stations.index.get_indexer(stations)]
    for day in range(first, first + horizon.n_days):
        # Seeded by the date, so that a day's targets do not depend on which others were asked for.
        rng = np.random.default_rng([seed, forecast.days[day].toordinal()])
        levels = forecast.levels(day, rows, DRAWS, rng)
        # Matching the known means removes most of the draws' noise.
        levels = (levels / np.maximum(levels.mean(axis=0), 1e-300)).astype(np.float32)
        day_type = forecast.past.day_types[forecast.past.first + day]
        rates = unpaired(forecast.expected(day)[:, rows], shares[day_type])
        days.append(levels.repeat(QUARTERS, axis=2)[:, None] * rates.astype(np.float32))
    return horizon.cut(days)
