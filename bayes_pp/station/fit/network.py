"""Fit every station of a network."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.encode import make_design
from bayes_pp.errors import BayesPPError, require_count
from bayes_pp.events.labels import station_id
from bayes_pp.events.network import NetworkEvents, UnknownStationError, as_network, known_station
from bayes_pp.events.rounding import warn_of_rounding
from bayes_pp.events.station import StationEvents
from bayes_pp.notebook import HtmlView
from bayes_pp.parallel.checkpoint import run_resumable
from bayes_pp.parallel.pools import Workers
from bayes_pp.parallel.tasks import Failure
from bayes_pp.station.fit import borrowing
from bayes_pp.station.fit.cautions import warn_of_small_tau
from bayes_pp.station.fit.fit_station import fit_quietly
from bayes_pp.station.fit.mode.newton import FITS_WORTH_COMPILING
from bayes_pp.station.fit.record import Record, from_record, to_record
from bayes_pp.station.fit.result import StationFit, estimate_of
from bayes_pp.station.fit.variational.population import Population
from bayes_pp.station.model.spec import Spec, for_interval
from bayes_pp.station.model.tied_ends import warn_of_tied_ends
from bayes_pp.station.model.validation import usable_spec
from bayes_pp.wording import plural

FITTED = "fitted"
FEWEST_TRIPS = 30
FEWEST_DAYS = 14
# A stand set up for one weekend's event has no replicates to learn from.
FEWEST_DAYS_USED = 3


@dataclass(frozen=True, eq=False, repr=False)
class NetworkFit(Mapping[str, StationFit], HtmlView):
    """A mapping from station id to `StationFit`, for the stations that `fit_network` could fit.

    Attributes
    ----------
    events : NetworkEvents
        Every station's events.
    spec : Spec
        The specification asked for. Each fit has its own, which tuning may have changed.
    stations : pandas.DataFrame
        Every station, with the columns of `NetworkEvents.summary`, its `status` and, if it was not
        fitted, the `reason`. The status is ``"fitted"``, ``"too few trips"``, ``"too few days"``,
        ``"did not converge"`` or ``"failed"``.
    covariates : Covariates or None
        What the scores were made to depend on, if anything.

    Examples
    --------
    Stations A and B share their busy days, and so do C and D:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> busy = np.random.default_rng(0).normal(0, 0.5, (2, 56, 1))
    >>> events = {
    ...     name: bp.simulate(np.zeros_like, components=[np.ones_like], scores=busy[i // 2], seed=i)
    ...     for i, name in enumerate("ABCD")
    ... }
    >>> network = bp.fit_network(events, bp.Spec(n_components=1), workers=1, progress=False)
    >>> network
    <NetworkFit: 4 of 4 stations fitted with the paper estimator>
    >>> network["A"].scores.shape
    (56, 1)
    """

    events: NetworkEvents
    spec: Spec
    stations: pd.DataFrame
    _fits: Mapping[str, StationFit]
    covariates: Covariates | None = None

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __post_init__(self) -> None:
        if self.covariates is not None:
            # A saved fit keeps its effects but not the covariates, which its bands need.
            fits = {key: replace(fit, _covariates=self.covariates) for key, fit in self.items()}
            object.__setattr__(self, "_fits", fits)

    def __getitem__(self, station: str | int) -> StationFit:
        station = known_station(station, self.stations.index)
        if station not in self._fits:
            reason = self.stations.loc[station, "reason"]
            raise UnknownStationError(f"Station {station} was not fitted: {reason}.")
        return self._fits[station]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def summary(self) -> pd.DataFrame:
        """Tabulate every station with its fit's settings.

        Returns
        -------
        pandas.DataFrame
            The columns of `stations`, and these, which are missing where a station was not fitted:

            - `components`: their number, without those that the data did not need.
            - `mean_penalty`, `component_penalty`: as in `StationFit.penalties`.
            - `tau`: the factor by which the scores were rescaled.
            - `borrowed`: whether the fit borrowed from the network.
        """
        columns = ["components", "mean_penalty", "component_penalty", "tau", "borrowed"]
        rows = [
            (len(estimate_of(fit).curves) - 1, *fit.penalties, fit.tau, fit.borrowed)
            for fit in self.values()
        ]
        fits = pd.DataFrame(rows, index=list(self), columns=columns, dtype=float)
        return self.stations.join(fits.astype({"components": "Int64", "borrowed": "boolean"}))

    def effects(self, *, level: float = 0.9) -> pd.DataFrame:
        """Tabulate the covariates' effects at every station.

        Parameters
        ----------
        level : float
            The intervals' probability.

        Returns
        -------
        pandas.DataFrame
            Indexed by station and effect, with `multiplier`, `lower`, `upper` and `compares`, as in
            `StationFit.effects`.
        """
        tables = {
            station: fit.effects(level=level)
            for station, fit in self.items()
            if estimate_of(fit).effect_labels
        }
        if not tables:
            raise BayesPPError("These fits have no covariates. Pass covariates=bp.Covariates(...).")
        return pd.concat(tables, names=["station"])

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
    covariates: Covariates | None = None,
    min_trips: int | None = None,
    workers: Workers = None,
    checkpoints: str | Path | None = None,
    progress: bool = True,
) -> NetworkFit:
    """Fit every station. One that is too sparse, or fails, gets a status and never stops the rest.

    Under the random-effects estimator, a station with under 500 trips borrows the shape of its
    curves from the busier ones, if there are ten or more of them. That takes the place of the
    penalties, so if the spec holds them, only a station with too few trips for a fit borrows.

    Parameters
    ----------
    events : mapping of str to StationEvents
        The result of `read_trips`, or a dict by station id.
    spec : Spec, optional
        The model and its estimator. The default is ``Spec()``.
    station_specs : mapping of str to Spec, optional
        Models for the stations that should not use `spec`.
    engine : str
        ``"newton"`` or ``"pymc"``, as in `fit_station`.
    covariates : Covariates, optional
        What the scores depend on, as in `fit_station`.
    min_trips : int, optional
        Stations with fewer events are not fitted. The default is 30, or 5 where a station can
        borrow.
    workers : int, str or distributed.Client, optional
        A number of local processes, a Dask client, or a Dask scheduler's address. The default is
        one process a core. The result is the same for all.
    checkpoints : str or Path, optional
        A folder that keeps finished work, so that the same call resumes after an interruption.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    NetworkFit
        A mapping from each fitted station's id to its `StationFit`. Its `stations` table gives the
        status of every station, fitted or not.

    References
    ----------
    Gervini, D. and Khanal, M. Exploring patterns of demand in bike sharing systems via replicated
    point process models. arXiv:1802.04755.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> events = {
    ...     "busy": bp.simulate(np.ones_like, n_days=28, seed=0),
    ...     "unused": bp.StationEvents.from_times([[8.5]] + [[]] * 27),
    ... }
    >>> network = bp.fit_network(events, bp.Spec(n_components=1), workers=1, progress=False)
    >>> network.stations["status"].to_dict()
    {'busy': 'fitted', 'unused': 'too few trips'}
    """
    network, spec = as_network(events), usable_spec(spec, engine, covariates)
    spec = for_interval(spec, network.interval)
    if min_trips is not None:
        require_count("min_trips", min_trips, 1)
    own = {station_id(key, network): each for key, each in (station_specs or {}).items()}
    if unknown := [station for station in own if station not in network]:
        raise BayesPPError(f"station_specs names {unknown[0]!r}, which is not among the stations.")
    specs = {
        station: usable_spec(own.get(station, spec), engine, covariates) for station in network
    }
    if covariates is not None:
        # A fault in the table is one message, not a failure at every station.
        make_design(covariates, network.days[network.operating.any(axis=0)])
        if covariates.holidays and covariates.holidays != network.country:
            network = replace(network, country=covariates.holidays)

    fits: dict[str, StationFit] = {}
    statuses = too_sparse(network, min_trips or FEWEST_TRIPS)

    def fit_all(priors: Mapping[str, Population | None], label: str) -> None:
        compiled = len(priors) >= FITS_WORTH_COMPILING
        outcomes = run_resumable(
            _fit_record,
            list(priors),
            lambda key: (network[key], specs[key], engine, covariates, priors[key], compiled),
            checkpoints=checkpoints,
            workers=workers,
            label=label,
            progress=progress,
        )
        for station, outcome in outcomes.items():
            if isinstance(outcome, Failure):
                statuses[station] = "failed", outcome.reason.rstrip(".")
            elif (fit := from_record(outcome, network[station])).converged:
                statuses[station], fits[station] = (FITTED, ""), fit
            else:
                statuses[station] = "did not converge", fit.message

    sparse = borrowing.sparse_stations(network, specs, min_trips or FEWEST_TRIPS)
    alone = [station for station in network if station not in statuses and station not in sparse]
    fit_all(dict.fromkeys(alone), "Fitting stations")
    if sparse:
        lent = borrowing.populations({station: specs[station] for station in sparse}, fits)
        refused = too_sparse(network, min_trips or borrowing.FEWEST_TRIPS)
        for station in lent:
            statuses.pop(station, None)
            if station in refused:
                statuses[station] = refused[station]
        priors = {station: lent.get(station) for station in sparse if station not in statuses}
        fit_all(priors, "Fitting sparse stations")
    table = pd.DataFrame.from_dict(statuses, orient="index", columns=["status", "reason"])
    in_order = {station: fits[station] for station in network if station in fits}
    warn_of_rounding(fit.events for fit in in_order.values())
    warn_of_tied_ends([(fit.events, fit.spec) for fit in in_order.values()])
    warn_of_small_tau(in_order.values())
    return NetworkFit(network, spec, network.summary().join(table), in_order, covariates)


def as_network_fit(fits: Mapping[str, StationFit]) -> NetworkFit:
    """Fits that were made one at a time, as those of changed PyMC models are."""
    if isinstance(fits, NetworkFit):
        return fits
    members = list(fits.values()) if isinstance(fits, Mapping) else []
    if not members or not all(isinstance(fit, StationFit) for fit in members):
        raise BayesPPError(
            f"Expected the result of fit_network, not a {type(fits).__name__}. "
            "A dict of id to StationFit will also do."
        )
    for station, fit in fits.items():
        if not fit.converged:
            raise BayesPPError(f"Station {station} did not converge: {fit.message}. Leave it out.")
    events = as_network({station: fit.events for station, fit in fits.items()})
    stations = events.summary().assign(status=FITTED, reason="")
    return NetworkFit(events, members[0].spec, stations, dict(zip(events, members, strict=True)))


def too_sparse(network: NetworkEvents, min_trips: int) -> dict[str, tuple[str, str]]:
    """The status and reason of each station with too little data to fit."""
    statuses = {}
    table = network.summary().assign(used=((network.counts > 0) & network.operating).sum(axis=1))
    for station, trips, days, used in table[["trips", "days", "used"]].itertuples():
        if trips < min_trips:
            statuses[station] = "too few trips", f"{plural(trips, 'trip')}; a fit needs {min_trips}"
        elif days < FEWEST_DAYS:
            statuses[station] = "too few days", f"{plural(days, 'day')}; a fit needs {FEWEST_DAYS}"
        elif used < min(FEWEST_DAYS_USED, min_trips):
            statuses[station] = "too few days", f"all its trips fall on {plural(used, 'day')}"
    return statuses


def _fit_record(
    station: StationEvents,
    spec: Spec,
    engine: str,
    covariates: Covariates | None,
    network: Population | None,
    compiled: bool,
) -> Record:
    return to_record(fit_quietly(station, spec, engine, covariates, network, compiled))
