"""Find the mode with the scores averaged out, and centre the density's coordinates on it.

The joint mode would not do: it shrinks the scores and inflates the loadings to match.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, minimize

from bayes_pp.covariates.design import Design
from bayes_pp.station.density.curves import SEEN_STEP, log_fine_sd_at, prior_precisions
from bayes_pp.station.density.density import Density
from bayes_pp.station.density.layout import Parts, dimension, split
from bayes_pp.station.density.regression import make_regression
from bayes_pp.station.density.target import Coordinates, Target, contiguous, make_target
from bayes_pp.station.model import priors
from bayes_pp.station.model.marginal import score_modes, with_offset
from bayes_pp.station.model.posterior_problem import PosteriorProblem, padded

ROUNDS = 8
STEPS_A_ROUND = 15
# The most that one round moves the logarithm of a scale.
REACH = 1.5


def find_start(
    problem: PosteriorProblem, design: Design | None = None
) -> tuple[Density, np.ndarray]:
    """The density in coordinates made at the mode, and the mode's position in them."""
    target = make_target(problem)
    values = split(np.zeros(dimension(target.layout)), target.layout)
    np.fill_diagonal(values.curves[1:], priors.loading_scale(problem) / 2)
    values.curves[0] = problem.likelihood.constant_fit()
    # From above: at a size of nearly zero, the density has no slope to follow.
    values.log_sizes[:] = values.log_fine_sd[:] = np.log(priors.TYPICAL_VARIATION)
    density, position = _settled(problem, *_centred(problem, target, values))
    if design is None:
        return density, position
    regression = make_regression(design)
    target = make_target(problem, regression)
    extended = np.zeros(dimension(target.layout))
    plain = split(position, density.target.layout)
    for part, known in zip(split(extended, target.layout), plain, strict=True):
        if known.size:
            part[:] = known
    return _settled(problem, Density(target, density.coords, regression), extended, design)


def jittered(mode: np.ndarray, seed: int) -> np.ndarray:
    """A chain's start: about as far from the mode as a draw, so that chains can disagree."""
    return mode + np.random.default_rng(seed).standard_normal(len(mode))


def _settled(
    problem: PosteriorProblem, density: Density, position: np.ndarray, design: Design | None = None
) -> tuple[Density, np.ndarray]:
    for _ in range(ROUNDS):
        position = _maximise(position, density)
        values, effects, regression = density.parameters(position), None, None
        if design is not None:
            variables = density.variables(position)
            effects = design.matrix @ variables["score_effects"] @ values.curves[1:]
            regression = make_regression(design, variables["log_effect_size"])
        elif problem.n_components:
            _turn_to_principal_axes(values)
        density, position = _centred(problem, density.target, values, effects)
        density = replace(density, regression=regression)
    return density, position


def _turn_to_principal_axes(values: Parts) -> None:
    """The likelihood ignores this turn, and the optimiser is slow to find it for the prior."""
    before = np.sort(np.linalg.norm(values.curves[1:], axis=1))[::-1]
    _, sizes, axes = np.linalg.svd(values.curves[1:], full_matrices=False)
    values.curves[1:] = sizes[:, None] * axes
    if values.log_sizes.size:
        change = np.log(np.maximum(sizes, 1e-12) / np.maximum(before, 1e-12)).clip(-REACH, REACH)
        values.log_sizes[:] = np.sort(values.log_sizes)[::-1] + change.clip(0)


def _centred(
    problem: PosteriorProblem, target: Target, values: Parts, effects: np.ndarray | None = None
) -> tuple[Density, np.ndarray]:
    """Coordinates made at these parameters, and their position with no noise."""
    coords = _coordinates_at(problem, target, values, effects)
    position = np.concatenate([part.ravel() for part in values])
    parts = split(position, target.layout)
    parts.curves[1:] = np.linalg.solve(coords.roots[1:], values.curves[1:, :, None])[..., 0]
    parts.curves[0] = parts.fine[:] = parts.effects[:] = parts.scores[:] = 0.0
    if values.fine.size:
        origin, wanted = coords.fine_origin[0], values.log_fine_sd[0]
        parts.log_fine_sd[0] = brentq(lambda x: log_fine_sd_at(x, origin) - wanted, -1e4, 1e4)
    return Density(target, coords), position


