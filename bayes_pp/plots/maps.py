"""Maps of the stations, in true proportion and with a scale."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import LogNorm
from matplotlib.legend_handler import HandlerPathCollection
from matplotlib.ticker import LogLocator

from bayes_pp.correlation.clusters import Clusters
from bayes_pp.correlation.correlate import Correlations
from bayes_pp.events.labels import station_id
from bayes_pp.operations.sites.result import SitePrediction
from bayes_pp.plots.axes import axes, correlation_colours, legend, literal, require, title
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
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.wording import plural

MARKERS = "osD^vPX*"
MOST_LABELLED = 12  # more names would hide the map


def cluster_map(
    network: NetworkFit, clusters: Clusters, number: int | None = None, *, ax: Axes | None = None
) -> Axes:
    """Map the stations, coloured by cluster and sized by their trips a day.

    Parameters
    ----------
    network : NetworkFit
        The result of `fit_network`, for stations with coordinates.
    clusters : Clusters
        The result of `cluster`.
    number : int, optional
        One cluster to pick out. The default colours the six largest.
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
    >>> rng = np.random.default_rng(0)
    >>> hours = 24 * rng.integers(28, size=2000) + rng.normal(14, 3, 2000) % 24
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "station_id": rng.choice(list("ABC"), 2000)})
    >>> places = pd.DataFrame({"id": list("ABC"), "lat": [45, 45.01, 45.02], "lon": -30.0})
    >>> events = bp.read_trips(trips, stations=places)
    >>> network = bp.fit_network(events, bp.Spec(n_components=1), workers=1, progress=False)
    >>> correlations = bp.correlate(network, progress=False)
    >>> ax = bp.plots.cluster_map(network, bp.cluster(correlations, n_clusters=2))
    """
    check_clusters(network, clusters, number)
    ax, places = empty_map(network.stations, ax)
    labels = clusters.labels.reindex(places.index)
    numbers = coloured_clusters(clusters) if number is None else [number]
    rest = places[~labels.isin(numbers)]
    if len(rest):
        colour = OTHER_CLUSTERS if number is None else GRID
        ax.scatter(*map_marks(rest), colour, linewidths=0, label="Other stations")
    for shown in numbers:
        ax.scatter(
            *map_marks(places[labels.isin([shown])]),
            cluster_colour(clusters, shown),
            marker=MARKERS[(shown - 1) % len(MARKERS)],
            edgecolors="white",
            linewidths=0.3,
            label=cluster_label(clusters, shown),
        )
    if number is None:
        map_key(ax)
    else:
        title(ax, cluster_label(clusters, number))
    return ax


def correlation_map(
    network: NetworkFit, correlations: Correlations, station: str, *, ax: Axes | None = None
) -> Axes:
    """Map the stations, coloured by their correlation with one, or hollow if it is not significant.

    Parameters
    ----------
    network : NetworkFit
        The result of `fit_network`, for stations with coordinates.
    correlations : Correlations
        The result of `correlate`.
    station : str
        The id of a fitted station.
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
    >>> rng = np.random.default_rng(0)
    >>> hours = 24 * rng.integers(28, size=2000) + rng.normal(14, 3, 2000) % 24
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "station_id": rng.choice(list("ABC"), 2000)})
    >>> places = pd.DataFrame({"id": list("ABC"), "lat": [45, 45.01, 45.02], "lon": -30.0})
    >>> events = bp.read_trips(trips, stations=places)
    >>> network = bp.fit_network(events, bp.Spec(n_components=1), workers=1, progress=False)
    >>> correlations = bp.correlate(network, progress=False)
    >>> ax = bp.plots.correlation_map(network, correlations, "A")
    """
    matrix = correlations_of(network, correlations, station)
    station = station_id(station, matrix.index)
    rho = matrix[station][correlations.significant[station]].drop(station).sort_values()
    ax, places = empty_map(network.stations, ax)
    rho = rho[rho.index.isin(places.index)]
    own, rest = places[places.index == station], places.drop([station, *rho.index], errors="ignore")
    if len(rest):
        label = "Not significant, or not tested"
        ax.scatter(*map_marks(rest), "none", edgecolors=MUTED, linewidths=0.5, label=label)
    marks = map_marks(places.loc[rho.index])
    low, high = (np.floor(10 * rho.min()), np.ceil(10 * rho.max())) if len(rho) else (0, 10)
    dots = ax.scatter(*marks, rho, cmap=correlation_colours(), linewidths=0)
    dots.set_clim(low / 10, high / 10)
    ax.figure.colorbar(dots, ax=ax, label="Correlation", shrink=0.7)
    label = literal(f"Station {station}" + ("" if len(own) else " (not shown)"))
    ax.scatter(own["east"], own["north"], 160, HIGH, marker="*", edgecolors="white", label=label)
    title(ax, f"Correlation with {station_label(network, station)}")
    map_key(ax)
    return ax


def site_map(prediction: SitePrediction, *, ax: Axes | None = None) -> Axes:
    """Map the sites among the stations, all coloured by their checkouts a day.

    Parameters
    ----------
    prediction : SitePrediction
        The result of `predict_sites`. Up to 12 sites are labelled, with their 90% limits.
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
    >>> rng = np.random.default_rng(0)
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(rng.uniform(0, 672, 1680), unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "start_station": list("ABCDEF") * 280})
    >>> places = pd.DataFrame({"id": list("ABCDEF"), "lat": 45 + np.arange(6) / 200, "lon": -30.0})
    >>> demand = bp.fit_demand(bp.read_trips(trips, stations=places), workers=1, progress=False)
    >>> sites = pd.DataFrame({"name": ["Quay"], "lat": [45.012], "lon": [-30.0]})
    >>> ax = bp.plots.site_map(bp.predict_sites(demand, sites))
    """
    require(prediction, SitePrediction, "predict_sites")
    both = pd.concat([prediction.stations, prediction.summary()], ignore_index=True)
    ax, places = empty_map(both, ax, pd.Series(1.0, both.index))
    places = places.join(both).sort_values("checkouts_per_day")
    sites, stations = places[places["site"].notna()], places[places["site"].isna()]
    norm = LogNorm(places["checkouts_per_day"].min() / 1.1, places["checkouts_per_day"].max() * 1.1)
    few = len(sites) <= MOST_LABELLED
    for group, label, area, marker, edge in (
        (stations, "Stations", 50 if len(stations) < 150 else 16, "o", "none"),
        (sites, "Sites", 110 if few else 36, "D", INK),
    ):
        dots = ax.scatter(
            *(group["east"], group["north"], area, group["checkouts_per_day"]),
            marker=marker,
            cmap=correlation_colours(),
            norm=norm,
            edgecolors=edge,
        )
        ax.scatter([], [], area, OTHER_CLUSTERS, marker=marker, edgecolors=edge, label=label)
    bar = ax.figure.colorbar(dots, ax=ax, label="Checkouts a day", shrink=0.7, format="{x:g}")
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    bar.minorticks_off()
    middle = (places["east"].min() + places["east"].max()) / 2
    for site in sites.itertuples() if few else ():
        trips = [f"{x:.{int(x < 10)}f}" for x in (site.checkouts_per_day, site.lower, site.upper)]
        west = site.east > middle
        ax.annotate(
            literal(f"{site.site[:24]}\n{trips[0]} ({trips[1]} to {trips[2]})"),
            (site.east, site.north),
            (-12 if west else 12, 0),
            textcoords="offset points",
            ha="right" if west else "left",
            va="center",
            fontsize="small",
            bbox={"facecolor": "white", "alpha": 0.9, "edgecolor": GRID, "pad": 2},
        )
    title(ax, "Predicted checkouts a day" + ", with 90% limits" * few)
    map_key(ax)
    return ax


def map_key(ax: Axes, columns: int = 2) -> None:
    """A legend below the map, where it hides no station, with markers of one size."""
    handlers = {PathCollection: HandlerPathCollection(sizes=[60])}
    legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.04), ncols=columns, handler_map=handlers)


def empty_map(
    stations: pd.DataFrame, ax: Axes | None, sizes: pd.Series | None = None
) -> tuple[Axes, pd.DataFrame]:
    """Axes in kilometres with a scale, and the stations to draw, largest first.

    Their sizes are their trips a day, unless given.
    """
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    places = located(stations)
    sizes = stations["trips"] / stations["days"].clip(lower=1) if sizes is None else sizes
    largest = 220 if len(places) < 150 else 110
    places["area"] = np.maximum(largest * sizes / (sizes.max() or 1), largest / 16)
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


def map_marks(places: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series]:
    return places["east"], places["north"], places["area"]
