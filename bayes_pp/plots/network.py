"""Figures of a network's correlations and clusters."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_pp.arguments import argument
from bayes_pp.correlation.clusters import Clusters
from bayes_pp.correlation.correlate import Correlations
from bayes_pp.correlation.profiles import baseline_densities
from bayes_pp.errors import BayesPPError, require_count
from bayes_pp.events.labels import station_id
from bayes_pp.events.station import HOURS
from bayes_pp.plots import geometry
from bayes_pp.plots.axes import (
    axes,
    correlation_colours,
    legend,
    literal,
    rate_axes,
    require,
    title,
)
from bayes_pp.plots.colours import CLUSTERS, HIGH, INK, MUTED, OTHER_CLUSTERS
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.wording import plural

MOST_LEAF_LABELS = 40


def dendrogram(clusters: Clusters, *, ax: Axes | None = None) -> Axes:
    """Draw the tree of merges, with its cut and the largest clusters in colour.

    Parameters
    ----------
    clusters : Clusters
        The result of `cluster`.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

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
    >>> correlations = bp.correlate(network, progress=False)
    >>> clusters = bp.cluster(correlations)
    >>> ax = bp.plots.dendrogram(clusters)
    """
    require(clusters, Clusters, "cluster")
    drawing, coloured = geometry.branches(clusters), geometry.coloured_clusters(clusters)
    ax = axes(ax, (8.0, 4.2))
    groups = np.where(np.isin(drawing.cluster, coloured), drawing.cluster, 0)
    for number in (0, *coloured):
        x, y = (
            np.pad(corners[groups == number], ((0, 0), (0, 1)), constant_values=np.nan).ravel()
            for corners in (drawing.x, drawing.y)
        )
        label = cluster_label(clusters, number) if number else None
        ax.plot(x, y, color=cluster_colour(clusters, number), linewidth=0.8, label=label)
    cut = clusters.distance
    ax.axhline(cut, color=INK, linestyle="--", linewidth=1, label=f"Cut at {cut:.2f}")
    ids = clusters.labels.index[drawing.leaves]
    named = [literal(station) for station in ids] if len(ids) <= MOST_LEAF_LABELS else []
    ax.set_xticks(range(len(named)), named, rotation=90, fontsize="x-small")
    ax.set(xlim=(-1, max(len(ids), 1)), ylim=(0, 1.02), xlabel="Stations")
    ax.set_ylabel("Distance (1 \N{MINUS SIGN} correlation)")
    title(ax, f"{plural(len(ids), 'station')}, {clusters.linkage} linkage")
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def correlation_matrix(
    correlations: Correlations, clusters: Clusters, *, ax: Axes | None = None
) -> Axes:
    """Draw every pair's correlation, in cluster order. A pair that is not significant is blank.

    Parameters
    ----------
    correlations : Correlations
        The result of `correlate`.
    clusters : Clusters
        The result of `cluster`.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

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
    >>> correlations = bp.correlate(network, progress=False)
    >>> clusters = bp.cluster(correlations)
    >>> ax = bp.plots.correlation_matrix(correlations, clusters)
    """
    require(correlations, Correlations, "correlate")
    require(clusters, Clusters, "cluster")
    check_same_stations(correlations.stations, clusters.labels.index)
    order = geometry.cluster_order(clusters)
    values = correlations.rho.where(correlations.significant).to_numpy()[np.ix_(order, order)]
    ax = axes(ax, (6.0, 5.0))
    image = ax.imshow(values, cmap=correlation_colours(), vmin=0, vmax=1, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="Correlation (blank: not significant)")
    numbers = geometry.coloured_clusters(clusters)
    sizes = clusters.summary()["stations"][numbers].to_numpy()
    starts = sizes.cumsum() - sizes - 0.5
    for start, size in zip(starts, sizes, strict=True):
        x, y = start + size * np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]])
        ax.plot(x, y, color=INK, linewidth=1, scalex=False, scaley=False)
    wide = int((sizes >= len(order) / 40).sum())  # the labels of smaller ones would collide
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks((starts + sizes / 2)[:wide], map(str, numbers[:wide]), fontsize="small")
        axis.set_label_text("Stations, by cluster")
    return ax


def correlation_distance(
    network: NetworkFit,
    correlations: Correlations,
    *,
    station: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw every pair's correlation against the distance between its two stations.

    Parameters
    ----------
    network : NetworkFit
        The result of `fit_network`, for stations with coordinates.
    correlations : Correlations
        The result of `correlate`.
    station : str, optional
        The id of a station whose pairs to pick out.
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
    >>> ax = bp.plots.correlation_distance(network, correlations, station="A")
    """
    rho = correlations_of(network, correlations, station).to_numpy()
    station = None if station is None else station_id(station, correlations.stations)
    places = located(network.stations).loc[correlations.stations]
    km, values = geometry.located_pairs(places, rho)
    if not len(km):
        raise BayesPPError(
            "No pair of stations has both coordinates and a correlation. "
            "Pass a fuller station table, or a longer span of trips."
        )
    if station is not None and places.loc[station].isna().any():
        raise BayesPPError(f"Station {station} has no coordinates. Choose another station.")
    ax = axes(ax)
    faint = float(np.clip(3000 / len(km), 0.03, 0.5))
    ax.plot(km, values, ".", color=MUTED, alpha=faint, markersize=4, mew=0, rasterized=True)
    ax.plot([], [], ".", color=MUTED, label=f"All {plural(len(km), 'pair')}")
    if station is not None:
        row = correlations.stations.get_loc(station)
        own = np.maximum(geometry.distances(places)[row], geometry.NEAREST_KM)
        x, y = np.delete(own, row), np.delete(rho[row], row)
        ax.plot(x, y, "o", color=HIGH, markersize=2.5, label=literal(f"Pairs with {station}"))
    ax.plot(*geometry.median_by_distance(km, values), color=INK, linewidth=2, label="Median")
    ax.set(xscale="log", ylim=(0, 1), xlabel="Distance between stations (km)", ylabel="Correlation")
    ax.xaxis.set_major_formatter("{x:g}")
    legend(ax, loc="lower left")
    return ax


