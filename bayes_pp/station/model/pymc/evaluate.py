"""Evaluate parts of a PyMC model at a point, without compiling them to machine code."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.compile.mode import Mode

# The model's free variables, under the names and on the scale that `compile_logp` takes.
Point = dict[str, np.ndarray]


@contextmanager
def without_compiler() -> Iterator[None]:
    """PyTensor would otherwise compile C just to fold constants, at a second or two for each."""
    with pytensor.config.change_flags(cxx=""):
        yield


@without_compiler()
def evaluator(model: pm.Model, outputs: Sequence[Any]) -> Callable[[Mapping[str, Any]], list[Any]]:
    """A function from a point to `outputs`, which are graphs of the model's value variables.

    These graphs are a few array operations each, so NumPy runs them in milliseconds, where
    compiling them would take a minute.
    """
    inputs = model.value_vars
    function = pm.compile(inputs, outputs, mode=Mode("py", "merge"), on_unused_input="ignore")

    def evaluate(point: Mapping[str, Any]) -> list[Any]:
        with np.errstate(all="ignore"):
            return list(function(*(point[each.name] for each in inputs)))

    return evaluate


def graphs(model: pm.Model, names: Sequence[str]) -> list[Any]:
    """Named variables as graphs of the value variables."""
    return list(model.replace_rvs_by_values([model[name] for name in names]))
