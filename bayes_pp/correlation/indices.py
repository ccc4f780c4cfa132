"""Measures of a partition, from a matrix of distances and labels 0, 1, 2, ..."""

import numpy as np
from scipy.sparse import csr_array


def davies_bouldin(distances: np.ndarray, labels: np.ndarray) -> float:
    """Lower is better. Only distances are known, so medoids stand in for centroids."""
    groups = _groups(labels)
    if len(groups) < 2:
        return np.nan
    medoids = [group[distances[np.ix_(group, group)].sum(axis=1).argmin()] for group in groups]
    scatter = np.array(
        [distances[m, group].mean() for m, group in zip(medoids, groups, strict=True)]
    )
    apart = distances[np.ix_(medoids, medoids)]
    np.fill_diagonal(apart, np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(((scatter[:, None] + scatter) / apart).max(axis=1).mean())


def dunn(distances: np.ndarray, labels: np.ndarray) -> float:
    """Higher is better: the least distance between clusters over the greatest within one."""
    groups = _groups(labels)
    if len(groups) < 2:
        return np.nan
    members = np.concatenate(groups)
    among = distances[np.ix_(members, members)]
    together = labels[members, None] == labels[members]
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(among[~together].min() / among[together].max())


def silhouette(distances: np.ndarray, labels: np.ndarray) -> float:
    """The mean silhouette width, with zero for a station alone."""
    sizes, stations = np.bincount(labels), np.arange(len(labels))
    if len(sizes) < 2:
        return 0.0
    totals = (csr_array((np.ones(len(labels)), (labels, stations))) @ distances).T
    own = totals[stations, labels] / np.maximum(sizes[labels] - 1, 1)
    totals[stations, labels] = np.inf
    nearest = (totals / sizes).min(axis=1)
    widths = (nearest - own) / np.maximum(np.maximum(nearest, own), 1e-12)
    return float(widths[sizes[labels] > 1].sum() / len(labels))


def agreement(labels: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cluster's Jaccard overlap with its best match, and whether each station is in it."""
    both = np.zeros((labels.max() + 1, other.max() + 1))
    np.add.at(both, (labels, other), 1)
    overlap = both / (both.sum(axis=1, keepdims=True) + both.sum(axis=0) - both)
    return overlap.max(axis=1), overlap.argmax(axis=1)[labels] == other


def _groups(labels: np.ndarray) -> list[np.ndarray]:
    """Clusters of two or more. A station alone has no spread, and would flatter any index."""
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]