def similar_stations(
    network: NetworkFit,
    correlations: Correlations,
    station: str,
    *,
    count: int = 10,
    ax: Axes | None = None,
) -> Axes:
    """Draw the stations most correlated with one, with each correlation's 90% interval.

    Parameters
    ----------
    network : NetworkFit
        The result of `fit_network`.
    correlations : Correlations
        The result of `correlate`.
    station : str
        The id of a fitted station.
    count : int
        How many others to show.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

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
    >>> correlations = bp.correlate(network, progress=False)
    >>> ax = bp.plots.similar_stations(network, correlations, "A")
    """
    correlations_of(network, correlations, station)
    require_count("count", count, 1)
    table = correlations.most_similar(station, count).dropna(subset="rho").iloc[::-1]
    rows, significant = np.arange(len(table)), table["significant"].to_numpy()
    ax = axes(ax)
    ax.hlines(rows, table["lower"], table["upper"], color=MUTED, label="90% interval")
    for chosen, fill, label in ((significant, INK, None), (~significant, "w", "Not significant")):
        if chosen.any():
            ax.plot(table["rho"][chosen], rows[chosen], "o", color=INK, mfc=fill, label=label)
    ax.set_yticks(rows, [literal(station_label(network, other)) for other in table.index])
    ax.set_xlabel("Correlation")
    title(ax, f"Most like {station_label(network, station)}")
    legend(ax)
    return ax


def cluster_densities(
    network: NetworkFit, clusters: Clusters, number: int = 1, *, ax: Axes | None = None
) -> Axes:
    """Draw the baselines of one cluster's stations, each scaled to unit area, and their average.

    Parameters
    ----------
    network : NetworkFit
        The result of `fit_network`.
    clusters : Clusters
        The result of `cluster`.
    number : int
        The cluster, counted from 1.
    ax : Axes, optional
        The axes to draw on. The default is a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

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
    >>> correlations = bp.correlate(network, progress=False)
    >>> clusters = bp.cluster(correlations)
    >>> ax = bp.plots.cluster_densities(network, clusters, 2)
    """
    check_clusters(network, clusters, number)
    curves = baseline_densities(network)[clusters.labels.isin([number])]
    times, colour = curves.columns.to_numpy(), cluster_colour(clusters, number)
    ax = axes(ax)
    ax.plot(times, curves.to_numpy().T, color=colour, linewidth=0.6, alpha=0.4)
    ax.plot(times, curves.mean().to_numpy(), color=INK, linewidth=2, label="Average")
    interval = network.events.interval
    rate_axes(ax, interval, cluster_label(clusters, number))
    ax.set_ylabel("Share of the day's trips an hour" if interval == HOURS else "Density")
    return ax


def cluster_colour(clusters: Clusters, number: int) -> str:
    coloured = number in geometry.coloured_clusters(clusters)
    return CLUSTERS[number - 1] if coloured else OTHER_CLUSTERS


def cluster_label(clusters: Clusters, number: int) -> str:
    return f"Cluster {number} ({plural(int((clusters.labels == number).sum()), 'station')})"


def station_label(network: NetworkFit, station: str) -> str:
    station = station_id(station, network.stations.index)
    name = network.stations.loc[station, "name"]
    return station if pd.isna(name) or name in ("", station) else f"{name} ({station})"


def located(stations: pd.DataFrame) -> pd.DataFrame:
    places = geometry.positions(stations)
    if places["east"].isna().all():
        raise BayesPPError(
            "No station has coordinates. Read the trips with a station table, as "
            f"{argument('stations')}."
        )
    return places


def correlations_of(
    network: NetworkFit, correlations: Correlations, station: str | None
) -> pd.DataFrame:
    """The matrix, once the arguments are known to belong together."""
    require(network, NetworkFit, "fit_network")
    require(correlations, Correlations, "correlate")
    check_same_stations(pd.Index(list(network)), correlations.stations)
    if station is not None:
        network[station]  # an unknown or unfitted station has its own message
    return correlations.rho


def check_clusters(network: NetworkFit, clusters: Clusters, number: int | None) -> None:
    require(network, NetworkFit, "fit_network")
    require(clusters, Clusters, "cluster")
    check_same_stations(pd.Index(list(network)), clusters.labels.index)
    if number is not None:
        require_count("number", number, 1)
        if number not in (numbers := clusters.stability.index):
            remedy = (
                f"Choose one from 1 to {numbers.max()}" if len(numbers) else "No pair was tested"
            )
            raise BayesPPError(f"There is no cluster {number}. {remedy}.")


def check_same_stations(first: pd.Index, second: pd.Index) -> None:
    if list(first) != list(second):
        raise BayesPPError("The arguments are of different stations. Take both from one analysis.")
