"""What the stations of a network share: its days, its factors, and the prior of a station."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from bayes_pp.covariates.design import Design
from bayes_pp.covariates.encode import TREND
from bayes_pp.demand.dispersion import DEFAULT_PRIORS
from bayes_pp.demand.grid import HOURS, SHAPE_SIZE, shape_covariance

# The blocks of a station's coefficients. They are independent in the prior.
LEVELS, SHAPES, EFFECTS, TRENDS, LOADINGS = range(5)
# The levels' prior is weak on purpose, so that a station's curves add up to its own trips.
LEVEL_SD, DAY_TYPE_SD = 3.0, 1.0
# A log profile is a sum of slow and quick swings, as (standard deviation, range in hours). They
# allow a rush hour some fifty times as busy as the night. A network learns its own sizes.
SWINGS = ((1.5, 5.0), (0.4, 1.5), (0.2, 0.5))
# A design's scales are in units of the days' unexplained spread, which is about this in the log.
RESIDUAL_SD = 0.3


class Shared(NamedTuple):
    """A station's coefficients are its profiles' (see `profile_basis`), then one for each column
    of the design, then its loadings on every factor but the first, whose loading is one."""

    day_type: np.ndarray  # day
    design: np.ndarray  # day x column
    factors: np.ndarray  # factor x day x hour, on the log scale
    factor_variance: np.ndarray  # factor x day x hour, in the posterior
    factor_covariance: np.ndarray  # factor x day type x hour x hour, in the prior; 0 if unpooled
    factor_scales: np.ndarray  # factor x day: the factor on that covariance
    block: np.ndarray  # coefficient
    prior_mean: np.ndarray  # coefficient
    prior_covariance: np.ndarray  # coefficient x coefficient
    dispersion_priors: np.ndarray  # day or hour x parameter

    @property
    def n_day_types(self) -> int:
        return int(self.factor_covariance.shape[1])

    @property
    def pooled(self) -> bool:
        return bool(self.factor_covariance.any())


def prior_components(n_day_types: int, design: Design) -> dict[int, np.ndarray]:
    """For each block that has coefficients, the terms of its wide prior covariance."""
    # Each swing has a part that the day types share, and a part for each alone.
    patterns = [np.ones((n_day_types,) * 2), *map(np.diag, np.eye(n_day_types))]
    components = {
        SHAPES: np.array([
            np.kron(pattern, sd**2 / 2 * shape_covariance(hours))
            for sd, hours in SWINGS
            for pattern in patterns
        ])
    }  # fmt: skip
    blocks = _column_blocks(design)
    variances = np.array([(RESIDUAL_SD * group.scale) ** 2 for group in design.groups])
    for block in np.unique(blocks).tolist():
        rows = (variances[:, None] * design.membership)[:, blocks == block]
        components[block] = np.array([np.diag(row) for row in rows if row.any()])
    return components


def unpooled(day_type: np.ndarray, design: Design, log_level: float) -> Shared:
    """No factors, and a wide prior: for a station alone, or a whole network taken as one."""
    n_types = int(day_type.max()) + 1
    block = np.r_[[LEVELS] * n_types, [SHAPES] * (n_types * SHAPE_SIZE), _column_blocks(design)]
    terms = prior_components(n_types, design)
    covariance = block_diag(
        LEVEL_SD**2 + DAY_TYPE_SD**2 * np.eye(n_types), *(terms[b].sum(axis=0) for b in terms)
    )
    none = np.zeros((1, len(day_type), HOURS))
    return Shared(
        day_type=day_type,
        design=design.matrix,
        factors=none,
        factor_variance=none,
        factor_covariance=np.zeros((1, n_types, HOURS, HOURS)),
        factor_scales=np.ones((1, len(day_type))),
        block=block,
        prior_mean=log_level * (block == LEVELS),
        prior_covariance=covariance,
        dispersion_priors=DEFAULT_PRIORS,
    )


def _column_blocks(design: Design) -> np.ndarray:
    """The trend comes last. A user's column may have its name, but no learned size."""
    blocks = [TRENDS if g.name == TREND and g.learned else EFFECTS for g in design.groups]
    return np.repeat(np.array(blocks, np.int64), [group.size for group in design.groups])
