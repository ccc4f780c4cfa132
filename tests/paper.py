"""The paper's quantities, computed from its equations without the package's numerics."""

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

import bayes_pp as bp

SIMULATION = bp.Spec(n_components=2, n_knots=5, mean_penalty=1e-5, component_penalty=1e-5)


def as_spline(values_at, interval, n_knots):
    """Recover a cubic spline from its values at the knots and its slopes at the ends."""
    knots = np.linspace(*interval, n_knots + 2)
    ends = []
    for end, inner in (knots[[0, 1]], knots[[-1, -2]]):
        points = np.linspace(end, inner, 4)
        ends.append((1, np.polynomial.Polynomial.fit(points, values_at(points), 3).deriv()(end)))
    return CubicSpline(knots, values_at(knots), bc_type=ends)


def objective(station, spec, mean, components, scores):
    """The average log-likelihood less both penalties. The curves are functions of time."""
    grid = np.linspace(*station.interval, 400 * (spec.n_knots + 1) + 1)

    def log_intensity(day, t):
        return mean(t) + sum(u * phi(t) for u, phi in zip(scores[day], components, strict=True))

    def roughness(curve):
        return simpson(as_spline(curve, station.interval, spec.n_knots)(grid, 2) ** 2, x=grid)

    likelihood = [
        log_intensity(day, times).sum() - simpson(np.exp(log_intensity(day, grid)), x=grid)
        for day, times in enumerate(station.times_by_day)
    ]
    penalty = spec.component_penalty * sum(map(roughness, components))
    return np.mean(likelihood) - spec.mean_penalty * roughness(mean) - penalty
