"""Where and when riders were turned away."""

import numpy as np
from matplotlib.axes import Axes

from bayes_pp.errors import require_choice
from bayes_pp.events.network import NetworkEvents
from bayes_pp.events.station import HOURS
from bayes_pp.operations.lost_demand import LostDemand
from bayes_pp.plots.axes import axes, legend, require, time_axis, title
from bayes_pp.plots.colours import GRID, INK, MUTED
from bayes_pp.plots.demand import kind_style
from bayes_pp.plots.demand_maps import require_stations
from bayes_pp.plots.maps import MARKERS, empty_map, map_key, map_marks
from bayes_pp.results import station_figures as figures
from bayes_pp.results.findings import DAY_WORDS
from bayes_pp.wording import plural

LACKING = {"checkouts": "No bike", "returns": "No dock"}


def lost_map(events: NetworkEvents, lost: LostDemand, *, ax: Axes | None = None) -> Axes:
    """Map the stations, sized by the riders whom they turn away and coloured by the main cause.

    Parameters
    ----------
    events : NetworkEvents
        The result of `read_trips` with a status log, for stations with coordinates.
    lost : LostDemand
        The result of `lost_demand`.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    Station A has no bike from noon to 16:00, and its riders would have come all day:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> polls = pd.date_range("2024-04-01", "2024-04-15", freq="15min")
    >>> log = pd.DataFrame({"time": polls, "station_id": "A"})
    >>> log["num_bikes_available"] = np.where(polls.hour // 4 == 3, 0, 5)
    >>> log["num_docks_available"] = 10 - log["num_bikes_available"]
    >>> times = polls[:-1:2] + pd.Timedelta("7min")
    >>> times = times[(times.hour > 6) & (times.hour // 4 != 3)]
    >>> trips = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("5min")})
    >>> trips["start_station"] = trips["end_station"] = "A"
    >>> place = pd.DataFrame({"id": ["A"], "lat": 45.0, "lon": -30.0})
    >>> events = bp.read_trips(trips, status=log, stations=place)
    >>> lost = bp.lost_demand(events, bp.fit_demand(events, workers=1, progress=False))
    >>> ax = bp.plots.lost_map(events, lost)
    """
    require(lost, LostDemand, "lost_demand")
    require_stations(events, lost.stations.index)
    kinds = list(lost.totals.index)
    daily = figures.lost_per_day(lost)[[f"lost_{kind}" for kind in kinds]].dropna(how="all")
    total, stations = daily.sum(axis=1), events.summary()
    ax, places = empty_map(stations, ax, total.reindex(stations.index, fill_value=0))
    causes = daily.idxmax(axis=1).reindex(places.index)
    for kind, marker in zip(kinds, MARKERS, strict=False):
        ax.scatter(
            *map_marks(places[causes == f"lost_{kind}"]),
            kind_style(kind)["color"],
            marker=marker,
            edgecolors="white",
            linewidths=0.3,
            label=f"Mostly {LACKING[kind].lower()}",
        )
    if len(rest := places[causes.isna()]):
        ax.scatter(*map_marks(rest), MUTED, marker="x", linewidths=0.8, label="Not in the log")
    title(ax, f"Riders turned away, up to {total.max():.1f} a day")
    map_key(ax)
    return ax


def lost_by_hour(
    lost: LostDemand,
    station: str | None = None,
    day_type: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the riders turned away in each hour of an average day that the status log covers.

    A line through each bar gives its limits. An hour that the log lacks is hatched.

    Parameters
    ----------
    lost : LostDemand
        The result of `lost_demand`.
    station : str, optional
        One station's id. The default is the whole network.
    day_type : str, optional
        ``"weekday"`` or ``"weekend"``. The default is weekdays, if the log covers any.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    Station A has no bike from noon to 16:00, and its riders would have come all day:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> polls = pd.date_range("2024-04-01", "2024-04-15", freq="15min")
    >>> log = pd.DataFrame({"time": polls, "station_id": "A"})
    >>> log["num_bikes_available"] = np.where(polls.hour // 4 == 3, 0, 5)
    >>> log["num_docks_available"] = 10 - log["num_bikes_available"]
    >>> times = polls[:-1:2] + pd.Timedelta("7min")
    >>> times = times[(times.hour > 6) & (times.hour // 4 != 3)]
    >>> trips = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("5min")})
    >>> trips["start_station"] = trips["end_station"] = "A"
    >>> events = bp.read_trips(trips, status=log)
    >>> lost = bp.lost_demand(events, bp.fit_demand(events, workers=1, progress=False))
    >>> ax = bp.plots.lost_by_hour(lost)
    """
    require(lost, LostDemand, "lost_demand")
    covered = sorted(set(lost.by_time["day_type"]))
    require_choice("day_type", day_type := day_type or covered[0], covered)
    hourly, ax = lost.hourly(station).query("day_type == @day_type"), axes(ax)
    kinds, logged = lost.totals.index, hourly.index.unique("hour")
    for number, hour in enumerate(sorted(set(range(24)) - set(logged))):
        label = None if number else "Not in the log"
        ax.axvspan(hour, hour + 1, fill=False, hatch="///", color=GRID, lw=0, label=label)
    width = 0.9 / len(kinds)
    for number, kind in enumerate(kinds):
        own = hourly.query("kind == @kind").droplevel(["kind", "day_type"]).reindex(range(24))
        middles, colour = np.arange(24) + 0.05 + (number + 0.5) * width, kind_style(kind)["color"]
        ax.bar(middles, own["lost_per_day"].fillna(0), width, color=colour, label=LACKING[kind])
        ax.vlines(middles, own["lower"], own["upper"], INK, linewidth=0.6)
    time_axis(ax, HOURS)
    ax.set_ylabel("Riders turned away an hour")
    where = "The whole network" if station is None else f"Station {station}"
    days = plural(round(np.nan_to_num(hourly["logged_days"].max())), "day")
    title(ax, f"{where}: an average {DAY_WORDS[day_type]} (up to {days} logged)")
    legend(ax)
    return ax
