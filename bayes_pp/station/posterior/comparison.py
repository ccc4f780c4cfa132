"""Rank models of one station by how well they predict a day left out."""

import json
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.covariates.covariates import Covariates, checked_covariates
from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.events.station import StationEvents, fingerprint
from bayes_pp.parallel.checkpoint import run_resumable
from bayes_pp.parallel.pools import Workers
from bayes_pp.parallel.tasks import Failure
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.spec import Spec, for_interval
from bayes_pp.station.model.spec_grid import ORDERED, edge_notes, labelled, spec_grid
from bayes_pp.station.posterior.convergence import convergence
from bayes_pp.station.posterior.groups import PENALTIES, as_tree, description_of
from bayes_pp.station.posterior.nuts.settings import Settings, settings_from
from bayes_pp.station.posterior.posterior import Posterior, from_record, to_record
from bayes_pp.station.posterior.sampling import plain_events, require_sampleable, sample_task
from bayes_pp.wording import listed, plural

# ArviZ's limit on Pareto k rises with the draws, and reaches this at about 2,200.
BEST_GOOD_K = 0.7
# ArviZ fits the Pareto tail to a fifth of the draws, and needs five of them.
LEAST_DRAWS = 25
# A difference is noise within this many standard errors, or below NEGLIGIBLE, where the standard
# error itself cannot be trusted.
STANDARD_ERRORS, NEGLIGIBLE = 2, 4.0


