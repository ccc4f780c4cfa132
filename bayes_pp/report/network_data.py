"""What the page's script needs to draw the network."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy

from bayes_pp.correlation.clusters import Clusters
from bayes_pp.correlation.correlate import Correlations, pair_data
from bayes_pp.correlation.profiles import baseline_densities
from bayes_pp.events.network import NetworkEvents
from bayes_pp.plots import geometry
from bayes_pp.report.packing import Packed, listed, pack
from bayes_pp.report.trend_data import recent_trips
from bayes_pp.results.analysis import Results
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.station.fit.result import estimate_of

RHO_STEPS = 10_000
UNTESTED, INSIGNIFICANT, SIGNIFICANT, DOUBTFUL = range(4)
DISTANCE_BINS, RHO_BINS = 60, 40
AREA_GAP_KM, FEWEST_IN_AREA, MOST_AREAS = 4.0, 4, 8


def station_columns(results: Results) -> dict[str, list[Any]]:
    """Every station, fitted or not, column by column."""
    table = results.summary()
    places = geometry.positions(table)
    peaks = baseline_densities(results.network).idxmax(axis=1) if results.network else None
    names = table["name"].astype(object).where(table["name"].fillna("") != "", table.index)
    return {
        "id": list(table.index),
        "name": [str(name) for name in names],
        "status": list(table["status"]),
        "reason": list(table["reason"].fillna("")),
        "trips": table["trips"].tolist(),
        "days": table["days"].tolist(),
        "recent": listed(recent_trips(results.events), 2),
        "turnsAway": _turns_away(results.events),
        "cluster": listed(table["cluster"].astype(float)),
        "stability": listed(table["stability"]),
        "weekendShare": listed(table["weekend_share"]),
        "peak": listed(pd.Series(peaks, table.index, float), 9),
        "east": listed(places["east"]),
        "north": listed(places["north"]),
        "remote": places["remote"].tolist(),
        "rank": listed(pd.Index(list(results.network)).get_indexer(table.index)),
        "docks": listed(pd.Series(results.events.stations.get("docks"), table.index, float)),
    }


def _turns_away(events: NetworkEvents) -> list[int]:
    """Whether the log ever shows each station empty or full. Only then is demand more than use."""
    found = pd.Series(False, events.stations.index)
    for each in filter(None, (events, events.other_kind)):
        if each.availability is not None:
            shares = each.availability.summary()["unavailable_share"]
            found |= shares.reindex(found.index) > 0
    return found.astype(int).tolist()


def areas(results: Results) -> list[list[str]]:
    """The stations of each town, if the network has several. On one map each would be a blot."""
    places = geometry.positions(results.events.stations)
    places = places.loc[~places["remote"], ["east", "north"]].dropna()
    if len(places) < 2 * FEWEST_IN_AREA:
        return []
    gap = max(AREA_GAP_KM, np.ptp(places.to_numpy(), axis=0).max() / 10)
    labels = hierarchy.fclusterdata(places.to_numpy(), gap, "distance", method="single")
    groups = [list(ids) for ids in places.groupby(labels).groups.values()]
    towns = sorted((ids for ids in groups if len(ids) >= FEWEST_IN_AREA), key=len, reverse=True)
    return towns[:MOST_AREAS] if len(towns) > 1 else []


def allows_for_weeks(correlations: Correlations) -> bool:
    """Whether the pairs have estimates that allow for dependent days."""
    return bool(np.isfinite(pair_data(correlations).pairs.get("rho_corrected", np.nan)).any())


def doubtful_pairs(correlations: Correlations) -> np.ndarray:
    """Those that are significant only if the days are taken as independent."""
    pairs = pair_data(correlations).pairs
    confirmed = pairs.get("significant_weeks", pairs["significant"])
    return np.asarray(pairs["significant"] & ~confirmed & allows_for_weeks(correlations))


def network_arrays(network: NetworkFit, correlations: Correlations, clusters: Clusters) -> Packed:
    """By the stations' `rank`: mean coefficients, pairs in SciPy's condensed order, the tree."""
    pairs = pair_data(correlations).pairs
    rho, significant = pairs["rho"], pairs["significant"]
    verdict = np.select(
        [np.isnan(pairs["p_value"]), doubtful_pairs(correlations), significant],
        [UNTESTED, DOUBTFUL, SIGNIFICANT],
        INSIGNIFICANT,
    )
    drawing = geometry.branches(clusters)
    means = [estimate_of(fit).mean for fit in network.values()]
    widest = max(map(len, means))
    return pack(
        {
            "means": np.array(
                [np.pad(mean, (0, widest - len(mean))) for mean in means], np.float32
            ),
            "rho": np.round(np.nan_to_num(rho) * RHO_STEPS).astype(np.uint16),
            "verdict": verdict.astype(np.uint8),
            "order": geometry.cluster_order(clusters).astype(np.uint32),
            "leaves": drawing.leaves.astype(np.uint32),
            "branchX": drawing.x.astype(np.float32),
            "branchY": drawing.y.astype(np.float32),
            "branchCluster": drawing.cluster.astype(np.uint32),
        }
    )


def distance_summary(events: NetworkEvents, correlations: Correlations) -> dict[str, Any] | None:
    """The pairs counted on a grid of distance and correlation: too many to draw one by one."""
    places = geometry.positions(events.stations).loc[correlations.stations]
    km, rho = geometry.located_pairs(places, correlations.rho.to_numpy())
    if not len(km):
        return None
    km_edges = np.geomspace(km.min() / 1.1, km.max() * 1.1, DISTANCE_BINS + 1)
    rho_edges = np.linspace(0, 1, RHO_BINS + 1)
    counts = np.histogram2d(rho, km, [rho_edges, km_edges])[0]
    median_km, median_rho = geometry.median_by_distance(km, rho)
    return {
        "kmEdges": listed(km_edges, 6),
        "rhoEdges": listed(rho_edges),
        "counts": counts.astype(int).tolist(),
        "medianKm": listed(median_km),
        "medianRho": listed(median_rho),
        "nearest": geometry.NEAREST_KM,
        "sentence": _distance_sentence(km, rho),
    }


def _distance_sentence(km: np.ndarray, rho: np.ndarray) -> str:
    if len(km) < 10 * geometry.FEWEST_PAIRS_A_BIN:
        return ""
    near, far = np.quantile(km, [0.1, 0.9])
    low, middle, high = np.quantile(rho[km <= near], [0.05, 0.5, 0.95])
    return (
        f"The nearest tenth of pairs (within {near:.1f} km) have a median correlation of "
        f"{middle:.2f}, and the farthest tenth (beyond {far:.1f} km) of "
        f"{np.median(rho[km >= far]):.2f}. Among those near pairs, nine in ten lie between "
        f"{low:.2f} and {high:.2f}."
    )
