"""A step function of time as an exposure at each quadrature node.

Reading the function at the nodes would miss a short spell, or count it for the node's whole
weight. Instead a node's weight becomes the integral of the function times the node's interpolating
function (product integration). Lagrange polynomials keep the rule's accuracy, but give negative
weights beside a long spell, and the likelihood would then have no maximum. So they are blended
with as much of the piecewise linear interpolant as keeps every weight at zero or above.
"""

from functools import cache

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from bayes_pp.events.exposure import Exposure
from bayes_pp.station.model.basis import Basis


def exposure_at_nodes(exposure: Exposure, n_days: int, basis: Basis) -> np.ndarray:
    """Day x node. It is exactly one in every knot span that no spell touches."""
    parts, spans = exposure.split(basis.breaks)
    n_spans, widths = len(basis.breaks) - 1, np.diff(basis.breaks)[spans]
    start, end = (2 * (t - basis.breaks[spans]) / widths - 1 for t in (parts.start, parts.end))
    touched, owner = np.unique(parts.day * n_spans + spans, return_inverse=True)

    def weights(integrals: BSpline) -> np.ndarray:
        found = np.tile(integrals(1.0) - integrals(-1.0), (len(touched), 1))
        removed = (1 - parts.level[:, None]) * (integrals(end) - integrals(start))
        np.subtract.at(found, owner, removed)
        return found.round(12)  # or a span without exposure would keep rounding error

    gauss, polynomial_integrals, linear_integrals = _interpolants(basis.nodes_per_span)
    polynomial, linear = weights(polynomial_integrals), np.maximum(weights(linear_integrals), 0)
    shortfall = np.maximum(-polynomial, 0)
    blend = (shortfall / np.maximum(shortfall + linear, 1e-300)).max(axis=1, keepdims=True)
    at_nodes = np.ones((n_days * n_spans, len(gauss)))
    at_nodes[touched] = np.maximum(polynomial + blend * (linear - polynomial), 0) / gauss
    return at_nodes.reshape(n_days, -1)


@cache
def _interpolants(size: int) -> tuple[np.ndarray, BSpline, BSpline]:
    """Gauss's weights on [-1, 1], and the antiderivatives of both kinds of interpolant."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    unit = np.eye(size)
    polynomial = make_interp_spline(nodes, unit, size - 1)
    linear = make_interp_spline(np.r_[-1, nodes, 1], np.vstack([unit[0], unit, unit[-1]]), 1)
    return weights, polynomial.antiderivative(), linear.antiderivative()
