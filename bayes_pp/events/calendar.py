"""Where replicates lie in time."""

import numpy as np
import pandas as pd

WEEK = 7


def day_numbers(days: pd.Index) -> np.ndarray:
    """Days since a Monday. Replicates without dates or numbers are consecutive."""
    if isinstance(days, pd.DatetimeIndex):
        monday = pd.Timestamp("2001-01-01")
        return np.asarray((days.tz_localize(None) - monday).days)
    if pd.api.types.is_integer_dtype(days):
        return np.asarray(days - days.min())
    return np.arange(len(days))


def week_numbers(days: pd.Index) -> np.ndarray:
    """Weeks from Monday for dates, and runs of seven for numbered days."""
    return np.unique(day_numbers(days) // WEEK, return_inverse=True)[1]
