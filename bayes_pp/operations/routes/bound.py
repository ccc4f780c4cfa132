"""An upper bound on what any routes can save, from a linear relaxation that HiGHS solves.

Vans and their bikes flow along arcs, a station may be visited in part, and the vans pool their
time. Only the depot's arcs and those between near neighbours are listed. Every other journey
passes through one imaginary hub, in no more time than it really takes, so the bound still holds.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from bayes_pp.operations.routes.problem import ROUNDING, Problem

# Between stations. More would tighten the bound a little, and the time grows faster than they do.
MOST_ARCS = 2000


def upper_bound(problem: Problem, vans: int) -> float:
    n, capacity = len(problem.minutes) - 1, problem.capacity
    tails, heads, minutes = _arcs(problem.minutes)
    places, columns = np.nonzero(np.isfinite(problem.savings[1:]))
    moves, savings = columns - capacity, problem.savings[places + 1, columns]

    # Rows are the depot, the stations and the hub. Columns are arcs, or choices of a move.
    leaving, entering, visit = (_incidence(rows, n + 2) for rows in (tails, heads, places + 1))
    net, arcs = entering - leaving, sparse.eye_array(len(tails), format="csr")
    inner = np.flatnonzero((tails > 0) & (tails <= n) & (heads > 0) & (heads <= n))
    ends = np.sort([tails[inner], heads[inner]], axis=0)
    ends, pair = np.unique(ends, axis=1, return_inverse=True)
    both_ways = _incidence(pair.ravel(), ends.shape[1]) @ arcs[inner]
    working = problem.per_stop + problem.per_bike * np.abs(moves)
    # The unknowns: vans on each arc, bikes on each arc, each move's share, each station's visit.
    stations = sparse.eye_array(n + 2, n, k=-1, format="csr")
    equal = [
        [net[1:], None, None, None],
        [entering[1:-1], None, None, -stations[1:-1]],
        [None, None, visit[1:-1], -stations[1:-1]],
        [None, net[1:], -(visit * moves).tocsr()[1:], None],
    ]
    at_most = [
        ([-capacity * arcs, arcs, None, None], 0),
        ([leaving[[0]], None, None, None], vans),
        ([None, leaving[[0]], None, None], problem.spare),
        # The time is that of the vans that leave, so that a part of a van has a part of a shift.
        ([_row(minutes - (tails == 0) * (problem.shift + ROUNDING)), None, _row(working), None], 0),
        # No van goes from one station to another and back.
        *(([both_ways, None, None, -stations[end]], 0) for end in ends),
    ]
    heights = [next(b for b in row if b is not None).shape[0] for row, _ in at_most]
    limits = np.repeat([limit for _, limit in at_most], heights)
    matrix = sparse.block_array([row for row, _ in at_most] + equal, format="csr")
    costs = np.concatenate([np.zeros(2 * len(tails)), -savings, np.zeros(n)])
    bounds = np.tile([0, np.inf], (len(costs), 1))
    bounds[-n:, 1] = 1
    below, level = matrix[: len(limits)], matrix[len(limits) :]
    found = linprog(costs, below, limits, level, np.zeros(level.shape[0]), bounds, "highs-ipm")
    every_station_at_its_best = problem.savings.max(axis=1).sum()
    return float(-found.fun if found.success else every_station_at_its_best)


def _arcs(minutes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each arc's tail, head and minutes. The hub is the place after the last station."""
    n = len(minutes) - 1
    between = minutes[1:, 1:] + np.diag(np.full(n, np.inf))
    near = np.zeros((n, n), bool)
    neighbours = np.argsort(between, axis=1, kind="stable")[:, : max(MOST_ARCS // n, 2)]
    np.put_along_axis(near, neighbours, True, axis=1)
    near |= near.T
    far = np.where(near, np.inf, between)
    times = np.full((n + 2, n + 2), np.inf)
    times[:-1, :-1] = minutes
    times[1:-1, 1:-1] = np.where(near, between, np.inf)
    times[1:-1, -1], times[-1, 1:-1] = far.min(axis=1) / 2, far.min(axis=0) / 2
    np.fill_diagonal(times, np.inf)
    tails, heads = np.nonzero(np.isfinite(times))
    return tails, heads, times[tails, heads]


def _incidence(rows: np.ndarray, height: int) -> sparse.csr_array:
    columns = np.arange(len(rows))
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (height, len(rows)))


def _row(values: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(values[None])
