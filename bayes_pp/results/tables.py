"""The tidy tables of a results folder."""

import numpy as np
import pandas as pd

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
    fits = list(network.values())
    return pd.DataFrame(
        {
            "station": pd.Categorical(list(network)).repeat([fit._scores.size for fit in fits]),
            "day": np.concatenate([fit.events.days.repeat(fit._scores.shape[1]) for fit in fits]),
            "component": np.concatenate(
                [np.tile(fit._component_labels, fit.events.n_days) for fit in fits]
            ),
            "score": np.concatenate([fit._scores.ravel() for fit in fits]),
        }
    )


def effect_table(network: NetworkFit) -> pd.DataFrame:
    """Headings alone without covariates, so that an earlier run's effects do not linger."""
    if any(fit._has_effects for fit in network.values()):
        return network.effects().reset_index()
    return pd.DataFrame(columns=["station", "effect", "multiplier", "lower", "upper", "compares"])
