"""The steps of `newton`, compiled for jobs with many fits. The tests hold the two to one answer."""

import numpy as np

from bayes_pp.compiled import kernel
from bayes_pp.station.fit.mode.newton import LARGEST_ROTATION, MOST_HALVINGS, MOST_STEPS, TOLERANCE
from bayes_pp.station.model.exponential import VECTORISED, exponentiate

_compiled = kernel(*VECTORISED, error_model="numpy")


@_compiled
def _loss(
    base_rates: np.ndarray,
    statistics: np.ndarray,
    at_nodes: np.ndarray,
    precision: np.ndarray,
    component: np.ndarray,
    scores: np.ndarray,
    rates: np.ndarray,
) -> float:
    """The negative log-density. Fills `rates` with the weighted intensity at each node."""
    curve, observed = np.dot(at_nodes, component), np.dot(statistics, component)
    for day in range(len(scores)):
        for node in range(len(curve)):
            rates[day, node] = scores[day] * curve[node]
    exponentiate(rates)
    loss = 0.0
    for day in range(len(scores)):
        expected = 0.0
        for node in range(len(curve)):
            rates[day, node] *= base_rates[day, node]
            expected += rates[day, node]
        loss += expected - scores[day] * observed[day]
    for j in range(len(component)):
        loss += precision[j] * component[j] ** 2 / 2
    return loss


@_compiled
def _scaled_rows(matrix: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """``matrix * factors[:, None]``, which as a loop compiles and runs several times faster."""
    scaled = np.empty(matrix.shape)
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            scaled[row, column] = matrix[row, column] * factors[row]
    return scaled


@_compiled
def _derivatives(
    rates: np.ndarray,
    statistics: np.ndarray,
    at_nodes: np.ndarray,
    precision: np.ndarray,
    component: np.ndarray,
    scores: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The loss's derivatives, with the gradient as one more column beside the Hessian's blocks.

    Returns the rows of the component (function x function + 1), the rows of the scores against
    the component (day x function + 1), and the inverse of the scores' own diagonal block.
    """
    n_days, size = statistics.shape
    expected = np.dot(rates, at_nodes)
    cross = np.dot(rates, _scaled_rows(at_nodes, np.dot(at_nodes, component)))
    hessian = np.dot(at_nodes.T, _scaled_rows(at_nodes, np.dot(scores * scores, rates)))
    corner, border = np.zeros((size, size + 1)), np.zeros((n_days, size + 1))
    inverse_diagonal = np.empty(n_days)
    for day in range(n_days):
        curvature = 1e-10
        for j in range(size):
            residual = expected[day, j] - statistics[day, j]
            border[day, j] = residual + scores[day] * cross[day, j]
            border[day, size] += residual * component[j]
            corner[j, size] += residual * scores[day]
            curvature += cross[day, j] * component[j]
        inverse_diagonal[day] = 1 / curvature
    radial = 0.0
    for j in range(size):
        corner[j, size] += precision[j] * component[j]
        radial += corner[j, size] * component[j]
    for j in range(size):
        for i in range(size):
            corner[j, i] = hessian[j, i] + (i == j) * (precision[j] - radial)
    return corner, border, inverse_diagonal


@_compiled
def _solve_scores(
    border: np.ndarray, inverse_diagonal: np.ndarray, earlier: np.ndarray
) -> np.ndarray:
    """Solve the scores' block for each column of `border`, orthogonally to `earlier`."""
    scaled = _scaled_rows(earlier, inverse_diagonal)
    values, vectors = np.linalg.eigh(np.dot(earlier.T, scaled))
    along = _scaled_rows(np.dot(vectors.T, np.dot(scaled.T, border)), 1 / values)
    return _scaled_rows(border - np.dot(earlier, np.dot(vectors, along)), inverse_diagonal)


@_compiled
def _sphere_step(
    reduced: np.ndarray, component: np.ndarray, longest: float
) -> tuple[np.ndarray, float]:
    """A step along the unit sphere and its decrement, from Hessian and gradient side by side."""
    size = len(component)
    tangent, slope = np.zeros((size + 1, size)), np.zeros(size)
    for j in range(size):
        for i in range(size):
            tangent[j, i] = (i == j) - component[j] * component[i]
            slope[i] += tangent[j, i] * reduced[j, size]
    hessian = np.dot(tangent[:size], np.dot(reduced, tangent))
    for j in range(size):
        for i in range(size):
            hessian[j, i] += component[j] * component[i]
    curvatures, axes = np.linalg.eigh(hessian)
    slopes, lengths = np.dot(slope, axes), np.empty(size)
    for j in range(size):
        lengths[j] = -slopes[j] / (abs(curvatures[j]) + 1e-8)
    if curvatures[0] < -1e-6 and abs(lengths[0]) < 1e-3:
        lengths[0] = 1e-3 if slopes[0] <= 0 else -1e-3
    length = np.sqrt(np.dot(lengths, lengths))
    if length > longest:
        for j in range(size):
            lengths[j] *= longest / length
    decrement = -np.dot(slopes, lengths) - min(curvatures[0], 0.0) * lengths[0] ** 2
    return np.dot(axes, lengths), decrement


@_compiled
def _newton_step(
    corner: np.ndarray,
    border: np.ndarray,
    solved: np.ndarray,
    component: np.ndarray,
    largest: float,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The step in the component and in the scores, and Newton's decrement."""
    size = len(component)
    schur = np.dot(border.T, solved)
    rotation, decrement = _sphere_step(corner - schur[:size], component, largest)
    against = np.empty(size + 1)
    for j in range(size + 1):
        against[j] = -rotation[j] if j < size else -1.0
    return rotation, np.dot(solved, against), decrement + schur[size, size]


@_compiled
def solve_stage(
    base_rates: np.ndarray,
    statistics: np.ndarray,
    at_nodes: np.ndarray,
    precision: np.ndarray,
    earlier: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """`newton.solve_stage`, for the fields of a `Stage`."""
    component = np.zeros(len(precision))
    component[0] = 1.0
    scores = np.zeros(len(base_rates))
    rates, loss = base_rates.copy(), base_rates.sum() + precision[0] / 2
    for step in range(MOST_STEPS):
        corner, border, inverse_diagonal = _derivatives(
            rates, statistics, at_nodes, precision, component, scores
        )
        solved = _solve_scores(border, inverse_diagonal, earlier)
        largest = LARGEST_ROTATION if step else 0.0
        rotation, shift, decrement = _newton_step(corner, border, solved, component, largest)
        if step and decrement < TOLERANCE:
            return component, scores, rates, True
        rounding = 1e-13 * (abs(loss) + len(scores))
        fraction = 1.0
        for _ in range(MOST_HALVINGS):
            rotated = component + fraction * rotation
            rotated = rotated / np.sqrt(np.dot(rotated, rotated))
            shifted = scores + fraction * shift
            trial = _loss(base_rates, statistics, at_nodes, precision, rotated, shifted, rates)
            if trial <= loss - 1e-4 * fraction * decrement + rounding:
                break
            fraction /= 2
        else:
            break
        component, scores, loss = rotated, shifted, trial
    return component, scores, base_rates, False
