"""The best routes that can be found: exactly for a few stations, and otherwise by annealing."""

import numpy as np

from bayes_pp.operations.routes.annealing import Schedule, annealed
from bayes_pp.operations.routes.exact import best_moves, can_enumerate, can_load, enumerated
from bayes_pp.operations.routes.problem import Problem, Tour, fixed_minutes


def best_tours(problem: Problem, vans: int, seed: int, schedule: Schedule) -> list[Tour]:
    """The tours of the vans that have work, with the one that saves most first."""
    if can_enumerate(problem):
        tours = enumerated(problem, vans)
    else:
        tours = annealed(problem, vans, seed, schedule)
    unused = problem.spare - sum(tour.first_load for tour in tours)
    finished = []
    for tour in tours:
        spare, tour = tour.first_load + unused, _without_idle_stops(problem, tour)
        if can_load(problem, tour.places):
            tour = _without_idle_stops(problem, best_moves(problem, tour.places, spare))
        unused = spare - tour.first_load
        if tour.moves.any():
            finished.append(tour)
    return sorted(finished, key=lambda tour: -tour.savings(problem).sum())


def _without_idle_stops(problem: Problem, tour: Tour) -> Tour:
    """A stop with no move stays only if the travel times make it a short cut."""
    for stop in np.flatnonzero(tour.moves == 0)[::-1]:
        places = np.delete(tour.places, stop)
        if fixed_minutes(problem, places) <= fixed_minutes(problem, tour.places) + 1e-12:
            tour = Tour(places, np.delete(tour.moves, stop))
    return tour
