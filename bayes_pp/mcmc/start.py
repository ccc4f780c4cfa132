"""Find the mode with the scores averaged out, and centre the sampler's coordinates on it.

The joint mode would not do: it shrinks the scores and inflates the loadings to match.
"""

import numpy as np
from scipy.optimize import minimize

from bayes_pp.mcmc.density import (
    Coordinates,
    Target,
    dimension,
    log_density,
    parameters,
    prior_precisions,
)
from bayes_pp.model import priors
from bayes_pp.model.marginal import score_modes
from bayes_pp.model.problem import Problem

ROUNDS = 8
STEPS_A_ROUND = 15


def make_target(problem: Problem, learn_penalties: bool) -> Target:
    return Target(
        np.ascontiguousarray(problem.likelihood.statistics.T),
        np.ascontiguousarray(problem.basis.at_nodes.T),
        np.log(problem.basis.weights),
        np.ascontiguousarray(problem.likelihood.exposure.T),
        np.stack([problem.mean_precision, problem.component_precision]),
        *priors.level_prior(problem),
        priors.loading_scale(problem) ** 2,
        problem.n_components,
        priors.LOG_PENALTY_SD if learn_penalties else 0.0,
    )


def find_start(problem: Problem, target: Target) -> tuple[Coordinates, np.ndarray]:
    """The coordinates at the mode, and its position in them, with the scores at their centres."""
    basis = problem.basis
    curves = np.eye(target.rank + 1, basis.size, k=-1) * priors.loading_scale(problem) / 2
    curves[0] = problem.likelihood.constant_fit()
    coords, position = _coordinates_at(problem, target, curves, np.zeros(2))
    for _ in range(ROUNDS):
        curves, _, log_penalties = parameters(_maximise(position, target, coords), target, coords)
        coords, position = _coordinates_at(problem, target, curves, log_penalties)
    return coords, position


def jittered(mode: np.ndarray, seed: int) -> np.ndarray:
    """A chain's start: about as far from the mode as a draw, so that chains can disagree."""
    return mode + np.random.default_rng(seed).standard_normal(len(mode))


def _coordinates_at(
    problem: Problem, target: Target, curves: np.ndarray, log_penalties: np.ndarray
) -> tuple[Coordinates, np.ndarray]:
    basis, mean, loadings = problem.basis, curves[0].copy(), curves[1:].T
    scores, spreads = score_modes(problem.likelihood, mean, loadings)
    daily = mean + scores @ loadings.T
    rates = problem.likelihood.rates(daily)
    spans = np.repeat(np.eye(len(basis.breaks) - 1), basis.nodes_per_span, axis=0)
    profile = spans * (rates.sum(axis=0)[:, None] + np.finfo(float).tiny)
    profile, levels = profile / profile.sum(axis=0), rates @ spans
    curvature = (levels @ profile.T) * (daily @ basis.at_nodes.T)
    slopes = problem.likelihood.statistics + (curvature - rates) @ basis.at_nodes

    # What the days say about a curve once their own scores are unknown.
    absorbed = basis.at_nodes.T @ (rates[..., None] * (basis.at_nodes @ loadings @ spreads))
    data = (basis.at_nodes.T * rates.sum(axis=0)) @ basis.at_nodes
    data -= np.tensordot(absorbed, absorbed, ([0, 2], [0, 2]))
    precisions = prior_precisions(target, log_penalties)[0]
    values, vectors = np.linalg.eigh([data + np.diag(row) for row in precisions])
    values = np.maximum(values, 1e-12 * values.max())
    roots = (vectors / np.sqrt(values)[:, None]) @ vectors.transpose(0, 2, 1)

    coords = Coordinates(
        profile,
        levels.T.copy(),
        slopes.T.copy(),
        mean,
        roots,
        np.diag(data).copy(),
        precisions,
        log_penalties,
    )
    position = np.zeros(dimension(target))
    position[basis.size : curves.size] = np.linalg.solve(roots[1], loadings).T.ravel()
    return coords, position


def _maximise(position: np.ndarray, target: Target, coords: Coordinates) -> np.ndarray:
    """Raise the density averaged over two opposite, fixed settings of the scores' noise."""
    size, n_days = target.statistics.shape
    first, count = (target.rank + 1) * size, target.rank * n_days
    free = np.r_[:first, first + count : len(position)]
    noise = np.zeros(len(position))
    noise[first : first + count] = np.random.default_rng(0).choice([-1.0, 1.0], count)

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        trial = position.copy()
        trial[free] = values
        (a, slope_a), (b, slope_b) = (
            log_density(trial + s * noise, target, coords) for s in (1, -1)
        )
        return -(a + b) / 2, -(slope_a + slope_b)[free] / 2

    # The Gaussian holds only near its centre, and the bounds keep each round there.
    reach = np.where(free < first, np.sqrt(n_days), 1.5)
    bounds = np.column_stack([position[free] - reach, position[free] + reach])
    with np.errstate(all="ignore"):
        found = minimize(
            loss, position[free], jac=True, bounds=bounds, options={"maxiter": STEPS_A_ROUND}
        )
    position = position.copy()
    position[free] = found.x
    return position
