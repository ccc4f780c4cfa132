"""The descent against a search of every allocation of docks and bikes."""

import itertools

import numpy as np
import pytest

from bayes_pp.operations.docks.descent import Allocation


def replayed(days, docks):
    """The average day's loss, by starting stock."""
    lost = np.zeros(docks + 1)
    for day in days:
        stock = np.arange(docks + 1)
        for move in day:
            lost += (stock + move < 0) | (stock + move > docks)
            stock = np.clip(stock + move, 0, docks)
    return lost / len(days)


@pytest.mark.parametrize("seed", range(40))
def test_every_step_is_the_best_plan_for_that_many_docks(seed):
    rng = np.random.default_rng(seed)
    docks, add, most = rng.integers(1, 6, 4), int(rng.integers(3)), 5 + seed % 3
    least, fleet = 1 + (seed % 4 == 0), int(rng.integers(docks.sum() + 1))
    docks[0] += 3 * (seed % 5 == 0)  # perhaps beyond its bound
    days = [np.where(rng.random((7, rng.integers(2, 16))) < rng.random(), 1, -1) for _ in docks]
    curves = [[replayed(own, size) for size in range(10)] for own in days]

    def least_lost(added, moved):
        totals = [np.inf]
        for sizes in itertools.product(range(least, most + 1), repeat=4):
            if sum(sizes) == docks.sum() + added and np.maximum(docks - sizes, 0).sum() <= moved:
                lost = sum(np.ix_(*(own[size] for own, size in zip(curves, sizes, strict=True))))
                totals.append(lost[np.indices(lost.shape).sum(axis=0) <= fleet].min())
        return min(totals)

    def losses(rows, sizes):
        return [curves[row][size] for row, size in zip(rows, sizes, strict=True)]

    add = max(min(add, 4 * most - docks.sum()), 0)
    plan = Allocation(losses, docks, fleet, np.array([[least] * 4, [most] * 4]))
    for added, moved in [(n + 1, 0) for n in range(add)] + [(add, n + 1) for n in range(6)]:
        plan.move() if moved else plan.add()
        assert plan.docks.sum() == docks.sum() + added and plan.bikes.sum() <= fleet
        if (optimum := least_lost(added, moved)) < np.inf:
            assert plan.lost.sum() == pytest.approx(optimum)
            assert least <= plan.docks.min() <= plan.docks.max() <= most
