import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import silhouette_score

import bayes_pp as bp
from bayes_pp.correlation import indices


@pytest.mark.parametrize("linkage", ["complete", "average", "single"])
def test_planted_clusters_are_recovered_and_stable(demo_results, linkage):
    clusters = bp.cluster(demo_results.correlations, linkage=linkage)
    kinds = demo_results.events.stations["name"].str.split().str[0]
    table = pd.crosstab(clusters.labels, kinds)
    assert table.to_numpy().tolist() == [[18, 0], [0, 17]]
    assert clusters.stability.min() > 0.8
    assert clusters.station_stability.mean() > 0.9


def test_a_cut_through_a_planted_cluster_is_fragile(demo_results):
    table = bp.cluster(demo_results.correlations, n_clusters=12).summary()
    assert table.query("stations > 1")["stability"].mean() < 0.7


@pytest.mark.parametrize("distance", [0.0, 0.15, 0.3, 1.0])
def test_cuts_agree_with_scipy(demo_results, distance):
    correlations = demo_results.correlations
    tree = hierarchy.linkage(squareform(1 - correlations.trimmed.to_numpy()), "complete")
    expected = hierarchy.fcluster(tree, distance, "distance")
    by_height = bp.cluster(correlations, distance=distance).labels
    assert len(set(zip(by_height, expected, strict=True))) == expected.max() == by_height.max()
    assert bp.cluster(correlations, n_clusters=expected.max()).labels.equals(by_height)


def test_indices_on_a_line():
    distances = squareform(pdist(np.array([[0, 1, 2, 10, 12, 14, 99.0]]).T))
    labels = np.array([0, 0, 0, 1, 1, 1, 2])
    assert indices.dunn(distances, labels) == pytest.approx(8 / 4)
    assert indices.davies_bouldin(distances, labels) == pytest.approx((2 / 3 + 4 / 3) / 11)
    expected = silhouette_score(distances, labels, metric="precomputed")
    assert indices.silhouette(distances, labels) == pytest.approx(expected)


def test_one_station_has_no_cluster(demo_events, tmp_path):
    network = bp.fit_network({"only": demo_events["1"]}, progress=False)
    correlations = bp.correlate(network, resamples=3, progress=False)
    bp.Results(network, correlations, bp.cluster(correlations)).save(tmp_path)
    assert bp.load(tmp_path).clusters.labels.isna().tolist() == [True]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"linkage": "ward"}, "Choose one of"),
        ({"distance": 2}, "give 0 to 1"),
        ({"n_clusters": 99}, "Ask for fewer"),
        ({"distance": 0.5, "n_clusters": 2}, "Give one"),
    ],
)
def test_bad_cuts_are_refused(demo_results, keywords, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.cluster(demo_results.correlations, **keywords)
