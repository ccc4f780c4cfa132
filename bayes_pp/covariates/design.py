"""What the scores may depend on, as arrays: ``scores = matrix @ effects + residuals``."""

from dataclasses import dataclass

import numpy as np

# A learned effect size has this prior standard deviation in its log, about the group's `scale`.
LOG_SCALE_SD = 0.75
# The residuals' lag-one correlation is Beta(shape, shape), stretched to +- the largest. Anything
# more persistent could not be told from the trend, and would take its place.
CORRELATION_SHAPE, LARGEST_CORRELATION = 3.0, 0.9


@dataclass(frozen=True)
class Group:
    """Columns whose effects share a prior, in units of the residuals' standard deviation."""

    name: str
    size: int
    scale: float
    learned: bool = False


@dataclass(frozen=True, eq=False)
class Design:
    """Covariates on one station's days.

    Attributes:
        matrix: Day x column. Each column averages zero over the fitted days.
        groups: The columns' priors, in the columns' order.
        linked: Whether each day's residuals follow on from the row before.
        labels: Each effect to report: its name, and what it compares.
        contrasts: Effect x column: the change in the covariates that it stands for.
    """

    matrix: np.ndarray
    groups: tuple[Group, ...]
    linked: np.ndarray
    labels: tuple[tuple[str, str], ...]
    contrasts: np.ndarray

    @property
    def membership(self) -> np.ndarray:
        """Group x column: one where the column is in the group."""
        return np.repeat(np.eye(len(self.groups)), [group.size for group in self.groups], axis=1)


def independent_days(n_days: int) -> Design:
    return Design(np.zeros((n_days, 0)), (), np.zeros(n_days, bool), (), np.zeros((0, 0)))
