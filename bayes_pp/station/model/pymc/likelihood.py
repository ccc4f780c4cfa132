"""`model.likelihood.Likelihood` as the observed variable of a PyMC model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.op import RandomVariable

from bayes_pp.errors import BayesPPError
from bayes_pp.station.model.design_effect import draw_counts
from bayes_pp.station.model.likelihood import Likelihood
from bayes_pp.station.model.pymc.evaluate import without_compiler

# Called inside the model, it returns what to add to each day's log-intensity.
Term = Callable[[], Any]
# A vague prior can draw a rate beyond NumPy's Poisson generator, which stops at about exp(43).
LARGEST_LOG_RATE = 35.0
_same_events = CheckAndRaise(
    BayesPPError,
    "The model's statistics and fine_statistics are of different events. Set both, or call "
    "bp.build_model on the new events.",
)


def likelihood_data(likelihood: Likelihood, size: int) -> dict[str, np.ndarray]:
    """The model's data, where the first `size` functions are the smooth ones.

    Unit exposure is left out, so that `statistics` alone sets the days to predict.
    """
    exposure = {} if (likelihood.exposure == 1).all() else {"exposure": likelihood.exposure}
    smooth, hats = np.hsplit(likelihood.statistics, [size])
    return {"statistics": smooth, **({"fine_statistics": hats} if hats.size else {}), **exposure}


def observe_events(
    likelihood: Likelihood,
    coefficients: Any,
    term: Term | None = None,
    fine: Any = None,
    design_effect: float = 1.0,
) -> None:
    """Add `events`, with one log-density a day, to the model in context.

    `fine` holds the coefficients of the hats, if the likelihood's basis ends with those.
    """
    dims, size = ("day", "function"), len(pm.modelcontext(None).coords["function"])
    basis, data = likelihood.basis, likelihood_data(likelihood, size)
    statistics, weights = pm.Data("statistics", data["statistics"], dims=dims), basis.weights
    if "exposure" in data:
        weights = pm.Data("exposure", data["exposure"], dims=("day", "node")) * weights
    at_events = np.zeros((0, 2))
    if fine is not None:
        weights = weights * pt.exp(pt.dot(basis.at_nodes[:, size:], fine))
        hats = pm.Data("fine_statistics", data["fine_statistics"], dims=("day", "hat"))
        # The hats sum to one, and so to the constant function's statistic, up to its height.
        at_events = pt.stack([hats @ fine, hats.sum(axis=1) * basis.at_nodes[0, 0]], axis=1)
    if term is not None:
        coefficients = coefficients + _term_coefficients(likelihood, size, term())
    daily = pm.Deterministic("coefficients", pt.zeros_like(statistics) + coefficients, dims=dims)
    parameters = daily, weights, basis.at_nodes[:, :size], at_events, design_effect
    PoissonProcess("events", *parameters, observed=statistics, dims=dims)


@without_compiler()
def _term_coefficients(likelihood: Likelihood, size: int, term: Any) -> Any:
    n_days, shape = len(likelihood.statistics), None
    if isinstance(term, pt.TensorVariable | np.ndarray):
        term = pt.as_tensor(term)
        shape = tuple(term.shape.eval(mode="FAST_COMPILE").tolist())
    if shape == (n_days,):
        return term[:, None] * likelihood.basis.constant(1.0)[:size]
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
    signature = "(f),(n),(n,f),(d,e),()->(f)"
    dtype = "floatX"
    _print_name = ("PoissonProcess", r"\operatorname{PoissonProcess}")

    @classmethod
    def rng_fn(
        cls,
        rng: Any,
        coefficients: Any,
        weights: Any,
        at_nodes: Any,
        _: Any,
        design_effect: Any,
        size: Any,
    ) -> Any:
        """Events are placed on the quadrature nodes, which is the distribution that `logp` has."""
        at_nodes = at_nodes.reshape(at_nodes.shape[-2:])
        rates = np.exp(np.minimum(coefficients @ at_nodes.T, LARGEST_LOG_RATE)) * weights
        rates = rates if size is None else np.broadcast_to(rates, (*size, len(at_nodes)))
        return draw_counts(rates, np.max(design_effect), rng) @ at_nodes


class PoissonProcess(pm.Continuous):
    rv_op = PoissonProcessRV()

    @classmethod
    def dist(cls, *parameters: Any, **options: Any) -> Any:
        return super().dist([pt.as_tensor(each, dtype="floatX") for each in parameters], **options)

    def logp(
        value: Any,
        coefficients: Any,
        weights: Any,
        at_nodes: Any,
        at_events: Any,
        design_effect: Any,
    ) -> Any:
        """The log-likelihood over the design effect. `at_events` holds each day's sum of the fine
        part over its events, and the first statistic of the events that this was taken from."""
        rates = pt.exp(coefficients @ at_nodes[(0,) * (at_nodes.ndim - 2)].T) * weights
        total = (value * coefficients).sum(axis=-1) - rates.sum(axis=-1)
        if at_events.type.shape[-2] != 0:
            fine, first = (at_events[(*(0,) * (at_events.ndim - 2), ..., i)] for i in (0, 1))
            total += _same_events(fine, pt.lt(abs(value[..., 0] - first), 1e-6 * (1 + first)).all())
        return total / design_effect
