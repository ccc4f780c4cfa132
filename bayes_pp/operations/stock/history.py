"""Real checkouts and returns, in the order in which a replay takes them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_pp.events.network import NetworkEvents
from bayes_pp.operations.forecasting.history import both_kinds
from bayes_pp.operations.stock.horizon import DAY, Horizon


class Events(NamedTuple):
    owners: np.ndarray  # each event's station, as a position among those asked for
    times: np.ndarray
    moves: np.ndarray  # -1 for a checkout and 1 for a return


class History:
    """Both kinds of event, checkouts first. Days are positions in the events' consecutive days."""

    def __init__(self, events: NetworkEvents) -> None:
        self.kinds = both_kinds(events)
        self.ends = [np.cumsum(each.counts).reshape(each.counts.shape) for each in self.kinds]

    def on(self, kind: int, rows: np.ndarray, day: int) -> Events:
        counts = self.kinds[kind].counts[rows, day]
        shifts = np.repeat(self.ends[kind][rows, day] - np.cumsum(counts), counts)
        times = self.kinds[kind].times[shifts + np.arange(counts.sum())]
        owners = np.repeat(np.arange(len(rows)), counts)
        return Events(owners, times, np.full(len(times), 2 * kind - 1))

    def within(
        self, rows: np.ndarray, first: int, horizon: Horizon, more: Sequence[Events] = ()
    ) -> Events:
        """The events in the horizon that begins on the day `first`, by station and then time.
        Times count from that day's midnight, as they do in any `more` events."""
        # A bike that comes back in the minute of a checkout can be the one that is taken.
        parts = [
            (events := self.on(kind, rows, first + later))._replace(
                times=events.times + later * DAY
            )
            for kind in (1, 0)
            for later in range(horizon.n_days)
        ]
        owners, times, moves = map(np.concatenate, zip(*parts, *more, strict=True))
        order = np.argsort(owners * (horizon.n_days + 1) * DAY + times, kind="stable")
        order = order[(times[order] >= horizon.at) & (times[order] < horizon.at + horizon.hours)]
        return Events(owners[order], times[order], moves[order])
