"""Figures of the demand model: a station's average days, a type's, and the network's days."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm

from bayes_pp.demand.curves import NET
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.types.result import StationTypes
from bayes_pp.errors import BayesPPError, require_choice
from bayes_pp.events.station import HOURS
from bayes_pp.plots import colours
from bayes_pp.plots.axes import (
    axes,
    day_axis,
    day_places,
    legend,
    rate_axes,
    require,
    time_axis,
    title,
)
from bayes_pp.plots.geometry import BUSYNESS_REACH
from bayes_pp.results.findings import DAY_WORDS, station_name
from bayes_pp.results.station_figures import network_factor, observed_counts
from bayes_pp.wording import clock


def demand_curves(
    demand: DemandFit,
    station: str,
    day_type: str | None = None,
    *,
    level: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Draw a station's checkouts and returns on an average day, over the observed averages.

    Parameters
    ----------
    demand : DemandFit
        The result of `fit_demand`.
    station : str
        The station's id.
    day_type : str, optional
        ``"weekday"`` or ``"weekend"``. The default is the first of the fit's `day_types`.
    level : float
        The pointwise bands' probability.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> demand = bp.fit_demand({"A": bp.simulate(n_days=14, seed=0)}, workers=1, progress=False)
    >>> ax = bp.plots.demand_curves(demand, "A")
    """
    require(demand, DemandFit, "fit_demand")
    own, day_type = demand[station], _chosen(day_type, demand.day_types)
    place = demand.stations.index.get_loc(own.station), demand.day_types.index(day_type)
    days = {kind: part.days_by_type[place] for kind, part in demand.parts.items()}
    if not any(days.values()):
        raise BayesPPError(f"Station {station} was not operating on any {DAY_WORDS[day_type]}.")
    ax, edges = axes(ax), np.linspace(*demand.interval, 25)
    for kind in filter(days.get, demand.kinds):
        style = kind_style(kind)
        observed = observed_counts(demand, kind)[place] / days[kind] / np.diff(edges)
        ax.plot((edges[1:] + edges[:-1]) / 2, observed, ".", color=style["color"], markersize=4)
        _banded(ax, own.curves(kind=kind, level=level).sel(day_type=day_type), **style)
    name = station_name(demand.stations, own.station)
    return rate_axes(ax, demand.interval, f"{name}: an average {DAY_WORDS[day_type]}")


