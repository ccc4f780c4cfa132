"""The plain averages of past days that backtests set beside the forecasts."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayes_pp.events.calendar import WEEK
from bayes_pp.events.days_off import is_weekend
from bayes_pp.events.network import NetworkEvents

# The long average is steady, and the short one keeps up with a system that is growing.
AVERAGED_WEEKS = 8
RECENT_WEEKS = 2


def weekends(events: NetworkEvents) -> np.ndarray:
    """Numbered days have none."""
    if not isinstance(events.days, pd.DatetimeIndex):
        return np.zeros(len(events.days), bool)
    return is_weekend(events.days, events.country)


def same_weekdays(day: int, origin: int) -> list[int]:
    """The last few before the origin. Days are positions in a consecutive calendar."""
    return [each for each in range(day, -1, -WEEK) if each < origin][:AVERAGED_WEEKS]


def recent_days(day: int, origin: int, weekend: np.ndarray) -> list[int]:
    """The weekdays, or the weekend days if `day` is one, of the last weeks before the origin."""
    latest = range(max(origin - WEEK * RECENT_WEEKS, 0), origin)
    return [each for each in latest if weekend[each] == weekend[day]]


def average(counts_on: Callable[[int], np.ndarray], days: Sequence[int]) -> np.ndarray:
    """Over the days on which a station was open, which have no NaN. Zero if there are none."""
    totals, n = np.zeros((2, *counts_on(0).shape))
    for counts in map(counts_on, days):
        totals += np.nan_to_num(counts)
        n += np.isfinite(counts)
    return np.asarray(totals / np.maximum(n, 1))
