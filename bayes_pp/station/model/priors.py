"""The priors of the random-score model, shared by everything that fits it."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from bayes_pp.station.model.problem import Problem

# A loading whose size is not learned moves the log-intensity by about this much.
TYPICAL_VARIATION = 0.3
# A learned size's square is inverse gamma, which makes a loading multivariate Cauchy with this
# scale. The long tail lets days differ by any amount, and sizes far below the scale are rare.
# `python -m scripts.bands_study size_prior` compares the choices.
LEAST_VARIATION = 0.05
SIZE_SHAPE, SIZE_RATE = 0.5, LEAST_VARIATION**2 / 2
# The fine-scale effects' standard deviation is log-normal, with this median and this spread.
FINE_SD, LOG_FINE_SD_SD = 0.02, 1.5
# The log of the median day's events has this prior standard deviation, about zero.
LEVEL_SD = 5.0
# The logs of the mean's and the loadings' learned penalties have these prior standard deviations,
# about the logs of the given ones. docs/random-effects.md says how the second was chosen.
LOG_PENALTY_SDS = (3.0, 0.75)
# Stands in for the infinite variance of a zero penalty on the mean.
LEAST_PRECISION = 1e-12
# Newton steps to the shift in `loading_variances`. The tests find that these always suffice.
SHIFT_STEPS = 8


def loading_scale(problem: "Problem") -> float:
    """The root of a loading's expected square norm."""
    return float(TYPICAL_VARIATION * np.sqrt(problem.basis.length))


def loading_prior(problem: "Problem") -> np.ndarray:
    """The prior variance of each coefficient of a loading, at the given penalty."""
    return loading_scale(problem) ** 2 * loading_variances(problem.component_precision)


def level_prior(problem: "Problem") -> tuple[np.ndarray, np.ndarray]:
    """The mean's prior centre, and a vague precision for the functions that have no roughness."""
    basis = problem.basis
    precision = (basis.roughness == 0) / (LEVEL_SD**2 * basis.length)
    return basis.constant(-np.log(basis.length)), precision


def loading_variances(precision: Any) -> Any:
    """Prior variances of a loading's coefficients, which sum to one along the last axis.

    With random scores a component is a free vector, not a unit one. Adding to the paper's
    `precision` the one constant that gives unit expected square norm is the Gaussian counterpart of
    its prior on the sphere: a loading of typical size pays the paper's penalty. `precision` may be
    an array or a PyTensor variable.
    """
    shift = 1.0
    # Newton's method on the sum's reciprocal, which is nearly linear in the shift.
    for _ in range(SHIFT_STEPS):
        variances = 1 / (precision + shift)
        total = variances.sum(axis=-1, keepdims=True)
        shift = shift + (total - 1) * total / (variances**2).sum(axis=-1, keepdims=True)
    return 1 / (precision + shift)
