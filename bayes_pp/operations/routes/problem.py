"""Raviv, Tzur and Forma's static repositioning problem, as arrays.

Place 0 is the depot, and the stations follow. A move is positive for bikes left at a station.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_pp.compiled import kernel

# The cost in trips of a minute's driving or a bike's handling. It only breaks ties.
EFFORT = 1e-6
# Minutes by which rounding may carry a route past the end of its shift.
ROUNDING = 1e-9


class Problem(NamedTuple):
    minutes: np.ndarray  # from place x to place, infinite where there is no road
    savings: np.ndarray  # place x (move + capacity), minus infinity where a move is not allowed
    capacity: int
    spare: int  # the bikes at the depot, for all the vans together
    shift: float  # minutes, as are the next two
    per_stop: float
    per_bike: float


class Tour(NamedTuple):
    """One van's stops and moves. It leaves the depot with the fewest bikes that these need."""

    places: np.ndarray
    moves: np.ndarray

    @property
    def first_load(self) -> int:
        return int(np.cumsum(self.moves).max(initial=0))

    def savings(self, problem: Problem) -> np.ndarray:
        return problem.savings[self.places, self.moves + problem.capacity]

    def legs(self, problem: Problem) -> np.ndarray:
        """The minutes of driving to each stop, and then to the depot."""
        return problem.minutes[np.append(0, self.places), np.append(self.places, 0)]


def saved(problem: Problem, tours: Sequence[Tour]) -> float:
    return float(sum(tour.savings(problem).sum() for tour in tours))


def savings_by_move(
    losses: Sequence[np.ndarray], bikes: np.ndarray, limits: np.ndarray, capacity: int
) -> np.ndarray:
    """`Problem.savings`, from each station's loss by stock.

    No move takes a station below the first of its `limits`, or above the second.
    """
    moves = np.arange(-capacity, capacity + 1)
    savings = np.full((len(losses) + 1, len(moves)), -np.inf)
    savings[:, capacity] = 0
    for row, loss, held, (least, most) in zip(savings[1:], losses, bikes, limits, strict=True):
        allowed = (held + moves >= min(least, held)) & (held + moves <= max(most, held))
        # A station may hold more bikes than docks, and is then as good as full.
        full = len(loss) - 1
        row[allowed] = loss[min(held, full)] - loss[np.minimum(held + moves[allowed], full)]
    return savings


@kernel()
def most_handled(problem: Problem, minutes: float) -> int:
    """The bikes that can be moved beside so many minutes of driving and stopping, or -1."""
    left = problem.shift + ROUNDING - minutes
    if left < 0:
        return -1
    every = len(problem.minutes) * problem.capacity
    return every if left >= every * problem.per_bike else int(left / problem.per_bike)


@kernel()
def fixed_minutes(problem: Problem, places: np.ndarray) -> float:
    """A route's driving and stopping, without the handling of bikes."""
    total, last = len(places) * problem.per_stop, 0
    for place in places:
        total += problem.minutes[last, place]
        last = place
    return total + problem.minutes[last, 0]
