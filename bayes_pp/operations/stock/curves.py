"""Each station's expected loss by starting stock: the chain's, corrected by its own past days.

The chain has the right variance, but real days need not have its shape. A station that is often
empty or full has trips that keep within its docks, and riders in a group come back together. So the
latest days like the planned one are replayed too, scaled to the forecast. As with a Dirichlet
process prior, the chain then counts for a number of such days, which is found by empirical Bayes:
many where the two agree within the days' own scatter, and few where they do not.
"""

import numpy as np
import pandas as pd

from bayes_pp.demand.grid import BINS
from bayes_pp.events.network import exposure_by_bin
from bayes_pp.operations.forecasting.history import on_days
from bayes_pp.operations.forecasting.joint import JointForecast
from bayes_pp.operations.stock.allocation import levelled
from bayes_pp.operations.stock.chain import Paths, expected_losses, replayed_paths
from bayes_pp.operations.stock.history import Events, History
from bayes_pp.operations.stock.horizon import DAY, Horizon, drawn_rates

# In days. In `scripts/stock_study.py --tune`, 7 gives truer curves and 28 loses fewer trips, both
# by little. Days of under a sixteenth's weight are left out.
HALF_LIFE, HALF_LIVES_KEPT = 14.0, 4


def expected_curves(
    forecast: JointForecast,
    shares: np.ndarray,
    docks: pd.Series,
    first: int,
    horizon: Horizon,
    seed: int,
) -> list[np.ndarray]:
    """For the stations that index `docks`, and the horizon that begins on the forecast's day
    `first`. `shares` are the `paired_shares` of the forecast's demand."""
    sizes = docks.to_numpy(int)
    rates = drawn_rates(forecast, shares, docks.index, first, horizon, seed)
    curves = [loss.mean(axis=1) for loss in expected_losses(rates, sizes)]
    own = forecast.stations.get_indexer(docks.index)
    days, weights = _days_alike(forecast, own, first, horizon)
    if len(days):
        paths = _scaled_paths(forecast, own, sizes, first, horizon, days, weights, seed)
        gap = forecast.past.first + first - forecast.past.origin
        curves = combined(curves, paths, weights, 0.5 ** (gap / HALF_LIFE))
    return [levelled(curve) for curve in curves]


def combined(
    chains: list[np.ndarray], paths: Paths, weights: np.ndarray, freshness: float = 1
) -> list[np.ndarray]:
    """`paths` and `weights` are station x day. A day counts for `freshness` of one."""
    means, moments = [], []
    for row, chain in enumerate(chains):
        losses = Paths(*(each[row] for each in paths)).losses(np.arange(len(chain)))
        means.append(mean := weights[row] @ losses)
        moments.append([np.mean(weights[row] @ (losses - mean) ** 2), np.mean((mean - chain) ** 2)])
    squares = (weights**2).sum(axis=1)
    counts = np.divide(1, squares, out=np.zeros(len(chains)), where=squares > 0)
    several = counts > 1.001
    scatter, distance = np.array(moments)[several].T
    scatter *= counts[several] / (counts[several] - 1)
    # A day's variance over that of the chain's error is the number of days that the chain is worth.
    error = (distance - scatter / counts[several]).sum()
    if error <= 0 or not scatter.any():
        return chains
    trust = freshness * counts / (freshness * counts + scatter.sum() / error)
    return [chain + t * (mean - chain) for chain, mean, t in zip(chains, means, trust, strict=True)]


def _days_alike(
    forecast: JointForecast, own: np.ndarray, first: int, horizon: Horizon
) -> tuple[np.ndarray, np.ndarray]:
    """The past days on which such a horizon began, and each station's weights on them."""
    past, later = forecast.past, np.arange(horizon.n_days)
    oldest = past.origin - min(int(HALF_LIFE * HALF_LIVES_KEPT), len(past.open))
    days = np.arange(oldest, past.origin - horizon.n_days + 1)[:, None] + later
    # The small hours of a following day do not decide what type of horizon it is.
    hours = np.diff(
        np.clip(DAY * np.arange(horizon.n_days + 1), horizon.at, horizon.at + horizon.hours)
    )
    alike = past.day_types[days] == past.day_types[past.first + first + later]
    days = days[(alike | (hours < hours.max() / 3)).all(axis=1)]
    weights = past.open[days - past.origin][..., own].all(axis=1).T * 0.5 ** (
        (past.origin - days[:, 0]) / HALF_LIFE
    )
    used = weights.any(axis=0)
    return days[used, 0], weights[:, used] / np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)


