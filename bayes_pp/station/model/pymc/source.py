"""What a PyMC model was built from, kept where cloning and pickling carry it along."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.errors import BayesPPError
from bayes_pp.events.station import StationEvents
from bayes_pp.station.model.posterior_problem import (
    PosteriorProblem,
    as_posterior_problem,
    posterior_problem,
)
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.pymc.evaluate import without_compiler
from bayes_pp.station.model.pymc.likelihood import likelihood_data
from bayes_pp.station.model.spec import Spec, estimator_of


class Source(NamedTuple):
    events: StationEvents
    spec: Spec
    covariates: Covariates | None


def problem_of(source: Source) -> PosteriorProblem:
    """The paper's model has no fine scale, groups or learned sizes."""
    if estimator_of(source.spec).random_scores:
        return posterior_problem(source.events, source.spec)
    return as_posterior_problem(make_problem(source.events, source.spec))


def with_source(model: pm.Model, source: Source) -> pm.Model:
    model["statistics"].tag.bayes_pp_source = source
    return model


def source_of(model: Any) -> Source:
    """The source, once the model is known to observe those very events."""
    named = model.named_vars if isinstance(model, pm.Model) else {}
    source = getattr(getattr(named.get("statistics"), "tag", None), "bayes_pp_source", None)
    if source is None or not {"events", "coefficients", "mean"} <= set(named):
        raise BayesPPError(
            f"Expected a model from bp.build_model, but this {type(model).__name__} is not one, or "
            "has lost its statistics, mean, coefficients or events. Build it again."
        )
    problem = problem_of(source)
    wanted = likelihood_data(problem.whole, problem.basis.size)
    found = {name: named.get(name) for name in wanted}
    if model["events"] in model.observed_RVs:
        found["statistics"] = model.rvs_to_values[model["events"]]
        if all(_holds(found[name], values) for name, values in wanted.items()):
            return source
    raise BayesPPError(
        "This model no longer observes the events that it was built from, so its curves would be "
        "set beside the wrong data. Call bp.build_model on the new events."
    )


@without_compiler()
def _holds(variable: Any, values: np.ndarray) -> bool:
    found = np.zeros(0) if variable is None else variable.eval(mode="FAST_COMPILE")
    return np.shape(found) == values.shape and np.allclose(found, values, rtol=1e-9, atol=1e-9)
