import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from bayes_pp.correlation.clusters import Clusters
from bayes_pp.plots import geometry


def haversine(latitude, longitude):
    phi, lam = np.radians(latitude), np.radians(longitude)
    chord = (
        np.sin((phi[:, None] - phi) / 2) ** 2
        + np.cos(phi[:, None]) * np.cos(phi) * np.sin((lam[:, None] - lam) / 2) ** 2
    )
    return 2 * 6371.0088 * np.arcsin(np.sqrt(chord))


@pytest.mark.parametrize("centre", [(41.9, -87.6), (69.6, 18.9), (-16.8, 180.0), (0.0, 0.0)])
def test_map_distances_are_great_circle_distances_and_north_is_up(centre):
    north, east = np.random.default_rng(0).uniform(-0.3, 0.3, (2, 40))
    latitude, longitude = centre[0] + north, (centre[1] + east + 180) % 360 - 180
    places = geometry.positions(pd.DataFrame({"latitude": latitude, "longitude": longitude}))

    np.testing.assert_allclose(geometry.distances(places), haversine(latitude, longitude), 1e-4)
    assert np.corrcoef(places["north"], north)[0, 1] > 0.999
    assert np.corrcoef(places["east"], east)[0, 1] > 0.999
    assert not places["remote"].any()


def test_a_far_station_is_remote_and_one_without_coordinates_is_missing():
    latitude = [*np.linspace(55.9, 56.0, 20), 53.4, np.nan]
    places = geometry.positions(pd.DataFrame({"latitude": latitude, "longitude": -3.2}))
    assert list(places.index[places["remote"]]) == [20]
    assert list(places.index[places["east"].isna()]) == [21]


def clusters_of(points, method, count):
    tree = hierarchy.linkage(points, method)
    labels = pd.Series(hierarchy.fcluster(tree, count, "maxclust"))
    return Clusters(labels, tree, method, 0.5, pd.Series(), pd.Series(), np.nan, np.nan)


@pytest.mark.parametrize("seed", range(5))
def test_branches_join_stations_at_their_cophenetic_distance(seed):
    clusters = clusters_of(np.random.default_rng(seed).random((30, 2)), "complete", 4)
    drawing = geometry.branches(clusters)
    cophenetic = squareform(hierarchy.cophenet(clusters.tree))

    # Each gap between neighbouring leaves is bridged by one merge, which no other crosses.
    gaps = cophenetic[drawing.leaves[:-1], drawing.leaves[1:]]
    np.testing.assert_allclose(np.sort(gaps), np.sort(drawing.y[:, 1]))
    for (left, _, _, right), height in zip(drawing.x, drawing.y[:, 1], strict=True):
        assert left < np.flatnonzero(gaps == height)[0] + 0.5 < right
    assert (drawing.cluster == 0).sum() == 3
    assert clusters.labels[geometry.cluster_order(clusters)].is_monotonic_increasing


def test_a_chain_deeper_than_the_recursion_limit_is_laid_out():
    clusters = clusters_of(np.arange(1500.0)[:, None] ** 2, "single", 2)
    assert sorted(geometry.branches(clusters).leaves) == list(range(1500))
