"""The solvers on plain arrays, against a search that shares no code with them."""

import itertools

import numpy as np
import pytest

from bayes_pp.operations.routes import bound
from bayes_pp.operations.routes.annealing import Schedule, annealed
from bayes_pp.operations.routes.exact import best_moves, can_enumerate
from bayes_pp.operations.routes.loading import load_route, marginal_savings
from bayes_pp.operations.routes.problem import Problem, saved, savings_by_move
from bayes_pp.operations.routes.solve import best_tours

TIES = 1e-3  # The solvers give up a millionth of a trip to save a minute.


def random_problem(seed, n, capacity, shift, overfull=False, missing_roads=False):
    """Convex losses, and one-way times that need not obey the triangle inequality."""
    rng = np.random.default_rng(seed)
    docks = rng.integers(2, 2 * capacity + 2, n)
    losses = [np.cumsum(np.append(20, np.sort(rng.uniform(-1, 1, size)))) for size in docks]
    bikes = rng.integers(docks + 1 + 2 * overfull)
    limits = np.column_stack([rng.integers(2, size=n), docks - rng.integers(2, size=n)])
    points = rng.uniform(0, 8, (n + 1, 2))
    minutes = np.linalg.norm(points[:, None] - points, axis=2) * rng.uniform(1, 1.5, (n + 1, n + 1))
    minutes[(rng.random(minutes.shape) < 0.2 * missing_roads) & (minutes > 0)] = np.inf
    savings = savings_by_move(losses, bikes, limits, capacity)
    spare, per_bike = int(rng.choice([0, 0, 2, 5])), float(rng.choice([0, 0.5, 2]))
    return Problem(minutes, savings, capacity, spare, float(shift), 2.0, per_bike)


def van_saves(problem, places, moves, load):
    """None if the van cannot do it."""
    minutes, here, total = 0, 0, 0
    for place, move in zip(places, moves, strict=True):
        minutes += problem.minutes[here, place] + problem.per_stop + problem.per_bike * abs(move)
        load, here = load - move, place
        total += problem.savings[place, move + problem.capacity]
        if not 0 <= load <= problem.capacity or total == -np.inf:
            return None
    return total if minutes + problem.minutes[here, 0] <= problem.shift + 1e-8 else None


def brute_force(problem, vans):
    best, stations = {}, range(1, len(problem.minutes))
    allowed = [np.flatnonzero(row > -np.inf) - problem.capacity for row in problem.savings]
    for size in range(len(stations) + 1):
        for places in itertools.permutations(stations, size):
            for moves in itertools.product(*(allowed[place].tolist() for place in places)):
                load = max(itertools.accumulate(moves, initial=0))
                if load <= problem.capacity and (value := van_saves(problem, places, moves, load)):
                    key = frozenset(places), load
                    best[key] = max(best.get(key, 0), value)
    best[frozenset(), 0] = 0
    return max(
        sum(best[key] for key in keys)
        for keys in itertools.combinations_with_replacement(best, vans)
        if sum(len(places) for places, _ in keys) == len(set().union(*(p for p, _ in keys)))
        and sum(load for _, load in keys) <= problem.spare
    )


def check(problem, tours, vans):
    places = [place for tour in tours for place in tour.places]
    assert len(tours) <= vans and len(places) == len(set(places)) and 0 not in places
    assert sum(tour.first_load for tour in tours) <= problem.spare
    assert all(tour.first_load <= problem.capacity for tour in tours)
    assert None not in [van_saves(problem, *tour, tour.first_load) for tour in tours]


@pytest.mark.parametrize("seed", range(18))
def test_tiny_cases_equal_the_optimum_which_the_bound_covers(seed):
    problem = random_problem(seed, 4, 3, 18 + seed, seed % 3 == 0, seed % 4 == 0)
    vans = 1 + seed % 3
    tours, optimum = best_tours(problem, vans, 0, Schedule()), brute_force(problem, vans)
    assert can_enumerate(problem)
    check(problem, tours, vans)
    assert saved(problem, tours) == pytest.approx(optimum, abs=TIES)
    assert optimum - 1e-6 <= bound.upper_bound(problem, vans) <= problem.savings.max(1).sum() + 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_annealing_finds_the_optimum_of_eight_stations(seed, monkeypatch):
    problem, vans = random_problem(seed, 8, 4, 35), 1 + seed % 3
    optimum = saved(problem, best_tours(problem, vans, 0, Schedule()))
    tours = annealed(problem, vans, 0, Schedule())
    assert can_enumerate(problem)
    check(problem, tours, vans)
    assert optimum * 0.99 <= saved(problem, tours) <= optimum + TIES
    # Most journeys now pass through the hub.
    monkeypatch.setattr(bound, "MOST_ARCS", 0)
    assert bound.upper_bound(problem, vans) >= optimum - 1e-6


@pytest.mark.parametrize("seed", range(30))
def test_the_quick_loading_is_within_one_bike_of_the_exact(seed):
    problem = random_problem(seed, 6, 6, 0)
    places, spare = np.arange(1, 7), min(problem.spare, 6)
    driving = problem.minutes[np.append(0, places), np.append(places, 0)].sum() + 12
    problem = problem._replace(shift=driving + seed)
    moves, loads = np.zeros((2, 7), int)
    quick, _ = load_route(
        problem, marginal_savings(problem), places, spare, moves, loads, np.zeros((6, 2))
    )

    def exact(shift):
        return saved(problem, [best_moves(problem._replace(shift=shift), places, spare)])

    assert van_saves(problem, places, moves[:6], loads[0]) == pytest.approx(quick, abs=TIES)
    one_fewer = max(problem.shift - problem.per_bike, driving)
    assert exact(one_fewer) - TIES <= quick <= exact(problem.shift) + TIES


@pytest.mark.parametrize("seed", range(4))
def test_larger_cases_are_feasible_and_repeat(seed):
    problem, vans = random_problem(seed, 40, 8, 60, True, seed % 2), 2 + seed
    tours, again = (best_tours(problem, vans, seed, Schedule(0.02)) for _ in range(2))
    check(problem, tours, vans)
    assert all(np.array_equal(*pair) for pair in zip(tours, again, strict=True))
    assert 0.8 < saved(problem, tours) / bound.upper_bound(problem, vans) <= 1 + 1e-6


def test_no_move_crosses_a_limit_or_goes_further_past_one():
    losses = [np.array([4.0, 2, 1, 2, 4])] * 3
    savings = savings_by_move(losses, np.array([2, 0, 6]), np.array([[1, 3]] * 3), 3)
    no = -np.inf
    assert savings[1:].tolist() == [
        [no, no, -1, 0, -1, no, no],
        [no, no, no, 0, 2, 3, 2],
        [2, 0, 0, 0, no, no, no],
    ]
