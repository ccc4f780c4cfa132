"""Rank models of one station, or of many, by how well they predict a day left out."""

import json
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pp.covariates.covariates import Covariates, checked_covariates
from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.events.station import StationEvents, fingerprint
from bayes_pp.parallel.checkpoint import run_resumable
from bayes_pp.parallel.pools import Workers
from bayes_pp.parallel.tasks import Failure
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.spec import Spec, for_interval
from bayes_pp.station.model.spec_grid import ORDERED, labelled, spec_grid
from bayes_pp.station.posterior.convergence import convergence
from bayes_pp.station.posterior.daily import with_daily_values
from bayes_pp.station.posterior.draws import with_draws
from bayes_pp.station.posterior.groups import DRAW, PENALTIES, description_of
from bayes_pp.station.posterior.posterior import Posterior, complete_record, from_record, to_record
from bayes_pp.station.posterior.ranking import network_table, station_table
from bayes_pp.station.posterior.sampling import (
    advise_on_many,
    plain_events,
    require_sampleable,
    sample_task,
)
from bayes_pp.station.posterior.settings import VARIATIONAL, SamplerSettings, settings_from

# ArviZ fits the Pareto tail to a fifth of the draws, and needs five of them.
LEAST_DRAWS = 25
# Independent draws need no more, and each costs a thousandth of the variational fit.
VARIATIONAL_DRAWS = 300

# By station and then by label, the scores or why there are none.
Outcomes = dict[str, dict[str, Record | Failure]]


