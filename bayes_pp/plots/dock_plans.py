"""Figures of a plan for docks: what it saves, and where the docks go."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_pp.operations.docks.result import DockPlan
from bayes_pp.plots.axes import axes, legend, require, title
from bayes_pp.plots.colours import HIGH, LOW, OTHER_CLUSTERS, WEEKDAY
from bayes_pp.plots.maps import empty_map, map_key, map_marks


def docks(plan: DockPlan, *, ax: Axes | None = None) -> Axes:
    """Draw the trips saved against the docks added and moved, to show where to stop.

    Parameters
    ----------
    plan : DockPlan
        The result of `bayes_pp.docks`.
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
    >>> hours = np.random.default_rng(0).uniform(0, 24 * 35, 700)
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("10min")})
    >>> trips = trips.assign(start_station=["A", "B"] * 350, end_station=["B", "A"] * 350)
    >>> demand = bp.fit_demand(bp.read_trips(trips), workers=1, progress=False)
    >>> ax = bp.plots.docks(bp.docks(demand, move=8, docks={"A": 2, "B": 20}))
    """
    require(plan, DockPlan, "docks")
    ax, saved = axes(ax), np.append(0, plan.steps["saved"])
    count, style = np.arange(len(saved)), ".-" if len(saved) < 80 else "-"
    parts = {"added": (count <= plan.add, LOW), "moved": (count >= plan.add, WEEKDAY)}
    drawn = [label for label, (part, _) in parts.items() if part.sum() > 1] or ["moved"]
    for label in drawn:
        part, colour = parts[label]
        ax.plot(count[part], saved[part], style, color=colour, label=label.capitalize())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlim=(0, None), ylim=(min(1.05 * saved.min(), 0), None))
    ax.set(xlabel=f"Docks {', and then '.join(drawn)}", ylabel="Trips saved a day")
    title(ax, f"Trips saved, of the {plan.table['expected_lost'].sum():,.1f} lost a day now")
    if len(drawn) > 1:
        legend(ax)
    return ax


def dock_map(plan: DockPlan, *, ax: Axes | None = None) -> Axes:
    """Map the stations that give docks and those that get them, sized by how many.

    Parameters
    ----------
    plan : DockPlan
        The result of `bayes_pp.docks`, for stations with coordinates.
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
    >>> hours = np.random.default_rng(0).uniform(0, 24 * 35, 700)
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("10min")})
    >>> trips = trips.assign(start_station=["A", "B"] * 350, end_station=["B", "A"] * 350)
    >>> places = pd.DataFrame({"id": ["A", "B"], "lat": [45.01, 45.0], "lon": -30.0})
    >>> demand = bp.fit_demand(bp.read_trips(trips, stations=places), workers=1, progress=False)
    >>> ax = bp.plots.dock_map(bp.docks(demand, move=8, docks={"A": 2, "B": 20}))
    """
    require(plan, DockPlan, "docks")
    stations = plan.table.set_index("station")
    change = stations["proposed"] - stations["docks"]
    ax, places = empty_map(stations, ax, change.abs())
    signs = np.sign(change[places.index])
    for sign, colour, marker, label in (
        (0, OTHER_CLUSTERS, ".", "Unchanged"),
        (1, LOW, "^", f"Gets docks, up to {change.max()}"),
        (-1, HIGH, "v", f"Gives docks, up to {-change.min()}"),
    ):
        if len(own := places[signs == sign]):
            marks = map_marks(own)
            ax.scatter(*marks, colour, marker=marker, edgecolors="white", lw=0.3, label=label)
    title(ax, "Where the docks go")
    map_key(ax, 3)
    return ax
