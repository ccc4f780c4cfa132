"""Clusters of stations that vary alike."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from bayes_pp.correlation import indices
from bayes_pp.correlation.correlate import Correlations, pair_data
from bayes_pp.errors import BayesPPError, require_choice, require_count
from bayes_pp.notebook import HtmlView
from bayes_pp.wording import plural

LINKAGES = ("complete", "average", "single")
PAPER_CUT = 0.7
# When one cluster holds this share of the clustered stations, the paper's cut says nothing.
DOMINANT_SHARE = 0.9
# The mean silhouette that a lower cut must reach for its clusters to be more than noise.
CLEAR_SILHOUETTE = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Clusters(HtmlView):
    """A cut of the stations' dendrogram, as `cluster` returns it.

    Attributes
    ----------
    labels : pandas.Series
        Each station's cluster, numbered from 1 by falling size. It is missing, and so is the
        station's stability, if the station could not be tested against any other.
    tree : numpy.ndarray
        SciPy's linkage matrix, with leaves in the order of `labels`.
    linkage : str
        ``"complete"``, ``"average"`` or ``"single"``.
    distance : float
        The height of the cut, on the distance ``1 - trimmed rho``.
    stability : pandas.Series
        Each cluster's mean Jaccard overlap with its best match, over resampled weeks. From 0.75 a
        cluster is called stable, and up to 0.5 fragile.
    station_stability : pandas.Series
        The share of resamples in which each station stayed with its cluster.
    davies_bouldin : float
        The Davies-Bouldin index, for which lower is better. It is missing unless two clusters have
        two or more stations each.
    dunn : float
        The Dunn index, for which higher is better. It is missing in the same case.

    References
    ----------
    Davies, D. and Bouldin, D. (1979). A cluster separation measure. IEEE Transactions on Pattern
    Analysis and Machine Intelligence 1, 224-227.

    Dunn, J. (1974). Well separated clusters and optimal fuzzy partitions. Journal of Cybernetics 4,
    95-104.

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
    >>> clusters.summary().round(1).to_dict("list")
    {'stations': [2, 2], 'stability': [1.0, 1.0]}
    """

    labels: pd.Series
    tree: np.ndarray
    linkage: str
    distance: float
    stability: pd.Series
    station_stability: pd.Series
    davies_bouldin: float
    dunn: float

    def summary(self) -> pd.DataFrame:
        """Tabulate the clusters.

        Returns
        -------
        pandas.DataFrame
            One row a cluster, with its number of `stations` and its `stability`.
        """
        sizes = self.labels.dropna().astype(int).value_counts().sort_index()
        return pd.DataFrame({"stations": sizes, "stability": self.stability})

    def __repr__(self) -> str:
        sizes, untested = self.summary()["stations"], int(self.labels.isna().sum())
        left_out = f"{plural(untested, 'station')} could not be tested"
        if sizes.empty:
            return f"<Clusters: none, since {left_out}>"
        return (
            f"<Clusters: {plural(len(sizes), 'cluster')} by {self.linkage} linkage at distance "
            f"{self.distance:.2f}; the largest hold {', '.join(map(str, sizes.iloc[:3]))} stations"
            f"{f'; {left_out}' if untested else ''}>"
        )


def cluster(
    correlations: Correlations,
    *,
    linkage: str = "complete",
    distance: float | None = None,
    n_clusters: int | None = None,
) -> Clusters:
    """Cluster stations hierarchically, on the distance ``1 - trimmed rho``.

    The default cut is the paper's, 0.7. If that leaves nearly all stations in one cluster, and a
    lower cut separates them clearly, the cut with the best mean silhouette is taken instead.

    Parameters
    ----------
    correlations : Correlations
        The result of `correlate`.
    linkage : str
        ``"complete"``, ``"average"`` or ``"single"``.
    distance : float, optional
        The height at which to cut the tree, from 0 to 1.
    n_clusters : int, optional
        The number of clusters to cut it into, in place of `distance`.

    Returns
    -------
    Clusters
        Each station's label, the tree, and each cluster's stability over resampled weeks.

    References
    ----------
    Gervini, D. and Khanal, M. Exploring patterns of demand in bike sharing systems via replicated
    point process models. arXiv:1802.04755.

    Hennig, C. (2007). Cluster-wise assessment of cluster stability. Computational Statistics and
    Data Analysis 52, 258-271.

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
    >>> bp.cluster(correlations).labels.to_dict()
    {'A': 1, 'B': 1, 'C': 2, 'D': 2}
    """
    if not isinstance(correlations, Correlations):
        raise BayesPPError(
            f"Expected the result of correlate, not a {type(correlations).__name__}."
        )
    check_cut(linkage, distance, n_clusters)
    stations, tested = correlations.stations, tested_stations(correlations)
    if n_clusters is not None and n_clusters > (tested.sum() or len(stations)):
        which = "were fitted" if tested.all() or not tested.any() else "could be tested"
        raise BayesPPError(
            f"Asked for {n_clusters} clusters, but "
            f"{plural(tested.sum() or len(stations), 'station')} {which}. Ask for fewer."
        )
    among = squareform(np.outer(tested, tested), checks=False)
    pairs = pair_data(correlations).pairs
    condensed = _distances(pairs["rho"][among], pairs["significant"][among])
    tree, square = _tree(condensed, linkage), squareform(condensed)
    if n_clusters is None or not tested.any():
        distance = _default_cut(tree, square) if distance is None else distance
        n_clusters = _count_at(tree, distance)
    else:
        distance = _height_of(tree, n_clusters)
    found = _cut(tree, n_clusters)
    labels, stayed = np.zeros(len(stations), int), np.full(len(stations), np.nan)
    overlap, stayed[tested] = _stability(correlations, among, found, linkage)
    labels[tested] = found + 1
    clusters = Clusters(
        pd.Series(labels, stations, name="cluster"),
        _with_untested(tree, tested),
        linkage,
        float(distance),
        pd.Series(overlap, pd.RangeIndex(1, n_clusters + 1, name="cluster"), name="stability"),
        pd.Series(stayed, stations, name="stability"),
        indices.davies_bouldin(square, found),
        indices.dunn(square, found),
    )
    return without_untested(clusters, correlations)


def tested_stations(correlations: Correlations) -> np.ndarray:
    """Whether each station was tested against at least one other."""
    return np.asarray(squareform(np.isfinite(pair_data(correlations).pairs["p_value"])).any(axis=1))


def without_untested(clusters: Clusters, correlations: Correlations) -> Clusters:
    """Take away the cluster and stability of each untested station. The others keep theirs."""
    tested = tested_stations(correlations)
    if tested.all():
        return clusters
    labels = clusters.labels.astype("Int64").where(tested)
    return replace(
        clusters,
        labels=labels,
        stability=clusters.stability[clusters.stability.index.isin(labels.dropna())],
        station_stability=clusters.station_stability.where(tested),
    )


def check_cut(linkage: str, distance: float | None, n_clusters: int | None) -> None:
    require_choice("linkage", linkage, LINKAGES)
    if distance is not None and n_clusters is not None:
        raise BayesPPError("Both a distance and a number of clusters were given. Give one.")
    if distance is not None and not 0 <= distance <= 1:
        raise BayesPPError(f"distance is {distance!r}. It is 1 - correlation: give 0 to 1.")
    if n_clusters is not None:
        require_count("n_clusters", n_clusters, 1)


def _distances(rho: np.ndarray, significant: np.ndarray) -> np.ndarray:
    return 1 - np.where(significant, rho, 0).astype(float)


def _tree(condensed: np.ndarray, linkage: str) -> np.ndarray:
    return hierarchy.linkage(condensed, linkage) if len(condensed) else np.empty((0, 4))


def _with_untested(tree: np.ndarray, tested: np.ndarray) -> np.ndarray:
    """The tested stations' tree with a leaf for every station. The others join last, at 1."""
    size = len(tested)
    nodes = np.append(np.flatnonzero(tested), size + np.arange(len(tree)))
    merges = [(*nodes[merge[:2].astype(int)], *merge[2:]) for merge in tree]
    rest = np.flatnonzero(~tested).tolist()
    root = nodes[-1] if tested.any() else rest.pop(0)
    for leaf in rest:
        merges.append((leaf, root, 1.0, len(merges) + 2))
        root = size + len(merges) - 1
    return np.array(merges, dtype=float).reshape(-1, 4)


