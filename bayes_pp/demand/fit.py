"""Fit the demand model: first what the stations share, and then each station given that."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_pp.covariates.covariates import (
    Covariates,
    calendar_covariates,
    checked_covariates,
    describe_covariates,
)
from bayes_pp.covariates.design import Design, independent_days
from bayes_pp.covariates.encode import make_design
from bayes_pp.demand.counts import Counts, count_events
from bayes_pp.demand.grid import BINS, EDGES, profile_basis
from bayes_pp.demand.learning import learn_shared, representative_rows
from bayes_pp.demand.part import Part
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.shared import Shared
from bayes_pp.demand.solve import solve
from bayes_pp.demand.station import Estimate, StationModel
from bayes_pp.demand.uncertainty import average_days
from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.events.days_off import weekends_and_holidays
from bayes_pp.events.network import NetworkEvents, as_network, exposure_by_bin
from bayes_pp.events.rounding import warn_of_rounding
from bayes_pp.events.station import StationEvents
from bayes_pp.parallel.checkpoint import Arrays, run_resumable
from bayes_pp.parallel.pools import Workers
from bayes_pp.parallel.tasks import Failure
from bayes_pp.reading.status.usual_availability import usual_availability
from bayes_pp.wording import plural

CHUNK = 40  # stations to a task
ALL_DAYS, WEEKDAY, WEEKEND = "all", "weekday", "weekend"


def fit_demand(
    events: Mapping[str, StationEvents],
    *,
    covariates: Covariates | None = None,
    exposure: ArrayLike | Mapping[str, ArrayLike] | None = None,
    workers: Workers = None,
    checkpoints: str | Path | None = None,
    progress: bool = True,
) -> DemandFit:
    """Fit one model of checkouts and returns to every station of a network, however quiet.

    A station's intensity is the network's factors for that day and hour, times its own weekday or
    weekend profile, its trend and covariate effects, and its own levels for the day and the hour.
    docs/demand.md gives the model and its measured accuracy.

    Parameters
    ----------
    events : NetworkEvents or dict of str to StationEvents
        The result of `read_trips`, whose checkouts and returns are both fitted if the files have
        them, or any stations' events.
    covariates : Covariates, optional
        The default is the weekday and a trend. A holiday takes the weekend's profile, times an
        effect of its own. With ``weekday=False``, or undated days, all days share one profile.
    exposure : array or dict of str to array, optional
        Station x day x time: the share of each equal part of the day in which an event could be
        seen, such as the time with a bike. The number of parts must divide 96. An array is for
        `events` itself, and a dict has one for each kind that it names. The default is from the
        events' status log, if they have one. Closed days never count.
    workers : int, Dask client or str, optional
        As in `fit_network`. The result is the same for all.
    checkpoints : str or Path, optional
        A folder that keeps finished work, so that the same call resumes.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    DemandFit
        A mapping from each station's id to its `intensity`, `expected` events, `curves`, `band`
        and `draws`, with the whole network's `curves`, `table` and PyMC `model`.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> days = [[8.1, 8.4, 17.5], [7.9, 17.2], [8.3, 12.0, 18.1]] * 5
    >>> demand = bp.fit_demand({"1": bp.StationEvents.from_times(days)}, workers=1, progress=False)
    >>> round(float(demand["1"].expected().mean()), 1)  # 40 events over 15 days
    2.7
    """
    network = _as_network(events)
    covariates = checked_covariates(covariates) or _default_covariates(network.days)
    network = in_country(network, covariates.holidays)
    kinds = _kinds(network)
    exposures = _exposures(exposure, network, kinds)
    in_service = np.any([each.operating.any(axis=0) for each in kinds.values()], axis=0)
    day_types, day_type = _day_types(covariates, network.days, in_service)
    design = _design(covariates, network.days, in_service)
    counts = {kind: count_events(kinds[kind], day_type, exposures[kind]) for kind in kinds}
    warn_of_rounding(replace(network, availability=None).values())
    run = partial(_run, checkpoints=checkpoints, workers=workers, progress=progress)

    learned = run(
        _learn,
        list(kinds),
        lambda kind: (counts[kind].select(representative_rows(counts[kind])), day_type, design),
        label="Learning the network's days",
    )
    shared = {kind: Shared(**arrays) for kind, arrays in learned.items()}
    starts = range(0, len(network), CHUNK)
    fitted = run(
        _fit_stations,
        [(kind, start) for kind in kinds for start in starts],
        lambda key: (counts[key[0]].select(slice(key[1], key[1] + CHUNK)), shared[key[0]]),
        label="Fitting demand",
    )
    parts = {}
    for kind in kinds:
        chunks = [fitted[kind, start] for start in starts]
        arrays = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
        averages, converged = arrays.pop("averages"), arrays.pop("converged")
        parts[kind] = Part(counts[kind], shared[kind], Estimate(**arrays), averages, converged)
        if len(unsettled := network.stations.index[~converged]):
            warnings.warn(
                f"The fit of the {kind} did not converge at {plural(len(unsettled), 'station')}, "
                f"such as {unsettled[0]}. The summary's converged column marks them.",
                BayesPPWarning,
                stacklevel=2,
            )
    return DemandFit(
        network.stations,
        network.days,
        network.interval,
        day_types,
        covariates,
        parts,
        events=network,
    )


def in_country(events: NetworkEvents, country: str | None) -> NetworkEvents:
    """Both ends of the trips on that country's calendar, if one is named."""
    if country is None or events.country == country:
        return events
    other = None if events.other_kind is None else in_country(events.other_kind, country)
    events = replace(events, country=country, other_kind=other)
    if (log := events.availability) is None or not log.account:
        return events
    # What stands in for the log's gaps is an average over weekdays, and one over weekends.
    usual = usual_availability(events, log)
    return replace(events, availability=replace(log, country=country, usual=usual))


