"""Freund, Henderson and Shmoys's descent, which moves one dock at a time.

A station's loss is multimodular in its bikes and its empty docks. So the best move of one dock,
with at most one bike, takes the best plan for k docks moved to the best plan for k + 1.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayes_pp.operations.stock.allocation import TIE, dealt_stocks

# For stations (as positions) and a number of docks for each: the loss by starting stock.
Losses = Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]
# What a step towards its bounds is worth at a station that is outside them: more than any trips.
URGENT = 1e6

# A change at one station, in (docks, bikes).
GIVE_EMPTY, GIVE_FULL, GET_EMPTY, GET_FULL, GIVE_BIKE, GET_BIKE = range(6)
CHANGES = np.array([(-1, 0), (-1, -1), (1, 0), (1, 1), (0, -1), (0, 1)])
# The ways to move a dock and keep the fleet. Each change is at a different station.
MOVES = (
    (GIVE_EMPTY, GET_EMPTY),
    (GIVE_FULL, GET_FULL),
    (GIVE_EMPTY, GET_FULL, GIVE_BIKE),
    (GIVE_FULL, GET_EMPTY, GET_BIKE),
)


class Step(NamedTuple):
    giver: int | None  # None for a new dock
    taker: int
    lost: float  # in the whole network, after the step


class Allocation:
    """Each station's docks and its best share of the fleet. It starts at the present docks.

    `bounds` are the fewest and the most docks: 2 x station.
    """

    def __init__(self, losses: Losses, docks: np.ndarray, fleet: int, bounds: np.ndarray) -> None:
        self._losses, self._fleet, self._bounds = losses, fleet, bounds
        self._curves: dict[tuple[int, int], np.ndarray] = {}
        self.docks, rows = docks.copy(), range(len(docks))
        self._fetch(rows)
        curves = [self._curves[row, docks[row]] for row in rows]
        best = np.array([curve.argmin() for curve in curves])
        self.bikes = dealt_stocks(curves, np.zeros_like(best), best, fleet)
        # What each change adds to the loss. The last column is the depot, which loses nothing.
        self._costs = np.full((len(CHANGES), len(docks) + 1), np.inf)
        self._costs[GET_BIKE, -1] = 0
        self.lost = np.zeros(len(docks))
        self._price(rows)

    def add(self) -> Step:
        """Put one new dock where it saves most."""
        costs = self._costs.copy()
        costs[[GIVE_EMPTY, GIVE_FULL]] = np.inf
        costs[GIVE_EMPTY, -1] = 0
        return self._apply(*_cheapest(costs)[1:])

    def move(self) -> Step | None:
        """Move the dock that saves most, if any does."""
        cost, changes, rows = _cheapest(self._costs)
        return self._apply(changes, rows) if cost < -TIE else None

    def _apply(self, changes: Sequence[int], rows: Sequence[int]) -> Step:
        depot = len(self.docks)
        for change, row in zip(changes, rows, strict=True):
            if row != depot:
                self.docks[row] += CHANGES[change, 0]
                self.bikes[row] += CHANGES[change, 1]
        stations = [row for row in rows if row != depot]
        self._fetch(stations)
        self._price(stations)
        return Step(None if rows[0] == depot else rows[0], rows[1], float(self.lost.sum()))

    def _sizes(self, row: int) -> range:
        """The numbers of docks that a station has, or may have after one more step."""
        size, (least, most) = self.docks[row], self._bounds[:, row]
        return range(size - (size > least), size + (size < most) + 1)

    def _fetch(self, rows: Sequence[int]) -> None:
        wanted = [(row, size) for row in rows for size in self._sizes(row)]
        if missing := [key for key in wanted if key not in self._curves]:
            self._curves.update(zip(missing, self._losses(*np.array(missing).T), strict=True))

    def _price(self, rows: Sequence[int]) -> None:
        for row in rows:
            docks, bikes, (least, most) = self.docks[row], self.bikes[row], self._bounds[:, row]
            self.lost[row], self._costs[:, row] = self._curves[row, docks][bikes], np.inf
            for change, (size, stock) in enumerate(CHANGES + np.array([docks, bikes])):
                if size in self._sizes(row) and 0 <= stock <= size:
                    urgent = docks < size <= least or docks > size >= most
                    cost = self._curves[row, size][stock] - self.lost[row]
                    self._costs[change, row] = cost - URGENT * urgent
        self._costs[GIVE_BIKE, -1] = 0 if self.bikes.sum() < self._fleet else np.inf


def _cheapest(costs: np.ndarray) -> tuple[float, Sequence[int], Sequence[int]]:
    """The best move's cost, its changes and their stations."""
    # A move has at most three stations, so each is among the three best for its change.
    best = np.argsort(costs, axis=1, kind="stable")[:, :3].tolist()
    # The depot may give both a new dock and a bike.
    depot = costs.shape[1] - 1
    options = (
        (float(costs[changes, rows].sum()), changes, rows)
        for changes in MOVES
        for rows in itertools.product(*(best[change] for change in changes))
        if all(rows.count(row) == 1 or row == depot for row in rows)
    )
    return min(options, key=lambda option: option[0])
