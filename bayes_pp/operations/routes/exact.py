"""Exact answers by dynamic programming: the moves along a route, and all of a tiny problem."""

import math

import numpy as np

from bayes_pp.compiled import kernel
from bayes_pp.operations.routes.problem import EFFORT, Problem, Tour, fixed_minutes, most_handled

# Limits on the work and the memory: about two seconds, and 80 MB.
MOST_STEPS = 4e9
MOST_CELLS = 1e7


def can_load(problem: Problem, places: np.ndarray) -> bool:
    return _cells(problem, places) <= MOST_CELLS


def can_enumerate(problem: Problem) -> bool:
    places = np.arange(1, len(problem.minutes))
    if len(places) > 10 or not can_load(problem, places):
        return False
    orders = sum(math.perm(len(places), size) for size in range(len(places)))
    moves = np.isfinite(problem.savings[1:]).sum(axis=1).mean()
    return bool(orders * moves * _cells(problem, places) <= MOST_STEPS * (len(places) + 1) / 2)


def best_moves(problem: Problem, places: np.ndarray, spare: int) -> Tour:
    """The best moves along a route that fits the shift, with at most `spare` bikes at its start."""
    budget = min(most_handled(problem, fixed_minutes(problem, places)), _handled(problem, places))
    tables = np.zeros((len(places) + 1, problem.capacity + 1, budget + 1))
    for stop in reversed(range(len(places))):
        _add_earlier_stop(problem, places[stop], tables[stop + 1], tables[stop])
    load, moves = int(tables[0, : spare + 1, budget].argmax()), []
    for place, later in zip(places, tables[1:], strict=True):
        options = np.arange(max(load - problem.capacity, -budget), min(load, budget) + 1)
        values = problem.savings[place, options + problem.capacity] - EFFORT * np.abs(options)
        move = int(options[(values + later[load - options, budget - np.abs(options)]).argmax()])
        load, budget = load - move, budget - abs(move)
        moves.append(move)
    return Tour(places, np.array(moves, int))


def enumerated(problem: Problem, vans: int) -> list[Tour]:
    """The optimum, from the best route through every subset of the stations."""
    n = len(problem.minutes) - 1
    values, orders = _best_by_subset(problem, _handled(problem, np.arange(1, n + 1)))
    vans = min(vans, n)
    subset, spare = 2**n - 1, min(problem.spare, vans * problem.capacity)
    tours = []
    for choices in _share_out(values, vans, spare)[::-1]:
        own, load = choices[subset, spare]
        order = orders[own, load]
        tours.append(best_moves(problem, order[order > 0][::-1].copy(), load))
        subset, spare = subset ^ own, spare - load
    return tours


def _handled(problem: Problem, places: np.ndarray) -> int:
    """The most bikes that a van could move at these places."""
    sizes = np.abs(np.arange(-problem.capacity, problem.capacity + 1))
    most = (np.isfinite(problem.savings[places]) * sizes).max(axis=1).sum()
    return int(min(most, most_handled(problem, 0.0)))


def _cells(problem: Problem, places: np.ndarray) -> int:
    return (len(places) + 1) * (problem.capacity + 1) * (_handled(problem, places) + 1)


@kernel("nsz")
def _add_earlier_stop(problem: Problem, place: int, later: np.ndarray, table: np.ndarray) -> None:
    """A table has the most that the rest of a route saves: load x bikes that may still be moved."""
    capacity, width = problem.capacity, table.shape[1]
    for load in range(capacity + 1):
        for budget in range(width):
            table[load, budget] = later[load, budget]
        for move in range(max(load - capacity, 1 - width), min(load, width - 1) + 1):
            saving = problem.savings[place, move + capacity] - EFFORT * abs(move)
            if saving > -np.inf:
                row, source = table[load, abs(move) :], later[load - move]
                for budget in range(len(row)):
                    row[budget] = max(row[budget], saving + source[budget])


@kernel()
def _best_by_subset(problem: Problem, handled: int) -> tuple[np.ndarray, np.ndarray]:
    """By subset of the stations and first load: one van's best saving, and its stops in reverse.

    Routes grow backwards from the depot, depth first, so that they share their endings' tables.
    """
    n, loads = len(problem.minutes) - 1, min(problem.spare, problem.capacity) + 1
    values, orders = np.zeros((1 << n, loads)), np.zeros((1 << n, loads, n), np.int64)
    tables = np.zeros((n + 1, problem.capacity + 1, handled + 1))
    path, minutes = np.zeros(n + 2, np.int64), np.zeros(n + 1)
    depth, subset = 1, 0
    while depth:
        path[depth] += 1
        place = path[depth]
        if place > n:
            depth -= 1
            subset ^= (1 << path[depth]) >> 1
            continue
        if subset & (1 << (place - 1)):
            continue
        leg = problem.minutes[place, path[depth - 1]]
        minutes[depth] = minutes[depth - 1] + problem.per_stop + leg
        if most_handled(problem, minutes[depth]) < 0:
            continue
        _add_earlier_stop(problem, place, tables[depth - 1], tables[depth])
        subset |= 1 << (place - 1)
        total = minutes[depth] + problem.minutes[0, place]
        budget = min(most_handled(problem, total), handled)
        for load in range(loads if budget >= 0 else 0):
            value = tables[depth, load, budget] - EFFORT * total
            if value > values[subset, load]:
                values[subset, load] = value
                for stop in range(depth):
                    orders[subset, load, stop] = path[stop + 1]
        depth += 1
        path[depth] = 0
    return values, orders


@kernel()
def _share_out(values: np.ndarray, vans: int, spare: int) -> np.ndarray:
    """Each van's own subset and first load, by the stations and spares left to it and to those
    before it."""
    best = np.zeros((vans + 1, len(values), spare + 1))
    choices = np.zeros((vans, len(values), spare + 1, 2), np.int64)
    for van in range(vans):
        for subset in range(len(values)):
            for own in range(subset + 1):
                for left in range(spare + 1 if own & subset == own else 0):
                    for load in range(min(left + 1, values.shape[1])):
                        value = values[own, load] + best[van, subset ^ own, left - load]
                        if value > best[van + 1, subset, left]:
                            best[van + 1, subset, left] = value
                            choices[van, subset, left, 0] = own
                            choices[van, subset, left, 1] = load
    return choices
