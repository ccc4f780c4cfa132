"""Join the trips of today, and of any days since the data ended, to the history."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.events.network import NetworkEvents, as_network
from bayes_pp.events.station import StationEvents
from bayes_pp.events.strays import STRAY_SHARE
from bayes_pp.operations.forecasting.history import both_kinds, calendar, on_days
from bayes_pp.tables.log import some
from bayes_pp.wording import plural


def with_today(history: NetworkEvents, today: Any) -> tuple[NetworkEvents, int, range]:
    """The events up to today, which is their last day; the first day that is not from `history`;
    and the days between the two, of which nothing is known."""
    recent = _without_strays(_as_events(history, today))
    days = calendar(history.days[:1].append(recent.days[-1:]))
    refit = min(len(calendar(history.days)), len(days) - 1)
    old, new = on_days(on_days(history, days[:refit]), days), on_days(recent, days[refit:])
    rows = history.stations.index.get_indexer(new.stations.index)
    if (rows < 0).all():
        raise BayesPPError(
            f"None of today's stations ({some(new.stations.index)}) is in the earlier data. "
            "Read both with the same station column."
        )
    if lost := int(new.counts[rows < 0].sum()):
        _warn(
            f"Left out {plural(lost, 'new trip')} at stations that the earlier data lack "
            f"({some(new.stations.index[rows < 0])})."
        )
    unseen = range(refit, max(int(days.searchsorted(recent.days[0])), refit))
    if unseen:
        _warn(
            f"Nothing is known of the {plural(len(unseen), 'day')} before "
            f"{recent.days[:1].astype(str)[0]}. Add their trips for a better forecast."
        )
    events, kind = _joined(old, new, rows, unseen), old.provenance.kind
    if old.other_kind is None:
        return events, refit, unseen
    # Reading keeps a trip's other end only at the stations that have this end too, so elsewhere
    # there is no record of it, which is not the same as none.
    read = np.zeros(len(old), bool)
    if new.other_kind is None:
        _warn(
            f"Today's trips give no {old.other_kind.provenance.kind}. Only their {kind} are used."
        )
        other = old.other_kind
    else:
        other, read[rows[rows >= 0]] = _joined(old.other_kind, new.other_kind, rows, unseen), True
    operating = other.operating & (read[:, None] | (np.arange(len(days)) < refit))
    return replace(events, other_kind=replace(other, operating=operating)), refit, unseen


def _joined(
    old: NetworkEvents, new: NetworkEvents, rows: np.ndarray, unseen: range
) -> NetworkEvents:
    """`rows` are the new stations' positions among the old, or -1."""
    counts = old.counts.copy()
    counts[rows[rows >= 0], unseen.start :] = new.counts[rows >= 0]
    station = np.repeat(rows, new.counts.sum(axis=1))
    order = np.flatnonzero(station >= 0)[np.argsort(station[station >= 0], kind="stable")]
    ends = np.cumsum(old.counts.sum(axis=1))
    times = np.insert(old.times, ends[station[order]], new.times[order])
    operating = old.operating.copy()
    operating[:, unseen.stop :] = True
    return replace(old, counts=counts, operating=operating, times=times)


def _without_strays(recent: NetworkEvents) -> NetworkEvents:
    """A few trips that follow a day without any are misdated, and do not make their day today.
    Nor do returns alone, of rides that began on the day before."""
    if recent.provenance.kind == "events":
        return recent
    recent = on_days(recent, calendar(recent.days))
    totals = both_kinds(recent)[0].counts.sum(axis=0)
    if not len(active := np.flatnonzero(totals)):
        return recent
    later = totals[::-1].cumsum()[::-1]
    breaks = active[:-1][(np.diff(active) > 1) & (later[active[1:]] < STRAY_SHARE * totals.max())]
    last = breaks[0] if len(breaks) else active[-1]
    if strays := int(totals[last + 1 :].sum()):
        _warn(
            f"Left out {plural(strays, 'new trip')} dated after "
            f"{recent.days[[last]].astype(str)[0]}, beyond a day without any. Check the dates."
        )
    return on_days(recent, recent.days[: last + 1])


def _as_events(history: NetworkEvents, today: Any) -> NetworkEvents:
    if isinstance(today, pd.DataFrame | str) or not (
        isinstance(today, Mapping) or len(history) == 1
    ):
        raise BayesPPError(
            f"today is a {type(today).__name__}. Give the result of read_trips, "
            "or a dict of station id to the times so far."
        )
    if not isinstance(today, Mapping) or not today:
        today = {next(iter(history)): [] if isinstance(today, Mapping) else today}
    if not isinstance(today, NetworkEvents):
        next_day = calendar(history.days, 1)[-1:]
        today = as_network(
            {
                station: times
                if isinstance(times, StationEvents)
                else StationEvents.from_times([times], history.interval, days=next_day)
                for station, times in today.items()
            }
        )
    kinds = {history.provenance.kind, today.provenance.kind} - {"events"}
    alike = (history.interval, history.days.dtype.kind) == (today.interval, today.days.dtype.kind)
    if len(kinds) > 1 or not alike:
        raise BayesPPError(
            "Today's events differ from the earlier ones in kind (checkouts or returns), interval "
            "or dating. Read both in the same way."
        )
    if today.days[-1] < history.days[-1]:
        raise BayesPPError(
            f"Today's trips end on {today.days[-1:].astype(str)[0]}, before the earlier data do "
            f"({history.days[-1:].astype(str)[0]}). Give the latest trips, or run a backtest."
        )
    return today  # type: ignore[no-any-return]


def _warn(message: str) -> None:
    warnings.warn(message, BayesPPWarning, stacklevel=5)
