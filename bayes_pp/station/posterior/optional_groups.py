"""The groups that ArviZ needs for predictive plots, LOO-PIT, and plots and checks of the prior."""

import numpy as np
import xarray as xr

from bayes_pp.covariates.covariates import from_settings
from bayes_pp.covariates.design import CORRELATION_SHAPE, LOG_SCALE_SD
from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model import priors
from bayes_pp.station.model.design_effect import LARGEST_MEAN
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.posterior.draws import design_of, own_record, problem_of, spec_of
from bayes_pp.station.posterior.groups import (
    DRAW,
    PARAMETERS,
    PENALTIES,
    description_of,
    labelled,
    with_free_variables,
)
from bayes_pp.station.posterior.predictive import Draws, draws_from

PRIOR_DRAWS = 500


def posterior_predictive(
    events: StationEvents, record: Record, draws: Draws, rng: np.random.Generator
) -> xr.Dataset:
    """Daily counts, with each day's scores drawn from what `log_likelihood` integrates over.

    With a day's own scores, LOO-PIT's weights could not take away what they know of its count.
    """
    counts = draws.counts(draws.with_left_out_scores(rng).expected_seen(events), rng)
    counts = counts.reshape(*record["mean"].shape[:2], -1)
    return labelled({"events": ((*DRAW, "day"), counts)}, events, record)


def prior(events: StationEvents, record: Record, rng: np.random.Generator) -> xr.Dataset:
    """Draws from the PyMC model's prior, in the form that the posterior's have."""
    compat.arviz()
    import pymc as pm

    from bayes_pp.station.model.pymc.build import assemble
    from bayes_pp.station.model.pymc.evaluate import without_compiler
    from bayes_pp.station.model.pymc.source import Source

    described = description_of(record)
    spec, problem = spec_of(described), problem_of(described, events)
    with without_compiler(), np.errstate(all="ignore"):
        model = assemble(Source(events, spec, from_settings(described.get("covariates"))))
        names = [name for name in PARAMETERS if name in model.named_vars]
        variables = [model[name] for name in names]
        drawn = pm.draw(variables, PRIOR_DRAWS, random_seed=rng, mode=compat.uncompiled())
        values = {name: x[None] for name, x in zip(names, drawn, strict=True)}
        values.setdefault("loadings", np.zeros((1, PRIOR_DRAWS, problem.basis.size, 0)))
        values.setdefault("standard_scores", np.zeros((1, PRIOR_DRAWS, events.n_days, 0)))
        values.setdefault("scores", values["standard_scores"])
        found = own_record(problem, spec, design_of(described, events), values)
        expected = draws_from(problem.whole.basis, found).expected_seen(events)[None]
    found["expected"] = expected.clip(0, LARGEST_MEAN)
    found = with_free_variables(found | {"description": record["description"]})
    renamed = described.get("renamed", {})
    kept = {
        renamed.get(name, name): ((*DRAW, *dims), found[name])
        for name, dims in PARAMETERS.items()
        if np.size(found.get(name, ()))
    }
    return labelled(kept, events, record)


def log_prior(events: StationEvents, record: Record) -> xr.Dataset:
    """The priors to power-scale.

    The scores' is part of `log_likelihood`. Learned penalties stand in for the curves.
    """
    from scipy import stats  # It is slow to import, and a run has no other use for it.

    described, values = description_of(record), with_free_variables(record)
    spec, problem = spec_of(described), problem_of(described, events)
    centre, precision = priors.level_prior(problem)
    precision = np.maximum(precision + problem.mean_precision, priors.LEAST_PRECISION)
    if learned := [name for name in PENALTIES if name in record]:
        values = values | {name: np.log(record[name]) for name in learned}
        distributions = {
            name: stats.norm(np.log(getattr(spec, name)), sd)
            for name, sd in zip(learned, priors.LOG_PENALTY_SDS, strict=False)
        }
    else:
        sizes = np.atleast_3d(values.get("loading_variance", priors.TYPICAL_VARIATION**2))
        shape = problem.basis.length * priors.loading_variances(problem.component_precision)
        distributions = {
            "mean": stats.norm(centre, precision**-0.5),
            "loadings": stats.norm(0, np.sqrt(shape[:, None] * sizes[:, :, None])),
        }
    distributions |= {
        "log_fine_sd": stats.norm(np.log(priors.FINE_SD), priors.LOG_FINE_SD_SD),
        "loading_variance": stats.invgamma(priors.SIZE_SHAPE, scale=priors.SIZE_RATE),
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