def net_flow(
    demand: DemandFit, station: str, *, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Draw a station's returns less its checkouts, on an average weekday and weekend day.

    Parameters
    ----------
    demand : DemandFit
        The result of `fit_demand`, on trips with both ends.
    station : str
        The station's id.
    level : float
        The pointwise bands' probability.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> start = pd.date_range("2024-04-01 08:17", periods=28, freq="12h")
    >>> trips = pd.DataFrame({"started_at": start, "ended_at": start + pd.Timedelta("20min")})
    >>> trips["start_station_id"], trips["end_station_id"] = list("AB") * 14, list("BA") * 14
    >>> demand = bp.fit_demand(bp.read_trips(trips), workers=1, progress=False)
    >>> ax = bp.plots.net_flow(demand, "A")
    """
    require(demand, DemandFit, "fit_demand")
    own = demand[station]
    curves, ax = own.curves(kind=NET, level=level).dropna("day_type"), axes(ax)
    ax.axhline(0, color=colours.MUTED, linewidth=0.6)
    for day_type in curves["day_type"].to_numpy().tolist():
        colour, dashes = (colours.WEEKEND, ":") if day_type == "weekend" else (colours.WEEKDAY, "-")
        label = f"An average {DAY_WORDS[day_type]}"
        _banded(ax, curves.sel(day_type=day_type), label=label, color=colour, linestyle=dashes)
    time_axis(ax, demand.interval)
    ax.set_ylabel("Returns less checkouts, an hour")
    title(ax, f"{station_name(demand.stations, own.station)}: above zero, it fills")
    legend(ax)
    return ax


def type_curves(
    types: StationTypes, number: int = 1, day_type: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw how one type's trips spread over the day, on a scale that all the types share.

    Parameters
    ----------
    types : StationTypes
        The result of `station_types`.
    number : int
        The type, from 1.
    day_type : str, optional
        ``"weekday"`` or ``"weekend"``. The default is the first that there is.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> days = {str(i): [[8.0 + 9 * (i % 2), 12.0]] * 14 for i in range(4)}
    >>> events = {i: bp.StationEvents.from_times(times) for i, times in days.items()}
    >>> types = bp.station_types(bp.fit_demand(events, workers=1, progress=False))
    >>> ax = bp.plots.type_curves(types, 2)
    """
    require(types, StationTypes, "station_types")
    if number not in types.names:
        raise BayesPPError(f"There is no type {number!r}. Give 1 to {len(types.names)}.")
    day_type = _chosen(day_type, tuple(types.curves["day_type"].to_numpy().tolist()))
    curves, times = (
        types.curves.sel(type=number, day_type=day_type),
        types.curves["time"].to_numpy(),
    )
    ax, interval = axes(ax), (times[0], times[-1])
    for kind in curves["kind"].to_numpy().tolist():
        ax.plot(times, curves.sel(kind=kind), **kind_style(kind))
    ax.update_datalim([(times[0], float(types.curves.max()))])
    rate_axes(ax, interval, f"Type {number} on a {DAY_WORDS[day_type]}\n{types.names[number]}")
    ax.set_ylabel("Share of a day's trips, an hour" if interval == HOURS else "Density")
    if interval == HOURS:
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    return ax


def network_days(demand: DemandFit, *, ax: Axes | None = None) -> Axes:
    """Draw how busy the whole network was in each hour of each day, against the usual.

    The usual allows for the season, the weekday and any covariates. Days without service are grey.

    Parameters
    ----------
    demand : DemandFit
        The result of `fit_demand`.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> events = {str(n): bp.simulate(np.zeros_like, n_days=7, seed=n) for n in range(8)}
    >>> ax = bp.plots.network_days(bp.fit_demand(events, workers=1, progress=False))
    """
    require(demand, DemandFit, "fit_demand")
    if (factor := network_factor(demand)) is None:
        raise BayesPPError("There are too few stations to tell what they share. Fit more of them.")
    ax, edges = axes(ax, (8.0, 3.2)), np.linspace(*demand.interval, 25)
    ticks = 2.0 ** np.arange(-BUSYNESS_REACH, BUSYNESS_REACH + 1)
    palette = LinearSegmentedColormap.from_list("busyness", colours.BUSYNESS)
    mesh = ax.pcolormesh(
        day_places(demand.days),
        (edges[1:] + edges[:-1]) / 2,
        factor.to_numpy().T,
        cmap=palette.with_extremes(bad=colours.OTHER_CLUSTERS),
        norm=LogNorm(ticks[0], ticks[-1]),
    )
    bar = ax.figure.colorbar(mesh, ax=ax, label="Trips, against the usual", extend="both")
    bar.set_ticks(ticks.tolist(), labels=[f"{tick:.0%}" for tick in ticks])
    bar.minorticks_off()
    day_axis(ax, demand.days)
    ax.set_ylabel("Time of day" if demand.interval == HOURS else "Time")
    if demand.interval == HOURS:
        ax.set_yticks(edges[::6], [clock(hour) for hour in edges[::6]])
    return ax


def kind_style(kind: str) -> dict[str, Any]:
    colour, dashes = (colours.RETURNS, "--") if kind == "returns" else (colours.CHECKOUTS, "-")
    return {"label": kind.capitalize(), "color": colour, "linestyle": dashes}


def _banded(ax: Axes, curve: xr.Dataset, **style: Any) -> None:
    ax.fill_between(
        curve["time"], curve["lower"], curve["upper"], color=style["color"], alpha=0.2, linewidth=0
    )
    ax.plot(curve["time"], curve["rate"], **style)


def _chosen(day_type: str | None, day_types: tuple[str, ...]) -> str:
    require_choice("day_type", chosen := day_type or day_types[0], day_types)
    return chosen
