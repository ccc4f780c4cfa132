"""Maps of the station types and of the links between stations."""

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from bayes_pp.correlation.links import StationLinks
from bayes_pp.demand.types.result import StationTypes
from bayes_pp.errors import BayesPPError
from bayes_pp.events.network import NetworkEvents
from bayes_pp.plots import colours
from bayes_pp.plots.axes import require, title
from bayes_pp.plots.geometry import CLEAR_TYPE, LINKS_DRAWN
from bayes_pp.plots.maps import MARKERS, empty_map, map_key, map_marks
from bayes_pp.wording import plural


def type_map(events: NetworkEvents, types: StationTypes, *, ax: Axes | None = None) -> Axes:
    """Map the stations by type, sized by their trips a day, and hollow if the type is in doubt.

    Parameters
    ----------
    events : NetworkEvents
        The result of `read_trips`, for stations with coordinates.
    types : StationTypes
        The result of `station_types`.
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
    >>> times = pd.date_range("2024-04-01 08:17", periods=28, freq="12h").repeat(2)
    >>> trips = pd.DataFrame({"start_time": times, "station_id": list("ABCD") * 14})
    >>> places = pd.DataFrame({"id": list("ABCD"), "lat": [45, 45.01, 45.02, 45.03], "lon": -30.0})
    >>> events = bp.read_trips(trips, stations=places)
    >>> types = bp.station_types(bp.fit_demand(events, workers=1, progress=False))
    >>> ax = bp.plots.type_map(events, types)
    """
    require(types, StationTypes, "station_types")
    require_stations(events, types.labels.index)
    ax, places = empty_map(events.summary(), ax)
    labels = types.labels.reindex(places.index, fill_value=0)
    clear = types.stability.reindex(places.index) >= CLEAR_TYPE
    for number, name in types.names.items():
        index, own = (number - 1) % len(colours.TYPES), labels == number
        colour, marker = colours.TYPES[index], MARKERS[index]
        solid: dict[str, Any] = {
            "edgecolors": "white",
            "linewidths": 0.3,
            "label": f"{number}: {name}",
        }
        ax.scatter(*map_marks(places[own & clear]), colour, marker=marker, **solid)
        ax.scatter(*map_marks(places[own & ~clear]), "none", marker=marker, edgecolors=colour)
    if (~clear & (labels > 0)).any():
        ax.scatter([], [], c="none", edgecolors=colours.MUTED, label="Hollow: type in doubt")
    if len(rest := places[labels == 0]):
        ax.scatter(*map_marks(rest), colours.MUTED, marker="x", linewidths=0.8, label="No trips")
    map_key(ax, columns=1)
    return ax


def link_map(events: NetworkEvents, links: StationLinks, *, ax: Axes | None = None) -> Axes:
    """Map the stations, with a line between each pair that moves together beyond the network.

    Parameters
    ----------
    events : NetworkEvents
        The result of `read_trips`, for stations with coordinates.
    links : StationLinks
        The result of `station_links`. Only the 300 strongest are drawn.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> rng, ids = np.random.default_rng(0), list("ABCDEFGH")
    >>> hours = 24 * rng.integers(35, size=4000) + rng.normal(14, 3, 4000) % 24
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "station_id": rng.choice(ids, 4000)})
    >>> places = pd.DataFrame({"id": ids, "lat": rng.normal(45, 0.01, 8), "lon": -30.0})
    >>> events = bp.read_trips(trips, stations=places)
    >>> ax = bp.plots.link_map(events, bp.station_links(events))
    """
    require(links, StationLinks, "station_links")
    table = links.summary().head(LINKS_DRAWN)
    ends = table[["station_a", "station_b"]].to_numpy()
    require_stations(events, ends.ravel())
    ax, places = empty_map(events.summary(), ax)
    ax.scatter(
        *map_marks(places), colours.OTHER_CLUSTERS, alpha=0.6, linewidths=0, label="Stations"
    )
    segments = places[["east", "north"]].reindex(ends.ravel()).to_numpy().reshape(-1, 2, 2)
    for chosen, label, colour, dashes in (
        (table["rho"] >= 0, "Rise and fall together", colours.WEEKDAY, "-"),
        (table["rho"] < 0, "One gains as the other loses", colours.LOW, ":"),
    ):
        if chosen.any():
            lines = list(segments[chosen])
            ax.add_collection(LineCollection(lines, colors=colour, linestyles=dashes, label=label))
    total = plural(len(links.table), "link")
    title(ax, total if len(table) == len(links.table) else f"The {len(table)} strongest of {total}")
    map_key(ax)
    return ax


def require_stations(events: NetworkEvents, ids: Iterable[str]) -> None:
    require(events, NetworkEvents, "read_trips")
    if unknown := [station for station in ids if station not in events.stations.index]:
        raise BayesPPError(
            f"Station {unknown[0]} is not among these events. Give the events that were analysed."
        )
