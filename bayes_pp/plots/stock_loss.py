"""A figure of a station's expected loss against its stock."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_pp.errors import BayesPPError
from bayes_pp.events.labels import station_id
from bayes_pp.operations.stock.horizon import Horizon
from bayes_pp.operations.stock.result import StockPlan
from bayes_pp.plots.axes import axes, legend, require, title
from bayes_pp.plots.colours import BAND, HIGH, INK, WEEKDAY


def stock(
    plan: StockPlan, station: str | int | None = None, *, day: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw one station's expected lost checkouts and returns against its starting stock.

    Parameters
    ----------
    plan : StockPlan
        The result of `bayes_pp.stock`.
    station : str, optional
        The station's id. It can be left out if only one has a target.
    day : str or date, optional
        One of the plan's days. The default is the first.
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
    >>> plan = bp.stock(bp.read_trips(trips), docks=12, workers=1, progress=False)
    >>> ax = bp.plots.stock(plan, "A")
    """
    require(plan, StockPlan, "stock")
    if station is None and len(plan.stations) > 1:
        raise BayesPPError(f"Name the station to draw, such as {plan.stations[0]!r}.")
    station = plan.stations[0] if station is None else station
    curve, station = plan.curve(station, day), station_id(station, plan.stations)
    row = plan.on_day(day).loc[station]

    ax = axes(ax)
    ax.plot(curve.index, curve, ".-", color=WEEKDAY, linewidth=1.2, markersize=4)
    label = f"Target: {row['target']}"
    ax.plot(row["target"], row["expected_lost"], "o", color=HIGH, markersize=8, label=label)
    label = f"Nearly as good{'' if plan.fleet is None else ', or better'}: "
    label += f"{row['lower']} to {row['upper']}"
    ax.axvspan(row["lower"] - 0.5, row["upper"] + 0.5, color=BAND, alpha=0.6, lw=0, label=label)
    if row.get("bikes", -1) >= 0:
        held = int(min(row["bikes"], row["docks"]))
        label = f"Now: {row['bikes']:.0f}"
        ax.plot(held, curve[held], "s", color=INK, markersize=10, fillstyle="none", label=label)
    ax.set_xlim(-0.5, row["docks"] + 0.5)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel(f"Bikes at the start of the {Horizon(plan.at, plan.hours)}, {row['day'].date()}")
    ax.set_ylabel("Expected lost\ncheckouts and returns")
    title(
        ax, f"Station {station}" + (f": {row['name']}" if row["name"] not in ("", station) else "")
    )
    legend(ax)
    return ax
