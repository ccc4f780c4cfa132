"""Cross-validate a grid of specs over stations."""

from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError, require_count
from bayes_pp.events.network import as_network
from bayes_pp.events.station import StationEvents
from bayes_pp.parallel.checkpoint import run_resumable
from bayes_pp.parallel.pools import Workers
from bayes_pp.parallel.tasks import Failure
from bayes_pp.station.model.spec import Spec, estimator_of, for_interval, learns_penalties
from bayes_pp.station.model.spec_grid import labelled, spec_grid
from bayes_pp.station.model.validation import usable_spec
from bayes_pp.station.tuning.held_out import family, fold_numbers, held_out_densities
from bayes_pp.station.tuning.result import CrossValidation

LEAVE_ONE_OUT = "leave-one-out"
POOLED_STATIONS = 20
PENALTY_FACTORS = (0.01, 0.1, 1, 10, 100)


def cross_validate(
    station: StationEvents | Mapping[str, StationEvents],
    specs: Iterable[Spec] | Mapping[str, Spec] | Spec | None = None,
    *,
    folds: int | Literal["leave-one-out"] = 5,
    seed: int = 0,
    workers: Workers = None,
    checkpoints: str | Path | None = None,
    progress: bool = True,
) -> CrossValidation:
    """Rank specs by the log-density of held-out days, with each day's scores integrated out.

    docs/tuning.md describes the method.

    Parameters
    ----------
    station : StationEvents or a mapping of them
        One station's events, or a mapping from id to events to pool over.
    specs : Spec, or a list or dict of them, optional
        The candidates, as a list or a dict by label. One spec, by default ``Spec()``, stands for a
        grid: both penalties from a hundredth to a hundred times its own, with a third, two thirds
        and all of its components. Under random effects the grid keeps all the components, and if
        the spec learns its penalties, it competes too.
    folds : int or str
        The number of folds, or ``"leave-one-out"`` for one fold a day.
    seed : int
        Seeds the dealing of days into folds.
    workers : int, str or distributed.Client, optional
        A number of local processes, a Dask client, or a Dask scheduler's address. The default is
        one process a core. The result is the same for all.
    checkpoints : str or Path, optional
        A folder that keeps finished work, so that the same call resumes after an interruption.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    CrossValidation
        The `best` spec, each station's own best, and a table of all from `summary`.

    References
    ----------
    Gervini, D. and Khanal, M. Exploring patterns of demand in bike sharing systems via replicated
    point process models. arXiv:1802.04755.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=50, rate=30, seed=0)  # times are on [0, 1]
    >>> specs = {"curved": bp.Spec(1, 5, 1e-5, 1e-5), "flat": bp.Spec(1, 5, 10, 10)}
    >>> found = bp.cross_validate(station, specs, workers=1, progress=False)
    >>> found.best == specs["curved"]
    True
    """
    stations = as_network(
        {station.station: station} if isinstance(station, StationEvents) else station
    )
    if isinstance(specs, Spec | None):
        specs = default_grid(for_interval(specs or Spec(), stations.interval))
    by_label = labelled(specs, stations.interval)
    for spec in by_label.values():
        usable_spec(spec, "newton", None)
    if folds != LEAVE_ONE_OUT and not (isinstance(folds, Integral) and folds >= 2):
        raise BayesPPError(f"folds is {folds!r}. Give a number, 2 or more, or {LEAVE_ONE_OUT!r}.")
    require_count("seed", seed, 0)
    families: dict[Spec, list[str]] = {}
    for label, spec in by_label.items():
        families.setdefault(family(spec), []).append(label)

    def arguments(key: tuple[str, Spec]) -> tuple[Any, ...]:
        events = stations[key[0]]
        count = events.n_days if folds == LEAVE_ONE_OUT else int(folds)
        members = [by_label[label] for label in families[key[1]]]
        return events, members, fold_numbers(events.n_days, max(min(count, events.n_days), 1), seed)

    outcomes = run_resumable(
        held_out_densities,
        list(product(stations, families)),
        arguments,
        checkpoints=checkpoints,
        workers=workers,
        label="Cross-validating",
        progress=progress,
    )
    densities, skipped = {}, {}
    for name in stations:
        columns: dict[str, np.ndarray] = {}
        reason = "no spec converged in every fold. Try larger penalties"
        for shared, labels in families.items():
            if isinstance(outcome := outcomes[name, shared], Failure):
                reason = outcome.reason.rstrip(".")
            else:
                columns.update(zip(labels, outcome["log_density"], strict=True))
        table = pd.DataFrame(columns, stations[name].days, list(by_label), dtype=float)
        if columns and table.notna().all().any():
            densities[name] = table
        else:
            skipped[name] = reason
    if not densities:
        raise BayesPPError(f"Nothing could be cross-validated: {next(iter(skipped.values()))}.")
    return CrossValidation(by_label, skipped, densities)


def default_grid(base: Spec) -> list[Spec]:
    """Both penalties held at powers of ten about those of `base`, and thirds of its components.

    Random effects drop the components that they do not need, so their number is not varied. If
    `base` learns its penalties, it competes with the held ones.
    """
    grid: dict[str, Any] = {
        name: [float(f"{getattr(base, name) * factor:.12g}") for factor in PENALTY_FACTORS]
        for name in ("mean_penalty", "component_penalty")
    }
    if base.variance_share is None and not estimator_of(base).random_scores:
        grid["n_components"] = [-(-base.n_components * third // 3) for third in (1, 2, 3)]
    return spec_grid(base, **grid) + [base] * learns_penalties(base)


def spread_sample(trips: pd.Series, count: int) -> list[str]:
    """Up to `count` stations, evenly spaced from the quietest to the busiest."""
    ranked = trips.sort_values(kind="stable").index
    count = min(count, len(ranked))
    return list(ranked[((np.arange(count) + 0.5) * len(ranked) / count).astype(int)])
