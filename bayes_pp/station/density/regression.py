"""A design of covariates, turned so that its effects are nearly independent a posteriori."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from bayes_pp.covariates.design import Design


class Regression(NamedTuple):
    """Effects are ``scales * (turn @ turned effects)``. A turned column keeps its group."""

    matrix: np.ndarray  # day x turned column
    information: np.ndarray  # turned column: what the days tell of it, if their scores were known
    turn: np.ndarray  # column x turned column
    scales: np.ndarray  # column
    members: np.ndarray  # learned group x column
    linked: np.ndarray  # day: one where the residuals follow on from the day before


def make_regression(design: Design, log_sizes: np.ndarray | None = None) -> Regression:
    """Made for these learned sizes, group x component. Any give the same posterior.

    Each group is turned to its own principal axes, which leaves its prior as it is. Then each
    column is freed of the better determined ones. Principal axes of the whole design would mix
    groups whose sizes differ, and NUTS then diverges.
    """
    scales = np.array([group.scale for group in design.groups]) @ design.membership
    members = design.membership[np.array([group.learned for group in design.groups], bool)]
    scaled, variances = design.matrix * scales, np.ones(len(scales))
    if log_sizes is not None:
        variances += (np.exp(2 * log_sizes).mean(axis=1) - 1) @ members
    groups = (scaled[:, inside] for inside in design.membership.astype(bool))
    axes = block_diag(np.zeros((0, 0)), *(np.linalg.eigh(x.T @ x)[1] for x in groups))
    gram = (scaled @ axes).T @ (scaled @ axes)
    order = np.argsort(-np.diag(gram) * variances, kind="stable")
    root = np.linalg.cholesky((gram + np.diag(1 / variances))[np.ix_(order, order)])
    back = np.argsort(order)
    turn = axes @ np.linalg.inv(root / np.diag(root)).T[np.ix_(back, back)]
    information = (np.diag(root)[back] ** 2 - 1 / variances).clip(0)
    arrays = (scaled @ turn, information, turn, scales, members, design.linked)
    return Regression(*(np.array(array, float, order="C") for array in arrays))