def compare(
    models: Mapping[str, Posterior] | StationEvents,
    specs: Iterable[Spec] | Mapping[str, Spec] | Spec | None = None,
    *,
    covariates: Covariates | None = None,
    workers: Workers = None,
    checkpoints: str | Path | None = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Rank models of one station by how well each predicts a day that was left out.

    This is ArviZ's leave-one-out comparison by Pareto-smoothed importance sampling, with each day's
    scores integrated out of its likelihood.

    Parameters
    ----------
    models : mapping of str to Posterior, or StationEvents
        Posteriors of the same events, by label. Or one station's events, to sample under `specs`.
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
        as in `sample`. Here `seed` defaults to 0.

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
    >>> table = bp.compare(station, specs, workers=1, progress=False)
    >>> table["within_noise"].to_dict()
    {'one': True, 'none': False}
    """
    if isinstance(models, StationEvents):
        by_label, settings = grid_of(specs, models.interval), settings_from(options)
        for spec in by_label.values():
            require_sampleable(models, spec, settings)
        table = compare_stations(
            {models.station: models},
            {models.station: by_label},
            settings,
            checked_covariates(covariates),
            workers,
            checkpoints,
            progress,
        )[models.station]
        if isinstance(table, Failure):
            raise BayesPPError(table.reason)
    else:
        if specs is not None or covariates is not None or options:
            raise BayesPPError("These models are sampled already. Leave out specs and the options.")
        _require_comparable(models)
        table = _ranked({str(label): _scored(posterior) for label, posterior in models.items()})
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
    return by_label


def compare_stations(
    stations: Mapping[str, StationEvents],
    grids: Mapping[str, Mapping[str, Spec]],
    settings: Settings,
    covariates: Covariates | None,
    workers: Workers,
    checkpoints: str | Path | None,
    progress: bool,
) -> dict[str, pd.DataFrame | Failure]:
    """Each station's table. Every station and model is a task, and only its scores come back."""
    outcomes = run_resumable(
        _score_task,
        [(station, label) for station, grid in grids.items() for label in grid],
        lambda key: (plain_events(stations[key[0]]), grids[key[0]][key[1]], settings, covariates),
        checkpoints=checkpoints,
        workers=workers,
        label="Sampling models",
        progress=progress,
    )
    tables: dict[str, pd.DataFrame | Failure] = {}
    for station, grid in grids.items():
        scored, failed = {}, []
        for label in grid:
            if isinstance(outcome := outcomes[station, label], Failure):
                failed.append(f'"{label}" could not be sampled: {outcome.reason.rstrip(".")}.')
            else:
                scored[label] = outcome
        tables[station] = _ranked(scored, failed) if len(scored) > 1 else Failure(failed[0])
    return tables


def _require_comparable(models: Mapping[str, Posterior]) -> None:
    given = list(models.values()) if isinstance(models, Mapping) else []
    if len(given) < 2 or not all(isinstance(model, Posterior) for model in given):
        raise BayesPPError(
            'Give two posteriors or more, as in {"smooth": one, "rough": other}, '
            "or one station's events and a list of specs."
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
    station: StationEvents, spec: Spec, settings: Settings, covariates: Covariates | None
) -> Record:
    record = sample_task(station, spec, settings, covariates if spec.n_components else None)
    return _scored(from_record(record, station))


def _scored(posterior: Posterior) -> Record:
    record = to_record(posterior)
    if (count := record["mean"][..., 0].size) < LEAST_DRAWS:
        raise BayesPPError(
            f"{count} draws are too few to compare. Take {LEAST_DRAWS} or more, and better 1,000."
        )
    sizes = convergence(record["log_likelihood"].transpose(2, 0, 1))[1]
    relative_ess = np.nan_to_num(sizes).mean() / count
    loo = compat.loo(as_tree(posterior.events, record), float(np.clip(relative_ess, 0.01, 1)))
    learned = {name: float(np.median(record[name])) for name in PENALTIES if name in record}
    spec = replace(posterior.spec, **learned)  # type: ignore[arg-type]
    facts = {
        "settings": {name: getattr(spec, name) for name in ORDERED},
        "basis": spec.basis,
        "learned": bool(learned),
        "message": posterior.message,
    }
    return {**loo._asdict(), "facts": np.array(json.dumps(facts))}


def _ranked(scored: Mapping[str, Record], failed: Iterable[str] = ()) -> pd.DataFrame:
    results = {
        label: compat.Loo(*(record[name] for name in compat.Loo._fields))
        for label, record in scored.items()
    }
    table = compat.compare(results).rename_axis("model")
    facts = {label: json.loads(str(scored[label]["facts"])) for label in table.index}
    # A k that could not be estimated counts as high.
    ranked = [results[label] for label in facts]
    table["high_k"] = [int((~(each.pareto_k <= each.good_k)).sum()) for each in ranked]
    table["within_noise"] = -table["elpd_diff"] <= (STANDARD_ERRORS * table["dse"]).clip(NEGLIGIBLE)
    table["converged"] = [not each["message"] for each in facts.values()]
    table = table.join(pd.DataFrame([each["settings"] for each in facts.values()], table.index))
    table["good_k"] = [float(each.good_k) for each in ranked]
    table = compat.plottable(table)

    cautions = [*failed]
    if unsettled := [label for label, each in facts.items() if each["message"]]:
        cautions.append(
            f"The ranking is unreliable, because {_quoted(unsettled)} did not converge. "
            f'For "{unsettled[0]}": {facts[unsettled[0]]["message"]}'
        )
    if len(high := table[table["high_k"] > 0]):
        limit = high["good_k"].min()
        cautions.append(
            f"Pareto k is over {limit:.2g} on up to {high['high_k'].max():,} of "
            f"{plural(len(ranked[0].elpd), 'day')} for {_quoted(high.index)}, so those days' "
            "scores may be too kind. If the ranking is close, "
            f"{'take more draws, or ' if limit < BEST_GOOD_K else ''}check it by cross-validation."
        )
    table.attrs = {"notes": [_verdict(table), *_edges(facts), *cautions], "cautions": cautions}
    return table


def _verdict(table: pd.DataFrame) -> str:
    best, others = table.index[0], table.iloc[1:]
    if others["within_noise"].any():
        return (
            f'"{best}" ranks first, but its lead over '
            f"{_quoted(others.index[others['within_noise']])} is within noise."
        )
    return (
        f'"{best}" predicts best: it leads "{others.index[0]}" by '
        f"{-others['elpd_diff'].iloc[0]:.1f}, with a standard error of {others['dse'].iloc[0]:.1f}."
    )


def _edges(facts: Mapping[str, Any]) -> list[str]:
    """Learned penalties are no points of a grid, so then only the sizes can be on its edge."""
    fixed = dict.fromkeys(PENALTIES, 1.0) if any(each["learned"] for each in facts.values()) else {}
    specs = [Spec(**each["settings"] | fixed, basis=each["basis"]) for each in facts.values()]
    return edge_notes(specs[0], specs)


def _quoted(labels: Iterable[str]) -> str:
    names = [f'"{label}"' for label in labels]
    if len(names) > 3:
        names[2:] = [f"{len(names) - 2} others"]
    return listed(names)
