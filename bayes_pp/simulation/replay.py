"""Replay riders' arrivals through stations of limited size, which turn some of them away."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_pp.events.network import NetworkEvents


def replay(
    arrivals: NetworkEvents,
    docks: ArrayLike = 15,
    *,
    poll_minutes: float = 5,
    reset_at: float = 3.0,
) -> tuple[NetworkEvents, pd.DataFrame]:
    """The events that were served, and the status log that polling would have given.

    `arrivals` are checkouts with returns as their other kind. A van leaves each station half full
    at the hour `reset_at` of every day. Stations are independent: a rider who is turned away
    vanishes, and the other end of that trip stays.
    """
    returns = arrivals.other_kind
    assert returns is not None and arrivals.provenance.kind == "checkouts"
    sizes, n_days = np.broadcast_to(docks, len(arrivals)).astype(int), len(arrivals.days)
    resets = np.arange(n_days) * 24 + reset_at
    polls = np.arange(0, n_days * 86_400 + 1, round(poll_minutes * 60))
    bikes = np.empty((len(polls), len(arrivals)), np.int16)
    served: tuple[list[np.ndarray], ...] = ([], [])
    for row, (out, back) in enumerate(zip(_hours(arrivals), _hours(returns), strict=True)):
        times = np.concatenate([out, back, resets])
        moves = np.repeat([-1, 1, 0], [len(out), len(back), n_days])
        order = np.argsort(times, kind="stable")
        stock = _stock(moves[order], sizes[row])
        changed = (np.diff(stock) != 0)[np.argsort(order)]
        served[0].append(changed[moves < 0])
        served[1].append(changed[moves > 0])
        bikes[:, row] = stock[np.searchsorted(times[order], polls / 3600)]
    log = pd.DataFrame(
        {
            "time": (arrivals.days[0] + pd.to_timedelta(polls, unit="s")).repeat(len(arrivals)),
            "station_id": pd.Categorical.from_codes(
                np.tile(np.arange(len(arrivals)), len(polls)), arrivals.stations.index
            ),
            "num_bikes_available": bikes.ravel(),
            "num_docks_available": (sizes - bikes).astype(np.int16).ravel(),
        }
    )
    stations = arrivals.stations.assign(docks=sizes.astype(float))
    checkouts, returns = (
        replace(_only(events, np.concatenate(kept)), stations=stations)
        for events, kept in zip((arrivals, returns), served, strict=True)
    )
    return replace(checkouts, other_kind=returns), log


def _hours(events: NetworkEvents) -> list[np.ndarray]:
    """Each station's times, from the first midnight."""
    midnights = np.tile(np.arange(len(events.days)) * 24, len(events))
    times = events.times + np.repeat(midnights, events.counts.ravel())
    return np.split(times, np.cumsum(events.counts.sum(axis=1))[:-1])


def _stock(moves: np.ndarray, docks: int) -> np.ndarray:
    """Before the first move and after each. A move of zero is the van."""
    stock = [docks // 2]
    for move in moves.tolist():
        stock.append(min(max(stock[-1] + move, 0), docks) if move else docks // 2)
    return np.array(stock)


def _only(events: NetworkEvents, kept: np.ndarray) -> NetworkEvents:
    cells = np.repeat(np.arange(events.counts.size), events.counts.ravel())
    counts = np.bincount(cells[kept], minlength=events.counts.size).reshape(events.counts.shape)
    return replace(events, counts=counts, times=events.times[kept])
