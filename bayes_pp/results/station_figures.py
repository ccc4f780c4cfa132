"""The figures that a planner reads off the demand curves, for the tables, summary and report."""

import numpy as np
import pandas as pd

from bayes_pp.demand.grid import EDGES, HOURS, QUARTERS
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.types.result import StationTypes
from bayes_pp.operations.lost_demand import LostDemand

# A swing leaves out the hours at its ends in which the flow is under this share of its peak.
SLACK_FLOW = 0.1
LOG_DAY_TYPES = ("weekday", "weekend")


def has_net_flow(demand: DemandFit) -> bool:
    return len(demand.kinds) == 2


def curve_times(demand: DemandFit) -> np.ndarray:
    """The times of demand.csv."""
    return np.linspace(*demand.interval, len(EDGES))


def events_by_bin(demand: DemandFit, kind: str) -> np.ndarray:
    """On each station's average day: station x day type x bin. NaN where it had no such day."""
    times = curve_times(demand)
    rates = demand.curves(times, kind=kind)["rate"].to_numpy()
    return np.asarray((rates[..., 1:] + rates[..., :-1]) / 2 * np.diff(times))


def network_day(demand: DemandFit, kind: str) -> np.ndarray:
    """The network's events on an average day of service: day type x hour. A station that was
    open for only some of the days counts for only those."""
    part = demand.parts[kind]
    served = part.counts.operating.any(axis=0)
    days = np.bincount(part.network.day_type[served], minlength=len(demand.day_types))
    totals = np.nansum(events_by_bin(demand, kind) * part.days_by_type[..., None], axis=0)
    return np.asarray(totals.reshape(-1, HOURS, QUARTERS).sum(axis=2) / days.clip(1)[:, None])


def observed_counts(demand: DemandFit, kind: str) -> np.ndarray:
    """The events seen, on all days together: station x day type x hour."""
    return np.asarray(
        demand.parts[kind].counts.binned.reshape(len(demand), -1, HOURS, QUARTERS).sum(axis=3)
    )


def network_factor(demand: DemandFit) -> pd.DataFrame | None:
    """How busy the whole network was, against what the calendar and any covariates would give:
    day x hour. NaN on days without service, and None with too few stations to tell."""
    part = demand.parts[demand.kinds[0]]
    if not part.network.pooled:
        return None
    factor = pd.DataFrame(np.exp(part.network.factors[0]), demand.days)
    factor[~part.counts.operating.any(axis=0)] = np.nan
    return factor


def swings(demand: DemandFit, sign: int) -> np.ndarray:
    """The stretch of the average day in which each station gains (+1) or loses (-1) the most
    bikes: station x day type x (bikes, start, end)."""
    return _largest_gains(sign * np.nan_to_num(events_by_bin(demand, "net")), demand.interval)


def recent_swings(demand: DemandFit, sign: int, days: np.ndarray) -> np.ndarray:
    """`swings` on the masked days alone, to the hour. It is from their own trips, since the curves
    span each station's whole life."""
    flow = np.zeros((len(demand), len(demand.day_types), HOURS))
    for kind, direction in (("returns", sign), ("checkouts", -sign)):
        part = demand.parts[kind]
        for number in range(len(demand.day_types)):
            own = days & (part.network.day_type == number)
            served = part.counts.operating[:, own].sum(axis=1, keepdims=True).clip(1)
            flow[:, number] += direction * (part.hourly_demand[:, own].sum(axis=1) / served)
    return _largest_gains(flow, demand.interval)


def _largest_gains(flow: np.ndarray, interval: tuple[float, float]) -> np.ndarray:
    times = np.linspace(*interval, flow.shape[2] + 1)
    slack = SLACK_FLOW * flow.max(axis=2, keepdims=True).clip(0)
    total, score = (
        np.pad(each.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))) for each in (flow, flow - slack)
    )
    end = (score - np.minimum.accumulate(score, axis=2)).argmax(axis=2, keepdims=True)
    start = np.where(np.arange(len(times)) <= end, score, np.inf).argmin(axis=2, keepdims=True)
    bikes = np.take_along_axis(total, end, 2) - np.take_along_axis(total, start, 2)
    return np.concatenate([bikes, times[start], times[end]], axis=2)


def type_table(types: StationTypes, trips: pd.Series) -> pd.DataFrame:
    """`StationTypes.summary`, with each type's `trip_share`."""
    return types.summary().assign(trip_share=trips.groupby(types.labels).sum() / trips.sum())


def lost_per_day(lost: LostDemand) -> pd.DataFrame:
    """`LostDemand.stations`, with its riders and their limits divided by the days covered."""
    table = lost.stations
    daily = table.filter(like="lost_").div(table["logged_days"], axis=0)
    return daily.join(table.filter(like="_share"))
