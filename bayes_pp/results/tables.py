"""The tidy tables of a results folder."""

import numpy as np
import pandas as pd

from bayes_pp.estimators.fit import estimate_of
from bayes_pp.network.clusters import Clusters
from bayes_pp.network.fit import NetworkFit
from bayes_pp.network.profiles import baselines, weekend_trips

BASELINE_POINTS = 97  # every quarter of an hour


def station_table(network: NetworkFit, clusters: Clusters) -> pd.DataFrame:
    table = network.summary().assign(
        cluster=clusters.labels.astype("Int64"),
        stability=clusters.station_stability,
        weekend_share=weekend_trips(network) / network.stations["trips"],
    )
    leading = ["name", "trips", "days", "status", "cluster", "stability", "reason"]
    return table[leading + [column for column in table if column not in leading]]


def baseline_table(network: NetworkFit) -> pd.DataFrame:
    times = np.linspace(*network.events.interval, BASELINE_POINTS)
    return pd.DataFrame(
        {
            "station": pd.Categorical(list(network)).repeat(len(times)),
            "time": np.tile(times, len(network)),
            "baseline": baselines(network, times).ravel(),
        }
    )


def score_table(network: NetworkFit) -> pd.DataFrame:
    scores = [estimate_of(fit).scores for fit in network.values()]
    days = [fit.events.days.repeat(fit.spec.n_components) for fit in network.values()]
    return pd.DataFrame(
        {
            "station": pd.Categorical(list(network)).repeat([each.size for each in scores]),
            "day": np.concatenate(days),
            "component": np.concatenate([np.indices(each.shape)[1].ravel() + 1 for each in scores]),
            "score": np.concatenate([each.ravel() for each in scores]),
        }
    )


def effect_table(network: NetworkFit) -> pd.DataFrame:
    """Headings alone without covariates, so that an earlier run's effects do not linger."""
    if any(estimate_of(fit).effect_labels for fit in network.values()):
        return network.effects().reset_index()
    return pd.DataFrame(columns=["station", "effect", "multiplier", "lower", "upper", "compares"])
