"""Check each holiday against the trips: does it have a working day's hours, or a weekend day's?"""

import numpy as np
import pandas as pd

from bayes_pp.demand.result import DemandFit
from bayes_pp.events.days_off import weekends_and_holidays

NEARBY_DAYS = 21
FEWEST_NEARBY = 4  # of each type, for a mean and a spread


def compare_holidays(hourly: np.ndarray, weekend: np.ndarray, holiday: np.ndarray) -> pd.DataFrame:
    """A row for each holiday on a weekday, by its position in the day x hour counts.

    `off` is the multinomial log-likelihood ratio per trip, scaled so that nearby working days
    average 0 and nearby weekend days 1. A holiday was `worked` if this and its number of trips are
    within two standard deviations of the working days', and those reach less than halfway to 1.
    """
    totals, rows = hourly.sum(axis=1), {}
    for day in np.flatnonzero(holiday & ~weekend & (totals > 0)):
        nearby = (np.abs(np.arange(len(totals)) - day) <= NEARBY_DAYS) & ~holiday & (totals > 0)
        working, resting = nearby & ~weekend, nearby & weekend
        if min(working.sum(), resting.sum()) < FEWEST_NEARBY:
            continue
        weights = np.log((hourly[resting].sum(axis=0) + 0.5) / (hourly[working].sum(axis=0) + 0.5))
        ratios = hourly @ weights / totals.clip(1)
        if (gap := ratios[resting].mean() - ratios[working].mean()) <= 0:
            continue
        off, logs = (ratios - ratios[working].mean()) / gap, np.log(totals.clip(1))
        as_busy = logs[day] >= logs[working].mean() - 2 * logs[working].std()
        rows[day] = off[day], bool(as_busy and off[day] < 2 * off[working].std() < 0.5)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["off", "worked"])


def worked_holidays(demand: DemandFit) -> pd.Index:
    """The days that the model takes for days off, although their trips are a working day's."""
    if demand.covariates.holidays is None:
        return demand.days[:0]
    hourly = demand.parts[demand.kinds[0]].demanded[1]
    table = compare_holidays(
        hourly, *weekends_and_holidays(demand.covariates.holidays, demand.days)
    )
    return demand.days[[day for day, worked in table["worked"].items() if worked]]
