"""What every figure shares. Matplotlib loads on first use, since the report needs none of it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError
from bayes_pp.events.station import HOURS
from bayes_pp.plots.colours import CORRELATION
from bayes_pp.wording import clock

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

# Between a legend and the data, as a share of the axes' height. The layout may still shrink them.
LEGEND_MARGIN = 0.03


def require(value: object, kind: type | tuple[type, ...], source: str) -> None:
    if not isinstance(value, kind):
        raise BayesPPError(f"Expected the result of {source}, not a {type(value).__name__}.")


def axes(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.0)) -> "Axes":
    """The caller's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: str) -> str:
    """Matplotlib would set what lies between two dollar signs as mathematics."""
    return text.replace("$", r"\$")


def title(ax: "Axes", text: str) -> None:
    # In the centre, so that the caller's set_title replaces it.
    ax.set_title(literal(text), fontsize="medium")


def legend(ax: "Axes", **options: Any) -> None:
    """Unless it is given a place, the legend goes in room that is made for it above the data."""
    if "bbox_to_anchor" in options or options.get("loc", "upper").startswith("lower"):
        ax.legend(frameon=False, fontsize="small", **options)
        return
    options = {"loc": "upper left", "ncols": 3, "columnspacing": 1.2, **options}
    box, frame = ax.legend(frameon=False, fontsize="small", **options).get_window_extent(), ax.bbox
    if box.width > frame.width and options["ncols"] > 1:
        return legend(ax, **options | {"ncols": options["ncols"] - 1})
    scale, (bottom, top) = ax.yaxis.get_transform(), ax.get_ylim()
    if bottom < ax.dataLim.y1 <= top:
        low, high = scale.transform(np.array([bottom, ax.dataLim.y1]))
        free = max((box.y0 - frame.y0) / frame.height - LEGEND_MARGIN, 0.4)
        needed = scale.inverted().transform(np.array([low + (high - low) / free]))[0]
        ax.set_ylim(bottom, max(top, needed), auto=None)


def time_axis(ax: "Axes", interval: tuple[float, float]) -> None:
    ax.set_xlim(*interval)
    ax.set_xlabel("Time of day" if interval == HOURS else "Time")
    if interval == HOURS:
        ax.set_xticks(np.arange(0, 25, 4))
        ax.xaxis.set_major_formatter(lambda hours, _: clock(hours))


def day_places(days: pd.Index) -> pd.Index:
    """Where days go on `day_axis`. Those labelled with text go at 0, 1, 2, ..."""
    return pd.RangeIndex(len(days)) if days.dtype.kind == "O" else days


def day_axis(ax: "Axes", days: pd.Index) -> None:
    ax.set_xlabel("Day")
    if isinstance(days, pd.DatetimeIndex):
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif days.dtype.kind == "O":
        from matplotlib.ticker import MaxNLocator

        spaced = MaxNLocator(6, integer=True).tick_values(0, len(days) - 1)
        ticks = [int(tick) for tick in spaced if 0 <= tick < len(days)]
        ax.set_xticks(ticks, [literal(label) for label in days[ticks]])


def rate_label(interval: tuple[float, float]) -> str:
    return "Trips an hour" if interval == HOURS else "Events per unit of time"


def rate_axes(ax: "Axes", interval: tuple[float, float], heading: str) -> "Axes":
    """Finish a drawing of intensities over the interval."""
    time_axis(ax, interval)
    ax.set_ylabel(rate_label(interval))
    # Scaling stays automatic, so that what is drawn next on these axes still fits.
    ax.update_datalim([(interval[0], 0.0)])
    ax.lines[-1].sticky_edges.y.append(0.0)  # type: ignore[union-attr]
    ax.autoscale_view()
    title(ax, heading)
    legend(ax)
    return ax


def correlation_colours() -> "Colormap":
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("correlation", CORRELATION)
