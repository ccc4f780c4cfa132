"""The moves along a given route, fast enough to sit inside a search.

With convex losses this is a convex flow on a line, which successive shortest paths solve. Taking
the path that saves most for each bike handled is optimal at every step, so the answer falls short
of the best only when the shift ends between a bike's loading and its unloading.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from bayes_pp.compiled import kernel
from bayes_pp.operations.routes.problem import EFFORT, Problem, fixed_minutes, most_handled


def marginal_savings(problem: Problem) -> np.ndarray:
    """What each further bike saves: place x (taken, left) x bikes so far. They never rise."""
    margins = np.full((len(problem.savings), 2, problem.capacity + 1), -np.inf)
    for own, savings in zip(margins, problem.savings, strict=True):
        allowed = np.isfinite(savings)
        if allowed.sum() > 1:
            slopes = isotonic_regression(np.diff(savings[allowed]), increasing=False).x
            taken = allowed[: problem.capacity].sum()
            own[0, :taken], own[1, : len(slopes) - taken] = -slopes[:taken][::-1], slopes[taken:]
    return margins - EFFORT


@kernel()
def load_route(
    problem: Problem,
    margins: np.ndarray,
    places: np.ndarray,
    spare: int,
    moves: np.ndarray,
    loads: np.ndarray,
    offers: np.ndarray,
) -> tuple[float, int]:
    """The route's saving, or minus infinity if it is too long, and the steps that this took.

    It fills `moves`. `loads` (on arrival at each stop) and `offers` are room to work in.
    """
    n, capacity = len(places), problem.capacity
    minutes = fixed_minutes(problem, places)
    budget = most_handled(problem, minutes)
    if budget < 0:
        return -np.inf, n
    for stop in range(n):
        moves[stop] = loads[stop] = 0
        offers[stop, 0], offers[stop, 1] = margins[places[stop], 0, 0], margins[places[stop], 1, 0]
    loads[n] = 0
    total, steps = -EFFORT * minutes, n
    while budget > 0:
        # One more bike goes from a source to a sink. The depot is at -1 and at n.
        best, source, sink = 0.0, -1, -1
        take, leave, taken_at, left_at = -np.inf, -np.inf, 0, 0
        from_depot, to_depot = loads[0] < spare, loads[0] > 0
        for stop in range(n):
            here_take, here_leave = offers[stop, 0], offers[stop, 1]
            if budget > 1:
                if take + here_leave > 2 * best:
                    best, source, sink = (take + here_leave) / 2, taken_at, stop
                # Against the route's direction, the van carries one bike fewer in between.
                if leave + here_take > 2 * best:
                    best, source, sink = (leave + here_take) / 2, stop, left_at
            if from_depot and here_leave > best:
                best, source, sink = here_leave, -1, stop
            if to_depot and here_take > best:
                best, source, sink = here_take, stop, -1
            if here_take > take:
                take, taken_at = here_take, stop
            if here_leave > leave:
                leave, left_at = here_leave, stop
            if loads[stop + 1] == capacity:
                take, from_depot = -np.inf, False
            if loads[stop + 1] == 0:
                leave, to_depot = -np.inf, False
        if take > best:
            best, source, sink = take, taken_at, n
        if leave > best:
            best, source, sink = leave, n, left_at
        if source == sink:
            break
        for stop in range(min(source, sink) + 1, max(source, sink) + 1):
            loads[stop] += 1 if source < sink else -1
        for side, stop in enumerate((source, sink)):
            if 0 <= stop < n:
                total += offers[stop, side]
                moves[stop] += 2 * side - 1
                offers[stop, side] = margins[places[stop], side, abs(moves[stop])]
                offers[stop, 1 - side] = -np.inf
                budget -= 1
        steps += n
    return total, steps
