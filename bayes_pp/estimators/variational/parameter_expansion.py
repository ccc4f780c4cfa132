"""Moves that trade scores against curves and leave every day's intensity as it was.

Alternating updates creep along these directions, because only the priors tell them apart. Taking
them directly (parameter expansion) saves most of the sweeps.
"""

import numpy as np

from bayes_pp.estimators.variational.curves import CurvePrior, Curves, CurveTerms
from bayes_pp.estimators.variational.scores import ScorePrior, Scores, ScoreTerms

# Keeps the step finite along rotations that the priors cannot tell apart.
DAMPING = 0.05
LONGEST_STEP = 0.4


def recentred(
    curves: Curves,
    scores: Scores,
    curve_prior: CurvePrior,
    score_prior: ScorePrior,
    curve_terms: CurveTerms,
    score_terms: ScoreTerms,
) -> tuple[Curves, Scores]:
    """Move what the scores have in common into the mean curve."""
    centres = np.zeros_like(curves.means)
    centres[0] = curve_prior.mean_centre
    products = curves.products(curve_terms.mean_precision, centres)
    weights = score_prior.row_sums(score_terms)
    shift = np.linalg.solve(
        np.diag(weights.sum(axis=0)) + products[1:, 1:],
        (weights * score_prior.residuals(scores)).sum(axis=0) - products[0, 1:],
    )
    matrix = np.eye(len(centres))
    matrix[0, 1:] = shift
    return curves.mixed(matrix), scores._replace(means=scores.means - shift)


def rescaled(
    curves: Curves,
    scores: Scores,
    curve_prior: CurvePrior,
    score_prior: ScorePrior,
    curve_terms: CurveTerms,
    score_terms: ScoreTerms,
) -> tuple[Curves, Scores]:
    """Stretch and turn the scores by one Newton step, and the loadings the opposite way."""
    (count, size), identity = curves.means.shape, np.eye(scores.means.shape[1])
    # Component k's prior would charge a mixture m of the scores m @ charges[k] @ m / 2.
    charges = np.einsum("sk,sij->kij", score_terms.weights, score_prior.sums(scores))
    products = curves.products(curve_terms.loading_precision)[1:, 1:]
    pulls = curves.means[1:] @ curve_terms.loading_precision @ curve_prior.centres(count)[1:].T
    freedom = len(scores.means) + len(scores.effects) - size

    def loss(matrix: np.ndarray, inverse: np.ndarray, log_determinant: float) -> float:
        squares = np.einsum("ki,kij,kj->", matrix, charges, matrix)
        loadings = (inverse * (products @ inverse / 2 - pulls)).sum()
        return float(squares / 2 + loadings - freedom * log_determinant)

    slopes = np.einsum("kkj->kj", charges) - freedom * identity - products + pulls.T
    # Entries (k, j) and (j, k) of the step interact, and the others hardly do.
    own = np.einsum("kjj->kj", charges) + products.diagonal()[:, None]
    shared = np.sqrt(own * own.T).clip(max=own.diagonal().mean()) * (1 - DAMPING)
    step = (shared * slopes.T - own.T * slopes) / (own * own.T - shared**2)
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
