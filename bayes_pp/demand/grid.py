"""The day's time grid, and the splines on it. Times here are shares of the day, from 0 to 1.

An "hour" is a twenty-fourth of the events' interval, whatever its unit.
"""

from functools import cache

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.linalg import block_diag, null_space

HOURS, QUARTERS = 24, 4
BINS = HOURS * QUARTERS
MIDPOINTS = (np.arange(BINS) + 0.5) / BINS
EDGES = np.arange(BINS + 1) / BINS
# A knot an hour. With more, a file whose times are rounded to the hour would leave ripples.
SPANS = 24
# The ends are not tied: a Saturday starts with Friday's night out, and a Sunday ends quietly.
_KNOTS = np.arange(-3, SPANS + 4) / SPANS
_CENTRES = _KNOTS[2:-2]
_CONTRASTS = null_space(
    BSpline(_KNOTS, np.eye(len(_CENTRES)), 3)(MIDPOINTS).mean(axis=0, keepdims=True)
)
SHAPE_SIZE = _CONTRASTS.shape[1]


def position(shares: np.ndarray, cells: int) -> np.ndarray:
    """Which of `cells` equal parts of the day holds each time. The last is closed."""
    # The nudge keeps 8:15, which is not exact in binary, out of the bin before.
    return np.minimum((shares * cells + 1e-9).astype(np.int64), cells - 1)


def profile_basis(shares: np.ndarray, n_day_types: int) -> np.ndarray:
    """Day type x time x coefficient. The day types' levels come first, and then their shapes,
    which are cubic splines that average zero over the day."""
    shapes = BSpline(_KNOTS, _CONTRASTS, 3)(shares)
    levels = np.repeat(np.eye(n_day_types), len(shares), axis=0)
    columns = np.hstack([levels, block_diag(*[shapes] * n_day_types)])
    return columns.reshape(n_day_types, len(shares), -1)


@cache
def basis_at_bins(n_day_types: int) -> np.ndarray:
    """`profile_basis` at the bins' midpoints: (day type, bin) x coefficient."""
    return profile_basis(MIDPOINTS, n_day_types).reshape(n_day_types * BINS, -1)


class Interpolation:
    """Carries logs from evenly spaced `knots` to other times, along the last axis.

    It is a cubic spline that may not stray far from the two nearest values. Where nearly all of a
    station's events fall in one bin, a free one would invent events between the knots.
    """

    def __init__(self, knots: np.ndarray, shares: np.ndarray) -> None:
        self.weights = CubicSpline(knots, np.eye(len(knots)))(shares).T
        self.after = np.clip(np.searchsorted(knots, shares), 1, len(knots) - 1)

    def __call__(self, logs: np.ndarray) -> np.ndarray:
        pair = logs[..., self.after - 1], logs[..., self.after]
        return np.clip(logs @ self.weights, np.minimum(*pair) - 0.5, np.maximum(*pair) + 0.5)


def shape_covariance(hours: float) -> np.ndarray:
    """Of a shape's coefficients, under a Matern 3/2 process with unit variance and this range."""
    distance = np.sqrt(3) * np.abs(_CENTRES[:, None] - _CENTRES) * HOURS / hours
    return _CONTRASTS.T @ ((1 + distance) * np.exp(-distance)) @ _CONTRASTS
