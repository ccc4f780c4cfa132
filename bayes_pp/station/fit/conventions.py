"""The order and signs in which components are reported."""

import numpy as np

from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.model.basis import Basis


def component_signs(basis: Basis, components: np.ndarray) -> np.ndarray:
    """Signs that make each component's largest excursion positive: (..., function, component)."""
    curves = basis.at_nodes @ components
    extreme = np.take_along_axis(curves, np.abs(curves).argmax(axis=-2, keepdims=True), axis=-2)
    return np.where(extreme[..., 0, :] < 0, -1.0, 1.0)


def ordered(estimate: Estimate) -> Estimate:
    """Components by falling score variance, with the sign rule applied."""
    order = np.argsort(-estimate.scores.var(axis=0), kind="stable")
    components, scores = estimate.components[:, order], estimate.scores[:, order]
    signs = component_signs(estimate.basis, components)
    return estimate._replace(components=components * signs, scores=scores * signs)
