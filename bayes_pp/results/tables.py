"""The tidy tables of a results folder."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_pp.correlation.clusters import Clusters
from bayes_pp.correlation.profiles import baselines, cluster_profiles, weekend_trips
from bayes_pp.demand.result import DemandFit
from bayes_pp.results.answers import Answers
from bayes_pp.results.average_day import recent_columns
from bayes_pp.results.saved_paper import Paper
from bayes_pp.results.station_figures import type_table
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.station.fit.result import estimate_of

BASELINE_POINTS = 97  # every quarter of an hour
# When no station is fitted, these tables are still written, so that a script can read them.
HEADINGS = {
    "correlations.csv": "station_a station_b rho p_value significant days lower upper",
    "clusters.csv": "cluster stations stability trips weekend_share peaks",
    "baselines.csv": "station time baseline",
    "scores.csv": "station day component score",
}


def all_tables(paper: Paper, answers: Answers) -> Iterator[tuple[str, pd.DataFrame | None]]:
    """Each file's table, made when it is asked for. None for one that these results lack."""
    network, correlations, clusters = paper
    yield "stations.csv", station_table(network, clusters, answers).reset_index()
    if correlations is None or clusters is None:
        yield from map(_headings, ("correlations.csv", "clusters.csv"))
    else:
        profiles = cluster_profiles(network, clusters)
        profiles["peaks"] = [" ".join(f"{t:.4g}" for t in peaks) for peaks in profiles["peaks"]]
        yield "correlations.csv", correlations.summary()
        yield "clusters.csv", profiles.reset_index()
    for name, table in (("baselines.csv", baseline_table), ("scores.csv", score_table)):
        yield (name, table(network)) if network else _headings(name)
    yield "effects.csv", effect_table(network)
    yield "closures.csv", network.events.closures
    types, trips = answers.types, network.stations["trips"]
    yield "demand.csv", answers.demand.table() if answers.demand else None
    yield "types.csv", type_table(types, trips).reset_index() if types else None
    yield "links.csv", answers.links.summary() if answers.links else None
    yield "lost_demand.csv", answers.lost_demand.by_time if answers.lost_demand else None
    yield "stock.csv", answers.stock.summary() if answers.stock else None


def _headings(name: str) -> tuple[str, pd.DataFrame]:
    return name, pd.DataFrame(columns=HEADINGS[name].split())


def station_table(network: NetworkFit, clusters: Clusters | None, answers: Answers) -> pd.DataFrame:
    """The paper's columns come first, and keep their places whatever follows."""
    ids, events = network.stations.index, network.events
    table = network.summary().drop(columns="docks", errors="ignore")
    table = table.assign(
        cluster=pd.Series(clusters.labels if clusters else None, ids, "Int64"),
        stability=clusters.station_stability if clusters else np.nan,
        weekend_share=weekend_trips(network) / network.stations["trips"],
    )
    leading = ["name", "trips", "days", "status", "cluster", "stability", "reason"]
    table = table[leading + [column for column in table if column not in leading]]
    if answers.demand is not None:
        table = table.join(_type_columns(answers, ids)).join(_daily_columns(answers.demand))
    if answers.demand is not None or events.availability is not None:
        table["docks"] = pd.Series(events.stations.get("docks"), ids, float).round().astype("Int64")
    if answers.lost_demand is not None:
        table = table.join(answers.lost_demand.stations)
    return table if answers.demand is None else table.join(recent_columns(answers.demand))


def _type_columns(answers: Answers, ids: pd.Index) -> pd.DataFrame:
    types = answers.types
    labels = pd.Series(types.labels if types else 0, ids, "Int64").replace(0, pd.NA)
    return pd.DataFrame(
        {
            "type": labels,
            "type_name": labels.astype(object).map(types.names if types else {}).astype(object),
            "type_stability": types.stability if types else np.nan,
        }
    )


def _daily_columns(demand: DemandFit) -> pd.DataFrame:
    """Such as `checkouts_per_weekday`."""
    daily = demand.summary().filter(like="per_")
    return pd.concat(
        [daily.xs(kind, level="kind").add_prefix(f"{kind}_") for kind in demand.kinds], axis=1
    )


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
