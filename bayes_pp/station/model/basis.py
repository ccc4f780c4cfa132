"""Function bases, orthonormal and with a diagonal roughness matrix.

In these coordinates the paper's Gram matrix J is the identity and its Omega is
``diag(roughness)``. The first function is the constant. Saved coefficients depend on the order
and signs chosen here, so neither may change.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.linalg import eigh, null_space

from bayes_pp.errors import BayesPPError

DEGREE = 3
# A function's sign is that of its first B-spline coefficient above this share of the largest.
# The share is not tuned. It is not round because symmetry can put a coefficient at exactly a half
# or all of the largest, where rounding would pick the sign.
LEADING_SHARE = 0.61
Functions = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Basis:
    """Orthonormal functions on an interval, smoothest first."""

    functions: Functions
    roughness: np.ndarray
    breaks: np.ndarray
    nodes_per_span: int
    tied: bool = True  # whether every function is equal at the interval's two ends

    @property
    def interval(self) -> tuple[float, float]:
        return float(self.breaks[0]), float(self.breaks[-1])

    @property
    def length(self) -> float:
        return float(self.breaks[-1] - self.breaks[0])

    @property
    def size(self) -> int:
        return len(self.roughness)

    def __call__(self, t: ArrayLike) -> np.ndarray:
        """Every function at the times `t`: time x function."""
        times = np.atleast_1d(np.asarray(t, dtype=float))
        start, end = self.interval
        if times.ndim != 1 or not ((times >= start) & (times <= end)).all():
            raise BayesPPError(
                f"Times must be a number or a flat list within [{start:g}, {end:g}]."
            )
        return self.functions(times)

    def window(self, start: float | None, end: float | None) -> tuple[float, float]:
        """Part of the interval, checked. An end that is not given is the interval's."""
        low, high = self.interval
        start, end = low if start is None else start, high if end is None else end
        if not low <= start < end <= high:
            raise BayesPPError(
                f"The window is {start:g} to {end:g}. "
                f"Give a start before the end, both within [{low:g}, {high:g}]."
            )
        return start, end

    def quadrature(self, start: float | None, end: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights for an integral over a `window`."""
        start, end = self.window(start, end)
        inside = self.breaks[(self.breaks > start) & (self.breaks < end)]
        return gauss_legendre(np.concatenate([[start], inside, [end]]), self.nodes_per_span)

    @cached_property
    def weights(self) -> np.ndarray:
        """Quadrature weights for the whole interval."""
        return self.quadrature(*self.interval)[1]

    @cached_property
    def at_nodes(self) -> np.ndarray:
        """Every function at the nodes that go with `weights`: node x function."""
        return np.ascontiguousarray(self(self.quadrature(*self.interval)[0]))

    def rates(self, coefficients: np.ndarray) -> np.ndarray:
        """Intensity times quadrature weight at each node. The last axis sums to its integral."""
        with np.errstate(over="ignore"):
            return np.exp(coefficients @ self.at_nodes.T) * self.weights

    def constant(self, value: float) -> np.ndarray:
        """The coefficients of a constant function."""
        return np.eye(self.size)[0] * value * np.sqrt(self.length)

    def grid(self, points: int = 241) -> np.ndarray:
        return np.linspace(*self.interval, points)


def gauss_legendre(breaks: np.ndarray, nodes_per_span: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = _unit_rule(nodes_per_span)
    half = np.diff(breaks)[:, None] / 2
    return (breaks[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


_unit_rule = lru_cache(np.polynomial.legendre.leggauss)


def _spline(breaks: np.ndarray, matched: int) -> Basis:
    """`matched` counts the conditions that tie the two ends: the value, then derivatives."""
    start, end = breaks[[0, -1]]
    knots = np.concatenate([[start] * DEGREE, breaks, [end] * DEGREE])
    identity = np.eye(len(knots) - DEGREE - 1)
    raw = BSpline(knots, identity, DEGREE)
    # Six nodes integrate products of cubics exactly.
    nodes, weights = gauss_legendre(breaks, 6)
    gram, omega = ((raw(nodes, nu).T * weights) @ raw(nodes, nu) for nu in (0, 2))
    span = breaks[1] - start
    ends = [(raw(start, nu) - raw(end, nu)) * span**nu for nu in range(matched)]

    # Even and odd functions can tie in roughness. Solving for them apart keeps the rotation
    # the same on every machine.
    values, vectors = [], []
    for parity in (1, -1):
        allowed = null_space(np.vstack([*ends, identity - parity * identity[::-1]]), rcond=1e-9)
        if allowed.size:
            value, vector = eigh(allowed.T @ omega @ allowed, allowed.T @ gram @ allowed)
            values.append(value)
            vectors.append(allowed @ vector)
    roughness, columns = np.concatenate(values), np.hstack(vectors)
    # The constant has no roughness, nor has the straight line if the ends are free.
    roughness[[0] if matched else [0, len(values[0])]] = 0.0
    tie_break = np.where(np.arange(len(roughness)) < len(values[0]), 1.0, 1.0 + 1e-6)
    order = np.argsort(roughness * tie_break, kind="stable")
    columns = columns[:, order]
    leading = (np.abs(columns) > LEADING_SHARE * np.abs(columns).max(axis=0)).argmax(axis=0)
    columns *= np.sign(columns[leading, np.arange(len(order))])
    columns[:, 0] = 1 / np.sqrt(end - start)
    return Basis(BSpline(knots, columns, DEGREE), roughness[order], breaks, 6, tied=matched > 0)


def _waves(start: float, length: float, frequencies: np.ndarray, t: np.ndarray) -> np.ndarray:
    angles = np.outer(t - start, frequencies)
    values = np.where(np.arange(len(frequencies)) % 2, np.sin(angles), np.cos(angles))
    return values * np.sqrt(np.where(frequencies > 0, 2, 1) / length)


def _fourier(breaks: np.ndarray) -> Basis:
    """As many harmonics as make it about the size of the B-spline basis on these knots."""
    start, length = breaks[0], breaks[-1] - breaks[0]
    harmonics = np.arange(1, 2 * (len(breaks) // 2) + 2) // 2
    frequencies = 2 * np.pi * harmonics / length
    return Basis(partial(_waves, start, length, frequencies), frequencies**4, breaks, 10)


BUILDERS: dict[str, Callable[[np.ndarray], Basis]] = {
    "bspline": partial(_spline, matched=1),
    "periodic": partial(_spline, matched=3),
    "fourier": _fourier,
    "free": partial(_spline, matched=0),
}


@lru_cache(maxsize=64)
def make_basis(kind: str, n_knots: int, interval: tuple[float, float]) -> Basis:
    """The basis with `n_knots` equally spaced knots inside `interval`."""
    return BUILDERS[kind](np.linspace(*interval, n_knots + 2))