def _as_network(events: Any) -> NetworkEvents:
    if isinstance(events, StationEvents):
        events = {events.station or "station": events}
    return as_network(events)


def _kinds(network: NetworkEvents) -> dict[str, NetworkEvents]:
    """Each kind that has events, with checkouts first."""
    both = [network] if network.other_kind is None else [network, network.other_kind]
    if not both[-1].stations.index.equals(network.stations.index) or not both[-1].days.equals(
        network.days
    ):
        raise BayesPPError(
            "other_kind has other stations or days than the events that hold it. "
            "Select from both in the same way, or set other_kind to None."
        )
    kinds = {each.provenance.kind: each for each in both if each.counts[each.operating].any()}
    if not kinds:
        raise BayesPPError("There are no events on any operating day. Give some to fit.")
    return dict(sorted(kinds.items()))


def _exposures(
    exposure: Any, network: NetworkEvents, kinds: Mapping[str, NetworkEvents]
) -> Mapping[str, Any]:
    """What was given for each kind, or else what its status log shows."""
    given = exposure if isinstance(exposure, Mapping) else {network.provenance.kind: exposure}
    if unknown := [kind for kind in given if kind not in kinds and given[kind] is not None]:
        raise BayesPPError(f"exposure names {unknown[0]!r}. Name only: {', '.join(kinds)}.")
    return {
        kind: exposure_by_bin(events, BINS) if given.get(kind) is None else given[kind]
        for kind, events in kinds.items()
    }


def _default_covariates(days: pd.Index) -> Covariates:
    """Replicates that are labelled, and neither dated nor counted, have no order for a trend."""
    if days.dtype.kind in "iuM":
        return calendar_covariates(days)
    return Covariates(weekday=False, trend=False, autoregressive=False)


def _day_types(
    covariates: Covariates, days: pd.Index, in_service: np.ndarray
) -> tuple[tuple[str, ...], np.ndarray]:
    """The names of the types that had service, and each day's position among them."""
    if not covariates.weekday:
        return (ALL_DAYS,), np.zeros(len(days), np.int64)
    weekend, holiday = weekends_and_holidays(covariates.holidays, days)
    off = weekend | holiday
    if off[in_service].all() or not off[in_service].any():
        return (WEEKEND if off[in_service][0] else WEEKDAY,), np.zeros(len(days), np.int64)
    return (WEEKDAY, WEEKEND), off.astype(np.int64)


def _design(covariates: Covariates, days: pd.Index, in_service: np.ndarray) -> Design:
    """On the whole calendar, though a table need only cover the days with service."""
    if not describe_covariates(covariates):
        return independent_days(len(days))
    design = make_design(covariates, days[in_service])
    matrix = np.zeros((len(days), design.matrix.shape[1]))
    matrix[in_service] = design.matrix
    return replace(design, matrix=matrix)


def _run(*arguments: Any, **keywords: Any) -> dict[Any, Arrays]:
    results = {}
    for key, outcome in run_resumable(*arguments, **keywords).items():
        if isinstance(outcome, Failure):
            raise BayesPPError(
                f"The demand model could not be fitted ({outcome.reason.rstrip('.')}). "
                "If memory ran out, use fewer workers or a shorter period."
            )
        results[key] = outcome
    return results


def _learn(counts: Counts, day_type: np.ndarray, design: Design) -> Arrays:
    return learn_shared(counts, day_type, design)._asdict()


def _fit_stations(counts: Counts, shared: Shared) -> Arrays:
    precision = np.linalg.inv(shared.prior_covariance)
    basis, rows = profile_basis(EDGES, shared.n_day_types), []
    for row in range(len(counts.operating)):
        station = StationModel(counts, row, shared)
        at, converged = solve(station, precision)
        averages = average_days(station, at, basis)
        rows.append({**station.estimate._asdict(), "averages": averages, "converged": converged})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