def _count_at(tree: np.ndarray, distance: float) -> int:
    return 1 + int((tree[:, 2] > distance).sum())


def _height_of(tree: np.ndarray, n_clusters: int) -> float:
    """Midway between the last merge made and the first one refused."""
    heights = np.concatenate([[0.0], tree[:, 2], [1.0]])
    return float(heights[-n_clusters - 1 :][:2].mean())


def _cut(tree: np.ndarray, n_clusters: int) -> np.ndarray:
    """Exactly `n_clusters` labels from 0, by falling size, even where merges tie in height."""
    if not len(tree):
        return np.zeros(1, dtype=int)
    ranked = tree.copy()
    ranked[:, 2] = np.arange(1, len(tree) + 1)
    raw = pd.factorize(hierarchy.fcluster(ranked, len(tree) + 1.5 - n_clusters, "distance"))[0]
    return np.argsort(np.argsort(-np.bincount(raw), kind="stable"))[raw]


def _default_cut(tree: np.ndarray, distances: np.ndarray) -> float:
    count = _count_at(tree, PAPER_CUT)
    sizes = np.bincount(_cut(tree, count))
    if sizes[0] < 4 or sizes[0] < DOMINANT_SHARE * sizes[sizes > 1].sum():
        return PAPER_CUT
    # Judged within the big cluster, or the stations far from it would make any cut look clear.
    inside = _cut(tree, count) == 0
    among = distances[np.ix_(inside, inside)]
    widths = {
        finer: indices.silhouette(among, pd.factorize(_cut(tree, finer)[inside])[0])
        for finer in range(count + 1, min(count + 20, len(tree)) + 1)
    }
    best = max(widths, key=widths.__getitem__)
    return _height_of(tree, best) if widths[best] >= CLEAR_SILHOUETTE else PAPER_CUT


def _stability(
    correlations: Correlations, among: np.ndarray, labels: np.ndarray, linkage: str
) -> tuple[np.ndarray, np.ndarray]:
    # Resampling inflates every correlation, so a resample is cut by count, not at the same height.
    n_clusters = labels.max() + 1
    matches = [
        indices.agreement(
            labels, _cut(_tree(_distances(rho[among], kept[among]), linkage), n_clusters)
        )
        for rho, kept in zip(*pair_data(correlations).resamples(), strict=True)
    ]
    if not matches:
        return np.full(n_clusters, np.nan), np.full(len(labels), np.nan)
    overlaps, stayed = zip(*matches, strict=True)
    return np.mean(overlaps, axis=0), np.mean(stayed, axis=0)
