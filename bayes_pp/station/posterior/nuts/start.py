"""Find the mode with the scores averaged out, and centre the sampler's coordinates on it.

The joint mode would not do: it shrinks the scores and inflates the loadings to match.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from bayes_pp.covariates.design import Design
from bayes_pp.station.model import priors
from bayes_pp.station.model.likelihood import Likelihood
from bayes_pp.station.model.marginal import score_modes
from bayes_pp.station.model.problem import Problem
from bayes_pp.station.posterior.nuts import covariate_density, density
from bayes_pp.station.posterior.nuts.density import Coordinates, Target, prior_precisions
from bayes_pp.station.posterior.nuts.regression import Regression, added_dimension, make_regression

ROUNDS = 8
STEPS_A_ROUND = 15


@dataclass(frozen=True, eq=False)
class Density:
    """The log-density and its gradient. Unlike a kernel, it reaches a worker without compiling."""

    target: Target
    coords: Coordinates
    regression: Regression | None = None

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        if self.regression is None:
            return density.log_density(position, self.target, self.coords)
        return covariate_density.log_density(position, self.target, self.coords, self.regression)

    def variables(self, position: np.ndarray) -> dict[str, np.ndarray]:
        """The PyMC model's free variables by name, with its `scores` and the effects on them."""
        if self.regression is None:
            curves, scores, factors = density.parameters(position, self.target, self.coords)
            rest = {"standard_scores": scores.T, "scores": scores.T}
        else:
            curves, factors, rest = covariate_density.parameters(
                position, self.target, self.coords, self.regression
            )
        return {"mean": curves[0], "loadings": curves[1:].T, "log_penalty_factor": factors, **rest}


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


def find_start(
    problem: Problem, learn_penalties: bool, design: Design | None = None
) -> tuple[Density, np.ndarray]:
    """The density in coordinates made at the mode, and the mode's position in them."""
    basis, target = problem.basis, make_target(problem, learn_penalties)
    rank, n_days = target.rank, problem.n_days
    curves = np.eye(rank + 1, basis.size, k=-1) * priors.loading_scale(problem) / 2
    curves[0] = problem.likelihood.constant_fit()
    found = Density(target, _coordinates_at(problem, target, curves, np.zeros(2)))
    position = _placed(curves, found.coords, np.zeros(density.dimension(target)))
    found, position = _settled(problem, found, position, rank * n_days)
    if design is None:
        return found, position
    regression = make_regression(design)
    added = np.zeros(added_dimension(rank, regression))
    position = np.insert(position, curves.size + rank * n_days, added)
    n_noise = rank * (n_days + design.matrix.shape[1])
    return _settled(problem, replace(found, regression=regression), position, n_noise, design)


def _settled(
    problem: Problem,
    found: Density,
    position: np.ndarray,
    n_noise: int,
    design: Design | None = None,
) -> tuple[Density, np.ndarray]:
    for _ in range(ROUNDS):
        position = _maximise(position, found, n_noise)
        values = found.variables(position)
        curves, effects = np.vstack([values["mean"], values["loadings"].T]), None
        if design is not None:
            effects = design.matrix @ values["score_effects"] @ curves[1:]
            found = replace(found, regression=make_regression(design, values["log_effect_size"]))
        factors = values["log_penalty_factor"]
        coords = _coordinates_at(problem, found.target, curves, factors, effects)
        found, position = replace(found, coords=coords), _placed(curves, coords, position)
        if found.target.log_penalty_sd:
            position[-2:] = 0.0
    return found, position


def _placed(curves: np.ndarray, coords: Coordinates, position: np.ndarray) -> np.ndarray:
    """The position with these curves, at which `coords` were made."""
    loadings = np.linalg.solve(coords.roots[1], curves[1:].T).T
    return np.concatenate([np.zeros(curves.shape[1]), loadings.ravel(), position[curves.size :]])


def jittered(mode: np.ndarray, seed: int) -> np.ndarray:
    """A chain's start: about as far from the mode as a draw, so that chains can disagree."""
    return mode + np.random.default_rng(seed).standard_normal(len(mode))


def with_offset(likelihood: Likelihood, offset: np.ndarray) -> Likelihood:
    """With coefficients, day x function, moved into the exposure. Each day's value then lacks
    ``statistics @ offset``."""
    factor = np.exp(offset @ likelihood.basis.at_nodes.T)
    return replace(likelihood, exposure=likelihood.exposure * factor)


def _coordinates_at(
    problem: Problem,
    target: Target,
    curves: np.ndarray,
    log_penalties: np.ndarray,
    effects: np.ndarray | None = None,
) -> Coordinates:
    """`effects` is what the covariates add to each day's coefficients."""
    basis, mean, loadings = problem.basis, curves[0].copy(), curves[1:].T
    effects = np.zeros((problem.n_days, basis.size)) if effects is None else effects
    scores, spreads = score_modes(with_offset(problem.likelihood, effects), mean, loadings)
    daily = mean + effects + scores @ loadings.T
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

    return Coordinates(
        profile,
        levels.T.copy(),
        slopes.T.copy(),
        mean,
        roots,
        np.diag(data).copy(),
        precisions,
        log_penalties,
    )


def _maximise(position: np.ndarray, log_density: Density, count: int) -> np.ndarray:
    """Raise the density averaged over two opposite, fixed settings of the noise, which is the
    `count` coordinates after the curves."""
    size, n_days = log_density.target.statistics.shape
    first = (log_density.target.rank + 1) * size
    free = np.r_[:first, first + count : len(position)]
    noise = np.zeros(len(position))
    noise[first : first + count] = np.random.default_rng(0).choice([-1.0, 1.0], count)

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        trial = position.copy()
        trial[free] = values
        (a, slope_a), (b, slope_b) = (log_density(trial + s * noise) for s in (1, -1))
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
