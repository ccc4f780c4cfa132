"""Maps of the stations, in true proportion and with a scale."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.legend_handler import HandlerPathCollection

from bayes_pp.network.clusters import Clusters
from bayes_pp.network.correlation import Correlations
from bayes_pp.network.fit import NetworkFit
from bayes_pp.plots.axes import axes, correlation_colours, legend, literal, title
from bayes_pp.plots.colours import GRID, HIGH, INK, MUTED, OTHER_CLUSTERS
from bayes_pp.plots.geometry import coloured_clusters
from bayes_pp.plots.network import (
    check_clusters,
    cluster_colour,
    cluster_label,
    correlations_of,
    located,
    station_label,
)
from bayes_pp.wording import plural

MARKERS = "osD^vP"


def cluster_map(
    network: NetworkFit, clusters: Clusters, number: int | None = None, *, ax: Axes | None = None
) -> Axes:
    """Stations coloured by cluster, or one cluster's alone, and sized by their trips a day."""
    check_clusters(network, clusters, number)
    ax, places = _empty_map(network, ax)
    labels = clusters.labels.reindex(places.index)
    numbers = coloured_clusters(clusters) if number is None else [number]
    rest = places[~labels.isin(numbers)]
    if len(rest):
        colour = OTHER_CLUSTERS if number is None else GRID
        ax.scatter(*_marks(rest), colour, linewidths=0, label="Other stations")
    for shown in numbers:
        ax.scatter(
            *_marks(places[labels == shown]),
            cluster_colour(clusters, shown),
            marker=MARKERS[(shown - 1) % len(MARKERS)],
            edgecolors="white",
            linewidths=0.3,
            label=cluster_label(clusters, shown),
        )
    if number is None:
        _key(ax)
    else:
        title(ax, cluster_label(clusters, number))
    return ax


def correlation_map(
    network: NetworkFit, correlations: Correlations, station: str, *, ax: Axes | None = None
) -> Axes:
    """Stations coloured by their correlation with one. Hollow where it is not significant."""
    rho = correlations_of(network, correlations, station)[station]
    rho = rho[correlations.significant[station]].drop(station).sort_values()
    ax, places = _empty_map(network, ax)
    rho = rho[rho.index.isin(places.index)]
    own, rest = places[places.index == station], places.drop([station, *rho.index], errors="ignore")
    if len(rest):
        label = "Not significant, or not tested"
        ax.scatter(*_marks(rest), "none", edgecolors=MUTED, linewidths=0.5, label=label)
    marks = _marks(places.loc[rho.index])
    low, high = (np.floor(10 * rho.min()), np.ceil(10 * rho.max())) if len(rho) else (0, 10)
    dots = ax.scatter(*marks, rho, cmap=correlation_colours(), linewidths=0)
    dots.set_clim(low / 10, high / 10)
    ax.figure.colorbar(dots, ax=ax, label="Correlation", shrink=0.7)
    label = literal(f"Station {station}" + ("" if len(own) else " (not shown)"))
    ax.scatter(own["east"], own["north"], 160, HIGH, marker="*", edgecolors="white", label=label)
    title(ax, f"Correlation with {station_label(network, station)}")
    _key(ax)
    return ax


def _key(ax: Axes) -> None:
    """A legend below the map, where it hides no station, with markers of one size."""
    handlers = {PathCollection: HandlerPathCollection(sizes=[60])}
    legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.04), ncols=2, handler_map=handlers)


def _empty_map(network: NetworkFit, ax: Axes | None) -> tuple[Axes, pd.DataFrame]:
    """Axes in kilometres with a scale, and the stations to draw, busiest first."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    places, stations = located(network), network.stations
    demand = stations["trips"] / stations["days"].clip(lower=1)
    largest = 220 if len(places) < 150 else 110
    places["area"] = np.maximum(largest * demand / demand.max(), largest / 16)
    places = places[~places["remote"]].dropna().sort_values("area", ascending=False)
    ax = axes(ax, (6.4, 6.0))
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    reach = max(np.ptp(places[["east", "north"]].to_numpy(), axis=0).max() / 5, 0.1)
    power = 10 ** np.floor(np.log10(reach))
    km = max(step * power for step in (1, 2, 5) if step * power <= reach * (1 + 1e-9))
    label = f"{km:g} km"
    ax.add_artist(AnchoredSizeBar(ax.transData, km, label, "lower left", frameon=False, color=INK))
    if absent := len(stations) - len(places):
        note = f"Not shown: {plural(absent, 'station')} without coordinates, or far away"
        ax.set_xlabel(note, fontsize="x-small", color=MUTED)
    return ax, places


def _marks(places: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series]:
    return places["east"], places["north"], places["area"]
