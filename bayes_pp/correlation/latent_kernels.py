"""For many pairs of stations, the weekly sums behind the correlation of their true scores.

A pair has three moments: its covariance, and each side's variance without its noise.
"""

import numpy as np

from bayes_pp.compiled import kernel

# Power iterations for a pair's directions. They stop short only where directions nearly tie, and
# there either will do.
ITERATIONS = 20
# The two sides of the pair that each moment multiplies.
SIDES = ((0, 1), (0, 0), (1, 1))

_compiled = kernel("contract", "reassoc", nogil=True, error_model="numpy")


@_compiled
def weekly_sums(
    stations: tuple[np.ndarray, np.ndarray, np.ndarray],
    level: np.ndarray,
    metrics: np.ndarray,
    ranks: np.ndarray,
    weeks: np.ndarray,
    pairs: np.ndarray,
    sums: np.ndarray,
    days: np.ndarray,
) -> None:
    """Project each pair on the directions in which it correlates most, and sum by week.

    `stations` holds the scores (station x day x component), whether each day is present, and the
    noise of one day (station x week x component x component). `metrics` is the inverse of the
    covariance that directions are chosen under: station x fold x component x component. Weeks are
    dealt to the folds in turn, and the last fold stands for all weeks.

    `sums` receives the log-intensities' moments, as (directions from the other folds, from all
    weeks) x moment x pair x week. `days` receives the shared days: pair x week.
    """
    width, folds, n_weeks = level.shape[2], metrics.shape[1] - 1, days.shape[1]
    cross, weekly = np.empty((folds + 1, width, width)), np.empty((3, width, width, n_weeks))
    directions, totals = np.empty((folds + 1, 2, width)), np.empty(3)
    for pair in range(len(pairs)):
        ends = pairs[pair, 0], pairs[pair, 1]
        sizes = ranks[ends[0]], ranks[ends[1]]
        _moments(stations, ends, sizes, weeks, weekly, days[pair])
        cross[:] = 0.0
        for i in range(sizes[0]):
            for j in range(sizes[1]):
                for w in range(n_weeks):
                    cross[folds, i, j] += weekly[0, i, j, w]
                    cross[w % folds, i, j] -= weekly[0, i, j, w]
                for fold in range(folds):
                    cross[fold, i, j] += cross[folds, i, j]
        for fold in range(folds + 1):
            inverses = metrics[ends[0], fold], metrics[ends[1], fold]
            _directions(cross[fold], inverses, sizes, directions[fold])

        totals[:] = 0.0  # the moments of the day's total, as a share of its mean
        for moment, (x, y) in enumerate(SIDES):
            for i in range(sizes[x]):
                for j in range(sizes[y]):
                    weight = level[ends[x], 0, i] * level[ends[y], 0, j]
                    totals[moment] += weight * weekly[moment, i, j].sum()
        totals /= max(days[pair].sum(), 1.0)
        totals[1], totals[2] = max(totals[1], 0.0), max(totals[2], 0.0)
        totals[0] = max(totals[0], np.expm1(-np.sqrt(np.log1p(totals[1]) * np.log1p(totals[2]))))

        # Where log-normal intensities have the relative covariance g, their logarithms have
        # log(1 + g). That is replaced by its tangent at the totals' g.
        for moment, (x, y) in enumerate(SIDES):
            slope = 1 / (1 + totals[moment])
            intercept = np.log1p(totals[moment]) - slope * totals[moment]
            for fold in range(folds + 1):
                kind, first, step = (1, 0, 1) if fold == folds else (0, fold, folds)
                for i in range(sizes[x]):
                    for j in range(sizes[y]):
                        weight = directions[fold, x, i] * directions[fold, y, j]
                        daily = intercept * level[ends[x], 1, i] * level[ends[y], 1, j]
                        for w in range(first, n_weeks, step):
                            value = slope * weekly[moment, i, j, w] + daily * days[pair, w]
                            sums[kind, moment, pair, w] += weight * value


@_compiled
def _moments(
    stations: tuple[np.ndarray, np.ndarray, np.ndarray],
    ends: tuple[int, int],
    sizes: tuple[int, int],
    weeks: np.ndarray,
    weekly: np.ndarray,
    days: np.ndarray,
) -> None:
    """Fill in moment x component x component x week, about the means of the shared days."""
    scores, present, noise = stations
    shared = np.flatnonzero(present[ends[0]] & present[ends[1]])
    centred = np.empty((2, max(sizes), len(shared)))
    for d in shared:
        days[weeks[d]] += 1
    for side in range(2):
        for i in range(sizes[side]):
            for at, d in enumerate(shared):
                centred[side, i, at] = scores[ends[side], d, i]
            centred[side, i] -= centred[side, i].sum() / max(len(shared), 1)
    for moment, (x, y) in enumerate(SIDES):
        for i in range(sizes[x]):
            for j in range(sizes[y]):
                for w in range(len(days)):
                    weekly[moment, i, j, w] = -days[w] * noise[ends[x], w, i, j] if x == y else 0.0
                for at, d in enumerate(shared):
                    weekly[moment, i, j, weeks[d]] += centred[x, i, at] * centred[y, j, at]


@_compiled
def _directions(
    cross: np.ndarray,
    inverses: tuple[np.ndarray, np.ndarray],
    sizes: tuple[int, int],
    out: np.ndarray,
) -> None:
    """The first canonical directions, given the inverses of the two sides' covariances."""
    start, largest, work = 0, 0.0, np.empty(max(sizes))
    for i in range(sizes[0]):
        for j in range(sizes[1]):
            size = cross[i, j] ** 2 * inverses[0][i, i] * inverses[1][j, j]
            if size > largest:
                start, largest = j, size
    for j in range(sizes[1]):
        out[1, j] = j == start
    for step in range(2 * ITERATIONS if min(sizes) > 1 else 3):
        side = step % 2
        inverse, own, other = inverses[side], sizes[side], sizes[1 - side]
        for i in range(own):
            work[i] = 0.0
            for j in range(other):
                work[i] += (cross[j, i] if side else cross[i, j]) * out[1 - side, j]
        size = 1e-300
        for i in range(own):
            out[side, i] = 0.0
            for k in range(own):
                out[side, i] += inverse[i, k] * work[k]
            size += out[side, i] * work[i]
        scale = 1 / np.sqrt(size)
        for i in range(own):
            out[side, i] *= scale
