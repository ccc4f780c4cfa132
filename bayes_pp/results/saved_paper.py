"""The paper's analysis in fit.nc: the stations' fits, their correlations and the clusters."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pp.correlation.canonical import Panel
from bayes_pp.correlation.clusters import Clusters, without_untested
from bayes_pp.correlation.correlate import Correlations, pair_data
from bayes_pp.correlation.pairs import PairData, Settings
from bayes_pp.covariates.covariates import from_settings, to_settings
from bayes_pp.events.network import NetworkEvents
from bayes_pp.results.arrays import text
from bayes_pp.results.padding import pad_records, unpad_records
from bayes_pp.results.saved_events import station_index
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.station.fit.record import from_record, to_record
from bayes_pp.station.model.spec import Spec

Paper = tuple[NetworkFit, Correlations | None, Clusters | None]


def paper_contents(paper: Paper) -> tuple[dict[str, Any], dict[str, Any]]:
    """The variables and the settings."""
    network, correlations, clusters = paper
    settings = {"spec": asdict(network.spec), "covariates": to_settings(network.covariates)}
    variables: dict[str, Any] = {
        name: ("station", text(network.stations[name].fillna(""))) for name in ("status", "reason")
    }
    if correlations is None or clusters is None:
        return variables, settings
    events, correlated = network.events, pair_data(correlations)
    rows = events.stations.index.get_indexer(list(network))
    numbers = range(1, max(clusters.stability.index, default=0) + 1)
    variables |= {
        "fitted": ("fitted", text(list(network))),
        **pad_records([to_record(fit) for fit in network.values()], events.operating[rows]),
        **{f"pair_{name}": ("pair", values) for name, values in correlated.pairs.items()},
        "correlated_scores": (("fitted", "correlated", "day"), correlated.panel.scores),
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


def read_paper(dataset: xr.Dataset, settings: dict[str, Any], events: NetworkEvents) -> Paper:
    fitted = station_index(dataset["fitted"]) if "fitted" in dataset else pd.Index([])
    records = unpad_records(dataset, events.operating[events.stations.index.get_indexer(fitted)])
    fits = {
        station: from_record(record, events[station])
        for station, record in zip(fitted, records, strict=True)
    }
    statuses = {column: dataset[column].to_numpy().tolist() for column in ("status", "reason")}
    spec, covariates = Spec(**settings["spec"]), from_settings(settings.get("covariates"))
    network = NetworkFit(events, spec, events.summary().assign(**statuses), fits, covariates)
    if not fits:
        return network, None, None
    data = PairData(
        {name: dataset[f"pair_{name}"].to_numpy() for name in settings["pair_columns"]},
        Settings(**settings["correlation"]),
        Panel(dataset["correlated_scores"].to_numpy(), dataset["correlated_days"].to_numpy()),
        events.days,
    )
    correlations = Correlations(fitted, data)
    clusters = _clusters(dataset, fitted, settings["linkage"])
    return network, correlations, without_untested(clusters, correlations)


def _clusters(dataset: xr.Dataset, fitted: pd.Index, linkage: str) -> Clusters:
    stability = dataset["cluster_stability"].to_numpy()
    return Clusters(
        pd.Series(dataset["cluster"].to_numpy(), fitted, name="cluster"),
        dataset["tree"].to_numpy(),
        linkage,
        float(dataset["cut"]),
        pd.Series(
            stability, pd.RangeIndex(1, len(stability) + 1, name="cluster"), name="stability"
        ),
        pd.Series(dataset["station_stability"].to_numpy(), fitted, name="stability"),
        float(dataset["davies_bouldin"]),
        float(dataset["dunn"]),
    )
