"""A station that could be tested against no other has no cluster and no stability."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy

import bayes_pp as bp
from bayes_pp.plots import geometry
from tests.correlation.untested import UNTESTED, analysed, events


@pytest.fixture(scope="module")
def results():
    return analysed(events())


@pytest.fixture(scope="module")
def nothing_tested():
    return analysed(events(all_apart=True))


@pytest.mark.parametrize("cut", [{}, {"n_clusters": 1}, {"n_clusters": 2}, {"distance": 1.0}])
def test_the_others_are_clustered_as_if_it_were_absent(results, cut):
    found = bp.cluster(results.correlations, **cut)
    others = {name: own for name, own in results.events.items() if name != UNTESTED}
    expected = bp.cluster(analysed(others).correlations, **cut)
    assert pd.isna(found.labels[UNTESTED])
    assert np.isnan(found.station_stability[UNTESTED])
    assert found.labels.dropna().to_dict() == expected.labels.to_dict()
    assert found.summary()["stations"].equals(expected.summary()["stations"])
    assert hierarchy.is_valid_linkage(found.tree)
    assert len(found.tree) == len(found.labels) - 1
    np.testing.assert_allclose(geometry.branches(found).y, geometry.branches(expected).y)


def test_the_words_and_tables_say_so(results, tmp_path):
    assert "of 6 tested pairs significant, 4 pairs not tested" in repr(results.correlations)
    assert "1 station could not be tested" in repr(results.clusters)
    assert "of 6 tested pairs" in repr(results)
    assert "Left out of the clusters: 1 station" in repr(results)
    results.save(tmp_path)
    table = pd.read_csv(tmp_path / "stations.csv", index_col="station")
    assert table[["cluster", "stability"]].isna().sum(axis=1).to_dict() == {
        name: 2 * (name == UNTESTED) for name in table.index
    }
    assert pd.read_csv(tmp_path / "clusters.csv")["stations"].sum() == 4
    pd.testing.assert_series_equal(bp.load(tmp_path).clusters.labels, results.clusters.labels)
    with pytest.raises(bp.BayesPPError, match="4 stations could be tested"):
        bp.cluster(results.correlations, n_clusters=5)


def test_a_folder_that_gave_it_a_cluster_loses_only_that(results, tmp_path):
    stations = results.correlations.stations
    as_saved = replace(
        results.clusters,
        labels=pd.Series([1, 2, 1, 1, 3], stations, name="cluster"),
        stability=pd.Series([0.9, 1.0, 0.4], [1, 2, 3]),
        station_stability=pd.Series(1.0, stations),
    )
    replace(results, clusters=as_saved).save(tmp_path)
    for _ in range(2):
        loaded = bp.load(tmp_path)
        assert loaded.clusters.labels.tolist() == [1, pd.NA, 1, 1, 3]
        assert loaded.clusters.stability.to_dict() == {1: 0.9, 3: 0.4}
        assert loaded.summary()["stability"].isna().tolist() == [False, True, False, False, False]
        loaded.save(tmp_path)


def test_with_no_pair_tested_nothing_reads_as_a_finding(nothing_tested, tmp_path):
    nothing_tested.save(tmp_path)
    loaded = bp.load(tmp_path)
    words = f"{loaded} {loaded.correlations} {loaded.clusters}"
    assert "significant" not in words
    assert "10 pairs not tested" in words
    assert "There are no clusters" in words
    assert loaded.clusters.summary().empty
    assert bp.cluster(loaded.correlations, n_clusters=2).labels.isna().all()


def test_the_plots_leave_it_out(results, nothing_tested):
    for each, leaves in ((results, 4), (nothing_tested, 0)):
        assert len(bp.plots.dendrogram(each.clusters).get_xticklabels()) == leaves
        assert bp.plots.correlation_matrix(each.correlations, each.clusters).images
        assert bp.plots.cluster_map(each.network, each.clusters).collections
    size = results.clusters.summary()["stations"][1]
    assert len(bp.plots.cluster_densities(results.network, results.clusters).lines) == size + 1
    with pytest.raises(bp.BayesPPError, match="No pair was tested"):
        bp.plots.cluster_densities(nothing_tested.network, nothing_tested.clusters)
    plt.close("all")
