"""Free variables with an initial value of their own.

PyMC cannot clone a model that sets `initval`, which rules out `pm.do` and `pm.observe`. So the
value is kept on the distribution, as its support point.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import FlatRV
from pymc.distributions.distribution import _support_point
from pytensor.compile.mode import optdb
from pytensor.graph.rewriting.basic import graph_rewriter
from pytensor.tensor.random.basic import InvGammaRV, NormalRV
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import Shape

from bayes_pp.errors import BayesPPError


class _Initialised(RandomVariable):
    __props__ = (*RandomVariable.__props__, "initial")

    def __init__(self, initial: tuple[float, ...], **properties: Any) -> None:
        self.initial = initial
        super().__init__(**properties)


class _Normal(_Initialised, NormalRV):
    pass


class _InverseGamma(_Initialised, InvGammaRV):
    pass


class _Flat(_Initialised, FlatRV):
    @classmethod
    def rng_fn(cls, rng: Any, size: Any) -> None:
        raise BayesPPError(
            "The paper's model has free scores and flat priors, so they cannot be drawn at random. "
            'Build the model with Spec(estimator="random-effects"), which is the one that '
            "bp.sample draws from. To simulate from a fit, use bp.simulate(fit)."
        )


@_support_point.register(_Initialised)
def _initial_value(op: _Initialised, variable: Any, rng: Any, size: Any, *_: Any) -> Any:
    # Repeated or cut to size, since the data may have been set to other days.
    positions = pt.arange(pt.prod(size)) % len(op.initial)
    return pt.as_tensor(np.array(op.initial))[positions].reshape(size, ndim=variable.ndim)


@graph_rewriter
def _shapes_without_drawing(graph: Any) -> None:
    """`pm.model_to_graphviz` finds shapes by drawing the variables, which a flat one refuses."""
    if all(out.owner and isinstance(out.owner.op, Shape) for out in graph.outputs):
        for node in [node for node in graph.apply_nodes if isinstance(node.op, _Flat)]:
            drawn = node.default_output()
            graph.replace(drawn, _initial_value(node.op, drawn, *node.inputs))


optdb.register("bayes_pp_flat_shapes", _shapes_without_drawing, "minimum_compile", position=0)


def normal(name: str, mean: Any, sd: Any, *, initial: np.ndarray, dims: tuple[str, ...]) -> Any:
    return _register(name, _Normal, pm.Normal.dist(mean, sd, shape=_shape(dims)), initial, dims)


def inverse_gamma(
    name: str, shape: float, rate: float, *, initial: np.ndarray, dims: tuple[str, ...]
) -> Any:
    plain = pm.InverseGamma.dist(shape, rate, shape=_shape(dims))
    return _register(name, _InverseGamma, plain, initial, dims)


def flat(name: str, *, initial: np.ndarray, dims: tuple[str, ...] = ()) -> Any:
    return _register(name, _Flat, pm.Flat.dist(shape=_shape(dims)), initial, dims)


def _shape(dims: tuple[str, ...]) -> tuple[Any, ...]:
    return tuple(pm.modelcontext(None).dim_lengths[dim] for dim in dims)


def _register(name: str, kind: type, plain: Any, initial: np.ndarray, dims: Any) -> Any:
    node = kind(tuple(np.ravel(initial).tolist())).make_node(*plain.owner.inputs)
    return pm.modelcontext(None).register_rv(node.default_output(), name, dims=dims or None)
