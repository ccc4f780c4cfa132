"""Moves that trade scores against curves and leave every day's intensity as it was.

Alternating updates creep along these directions, because only the priors tell them apart. Taking
them directly saves most of the sweeps. This is parameter-expanded variational Bayes (Qi and
Jaakkola, 2006). Each move holds the priors' settings at those of `state`.
"""

import numpy as np

from bayes_pp.station.fit.variational.curves import Curves
from bayes_pp.station.fit.variational.scores import Scores
from bayes_pp.station.fit.variational.state import State

# Keeps the step finite along rotations that the priors cannot tell apart.
DAMPING = 0.05
LONGEST_STEP = 0.4


def recentred(state: State, curves: Curves, scores: Scores) -> tuple[Curves, Scores]:
    """Move what the scores have in common into the mean curve."""
    prior, centres = state.model.score_prior, np.zeros_like(curves.means)
    centres[0] = state.model.curve_prior.mean_centre
    products = curves.products(state.curves.terms.precisions[0], centres)
    weights = prior.row_sums(state.scores.terms)
    shift = np.linalg.solve(
        np.diag(weights.sum(axis=0)) + products[1:, 1:],
        (weights * prior.residuals(scores)).sum(axis=0) - products[0, 1:],
    )
    matrix = np.eye(len(centres))
    matrix[0, 1:] = shift
    return curves.mixed(matrix), scores._replace(means=scores.means - shift)


def rescaled(state: State, curves: Curves, scores: Scores) -> tuple[Curves, Scores]:
    """Stretch and turn the scores by one Newton step, and the loadings the opposite way."""
    prior, precisions = state.model.score_prior, state.curves.terms.precisions[1:]
    (count, size), identity = curves.means.shape, np.eye(scores.means.shape[1])
    # Under component k's prior, a mixture m of the scores costs m @ quadratic_forms[k] @ m / 2.
    quadratic_forms = np.einsum("sk,sij->kij", state.scores.terms.weights, prior.sums(scores))
    # Likewise for a mixture of the loadings, with a linear term if its prior has a centre.
    products = curves.products(precisions)[:, 1:, 1:]
    centres = state.model.curve_prior.centres(count)[1:]
    linear_terms = curves.means[1:] @ np.matvec(precisions, centres).T
    freedom = len(scores.means) + len(scores.effects) - size

    def loss(matrix: np.ndarray, inverse: np.ndarray, log_determinant: float) -> float:
        squares = np.einsum("ki,kij,kj->", matrix, quadratic_forms, matrix)
        loadings = (inverse * (np.matvec(products, inverse.T).T / 2 - linear_terms)).sum()
        return float(squares / 2 + loadings - freedom * log_determinant)

    gradient = np.einsum("kkj->kj", quadratic_forms) - np.einsum("jkj->kj", products)
    gradient += linear_terms - freedom * identity
    # Entries (k, j) and (j, k) of the step interact, and the others hardly do.
    own = np.einsum("kjj->kj", quadratic_forms) + np.einsum("jkk->kj", products)
    shared = np.sqrt(own * own.T).clip(max=own.diagonal().mean()) * (1 - DAMPING)
    step = (shared * gradient.T - own.T * gradient) / (own * own.T - shared**2)
    step *= LONGEST_STEP / max(float(np.linalg.norm(step)), LONGEST_STEP)
    before = loss(identity, identity, 0.0)
    for _ in range(4):
        matrix = identity + step
        inverse, log_determinant = np.linalg.inv(matrix), np.linalg.slogdet(matrix)[1]
        if loss(matrix, inverse, log_determinant) < before:
            return (
                curves.mixed(keeping_mean(inverse.T), -log_determinant),
                scores.mixed(matrix, log_determinant),
            )
        step /= 3
    return curves, scores


def keeping_mean(matrix: np.ndarray) -> np.ndarray:
    """A mixture of the loadings, as one of all the curves."""
    whole = np.zeros((matrix.shape[0] + 1, matrix.shape[1] + 1))
    whole[0, 0], whole[1:, 1:] = 1.0, matrix
    return whole