def _scaled_paths(
    forecast: JointForecast,
    own: np.ndarray,
    docks: np.ndarray,
    first: int,
    horizon: Horizon,
    days: np.ndarray,
    weights: np.ndarray,
    seed: int,
) -> Paths:
    """Station x day."""
    events = forecast.past.events
    rows, history = events.stations.index.get_indexer(forecast.stations[own]), History(events)
    rates = [forecast.expected(first + later)[:, own] for later in range(horizon.n_days)]
    missed = _missed(history, rows, days, np.concatenate(rates, axis=2), seed)
    found = [
        history.within(rows, day, horizon, more) for day, more in zip(days, missed, strict=True)
    ]
    owners = np.concatenate([each.owners + n * len(rows) for n, each in enumerate(found)])
    moves, shape = np.concatenate([each.moves for each in found]), (len(days), len(rows))
    volumes = np.bincount(owners, minlength=weights.size).reshape(shape).T
    ranges = _ranges(owners, moves, weights.size).reshape(shape).T
    levels = (horizon.cut(rates).sum(axis=(0, 2)) + 1) / ((weights * volumes).sum(axis=1) + 1)
    scales = np.tile(levels ** elasticity(volumes, ranges, weights), len(days))
    paths = replayed_paths(owners, moves * scales[owners], np.tile(docks, len(days)))
    return Paths(*(each.reshape(shape).T for each in paths))


def elasticity(volumes: np.ndarray, ranges: np.ndarray, weights: np.ndarray) -> float:
    """The power of a day's events with which its stock's range grows, by a regression within
    stations. It is a half for a random walk, and one for a steady drift."""
    x, y = (
        each - (weights * each).sum(axis=1, keepdims=True) for each in np.log1p([volumes, ranges])
    )
    # Errors in the logs cost trips in proportion to the range.
    weights = weights * (weights * ranges).sum(axis=1, keepdims=True) ** 2
    spread = (weights * x * x).sum()
    return float(np.clip((weights * x * y).sum() / spread, 0, 1)) if spread > 1e-9 else 1.0


def _ranges(owners: np.ndarray, moves: np.ndarray, n: int) -> np.ndarray:
    """How far apart the highest and the lowest stock of each path would be, with no limits."""
    firsts, ranges = np.flatnonzero(np.diff(owners, prepend=-1)), np.zeros(n)
    if len(firsts):
        stocks = np.cumsum(moves)
        starts = stocks[firsts] - moves[firsts]
        highest = np.maximum(np.maximum.reduceat(stocks, firsts), starts)
        ranges[owners[firsts]] = highest - np.minimum(np.minimum.reduceat(stocks, firsts), starts)
    return ranges


def _missed(
    history: History, rows: np.ndarray, days: np.ndarray, rates: np.ndarray, seed: int
) -> list[list[Events]]:
    """With a status log, the riders whom each day turned away, drawn at the forecast's `rates`."""
    found: list[list[Events]] = [[] for _ in days]
    rng, n_days = np.random.default_rng(seed), rates.shape[2] // BINS
    for kind, events in enumerate(history.kinds):
        if events.availability is None:
            continue
        exposure = exposure_by_bin(on_days(events, events.days[days[0] : days[-1] + n_days]), BINS)
        assert exposure is not None
        for day, more in zip(days - days[0], found, strict=True):
            unseen = 1 - exposure[rows, day : day + n_days].reshape(len(rows), -1)
            counts = rng.poisson(rates[kind] * np.maximum(unseen, 0)).ravel()
            owners, bins = np.divmod(np.repeat(np.arange(counts.size), counts), n_days * BINS)
            times = (bins + rng.random(len(bins))) * DAY / BINS
            more.append(Events(owners, times, np.full(len(bins), 2 * kind - 1)))
    return found
