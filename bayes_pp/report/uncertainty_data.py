"""A random-effects fit's standard deviations and effects, small enough to send.

A day's mean intensity needs the standard deviation of its logarithm. That depends on the day and
the time, and its covariance matrices would double the page. But it is smooth in time and much alike
from day to day, so a few shapes, weighted by day, give it to within `TOLERANCE`.
"""

from bisect import bisect_left
from functools import lru_cache

import numpy as np

from bayes_pp.report.packing import rounded
from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.model.basis import Basis, make_basis

TOLERANCE = 4e-3
# A standard deviation bends more sharply than the curves do, so its basis has more knots.
SPANS_A_SPAN = 5
MOST_SPANS = 144


def shape_basis(fit: Estimate) -> Basis:
    spans = min(SPANS_A_SPAN * (len(fit.basis.breaks) - 1), MOST_SPANS)
    return make_basis("bspline", spans - 1, fit.basis.interval)


def uncertainty_arrays(fit: Estimate) -> dict[str, np.ndarray]:
    assert fit.uncertainty is not None
    arrays = {}
    for curve in ("intensity", *(["effects"] if fit.effect_labels else [])):
        arrays[f"{curve}SdWeights"], arrays[f"{curve}SdShapes"] = _factors(fit, curve)
    if fit.effect_labels:
        logs, variances = fit.uncertainty.total_effects(fit.basis, fit.curves)
        arrays["effectScores"] = fit.uncertainty.effects.astype(np.float32)
        arrays["effectLog"] = logs.astype(np.float32)
        arrays["effectSd"] = np.sqrt(np.maximum(variances, 0)).astype(np.float32)
    return arrays


def _factors(fit: Estimate, curve: str) -> tuple[np.ndarray, np.ndarray]:
    """Weights (row x shape) and the shapes' coefficients (shape x function)."""
    basis = shape_basis(fit)
    times, values, projection = _least_squares(basis)
    variances = np.atleast_2d(fit.log_curve(curve, times)[1])
    coefficients = np.sqrt(np.maximum(variances, 0)) @ projection
    shapes = np.linalg.eigh(coefficients.T @ coefficients)[1][:, ::-1].T
    weights = coefficients @ shapes.T

    def suffices(rank: int) -> bool:
        return bool(np.abs(weights[:, rank:] @ (shapes[rank:] @ values.T)).max() <= TOLERANCE)

    rank = bisect_left(range(len(shapes)), True, lo=1, key=suffices)
    step = TOLERANCE * np.sqrt(basis.length) / 4
    return rounded(weights[:, :rank], step), rounded(shapes[:rank], 2.0**-13)


@lru_cache(maxsize=8)
def _least_squares(basis: Basis) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    times = basis.grid(2 * len(basis.breaks) - 1)
    values = basis(times)
    return times, values, np.linalg.pinv(values).T
