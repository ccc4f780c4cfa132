"""`model.likelihood.Likelihood` as the observed variable of a PyMC model."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_pp.model.basis import Basis
from bayes_pp.model.likelihood import Likelihood


def likelihood_data(likelihood: Likelihood) -> dict[str, np.ndarray]:
    """The model's data. Unit exposure is left out, so that `statistics` alone sets the days."""
    exposure = {} if (likelihood.exposure == 1).all() else {"exposure": likelihood.exposure}
    return {"statistics": likelihood.statistics, **exposure}


def observe_events(likelihood: Likelihood, coefficients: Any) -> None:
    """Add `events`, with one log-density a day, to the model in context."""
    basis, data, dims = likelihood.basis, likelihood_data(likelihood), ("day", "function")
    statistics, weights = pm.Data("statistics", data["statistics"], dims=dims), basis.weights
    if "exposure" in data:
        weights = pm.Data("exposure", data["exposure"], dims=("day", "node")) * weights
    pm.CustomDist(
        "events",
        pm.Deterministic("coefficients", pt.zeros_like(statistics) + coefficients, dims=dims),
        weights,
        logp=partial(_log_density, basis),
        random=partial(_random_statistics, basis),
        signature="(f),(n)->(f)",
        observed=statistics,
        dims=dims,
    )


def _log_density(basis: Basis, statistics: Any, coefficients: Any, weights: Any) -> Any:
    rates = pt.exp(coefficients @ basis.at_nodes.T) * weights
    return (statistics * coefficients).sum(axis=-1) - rates.sum(axis=-1)


def _random_statistics(
    basis: Basis, coefficients: np.ndarray, weights: np.ndarray, rng: Any, size: Any = None
) -> np.ndarray:
    """Events placed on the quadrature nodes: the very distribution that `_log_density` has."""
    rates = np.exp(coefficients @ basis.at_nodes.T) * weights
    return rng.poisson(rates, None if size is None else (*size, rates.shape[-1])) @ basis.at_nodes
