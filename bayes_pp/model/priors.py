"""The priors of the random-score model, shared by everything that fits it."""

import numpy as np

from bayes_pp.model.problem import Problem

# Before seeing data, a component is expected to move the log-intensity by about this much.
TYPICAL_VARIATION = 0.3
# The log of the median day's events has this prior standard deviation, about zero.
LEVEL_SD = 5.0
# A learned penalty's log has this prior standard deviation, about the log of the given penalty.
LOG_PENALTY_SD = 3.0
# Stands in for the infinite variance of a zero penalty on the mean.
LEAST_PRECISION = 1e-12
# Newton steps to the shift in `loading_variances`, where a fixed number is needed.
SHIFT_STEPS = 8


def loading_scale(problem: Problem) -> float:
    """The root of a loading's expected square norm."""
    return float(TYPICAL_VARIATION * np.sqrt(problem.basis.length))


def level_prior(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The mean's prior centre, and the precision that `mean_precision` lacks on the constant."""
    basis = problem.basis
    precision = np.eye(basis.size)[0] / (LEVEL_SD**2 * basis.length)
    return basis.constant(-np.log(basis.length)), precision
