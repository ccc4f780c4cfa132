"""Fit every station of a network."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayes_pp.errors import BayesPPError, require_choice, require_count
from bayes_pp.events.network import NetworkEvents, UnknownStationError, as_network
from bayes_pp.events.station import StationEvents
from bayes_pp.fitting.station import ENGINES, fit_quietly
from bayes_pp.parallel.checkpoint import run_resumable
from bayes_pp.parallel.pools import Workers
from bayes_pp.parallel.tasks import Failure
from bayes_pp.station.fit import StationFit
from bayes_pp.station.record import Record, from_record, to_record
from bayes_pp.station.spec import Spec, checked_spec
from bayes_pp.wording import plural

FITTED = "fitted"
FEWEST_TRIPS = 30
FEWEST_DAYS = 14


@dataclass(frozen=True, eq=False, repr=False)
class NetworkFit(Mapping[str, StationFit]):
    """A mapping from station id to its fit, for the stations that were fitted.

    Attributes:
        events: Every station's events.
        spec: The specification asked for. Each fit has its own, which tuning may have changed.
        stations: Every station, with its `status` and, if it was not fitted, the `reason`.
    """

    events: NetworkEvents
    spec: Spec
    stations: pd.DataFrame
    _fits: Mapping[str, StationFit]

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, station: str) -> StationFit:
        if station not in self._fits:
            self.events[station]  # an unknown id has its own message
            reason = self.stations.loc[station, "reason"]
            raise UnknownStationError(f"Station {station} was not fitted: {reason}.")
        return self._fits[station]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def summary(self) -> pd.DataFrame:
        """`stations`, with each fit's number of components, penalties and tau."""
        columns = ["components", "mean_penalty", "component_penalty", "tau"]
        rows = [
            (fit._scores.shape[1], fit.spec.mean_penalty, fit.spec.component_penalty, fit.tau)
            for fit in self.values()
        ]
        fits = pd.DataFrame(rows, index=list(self), columns=columns, dtype=float)
        return self.stations.join(fits.astype({"components": "Int64"}))

    def __repr__(self) -> str:
        return (
            f"<NetworkFit: {len(self):,} of {plural(len(self.stations), 'station')} fitted "
            f"with the {self.spec.estimator} estimator>"
        )


def fit_network(
    events: Mapping[str, StationEvents],
    spec: Spec | None = None,
    *,
    station_specs: Mapping[str, Spec] | None = None,
    engine: str = "newton",
    min_trips: int = FEWEST_TRIPS,
    workers: Workers = None,
    checkpoints: str | Path | None = None,
    progress: bool = True,
) -> NetworkFit:
    """Fit every station. One that is too sparse, or fails, gets a status and never stops the rest.

    Args:
        events: The result of `read_trips`, or a dict of id to `StationEvents`.
        spec: The model. The default is ``Spec()``.
        station_specs: Models for the stations that should not use `spec`.
        engine: As in `fit_station`.
        min_trips: Stations with fewer events are not fitted.
        workers: A number of local processes (default: one per core), a Dask client, or a Dask
            scheduler's address. The result is the same for all.
        checkpoints: A folder that keeps each finished station, so that the same call resumes.
        progress: Whether to show a progress bar.
    """
    network, spec = as_network(events), checked_spec(spec)
    require_choice("engine", engine, ENGINES)
    require_count("min_trips", min_trips, 1)
    if unknown := [station for station in station_specs or {} if station not in network]:
        raise BayesPPError(f"station_specs names {unknown[0]!r}, which is not among the stations.")
    specs = {station: checked_spec((station_specs or {}).get(station, spec)) for station in network}

    statuses = too_sparse(network, min_trips)
    outcomes = run_resumable(
        _fit_record,
        [station for station in network if station not in statuses],
        lambda station: (network[station], specs[station], engine),
        checkpoints=checkpoints,
        workers=workers,
        label="Fitting stations",
        progress=progress,
    )
    fits = {}
    for station, outcome in outcomes.items():
        if isinstance(outcome, Failure):
            statuses[station] = "failed", outcome.reason.rstrip(".")
        elif (fit := from_record(outcome, network[station])).converged:
            statuses[station], fits[station] = (FITTED, ""), fit
        else:
            statuses[station] = "did not converge", fit.message
    table = pd.DataFrame.from_dict(statuses, orient="index", columns=["status", "reason"])
    return NetworkFit(network, spec, network.summary().join(table), fits)


def too_sparse(network: NetworkEvents, min_trips: int) -> dict[str, tuple[str, str]]:
    """The status and reason of each station with too little data to fit."""
    statuses = {}
    for station, trips, days in network.summary()[["trips", "days"]].itertuples():
        if trips < min_trips:
            statuses[station] = "too few trips", f"{plural(trips, 'trip')}; a fit needs {min_trips}"
        elif days < FEWEST_DAYS:
            statuses[station] = "too few days", f"{plural(days, 'day')}; a fit needs {FEWEST_DAYS}"
    return statuses


def _fit_record(station: StationEvents, spec: Spec, engine: str) -> Record:
    return to_record(fit_quietly(station, spec, engine))