def _coordinates_at(
    problem: PosteriorProblem, target: Target, values: Parts, effects: np.ndarray | None
) -> Coordinates:
    """`effects` is what the covariates add to each day's coefficients."""
    likelihood, size = problem.quasi_likelihood, problem.basis.size
    at_nodes, mean = likelihood.basis.at_nodes, np.append(values.curves[0], values.fine)
    loadings = padded(values.curves[1:], len(mean)).T
    effects = padded(np.zeros((problem.n_days, size)) if effects is None else effects, len(mean))
    scores, spreads = score_modes(with_offset(likelihood, effects), mean, loadings)
    daily = mean + effects + scores @ loadings.T
    rates, n_spans = likelihood.rates(daily), len(problem.basis.breaks) - 1
    spans = np.eye(n_spans)[np.arange(len(at_nodes)) * n_spans // len(at_nodes)]
    profile = spans * (rates.sum(axis=0)[:, None] + np.finfo(float).tiny)
    profile, levels = profile / profile.sum(axis=0), rates @ spans
    curvature = (levels @ profile.T) * (daily @ at_nodes.T)
    slopes = target.statistics + target.at_nodes @ (curvature - rates).T

    # What the days say about a curve once their own scores are unknown.
    absorbed = (rates[:, None] * (spreads.mT @ (at_nodes @ loadings).T)).reshape(-1, len(at_nodes))
    data = at_nodes.T @ (np.diag(rates.sum(axis=0)) - absorbed.T @ absorbed) @ at_nodes
    precisions = prior_precisions(values, target)[0]
    smooth = data[:size, :size]
    # A loading is known only as far as its scores are. Near zero its likelihood is quartic, and as
    # wide as a Gaussian's from the square root of the number of days.
    weak = problem.n_days**-0.5
    shares = np.append(1.0, 1 - (spreads**2).sum(axis=2).mean(axis=0)).clip(weak)
    totals = shares[:, None, None] * smooth + precisions[:, None] * np.eye(size)
    sizes, vectors = np.linalg.eigh(totals)
    sizes = np.maximum(sizes, 1e-12 * sizes.max())
    roots = (vectors / np.sqrt(sizes)[:, None]) @ vectors.mT

    # And about the fine effects once the smooth mean is unknown too.
    coupling = -data[size:, :size] @ roots[0] @ roots[0]
    information, axes = np.linalg.eigh(data[size:, size:] + coupling @ data[:size, size:])
    information, centre = information.clip(0), values.fine @ axes
    linear = (information + np.exp(-2 * values.log_fine_sd.sum())) * centre
    # There the Fisher information in the logarithm, 2 sum((sd^2 information)^2), is one.
    origin = -np.log([max(2 * information @ information, 1.0)]) / 4
    fine = axes.T, information, linear, centre, axes.T @ coupling, origin
    # Loadings trade places within a chain, so each must be ready to be a weak one.
    known = np.outer([1.0] + [weak] * problem.n_components, np.diag(smooth).clip(0))
    curves = values.curves[0], roots, known, precisions
    return Coordinates(*contiguous(profile, levels.T, slopes, *curves, *fine))


def _maximise(position: np.ndarray, density: Density) -> np.ndarray:
    """Raise the density averaged over two opposite, fixed settings of the days' noise."""
    reach, noise = np.full(len(position), REACH), np.zeros(len(position))
    reaches, noises = (split(each, density.target.layout) for each in (reach, noise))
    # The Gaussians hold only near their centres, and the bounds keep each round there.
    reaches.curves[:] = reaches.fine[:] = np.sqrt(reaches.scores.shape[1])
    reaches.log_fine_sd[:] = REACH / SEEN_STEP
    reaches.effects[:] = reaches.scores[:] = 0.0
    free = reach > 0
    noises.effects[:] = noises.scores[:] = 1.0
    noise[~free] *= np.random.default_rng(0).choice([-1.0, 1.0], (~free).sum())

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        trial = position.copy()
        trial[free] = values
        (a, slope_a), (b, slope_b) = (density(trial + s * noise) for s in (1, -1))
        return -(a + b) / 2, -(slope_a + slope_b)[free] / 2

    bounds = np.column_stack([position - reach, position + reach])[free]
    with np.errstate(all="ignore"):
        found = minimize(
            loss, position[free], jac=True, bounds=bounds, options={"maxiter": STEPS_A_ROUND}
        )
    position = position.copy()
    position[free] = found.x
    return position
