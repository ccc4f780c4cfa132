"""Simulated annealing on the vans' stops, with the best moves for each route worked out inside."""

from typing import NamedTuple

import numpy as np

from bayes_pp.compiled import kernel
from bayes_pp.operations.routes.loading import load_route, marginal_savings
from bayes_pp.operations.routes.problem import Problem, Tour

# The longest run of stops that is moved as one, short of a route's whole ending.
SEGMENT = 3
# What a proposal costs beside its loading, in the steps that `load_route` counts.
OVERHEAD = 40
# A run's steps for each van, about a second's worth. They are counted so that a run repeats.
STEPS = 6e7
# Fewer vans get several runs. More share the steps of the most.
FEWEST_VANS, MOST_VANS = 6, 20
# Fewer stations than this need fewer steps, by the square of their number.
SMALL = 60


class Schedule(NamedTuple):
    """`scripts/routes_study.py schedule` compares these temperatures and efforts with others."""

    effort: float = 1.0
    first: float = 0.1  # temperatures, as shares of what a good stop saves
    last: float = 0.01


def annealed(problem: Problem, vans: int, seed: int, schedule: Schedule) -> list[Tour]:
    n = len(problem.minutes) - 1
    vans, margins = min(vans, n), marginal_savings(problem)
    both_ways = problem.minutes + problem.minutes.T
    np.fill_diagonal(both_ways, np.inf)
    nearest = np.argsort(both_ways[:, 1:], axis=1, kind="stable") + 1
    worth = problem.savings[1:].max(axis=1)
    by_worth = np.argsort(-worth, kind="stable") + 1
    scale = max(worth[by_worth[: 10 * vans] - 1].mean(), 1e-9)
    steps = STEPS * schedule.effort * min(vans, MOST_VANS) * min(n / SMALL, 1) ** 2
    cooling = steps, schedule.first * scale, schedule.last * scale
    seeds = np.random.default_rng(seed).integers(2**31, size=max(FEWEST_VANS // vans, 1))
    found = [_anneal(problem, margins, nearest, by_worth, vans, *cooling, each) for each in seeds]
    _, routes, lengths, spares = max(found, key=lambda each: each[0])
    tours = []
    for route, length, spare in zip(routes, lengths, spares, strict=True):
        places, (moves, loads) = route[:length].copy(), np.zeros((2, length + 1), np.int64)
        load_route(problem, margins, places, spare, moves, loads, np.zeros((length, 2)))
        tours.append(Tour(places, moves[:length]))
    return tours


@kernel()
def _anneal(
    problem: Problem,
    margins: np.ndarray,
    nearest: np.ndarray,
    by_worth: np.ndarray,
    vans: int,
    steps: float,
    first: float,
    last: float,
    seed: int,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The best saving that one run met, with each van's stops, their number and its spares."""
    np.random.seed(seed)  # noqa: NPY002  (Numba's own stream, which is private to the thread)
    n = len(by_worth)
    routes, lengths = np.zeros((vans, n + 1), np.int64), np.zeros(vans, np.int64)
    spares, values = np.zeros(vans, np.int64), np.zeros(vans)
    for bike in range(min(problem.spare, vans * problem.capacity)):
        spares[bike % vans] += 1
    van_of, stop_of = np.full(n + 1, -1), np.zeros(n + 1, np.int64)
    trial, sizes = np.zeros((2, n + 1), np.int64), np.zeros(2, np.int64)
    moves, loads, offers = np.zeros(n, np.int64), np.zeros(n + 1, np.int64), np.zeros((n, 2))
    best = (0.0, routes.copy(), lengths.copy(), spares.copy())
    total, done = 0.0, 0.0
    while done < steps:
        done += OVERHEAD
        van = _below(vans)
        route = routes[van, : lengths[van]]
        # Join a stop, or the depot at -1, to a station that is near it or that would save much.
        stop = _below(len(route) + 1) - 1
        ranked = nearest[route[stop] if stop >= 0 else 0] if _below(5) else by_worth
        place = ranked[int((n + 1.0) ** _uniform()) - 1]
        other, given = van_of[place], 0
        if len(route) and not _below(12):
            other, sizes[0] = van, _splice(route, max(stop, 0), _run(), route[:0], trial[0])
        elif other < 0:
            other, sizes[0] = van, _visit(problem, route, stop, place, trial)
        elif other == van:
            sizes[0] = _reorder(route, stop, stop_of[place], trial)
        else:
            theirs = routes[other, : lengths[other]]
            _exchange(route, stop, theirs, stop_of[place], trial, sizes)
            if spares[other] and not _below(3):
                given = min(1 + _below(spares[other]), problem.capacity - spares[van])

        value, work = load_route(
            problem, margins, trial[0, : sizes[0]], spares[van] + given, moves, loads, offers
        )
        change, second, done = value - values[van], 0.0, done + work
        if other != van and value > -np.inf:
            second, work = load_route(
                problem, margins, trial[1, : sizes[1]], spares[other] - given, moves, loads, offers
            )
            change, done = change + second - values[other], done + work
        if change < first * (last / first) ** (done / steps) * np.log(1 - _uniform()):
            continue

        for gone in route:
            van_of[gone] = -1
        for row in range(1 if other == van else 2):
            owner = other if row else van
            lengths[owner], values[owner] = sizes[row], second if row else value
            spares[owner] += -given if row else given
            for position in range(sizes[row]):
                routes[owner, position] = place = trial[row, position]
                van_of[place], stop_of[place] = owner, position
        total += change
        if total > best[0] + 1e-9:
            best = (total, routes.copy(), lengths.copy(), spares.copy())
    return best


@kernel()
def _visit(problem: Problem, route: np.ndarray, stop: int, place: int, trial: np.ndarray) -> int:
    """Add a station beside the stop or where it adds least driving, perhaps in place of others."""
    kind, rest = _below(4), trial[1]
    rest[0] = place
    if kind == 0:
        return _splice(route, stop + 1, _below(2), rest[:1], trial[0])
    if kind == 1:
        return _splice(route, stop if stop >= 0 else len(route), _below(2), rest[:1], trial[0])
    dropped = stop if kind == 2 and stop >= 0 else _below(len(route) + 1)
    size = _splice(route, dropped, _below(3), route[:0], rest[1:])
    kept, least, cheapest = rest[1 : size + 1], np.inf, 0
    for gap in range(size + 1):
        before, after = kept[gap - 1] if gap else 0, kept[gap] if gap < size else 0
        detour = problem.minutes[before, place] + problem.minutes[place, after]
        if detour - problem.minutes[before, after] < least:
            least, cheapest = detour - problem.minutes[before, after], gap
    return _splice(kept, cheapest, 0, rest[:1], trial[0])


@kernel()
def _reorder(route: np.ndarray, stop: int, target: int, trial: np.ndarray) -> int:
    """Reverse the stops between two, swap the two, or move a run from `target` beside `stop`."""
    kind, n = _below(4), len(route)
    if kind < 2:
        _splice(route, 0, 0, route[:0], trial[0])
        low, high = min(stop, target), max(stop, target)
        low, high = (max(low, 0), high) if kind else (low + 1, high)
        for step in range(1 if kind and _below(2) else (high - low + 1) // 2):
            trial[0, low + step], trial[0, high - step] = route[high - step], route[low + step]
        return n
    run = route[target : target + (_run() if kind == 2 else 1 + _below(n))]
    size = _splice(route, target, len(run), route[:0], trial[1])
    gap = stop + _below(2) if stop < target else max(stop + _below(2) - len(run), 0)
    return _splice(trial[1, :size], size if gap < 0 else gap, 0, run, trial[0])


@kernel()
def _exchange(
    ours: np.ndarray,
    stop: int,
    theirs: np.ndarray,
    target: int,
    trial: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Cross-exchange: two vans swap runs of stops, which may be empty or their whole endings."""
    start = max(stop + _below(2), 0)
    given, taken = _below(SEGMENT + 1), _run()
    if not _below(4):
        given, taken = len(ours), len(theirs)
    elif not _below(8):
        given, taken = 0, 0  # so that spare bikes can change vans alone
    sizes[0] = _splice(ours, start, given, theirs[target : target + taken], trial[0])
    sizes[1] = _splice(theirs, target, taken, ours[start : start + given], trial[1])


@kernel()
def _splice(route: np.ndarray, start: int, count: int, new: np.ndarray, out: np.ndarray) -> int:
    """Write the route with `new` in place of up to `count` stops, and give its length."""
    start = min(start, len(route))
    rest = max(len(route) - start - count, 0)
    for stop in range(start):
        out[stop] = route[stop]
    for stop in range(len(new)):
        out[start + stop] = new[stop]
    for stop in range(rest):
        out[start + len(new) + stop] = route[start + count + stop]
    return start + len(new) + rest


@kernel()
def _run() -> int:
    return 1 if _below(2) else 1 + _below(SEGMENT)


@kernel(inline="always")  # or Numba compiles it once for each constant
def _below(count: int) -> int:
    return int(_uniform() * count)


@kernel()
def _uniform() -> float:
    return np.random.random()  # noqa: NPY002