def compare(
    models: Mapping[str, Posterior] | StationEvents | Mapping[str, StationEvents],
    specs: Iterable[Spec] | Mapping[str, Spec] | Spec | None = None,
    *,
    covariates: Covariates | None = None,
    workers: Workers = None,
    checkpoints: str | Path | None = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Rank models of one station, or of a whole network, by how well each predicts unseen days.

    This is ArviZ's leave-one-out comparison by Pareto-smoothed importance sampling, with each day's
    scores integrated out of its likelihood. For many stations, pass ``sampler="variational"``.

    Parameters
    ----------
    models : mapping of str to Posterior, StationEvents, NetworkEvents or dict of StationEvents
        Posteriors of the same events, by label. Or events to sample under `specs`: one station's,
        or those of many stations, which gives one table for them all.
    specs : Spec, or a list or dict of them, optional
        The candidates, as a list or a dict by label. One spec, by default ``Spec()``, stands for a
        grid of component penalties from a hundredth to a hundred times its own.
    covariates : Covariates, optional
        What the days' scores depend on, as in `fit_station`. They act through the components, so a
        candidate without components goes without them.
    workers : int, str or distributed.Client, optional
        A number of local processes, a Dask client, or a Dask scheduler's address. The default is
        one process a core. The result is the same for all.
    checkpoints : str or Path, optional
        A folder that keeps finished work, so that the same call resumes after an interruption.
    progress : bool
        Whether to show a progress bar.
    **options : dict
        Any of `draws`, `tune`, `chains`, `seed`, `sampler`, `target_accept` and `learn_penalties`,
        as in `sample`. Here `seed` defaults to 0, and the variational sampler takes 300 draws
        unless you ask for another number.

    Returns
    -------
    pandas.DataFrame
        One row a model, best first. ``attrs["notes"]`` gives the verdict in sentences, and
        ``attrs["cautions"]`` those that are warnings. The columns are:

        - `rank`: 0 for the best model.
        - `elpd`, `se`: the expected log predictive density, up to a constant that all the models
          share, and its standard error.
        - `elpd_diff`, `dse`: `elpd` less the best model's, and that difference's standard error.
        - `p`: the effective number of parameters.
        - `weight`: the model's stacking weight.
        - `high_k`: the number of days with Pareto k over `good_k`, whose estimates are unreliable.
        - `within_noise`: whether `elpd_diff` is within two `dse` of zero, or within 4.
        - `converged`: whether the model's sampling did.
        - `n_components`, `n_knots`, `mean_penalty`, `component_penalty`: the model's settings. A
          learned penalty is given by its posterior median.
        - `good_k`: ArviZ's limit on Pareto k. It is 0.7, or less with under 2,200 draws.
        - `elpd_loo`, `p_loo`, `scale`: what ``az.plot_compare`` reads before ArviZ 1.

        With many stations, `elpd` is their sum. Its standard errors are taken over weeks, or over
        days where there are under ten weeks, because stations share those. The table also has:

        - `wins`: the number of stations at which the model ranks first.
        - `elpd_diff_quiet`, `elpd_diff_busy`: `elpd_diff` within the quieter and the busier half.

    Warns
    -----
    BayesPPWarning
        If a model failed or did not converge, or some days have a high Pareto k.

    References
    ----------
    Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation using
    leave-one-out cross-validation and WAIC. Statistics and Computing 27, 1413-1432.

    Examples
    --------
    This station has about one event an hour, on 20 days that differ in how busy they are:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> busy = np.random.default_rng(0).normal(0, 0.5, (20, 1))
    >>> station = bp.simulate(np.zeros_like, components=[np.ones_like], scores=busy, seed=0)
    >>> specs = {"none": bp.Spec(0, n_knots=3), "one": bp.Spec(1, n_knots=3)}
    >>> table = bp.compare(station, specs, draws=250, workers=1, progress=False)
    >>> table["within_noise"].to_dict()
    {'one': True, 'none': False}
    """
    stations: Any = {models.station: models} if isinstance(models, StationEvents) else models
    if _are_stations(stations):
        by_label, settings = grid_of(specs, _shared_interval(stations)), settings_from(options)
        if isinstance(models, StationEvents):
            for spec in by_label.values():
                require_sampleable(models, spec, settings)
        grids, covariates = dict.fromkeys(stations, by_label), checked_covariates(covariates)
        outcomes = score_models(
            stations, grids, settings, covariates, workers, checkpoints, progress
        )
        table = (
            ranked(outcomes[models.station])
            if isinstance(models, StationEvents)
            else pooled(stations, outcomes)
        )
        if isinstance(table, Failure):
            raise BayesPPError(table.reason)
    else:
        _require_comparable(stations)
        if specs is not None or covariates is not None or options:
            raise BayesPPError("These models are sampled already. Leave out specs and the options.")
        table = station_table({str(label): _scored(each) for label, each in stations.items()})
    for caution in table.attrs["cautions"]:
        warnings.warn(caution, BayesPPWarning, stacklevel=2)
    return table


def grid_of(
    specs: Iterable[Spec] | Mapping[str, Spec] | Spec | None, interval: tuple[float, float]
) -> dict[str, Spec]:
    if isinstance(specs, Spec | None):
        base = for_interval(specs or Spec(), interval)
        name = "component_penalty" if base.n_components else "mean_penalty"
        specs = spec_grid(base, **{name: [getattr(base, name) * 10.0**i for i in range(-2, 3)]})
    if len(by_label := labelled(specs, interval)) < 2:
        raise BayesPPError("The grid has only one model. Give two values or more of some setting.")
    if len({spec.design_effect for spec in by_label.values()}) > 1:
        raise BayesPPError(
            "These specs differ in design_effect, which puts their log-likelihoods on different "
            "scales. Give them all the same one, or leave it out."
        )
    return by_label


def score_models(
    stations: Mapping[str, StationEvents],
    grids: Mapping[str, Mapping[str, Spec]],
    settings: SamplerSettings,
    covariates: Covariates | None,
    workers: Workers,
    checkpoints: str | Path | None,
    progress: bool,
) -> Outcomes:
    """Every station and model is a task, and only its scores come back."""
    tasks = [(station, label) for station, grid in grids.items() for label in grid]
    if settings.sampler != VARIATIONAL:
        advise_on_many(len(tasks))
    elif (settings.chains, settings.draws) == (SamplerSettings.chains, SamplerSettings.draws):
        settings = replace(settings, chains=1, draws=VARIATIONAL_DRAWS)
    outcomes = run_resumable(
        _score_task,
        tasks,
        lambda key: (plain_events(stations[key[0]]), grids[key[0]][key[1]], settings, covariates),
        checkpoints=checkpoints,
        workers=workers,
        label="Sampling models",
        progress=progress,
    )
    return {
        station: {label: outcomes[station, label] for label in grid}
        for station, grid in grids.items()
    }


def ranked(outcomes: Mapping[str, Record | Failure]) -> pd.DataFrame | Failure:
    """One station's table."""
    scored, failed = _sorted_out(outcomes)
    return station_table(scored, failed) if len(scored) > 1 else Failure(failed[0])


def pooled(stations: Mapping[str, StationEvents], outcomes: Outcomes) -> pd.DataFrame:
    """One table for stations that share a grid."""
    found = {station: _sorted_out(each) for station, each in outcomes.items()}
    scored = {station: scores for station, (scores, failed) in found.items() if not failed}
    reasons = {station: failed[0] for station, (_, failed) in found.items() if failed}
    return network_table(stations, scored, reasons)


def _sorted_out(outcomes: Mapping[str, Record | Failure]) -> tuple[dict[str, Record], list[str]]:
    scored = {label: each for label, each in outcomes.items() if not isinstance(each, Failure)}
    return scored, [
        f'"{label}" could not be sampled: {each.reason.rstrip(".")}.'
        for label, each in outcomes.items()
        if isinstance(each, Failure)
    ]


def _are_stations(models: object) -> bool:
    kinds = (
        {isinstance(x, StationEvents) for x in models.values()}
        if isinstance(models, Mapping)
        else ()
    )
    return kinds == {True}


def _shared_interval(stations: Mapping[str, StationEvents]) -> tuple[float, float]:
    first, *others = sorted({events.interval for events in stations.values()})
    if others:
        raise BayesPPError(
            f"Some stations' times are on {first} and some on {others[0]}, where one penalty means "
            "different things. Compare each group by itself."
        )
    return first


def _require_comparable(models: Mapping[str, Posterior]) -> None:
    given = list(models.values()) if isinstance(models, Mapping) else []
    if len(given) < 2 or not all(isinstance(model, Posterior) for model in given):
        raise BayesPPError(
            'Give two posteriors or more, as in {"smooth": one, "rough": other}, '
            "or stations' events and a list of specs."
        )
    for label, model in models.items():
        if reason := description_of(to_record(model)).get("no_log_likelihood"):
            raise BayesPPError(
                f'"{label}" cannot be compared by leaving out days, because {reason}. A day\'s '
                "scores can then not be integrated out. Sample it again without some days, and "
                "score its predictions of those."
            )
    first, *others = models
    for label in others:
        if fingerprint(models[label].events) != fingerprint(given[0].events):
            raise BayesPPError(
                f'"{first}" and "{label}" are fits of different data: {given[0].events!r} and '
                f"{models[label].events!r}. Sample every model from the same events."
            )


def _score_task(
    station: StationEvents, spec: Spec, settings: SamplerSettings, covariates: Covariates | None
) -> Record:
    record = sample_task(station, spec, settings, covariates if spec.n_components else None)
    return _scored(from_record(with_daily_values(with_draws(record, station), station), station))


def _scored(posterior: Posterior) -> Record:
    record = complete_record(posterior)
    if (count := record["mean"][..., 0].size) < LEAST_DRAWS:
        raise BayesPPError(
            f"{count} draws are too few to compare. Take {LEAST_DRAWS} or more, and better 1,000."
        )
    values, relative_ess = record["log_likelihood"], 1.0
    if posterior.settings.sampler != VARIATIONAL:
        relative_ess = np.nan_to_num(convergence(values.transpose(2, 0, 1))[1]).mean() / count
    days = xr.Dataset({"events": ((*DRAW, "day"), values.astype(float))})
    tree = xr.DataTree.from_dict({"posterior": days, "log_likelihood": days})
    loo = compat.loo(tree, float(np.clip(relative_ess, 0.01, 1)))
    learned = {name: float(np.median(record[name])) for name in PENALTIES if name in record}
    spec = replace(posterior.spec, **learned)  # type: ignore[arg-type]
    facts = {
        "settings": {name: getattr(spec, name) for name in ORDERED},
        "basis": spec.basis,
        "fine_scale": spec.fine_scale,
        "design_effect": posterior.design_effect,
        "learned": bool(learned),
        "message": posterior.message,
    }
    return {**loo._asdict(), "facts": np.array(json.dumps(facts))}
