"""What a fitted profile misses: a regular rider who began last month, or Friday's early rush.

Each hour's recent events are set against what the model expected of it. The ratio, shrunken
towards one by a gamma prior, multiplies the forecast.
"""

import numpy as np
import pandas as pd

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.demand.grid import HOURS
from bayes_pp.events.days_off import weekends_and_holidays

# These were chosen by backtests on days before those that docs/forecasting.md scores.
# Working days and days off each have a ratio, and each weekday a further one on top of that.
HALF_LIVES = np.array([10.0, 120.0])  # days
# The prior counts for this many events, times this power of the events that the hour expects.
PRIOR_EVENTS = np.array([12.0, 80.0])
PRIOR_GROWTH = 0.7
# A working day counts for this much towards the days off's ratio, and the other way round.
SHARED_WEIGHT = 0.3
KINDS = 2 + 8


def day_kinds(covariates: Covariates, days: pd.Index) -> np.ndarray:
    """Each day's two ratios: 0 or 1 for working or off, then 2 + its weekday or 9 for a holiday."""
    if not covariates.weekday:
        return np.tile([0, 2], (len(days), 1))
    weekend, holiday = weekends_and_holidays(covariates.holidays, days)
    return np.column_stack([weekend | holiday, np.where(holiday, KINDS - 1, 2 + days.day_of_week)])


class HourlyBias:
    """Exponentially weighted sums of the events seen and expected: kind of day x station x hour."""

    def __init__(self, n_stations: int) -> None:
        self.seen, self.expected = np.zeros((2, KINDS, n_stations, HOURS))
        self.days = np.zeros((KINDS, n_stations, 1))
        stage = (np.arange(KINDS) >= 2).astype(int)[:, None, None]
        self.decay, self.prior = 0.5 ** (1 / HALF_LIVES[stage]), PRIOR_EVENTS[stage]

    def add(
        self, kinds: np.ndarray, seen: np.ndarray, expected: np.ndarray, ratios: np.ndarray
    ) -> None:
        """`ratios` are the day's own, from before it was seen."""
        broad, narrow = kinds
        for sums in (self.seen, self.expected, self.days):
            sums *= self.decay
        for kind, weight in ((broad, 1.0), (1 - broad, SHARED_WEIGHT), (narrow, 1.0)):
            self.seen[kind] += weight * seen
            self.days[kind] += weight * expected.any(axis=1, keepdims=True)
            self.expected[kind] += weight * expected * (1 if kind != narrow else ratios[0])

    def ratios(self, kinds: np.ndarray) -> np.ndarray:
        """A day's two ratios, whose product multiplies its forecast: 2 x station x hour."""
        expected = self.expected[kinds]
        usual = expected / np.maximum(self.days[kinds], 1e-9)
        # In single precision this takes a quarter of the time of a power.
        prior = self.prior[kinds] * np.exp(PRIOR_GROWTH * np.log(usual + 0.05, dtype=np.float32))
        return np.asarray((prior + self.seen[kinds]) / (prior + expected))
