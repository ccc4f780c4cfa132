"""`model.likelihood.Likelihood` as the observed variable of a PyMC model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable

from bayes_pp.errors import BayesPPError
from bayes_pp.station.model.likelihood import Likelihood
from bayes_pp.station.model.pymc.evaluate import without_compiler

# Called inside the model, it returns what to add to each day's log-intensity.
Term = Callable[[], Any]
# A vague prior can draw a rate beyond NumPy's Poisson generator, which stops at about exp(43).
LARGEST_LOG_RATE = 35.0


def likelihood_data(likelihood: Likelihood) -> dict[str, np.ndarray]:
    """The model's data. Unit exposure is left out, so that `statistics` alone sets the days."""
    exposure = {} if (likelihood.exposure == 1).all() else {"exposure": likelihood.exposure}
    return {"statistics": likelihood.statistics, **exposure}


def observe_events(likelihood: Likelihood, coefficients: Any, term: Term | None = None) -> None:
    """Add `events`, with one log-density a day, to the model in context."""
    basis, data, dims = likelihood.basis, likelihood_data(likelihood), ("day", "function")
    statistics, weights = pm.Data("statistics", data["statistics"], dims=dims), basis.weights
    if "exposure" in data:
        weights = pm.Data("exposure", data["exposure"], dims=("day", "node")) * weights
    if term is not None:
        coefficients = coefficients + _term_coefficients(likelihood, term())
    daily = pm.Deterministic("coefficients", pt.zeros_like(statistics) + coefficients, dims=dims)
    PoissonProcess("events", daily, weights, basis.at_nodes, observed=statistics, dims=dims)


@without_compiler()
def _term_coefficients(likelihood: Likelihood, term: Any) -> Any:
    n_days, size = likelihood.statistics.shape
    shape = None
    if isinstance(term, pt.TensorVariable | np.ndarray):
        term = pt.as_tensor(term)
        shape = tuple(term.shape.eval(mode="FAST_COMPILE").tolist())
    if shape == (n_days,):
        return term[:, None] * likelihood.basis.constant(1.0)
    if shape not in ((n_days, size), (1, size)):
        raise BayesPPError(
            f"term returned {f'a {type(term).__name__}' if shape is None else f'shape {shape}'}. "
            f"Return one number a day, ({n_days},), or coefficients of the basis: "
            f"({n_days}, {size}), or (1, {size}) for every day alike."
        )
    return term


class PoissonProcessRV(RandomVariable):
    """A day's sum of the basis over its events. It is a class of its own, and no `CustomDist`,
    because one of those loses its log-density when it is pickled."""

    name = "PoissonProcess"
    signature = "(f),(n),(n,f)->(f)"
    dtype = "floatX"
    _print_name = ("PoissonProcess", r"\operatorname{PoissonProcess}")

    @classmethod
    def rng_fn(cls, rng: Any, coefficients: Any, weights: Any, at_nodes: Any, size: Any) -> Any:
        """Events are placed on the quadrature nodes, which is the distribution that `logp` has."""
        at_nodes = at_nodes.reshape(at_nodes.shape[-2:])
        rates = np.exp(np.minimum(coefficients @ at_nodes.T, LARGEST_LOG_RATE)) * weights
        return rng.poisson(rates, None if size is None else (*size, len(at_nodes))) @ at_nodes


class PoissonProcess(pm.Continuous):
    rv_op = PoissonProcessRV()

    @classmethod
    def dist(cls, coefficients: Any, weights: Any, at_nodes: Any, **options: Any) -> Any:
        return super().dist([coefficients, weights, at_nodes], **options)

    def logp(value: Any, coefficients: Any, weights: Any, at_nodes: Any) -> Any:
        rates = pt.exp(coefficients @ at_nodes[(0,) * (at_nodes.ndim - 2)].T) * weights
        return (value * coefficients).sum(axis=-1) - rates.sum(axis=-1)
