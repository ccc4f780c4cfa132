import itertools

import numpy as np
import pytest
from scipy import linalg, stats

from bayes_pp.operations.stock.allocation import best_stocks, even_stocks, losses_at, stocks_within
from bayes_pp.operations.stock.chain import expected_losses, replayed_losses
from bayes_pp.operations.stock.horizon import Horizon


def curves(rates, docks):
    """From kind x station x bin."""
    return [loss[:, 0] for loss in expected_losses(rates[None], np.array(docks))]


def lost_from(stock, moves, docks):
    lost = 0
    for move in moves:
        if 0 <= stock + move <= docks:
            stock += move
        else:
            lost += 1
    return lost


@pytest.mark.parametrize("scale", [0.01, 0.05, 0.3, 3, 30])
def test_the_chain_agrees_with_the_matrix_exponential(scale):
    docks = [1, 7, 7, 20]
    rates = np.random.default_rng(0).gamma(1, scale, (2, len(docks), 48))
    for size, own, found in zip(docks, rates.swapaxes(0, 1), curves(rates, docks), strict=True):
        exact = np.append(np.zeros(size + 1), 1)
        for out, back in own.T[::-1]:
            generator = np.zeros((size + 2, size + 2))
            moves = out * np.eye(size + 1, k=-1) + back * np.eye(size + 1, k=1)
            generator[:-1, :-1] = moves - np.diag(moves.sum(axis=1))
            generator[0, -1], generator[size, -1] = out, back
            exact = linalg.expm(generator) @ exact
        np.testing.assert_allclose(found, exact[:-1], rtol=2e-3, atol=5e-3)
        assert np.diff(found, 2).min(initial=0) > -1e-3


def test_the_chain_agrees_with_simulated_days():
    rng, days, docks = np.random.default_rng(1), 3000, 6
    rates = np.array([[[3.0, 2, 0.5, 0]], [[0.5, 0, 2, 5]]])
    lost = np.empty((days, docks + 1))
    for day, counts in enumerate(rng.poisson(rates[:, 0].T, (days, 4, 2))):
        moves = np.concatenate([rng.permutation(np.repeat([-1, 1], each)) for each in counts])
        lost[day] = [lost_from(stock, moves.tolist(), docks) for stock in range(docks + 1)]
    errors = (curves(rates, [docks])[0] - lost.mean(axis=0)) / stats.sem(lost)
    assert np.abs(errors).max() < 4


def test_with_checkouts_alone_the_loss_is_a_poisson_counts_excess():
    rates = np.stack([np.full((1, 96), 0.1), np.zeros((1, 96))])
    exact = [stats.poisson(9.6).expect(lambda n, s=s: n - s, lb=s) for s in range(16)]
    np.testing.assert_allclose(curves(rates, [15])[0], exact, rtol=2e-3, atol=5e-3)


def test_each_draw_goes_through_the_chain_on_its_own():
    rates = np.random.default_rng(0).gamma(1, 0.5, (3, 2, 2, 20))
    together = expected_losses(rates, np.array([9, 4]))
    for draw, own in enumerate(rates):
        for both, alone in zip(together, curves(own, [9, 4]), strict=True):
            np.testing.assert_allclose(both[:, draw], alone, atol=5e-3)


def test_the_replay_counts_what_a_loop_counts():
    rng, docks = np.random.default_rng(0), np.array([3, 1, 8, 5])
    rows = np.repeat(np.arange(4), [40, 9, 70, 0])
    moves = rng.choice([-1, 1], len(rows))
    for row, found in enumerate(replayed_losses(rows, moves, docks)):
        size = docks[row]
        assert found.tolist() == [lost_from(s, moves[rows == row], size) for s in range(size + 1)]


@pytest.mark.parametrize("seed", range(5))
def test_the_fleet_is_dealt_as_well_as_by_brute_force(seed):
    docks = [3, 5, 2, 4]
    losses = curves(np.random.default_rng(seed).gamma(0.5, 1.5, (2, 4, 6)), docks)
    every = np.array(list(itertools.product(*(range(size + 1) for size in docks))))
    totals = sum(loss[stocks] for loss, stocks in zip(losses, every.T, strict=True))
    for fleet in range(sum(docks) + 3):
        stocks = best_stocks(losses, fleet)
        assert stocks.sum() <= fleet
        least = totals[every.sum(axis=1) <= fleet].min()
        assert losses_at(losses, stocks).sum() == pytest.approx(least, abs=1e-5)


def test_ties_ranges_and_even_shares():
    assert best_stocks(curves(np.zeros((2, 1, 4)), [11])).tolist() == [0]
    assert stocks_within([np.array([3, 1.2, 1, 1.1, 2])], np.array([1.25])).tolist() == [[1], [3]]
    assert even_stocks(np.array([10, 21, 30])).tolist() == [5, 10, 15]
    assert even_stocks(np.array([10, 20, 30]), 12).tolist() == [2, 4, 6]


def test_a_horizon_takes_parts_of_bins_and_crosses_midnight():
    horizon = Horizon(23.6, 0.7)
    cut = horizon.cut([np.ones(96), np.full(96, 10.0)])
    np.testing.assert_allclose(cut, [0.6, 1, 10, 2], rtol=1e-6)
    assert [Horizon(*each).n_days for each in [(0, 24), (5.1, 18.9), (5, 24), (23, 26)]] == [
        1,
        1,
        2,
        3,
    ]
