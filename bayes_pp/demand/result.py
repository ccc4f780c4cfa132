"""The fitted demand of a whole network."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.demand.curves import average_curves, part_for
from bayes_pp.demand.grid import EDGES
from bayes_pp.demand.part import Part
from bayes_pp.demand.station_result import StationDemand
from bayes_pp.events.network import NetworkEvents, known_station
from bayes_pp.notebook import HtmlView
from bayes_pp.wording import listed, plural

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, eq=False, repr=False)
class DemandFit(Mapping[str, StationDemand], HtmlView):
    """A mapping from every station's id to its fitted demand. `fit_demand` makes it.

    Wherever `kind` is asked for, the default is the first of `kinds`.

    Attributes
    ----------
    stations : DataFrame
        Indexed by id, with `name`, `latitude` and `longitude`.
    days : Index
        The whole calendar.
    interval : tuple of float
        The interval on which each day is observed.
    day_types : tuple of str
        ``"weekday"`` and ``"weekend"``, as far as there were such days, or else ``"all"``.
    covariates : Covariates
        What the stations' days were made to depend on.
    parts : dict
        Each kind's fit as arrays, for use inside the package.
    events : NetworkEvents
        The events that were fitted. With them, `forecast` and `stock` need no new fit.
    filtered : dict
        The state of the forecast's filters after the last day, for use inside the package.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> events = {"1": bp.StationEvents.from_times([[8.1, 8.4, 17.5], [7.9, 17.2]] * 7)}
    >>> demand = bp.fit_demand(events, workers=1, progress=False)
    >>> list(demand.table().columns)
    ['station', 'kind', 'day_type', 'time', 'rate', 'lower', 'upper']
    """

    stations: pd.DataFrame
    days: pd.Index
    interval: tuple[float, float]
    day_types: tuple[str, ...]
    covariates: Covariates
    parts: Mapping[str, Part]
    events: NetworkEvents | None = field(default=None, kw_only=True)
    filtered: dict[str, np.ndarray] = field(default_factory=dict, kw_only=True)

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def kinds(self) -> tuple[str, ...]:
        """``"checkouts"``, ``"returns"`` or both, or ``"events"`` for a dict of stations."""
        return tuple(self.parts)

    def __getitem__(self, station: str | int) -> StationDemand:
        station = known_station(station, self.stations.index)
        row = self.stations.index.get_loc(station)
        return StationDemand(station, self.days, self.interval, self.day_types, self.parts, row)

    def __iter__(self) -> Iterator[str]:
        return iter(self.stations.index)

    def __len__(self) -> int:
        return len(self.stations)

    def curves(
        self, t: ArrayLike | None = None, *, kind: str | None = None, level: float = 0.9
    ) -> xr.Dataset:
        """Every station's average weekday and average weekend day, with pointwise bands.

        Parameters
        ----------
        t : array_like, optional
            Times of day. The default is an even grid.
        kind : {"checkouts", "returns", "net"}, optional
            ``"net"`` is returns less checkouts, so it is positive while a station fills.
        level : float, default 0.9
            The band's probability.

        Returns
        -------
        xarray.Dataset
            `rate`, `lower` and `upper`, in events per unit of time: station x day type x time.
            They are NaN for a type of day on which a station never operated.
        """
        curves = average_curves(self.parts, slice(None), self.interval, t, kind, level)
        return curves.assign_coords(station=list(self), day_type=list(self.day_types))

    def table(self, *, level: float = 0.9) -> pd.DataFrame:
        """The average days of every station and kind, as one tidy table.

        Parameters
        ----------
        level : float, default 0.9
            The pointwise band's probability.

        Returns
        -------
        DataFrame
            `station`, `kind`, `day_type`, `time`, `rate`, `lower` and `upper`, at 97 even times,
            which is every quarter of an hour. A station has no rows for a type of day on which
            it never operated.
        """
        start, end = self.interval
        times = np.linspace(start, end, len(EDGES))
        kinds = [self.curves(times, kind=kind, level=level) for kind in self.kinds]
        curves = xr.concat(kinds, pd.Index(self.kinds, dtype=object, name="kind"))
        table = curves.to_dataframe(["station", "kind", "day_type", "time"])
        return table.dropna().reset_index()

    def summary(self) -> pd.DataFrame:
        """One row for each station and kind.

        Returns
        -------
        DataFrame
            The `trips` seen and the operating `days`; the demand on an average day of each type,
            such as `per_weekday`; `day_sd` and `hour_sd`, by which shares its own days and hours
            vary beyond the rest of the model; and whether its fit `converged`.
        """
        tables = {}
        for kind, part in self.parts.items():
            totals = np.trapezoid(np.exp(part.averages[:, 0]))
            names = [
                {"all": "per_day", "weekday": "per_weekday"}.get(name, "per_weekend_day")
                for name in self.day_types
            ]
            columns = {
                "trips": part.counts.binned.sum(axis=(1, 2)),
                "days": part.counts.operating.sum(axis=1),
                **dict(zip(names, totals.T, strict=True)),
                **dict(
                    zip(("day_sd", "hour_sd"), np.sqrt(part.estimates.dispersions).T, strict=True)
                ),
                "converged": part.converged,
            }
            tables[kind] = pd.DataFrame(columns, self.stations.index)
        return pd.concat(tables, names=["kind"]).swaplevel().loc[list(self)]

    def model(self, kind: str | None = None) -> "pm.Model":
        """The PyMC model whose posterior this fit approximates, started at this fit.

        Its priors are those that the fit learned. It has a variable for every station and day,
        so sample it only for a small network. docs/demand.md lists its variables.

        Parameters
        ----------
        kind : str, optional
            One of `kinds`.

        Returns
        -------
        pymc.Model
            Free in `standard_coefficients`, `standard_factors` and `day_level`.
        """
        from bayes_pp.demand.definition import pymc_model

        return pymc_model(
            part_for(self.parts, kind),
            self.stations.index,
            self.days,
            self.day_types,
            self.interval,
        )

    def __repr__(self) -> str:
        return (
            f"<DemandFit: {listed(list(self.kinds))} at {plural(len(self), 'station')} "
            f"over {plural(len(self.days), 'day')}>"
        )
