"""Credible bands and peaks, from draws of curves. Draws run along the first axis."""

import numpy as np


def tails(level: float) -> list[float]:
    return [(1 - level) / 2, 0.5, (1 + level) / 2]


def band(curves: np.ndarray, level: float, simultaneous: bool) -> np.ndarray:
    """Lower, median and upper rows, from draw x time.

    The simultaneous band stretches the pointwise one about the median, by the least factor with
    which `level` of the draws lie inside it at every time.
    """
    by_time = np.sort(curves.T.copy(), axis=1)
    limits = np.quantile(by_time, tails(level), axis=1)
    if not simultaneous:
        return limits
    lower, median, upper = limits
    gaps = curves - median
    reach = np.maximum(np.where(gaps > 0, upper - median, median - lower), np.finfo(float).eps)
    factor = np.quantile((np.abs(gaps) / reach).max(axis=1), level, method="higher")
    return median + max(factor, 1.0) * (limits - median)


def peaks(times: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """Where each curve is highest: the top of a parabola through the even grid's best three."""
    best = curves.argmax(axis=-1)
    middle = np.clip(best, 1, len(times) - 2)
    left, top, right = (
        np.take_along_axis(curves, middle[..., None] + step, axis=-1)[..., 0] for step in (-1, 0, 1)
    )
    bend = np.maximum(2 * top - left - right, np.finfo(float).tiny)
    shift = np.where(best == middle, right - left, 0.0) / (2 * bend)
    return np.asarray(times[best] + shift * (times[1] - times[0]))


def circular_limits(times: np.ndarray, interval: tuple[float, float], level: float) -> np.ndarray:
    """Limits for times on a circle, cut at their widest gap. Past the end, lower exceeds upper."""
    start, length = interval[0], interval[1] - interval[0]
    ordered = np.sort(times, axis=None)
    first = ordered[np.diff(ordered, prepend=ordered[-1] - length).argmax()]
    limits = np.quantile(np.where(ordered < first, ordered + length, ordered), tails(level))
    return np.where(limits > start + length, limits - length, limits)
