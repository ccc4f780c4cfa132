"""The paper's analysis in fit.nc: the stations' fits, their correlations and the clusters."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.correlation.canonical import Panel
from bayes_pp.correlation.clusters import Clusters, without_untested
from bayes_pp.correlation.correlate import Correlations, pair_data
from bayes_pp.correlation.latent import Noise
from bayes_pp.correlation.pairs import PairData, Settings, score_panel
from bayes_pp.covariates.covariates import from_settings, to_settings
from bayes_pp.events.network import NetworkEvents
from bayes_pp.results.arrays import Arrays, text
from bayes_pp.results.padding import pad_records, unpad_records
from bayes_pp.results.saved_events import station_index
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.station.fit.record import from_record, to_record
from bayes_pp.station.fit.result import estimate_of
from bayes_pp.station.model.spec import saved_spec

Paper = tuple[NetworkFit, Correlations | None, Clusters | None]
# How the names of the large arrays begin. Without them, a file reads as one with no station fitted.
PAPER_PREFIXES = ("fit", "shape_", "pair_", "correlated_")


def paper_contents(paper: Paper) -> tuple[dict[str, Any], dict[str, Any]]:
    """The variables and the settings."""
    network, correlations, clusters = paper
    settings = {"spec": asdict(network.spec), "covariates": to_settings(network.covariates)}
    variables: dict[str, Any] = {
        name: ("station", text(network.stations[name].fillna(""))) for name in ("status", "reason")
    }
    if network:
        operating = network.events.operating[network.stations.index.get_indexer(list(network))]
        variables["fitted"] = "fitted", text(list(network))
        variables |= pad_records([to_record(fit) for fit in network.values()], operating)
    if correlations is None or clusters is None:
        return variables, settings
    correlated = pair_data(correlations)
    if not np.array_equal(correlated.panel.scores, _fitted_scores(network)):
        variables["correlated_scores"] = ("fitted", "correlated", "day"), correlated.panel.scores
    if (noise := correlated.noise) is not None:
        by_week = ("fitted", "week", "correlated", "correlated_too")
        variables["correlated_noise"] = by_week, noise.by_week
        variables["correlated_level"] = ("fitted", "level_field", "correlated"), noise.level
    numbers = range(1, max(clusters.stability.index, default=0) + 1)
    variables |= {
        **{f"pair_{name}": ("pair", values) for name, values in correlated.pairs.items()},
        "correlated_days": (("fitted", "day"), correlated.panel.present),
        "cluster": ("fitted", clusters.labels.to_numpy(np.int64, na_value=0)),
        "tree": (("merge", "merge_field"), clusters.tree),
        "cut": ((), clusters.distance),
        "cluster_stability": ("cluster_label", clusters.stability.reindex(numbers).to_numpy()),
        "station_stability": ("fitted", clusters.station_stability.to_numpy()),
        "davies_bouldin": ((), clusters.davies_bouldin),
        "dunn": ((), clusters.dunn),
    }
    return variables, settings | {
        "correlation": asdict(correlated.settings),
        "pair_columns": list(correlated.pairs),
        "linkage": clusters.linkage,
    }


def read_paper(saved: Arrays, settings: dict[str, Any], events: NetworkEvents) -> Paper:
    fitted = station_index(saved["fitted"]) if "fitted" in saved else pd.Index([])
    records = unpad_records(saved, events.operating[events.stations.index.get_indexer(fitted)])
    fits = {
        station: from_record(record, events[station])
        for station, record in zip(fitted, records, strict=True)
    }
    statuses = {column: saved[column].tolist() for column in ("status", "reason")}
    spec, covariates = saved_spec(settings["spec"]), from_settings(settings.get("covariates"))
    network = NetworkFit(events, spec, events.summary().assign(**statuses), fits, covariates)
    if "pair_rho" not in saved:
        return network, None, None
    scores, noise = saved.get("correlated_scores"), saved.get("correlated_noise")
    data = PairData(
        {name: saved[f"pair_{name}"] for name in settings["pair_columns"]},
        Settings(**settings["correlation"]),
        Panel(_fitted_scores(network) if scores is None else scores, saved["correlated_days"]),
        events.days,
        None if noise is None else Noise(noise, saved["correlated_level"]),
    )
    correlations = Correlations(fitted, data)
    clusters = _clusters(saved, fitted, settings["linkage"])
    return network, correlations, without_untested(clusters, correlations)


def _fitted_scores(network: NetworkFit) -> np.ndarray:
    """The fits' own scores, centred. When these were correlated, no second copy is saved."""
    return score_panel([estimate_of(fit).scores for fit in network.values()], network).scores


def _clusters(saved: Arrays, fitted: pd.Index, linkage: str) -> Clusters:
    stability = saved["cluster_stability"]
    return Clusters(
        pd.Series(saved["cluster"], fitted, name="cluster"),
        saved["tree"],
        linkage,
        float(saved["cut"]),
        pd.Series(
            stability, pd.RangeIndex(1, len(stability) + 1, name="cluster"), name="stability"
        ),
        pd.Series(saved["station_stability"], fitted, name="stability"),
        float(saved["davies_bouldin"]),
        float(saved["dunn"]),
    )
