"""The groups that ArviZ needs for predictive plots, LOO-PIT and prior sensitivity."""

import numpy as np
import xarray as xr

from bayes_pp.covariates.design import CORRELATION_SHAPE, LOG_SCALE_SD
from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model import priors
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.spec import Spec
from bayes_pp.station.posterior.groups import (
    DRAW,
    PARAMETERS,
    PENALTIES,
    labelled,
    with_free_variables,
)
from bayes_pp.station.posterior.predictive import Draws, poisson


def posterior_predictive(
    events: StationEvents, record: Record, draws: Draws, rng: np.random.Generator
) -> xr.Dataset:
    """Daily counts, with each day's scores drawn from what `log_likelihood` integrates over.

    With a day's own scores, LOO-PIT's weights could not take away what they know of its count.
    """
    counts = poisson(draws.with_left_out_scores(rng).expected_seen(events), rng)
    counts = counts.reshape(*record["mean"].shape[:2], -1)
    return labelled({"events": ((*DRAW, "day"), counts)}, events, record)


def log_prior(events: StationEvents, spec: Spec, record: Record) -> xr.Dataset:
    """The top-level priors, which are the ones to power-scale.

    The scores' is part of `log_likelihood`. Learned penalties stand in for the curves.
    """
    from scipy import stats  # It is slow to import, and a run has no other use for it.

    problem, values = make_problem(events, spec), with_free_variables(record)
    centre, precision = priors.level_prior(problem)
    precision = np.maximum(precision + problem.mean_precision, priors.LEAST_PRECISION)
    if learned := [name for name in PENALTIES if name in record]:
        values = values | {name: np.log(record[name]) for name in learned}
        centres = {name: np.log(getattr(spec, name)) for name in learned}
        distributions = {name: stats.norm(centres[name], priors.LOG_PENALTY_SD) for name in learned}
    else:
        distributions = {
            "mean": stats.norm(centre, precision**-0.5),
            "loadings": stats.norm(0, np.sqrt(priors.loading_prior(problem))[:, None]),
        }
    distributions |= {
        "persistence": stats.beta(CORRELATION_SHAPE, CORRELATION_SHAPE),
        "standard_effects": stats.norm(),
        "log_effect_size": stats.norm(0, LOG_SCALE_SD),
    }
    variables = {
        name: ((*DRAW, *PARAMETERS[name]), distribution.logpdf(values[name]))
        for name, distribution in distributions.items()
        if name in values and values[name].size
    }
    return labelled(variables, events, record)
