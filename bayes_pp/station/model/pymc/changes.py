"""How a user's model differs from the one that `build_model` gives for the same arguments."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.pytensorf import inputvars

from bayes_pp.station.model.pymc.build import assemble
from bayes_pp.station.model.pymc.evaluate import Point, evaluator, graphs, without_compiler
from bayes_pp.station.model.pymc.source import source_of

SCORES = ("raw_scores", "standard_scores")
COMPONENTS = ("raw_components", "loadings")


class Changes(NamedTuple):
    """A term is a variable's prior, an observation or a potential, under its name."""

    terms: tuple[str, ...]  # added, removed or altered, apart from `events`
    on_scores: tuple[str, ...]  # those of them that involve the days' scores
    on_components: tuple[str, ...]  # those that involve the components or loadings
    log_intensity: bool  # whether `coefficients` is another function of the free variables
    new_variables: tuple[str, ...]  # free variables, by their untransformed names


@without_compiler()
def changes_in(model: pm.Model) -> Changes:
    """Both models are evaluated at one random point, since a clone's graphs differ in form."""
    plain = assemble(source_of(model))
    point = random_point(plain, model)
    (before, old_inputs), (after, new_inputs) = (_terms(each, point) for each in (plain, model))
    differing = [
        name
        for name in {**before, **after}
        if np.shape(before.get(name, 0)) != np.shape(after.get(name, 0))
        or not np.allclose(before.get(name, np.nan), after.get(name, np.nan), rtol=1e-9, atol=1e-12)
    ]
    terms = [name for name in differing if name not in ("events", "coefficients")]
    inputs = {name: old_inputs.get(name, set()) | new_inputs.get(name, set()) for name in terms}
    return Changes(
        tuple(terms),
        tuple(name for name in terms if inputs[name].intersection(SCORES)),
        tuple(name for name in terms if inputs[name].intersection(COMPONENTS)),
        "coefficients" in differing,
        tuple(each.name for each in model.free_RVs if each.name not in before),
    )


def inputs_of(graph: Any) -> set[str]:
    """The names of the value variables that a graph depends on."""
    return {variable.name for variable in inputvars(graph)}


def log_densities(model: pm.Model) -> dict[str, Any]:
    """Each term's log-density, as a graph of the value variables."""
    variables = [*model.basic_RVs, *model.potentials]
    terms = model.logp(variables, jacobian=False, sum=False)
    return {variable.name: term for variable, term in zip(variables, terms, strict=True)}


def random_point(*models: pm.Model) -> Point:
    rng = np.random.default_rng(0)
    point = {name: value for model in models for name, value in model.initial_point().items()}
    return {
        name: value + rng.normal(0, 0.1, value.shape) if value.dtype.kind == "f" else value
        for name, value in point.items()
    }


def _terms(model: pm.Model, point: Point) -> tuple[dict[str, Any], dict[str, set[str]]]:
    """The value and the inputs of each term's log-density, and of `coefficients`."""
    terms = log_densities(model)
    names, outputs = [*terms, "coefficients"], [*terms.values(), *graphs(model, ["coefficients"])]
    values = evaluator(model, outputs)(point)
    return (
        dict(zip(names, values, strict=True)),
        dict(zip(names, map(inputs_of, outputs), strict=True)),
    )
