"""From a sample's first canonical correlation back to the true one.

The sample value is a maximum over many directions, so it is too high. Its distribution, when one
true correlation is not zero, depends only on that correlation, the two ranks and the number of
independent days. It is simulated on a grid, and inverted.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from bayes_pp.correlation.bootstrap import COVERAGE

# True correlations on Fisher's scale, closest together where the bias changes fastest.
TRUE_Z = np.concatenate([np.arange(0, 0.4, 0.04), [0.4, 0.5, 0.6, 0.75, 1.0, 1.5, 3.0, 8.0]])
# These leave an error of 3% of a standard deviation in each simulated mean.
DRAWS = 1000
# Each simulated number of days has this many times the spare days of the one before.
FEWEST_SPARE_DAYS, STEP = 2.0, 1.6
PAIRS_AT_ONCE = 50_000


def corrected_correlations(
    rho: np.ndarray, smaller: np.ndarray, larger: np.ndarray, days: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """The true correlations for which each `rho` is typical, high and low: 3 x pair.

    `smaller` and `larger` are the ranks, `days` the effective number of independent days, and
    `spread` multiplies the variance. The last two rows are a confidence interval.
    """
    found = np.full((3, len(rho)), np.nan)
    known = np.flatnonzero(np.isfinite(rho + days + spread))
    spare = np.maximum(days - smaller - larger - 1, FEWEST_SPARE_DAYS)[known]
    step, fraction = np.divmod(np.log(spare / FEWEST_SPARE_DAYS) / np.log(STEP), 1)
    shape = (larger.max(initial=0) + 1,) * 2 + (int(step.max(initial=0)) + 1,)
    keys = np.ravel_multi_index((smaller[known], larger[known], step.astype(int)), shape)
    for key in np.unique(keys):
        p, q, below = map(int, np.unravel_index(key, shape))
        low, high = _moments(p, q, below), _moments(p, q, below + 1)
        members = np.flatnonzero(keys == key)
        for part in np.array_split(members, -(-len(members) // PAIRS_AT_ONCE)):
            pairs = known[part]
            mean, sd = low[:, None] + fraction[part, None] * (high - low)[:, None]
            observed = np.arctanh(np.minimum(rho[pairs], 1 - 1e-6))
            found[:, pairs] = _invert(observed, mean, sd * np.sqrt(spread[pairs, None]))
    return found


def _invert(observed: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """`mean` and `sd` are pair x TRUE_Z."""
    # Near zero all of the error is spent on the upper tail, so that no interval is empty.
    apart = np.linspace(0, ndtri((1 + COVERAGE) / 2), 20)
    lower_tail = np.maximum((1 - COVERAGE) / 2 * (apart / apart[-1]) ** 2, 1e-12)
    above, below = (
        np.interp((mean - mean[:, :1]) / sd, apart, -ndtri(tail))
        for tail in (1 - COVERAGE - lower_tail, lower_tail)
    )
    curves = mean, mean + above * sd, mean - below * sd
    return np.tanh([_crossing(curve, observed) for curve in curves])


def _crossing(curves: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Where along TRUE_Z each row of `curves` first reaches its `observed` value."""
    curves, rows = np.maximum.accumulate(curves, axis=1), np.arange(len(curves))
    right = np.clip((curves < observed[:, None]).sum(axis=1), 1, len(TRUE_Z) - 1)
    low, high = curves[rows, right - 1], curves[rows, right]
    share = np.clip((observed - low) / np.maximum(high - low, 1e-12), 0, 1)
    return np.asarray(TRUE_Z[right - 1] + share * np.diff(TRUE_Z)[right - 1])


@cache
def _moments(p: int, q: int, step: int) -> np.ndarray:
    """The mean and standard deviation of the sample value's Fisher z: 2 x TRUE_Z.

    It regresses `p` scores on `q`, drawing the explained and the residual sums of squares.
    """
    rng, freedom = np.random.default_rng(0), p + q + FEWEST_SPARE_DAYS * STEP**step
    explained = np.tile(rng.standard_normal((DRAWS, p, q)), (len(TRUE_Z), 1, 1, 1))
    # Noise of both signs, so that chance gives the mean no slope at a true correlation of zero.
    explained[:, DRAWS // 2 :] = -explained[:, : DRAWS // 2]
    half = DRAWS // 2
    length = np.tile(np.sqrt(rng.chisquare(freedom, half)), 2)
    explained[:, :, 0, 0] += np.sinh(TRUE_Z)[:, None] * length
    # Bartlett's decomposition of the residual Wishart matrix.
    root = np.tril(rng.standard_normal((half, p, p)), -1)
    root[:, range(p), range(p)] = np.sqrt(rng.chisquare(freedom - q - np.arange(p), (half, p)))
    ratio = np.tile(np.linalg.inv(root), (2, 1, 1)) @ explained
    z = np.arcsinh(np.sqrt(np.linalg.eigvalsh(ratio @ ratio.mT)[..., -1]))
    return np.stack([z.mean(axis=1), z.std(axis=1)])
