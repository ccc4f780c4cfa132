"""Moves keep every rule, on random stations, whether bikes are plenty or short."""

import numpy as np
import pytest

from bayes_pp.operations.stock.allocation import Allowed, levelled, losses_at, targets_and_ranges
from bayes_pp.operations.stock.chain import expected_losses
from bayes_pp.operations.stock.moves import reachable_stocks


def moved(losses, allowed, bikes, available, tolerance=0.25):
    best = targets_and_ranges(losses, None, allowed, tolerance)
    return reachable_stocks(losses, best, allowed, bikes, available, tolerance)


@pytest.mark.parametrize("seed", range(6))
def test_moves_keep_the_rules(seed):
    rng = np.random.default_rng(seed)
    docks = rng.integers(1, 14, 7)
    rates = rng.gamma(0.3, 4, (1, 2, 7, 3))
    losses = [levelled(loss[:, 0]) for loss in expected_losses(rates, docks)]
    for _ in range(100):
        allowed = Allowed.of(docks, *rng.integers(3, size=2) * rng.integers(2))
        bikes = rng.integers(0, docks + 2)
        change = rng.choice([0, 0, 3, 50, -4])
        if (available := bikes.sum() + change) < allowed.least.sum():
            continue
        (target, lower, upper), moves = moved(losses, allowed, bikes, available)
        after = bikes + moves
        assert max(after.sum(), target.sum()) <= available
        assert ((allowed.least <= after) & (after <= allowed.most)).all()
        assert ((lower <= target) & (target <= upper)).all()
        np.testing.assert_array_equal(moves == 0, (lower <= bikes) & (bikes <= upper))
        np.testing.assert_array_equal(after[moves != 0], target[moves != 0])
        if change >= 0 and ((allowed.least <= bikes) & (bikes <= allowed.most)).all():
            assert losses_at(losses, after).sum() <= losses_at(losses, bikes).sum() + 1e-6


def test_an_idle_station_lends_just_the_bikes_that_are_needed():
    losses = [np.maximum(20 - np.arange(31.0), 0), np.zeros(61), np.zeros(11)]
    stocks, moves = moved(losses, Allowed.of(np.array([30, 60, 10])), np.array([0, 50, 5]), 55)
    assert moves.tolist() == [20, -20, 0] and stocks.upper.tolist() == [30, 30, 10]
