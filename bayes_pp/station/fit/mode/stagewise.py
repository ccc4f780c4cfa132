"""The posterior's mode taken block by block: the mean, then each component with its scores."""

import numpy as np
from scipy.linalg import lapack

from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.mode.newton import (
    MOST_HALVINGS,
    MOST_STEPS,
    TOLERANCE,
    Stage,
    solve_stage,
)
from bayes_pp.station.model.problem import Problem

MEAN_FAILURE = "the mean curve did not settle. Raise mean_penalty, or use fewer knots"
# Scores this small in every day are rounding error, not a direction to stay orthogonal to.
NEGLIGIBLE_SCORE = 1e-8


def stage_failure(stage: int) -> str:
    return f"component {stage + 1} did not settle. Raise component_penalty, or use fewer components"


def stagewise_mode(problem: Problem, compiled: bool = False) -> Estimate:
    basis = problem.basis
    mean, converged = fit_mean(problem)
    components = np.zeros((basis.size, problem.n_components))
    scores = np.zeros((problem.n_days, problem.n_components))
    if not converged:
        return Estimate(basis, mean, components, scores, failure=MEAN_FAILURE)
    rates = problem.likelihood.rates(mean)
    for stage in range(problem.n_components):
        found = fit_stage(problem, rates, components[:, :stage], scores[:, :stage], compiled)
        components[:, stage], scores[:, stage], rates, converged = found
        if not converged:
            return Estimate(basis, mean, components, scores, failure=stage_failure(stage))
    return Estimate(basis, mean, components, scores)


def fit_stage(
    problem: Problem,
    rates: np.ndarray,
    components: np.ndarray,
    scores: np.ndarray,
    compiled: bool = False,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """The component after these, its scores, the new `rates`, and whether it converged."""
    precision, allowed = allowed_functions(problem, components)
    statistics, at_nodes = problem.likelihood.statistics @ allowed, problem.basis.at_nodes @ allowed
    stage = Stage(rates, statistics, at_nodes, precision, earlier_scores(scores))
    solve = _solve_compiled if compiled else solve_stage
    try:
        component, new_scores, new_rates, converged = solve(stage)
    except np.linalg.LinAlgError:
        return allowed[:, 0], np.zeros(problem.n_days), rates, False
    return allowed @ component, new_scores, new_rates, converged


def _solve_compiled(stage: Stage) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    from bayes_pp.station.fit.mode import compiled_newton  # A small job never loads Numba.

    return compiled_newton.solve_stage(*stage)


@np.errstate(over="ignore", invalid="ignore")
def fit_mean(problem: Problem) -> tuple[np.ndarray, bool]:
    """The mean's coefficients with every score zero, which is a convex problem."""
    basis, average = problem.basis, problem.likelihood.average_day()
    precision = problem.mean_precision / problem.n_days

    statistics, weights, prior = average.statistics[0], average.weights[0], np.diag(precision)

    def loss(mean: np.ndarray) -> tuple[float, np.ndarray]:
        rates = np.exp(basis.at_nodes @ mean) * weights
        return float(0.5 * precision @ mean**2 - statistics @ mean + rates.sum()), rates

    mean = average.constant_fit()
    current, rates = loss(mean)
    for _ in range(MOST_STEPS):
        gradient = rates @ basis.at_nodes - statistics + precision * mean
        hessian = (basis.at_nodes.T * rates) @ basis.at_nodes + prior
        try:
            step = -np.linalg.solve(hessian, gradient)
        except np.linalg.LinAlgError:
            break
        # Without a penalty, an hour with no events sinks for ever while the gain dwindles.
        if -gradient @ step * problem.n_days < TOLERANCE:
            return mean, bool(np.abs(basis.at_nodes @ step).max() < 1e-2)
        for _ in range(MOST_HALVINGS):
            trial, rates = loss(mean + step)
            if trial <= current + 1e-13 * (abs(current) + 1):
                break
            step /= 2
        else:
            break
        mean, current = mean + step, trial
    return mean, False


def allowed_functions(problem: Problem, earlier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Prior precisions and an orthonormal basis, smoothest first, orthogonal to `earlier`."""
    # A complete QR factorisation, for which NumPy's wrapper would cost more than the arithmetic.
    size, count = earlier.shape
    square = np.eye(size)
    if count:
        square[:, :count], reflectors = lapack.dgeqrf(earlier)[:2]
        square = lapack.dorgqr(square, reflectors)[0]
    free = square[:, count:]
    allowed = free @ np.linalg.eigh((free.T * problem.basis.roughness) @ free)[1]
    return problem.component_precision @ allowed**2, allowed


def earlier_scores(scores: np.ndarray) -> np.ndarray:
    """Unit columns that a new component's scores must be orthogonal to."""
    rows = np.ones((scores.shape[1] + 1, len(scores)))
    rows[1:] = scores.T
    rows = rows[np.abs(rows).max(axis=1) > NEGLIGIBLE_SCORE]
    return np.ascontiguousarray(rows.T / np.sqrt(np.vecdot(rows, rows)))
