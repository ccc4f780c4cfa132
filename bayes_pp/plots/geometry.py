"""Where things go: stations on a flat map, and branches in a dendrogram."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy

from bayes_pp.correlation.clusters import Clusters
from bayes_pp.plots.colours import CLUSTERS

EARTH_RADIUS_KM = 6371.0088
# Stations closer than this are drawn at this distance, since the axis is logarithmic.
NEAREST_KM = 0.05
# A station this many times further out than nine in ten would shrink the rest to a dot.
REMOTE = 8
FEWEST_PAIRS_A_BIN = 10
CLEAR_TYPE = 0.75  # a station less likely than this to be of its type is drawn hollow
LINKS_DRAWN = 300  # more lines would hide the map
BUSYNESS_REACH = 2  # the colours of the network's hours end at this many doublings
# The paper shows a component at this many standard deviations of its scores.
EFFECT_SDS = 2


def positions(stations: pd.DataFrame) -> pd.DataFrame:
    """Kilometres `east` and `north` of the stations' centre, by the azimuthal equidistant
    projection, and whether each is too `remote` to frame. Missing where coordinates are."""
    latitude, longitude = np.radians(stations[["latitude", "longitude"]].to_numpy(float)).T
    points = np.column_stack(
        [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ]
    )
    known = np.isfinite(points).all(axis=1)
    table = pd.DataFrame({"east": np.nan, "north": np.nan, "remote": False}, stations.index)
    if not known.any():
        return table
    up = np.median(points[known], axis=0)
    up /= np.linalg.norm(up)
    meridian = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(meridian), np.cos(meridian), 0.0])
    flat = points @ np.column_stack([east, np.cross(up, east)])
    angle = np.arctan2(np.hypot(*flat.T), points @ up)
    table[["east", "north"]] = EARTH_RADIUS_KM * flat / np.sinc(angle / np.pi)[:, None]
    usual = np.quantile(angle[known], 0.9, method="lower")
    table["remote"] = angle > REMOTE * max(usual, 1 / EARTH_RADIUS_KM)
    return table


def distances(places: pd.DataFrame) -> np.ndarray:
    """Kilometres between `positions`: station x station."""
    east, north = places["east"].to_numpy(), places["north"].to_numpy()
    return np.hypot(east[:, None] - east, north[:, None] - north)


def located_pairs(places: pd.DataFrame, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distance and correlation of each pair that has both."""
    km = distances(places)
    usable = np.triu(np.isfinite(km) & np.isfinite(rho), 1)
    return np.maximum(km[usable], NEAREST_KM), rho[usable]


def median_by_distance(km: np.ndarray, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Median distances and correlations, in bins of equal width on the logarithmic axis."""
    bins = pd.DataFrame({"km": km, "rho": rho}).groupby(np.floor(6 * np.log10(km)))
    medians = bins.median()[bins.size() >= FEWEST_PAIRS_A_BIN]
    return medians["km"].to_numpy(), medians["rho"].to_numpy()


def coloured_clusters(clusters: Clusters) -> list[int]:
    """The clusters that get a colour of their own. A station alone is no cluster."""
    sizes = clusters.summary()["stations"]
    return [int(label) for label in sizes.index[sizes > 1][: len(CLUSTERS)]]


class Branches(NamedTuple):
    """A dendrogram's drawing. Leaves stand at 0, 1, 2, ..."""

    leaves: np.ndarray  # positions in the clusters' labels, from left to right
    x: np.ndarray  # merge x 4 corners
    y: np.ndarray
    cluster: np.ndarray  # the cluster that each merge lies in, or 0 above the cut


def branches(clusters: Clusters) -> Branches:
    """The larger clusters go left. SciPy's own layout recurses, and fails on a deep tree."""
    tested = clusters.labels.notna().to_numpy()
    tree, size = _pruned(clusters.tree, tested), int(tested.sum())
    lowest = np.append(clusters.labels[tested].to_numpy(int), np.zeros(len(tree), int))
    highest = lowest.copy()
    for node, merge in enumerate(tree, size):
        pair = merge[:2].astype(int)
        merge[:2] = pair[np.argsort(lowest[pair], kind="stable")]
        lowest[node], highest[node] = lowest[pair].min(), highest[pair].max()
    leaves = hierarchy.leaves_list(tree) if len(tree) else np.zeros(size, int)
    children = tree[:, :2].astype(int)
    place = np.append(np.argsort(leaves), np.zeros(len(tree)))
    for node, pair in enumerate(children, size):
        place[node] = place[pair].mean()
    height = np.append(np.zeros(size), tree[:, 2])
    y = np.column_stack([height[children[:, 0]], tree[:, 2], tree[:, 2], height[children[:, 1]]])
    inside = np.where(lowest == highest, lowest, 0)[size:]
    return Branches(np.flatnonzero(tested)[leaves], place[children[:, [0, 0, 1, 1]]], y, inside)


def _pruned(tree: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A linkage matrix with only the `kept` leaves."""
    size = int(kept.sum())
    nodes, counts = np.where(kept, np.cumsum(kept) - 1, -1).tolist(), [1] * size
    merges = []
    for left, right, height, _ in tree:
        pair = nodes[int(left)], nodes[int(right)]
        if min(pair) >= 0:
            counts.append(counts[pair[0]] + counts[pair[1]])
            merges.append((*pair, height, counts[-1]))
        nodes.append(len(counts) - 1 if min(pair) >= 0 else max(pair))
    return np.array(merges, dtype=float).reshape(-1, 4)


def cluster_order(clusters: Clusters) -> np.ndarray:
    """Positions of the stations by cluster, and within each as in the dendrogram.

    Untested stations, which the dendrogram leaves out, come last.
    """
    leaves = branches(clusters).leaves
    order = leaves[np.argsort(clusters.labels.iloc[leaves].to_numpy(int), kind="stable")]
    return np.append(order, np.flatnonzero(clusters.labels.isna()))
