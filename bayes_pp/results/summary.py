"""An analysis in a few plain sentences."""

import numpy as np

from bayes_pp.correlation.clusters import Clusters
from bayes_pp.correlation.correlate import Correlations, pair_data
from bayes_pp.correlation.dependent_days import FEWEST_DAYS
from bayes_pp.correlation.pairs import PairData
from bayes_pp.correlation.profiles import DISSOLVED, cluster_profiles, describe_cluster
from bayes_pp.events.network import NetworkEvents
from bayes_pp.results.advice import adjustment_lines, estimator_lines, holiday_lines
from bayes_pp.results.answers import Answers
from bayes_pp.results.findings import finding_lines
from bayes_pp.results.saved_paper import Paper
from bayes_pp.station.fit.network import FITTED, NetworkFit
from bayes_pp.wording import plural

CLUSTERS_DESCRIBED = 5
PAPER_HEADING = "The paper's analysis, of each station by itself:"


def summary_lines(paper: Paper, answers: Answers) -> list[str]:
    network, correlations, clusters = paper
    lines = reading_lines(network.events)
    if found := finding_lines(answers, network.events):
        lines += ["", *found, "", *([PAPER_HEADING] if network else [])]
    lines += fitting_lines(network)
    if correlations is None or clusters is None:
        return lines
    return [
        *lines,
        *estimator_lines(network),
        *holiday_lines(network, answers.demand),
        *correlation_lines(correlations),
        *adjustment_lines(correlations),
        *cluster_lines(network, clusters),
    ]


def reading_lines(events: NetworkEvents) -> list[str]:
    source, (first, last) = events.provenance, events.days[[0, -1]].astype(str)
    lines = ["These data are simulated: the city does not exist."] if source.simulated else []
    other = events.other_kind
    both = "" if other is None else f" and {len(other.times):,} {other.provenance.kind}"
    lines.append(
        f"Read {len(events.times):,} {source.kind}{both} at {plural(len(events), 'station')}, "
        f"{first} to {last}."
    )
    if dropped := dropped_rows(events):
        lines.append(f"Dropped {_with_reasons(dropped)}.")
    if other is not None and (more := dropped_rows(other)) and more != dropped:
        lines.append(f"For the {other.provenance.kind}, dropped {_with_reasons(more)}.")
    closures = events.closures
    gaps, own = closures[closures["station"] == ""], closures[closures["station"] != ""]
    if len(gaps):
        longest = gaps.astype({"first": str, "last": str}).loc[gaps["days"].idxmax()]
        span = " to ".join(dict.fromkeys([longest["first"], longest["last"]]))
        stray = f", and the {plural(n, 'trip')} on them" if (n := gaps["trips"].sum()) else ""
        lines.append(
            f"Left out {plural(gaps['days'].sum(), 'day')} without service or data "
            f"({'the longest gap is ' if len(gaps) > 1 else ''}{span}){stray}."
        )
    if len(own):
        stray = f", and the {plural(n, 'stray trip')} on them" if (n := own["trips"].sum()) else ""
        lines.append(
            f"Left out the closed days of {plural(own['station'].nunique(), 'station')} "
            f"that opened late, paused or closed{stray}."
        )
    return lines


def dropped_rows(events: NetworkEvents) -> dict[str, int]:
    return {reason: count for reason, count in events.provenance.dropped.items() if count}


def _with_reasons(dropped: dict[str, int]) -> str:
    reasons = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
    return f"{plural(sum(dropped.values()), 'row')} ({reasons})"


def fitting_lines(network: NetworkFit) -> list[str]:
    if not network:
        stations = network.stations
        busiest = stations["trips"].idxmax()
        return [
            "There are no components, correlations or clusters, since no station could be fitted "
            f"by itself (at the busiest, {busiest}: {stations.at[busiest, 'reason']})."
        ]
    lines = [
        f"Fitted {plural(len(network), 'station')} with the {network.spec.estimator} estimator."
    ]
    unfitted = network.stations[network.stations["status"] != FITTED]
    for status, group in unfitted.groupby("status"):
        lines.append(f"Not fitted ({status}): {plural(len(group), 'station')}.")
        if not str(status).startswith("too few"):
            lines[-1] += f" For example, station {group.index[0]}: {group['reason'].iloc[0]}."
    return lines


def correlation_lines(correlations: Correlations) -> list[str]:
    data = pair_data(correlations)
    rho, significant = data.pairs["rho"], data.pairs["significant"]
    untested = int(np.isnan(data.pairs["p_value"]).sum())
    if untested == len(rho):
        return [
            "No pair of stations was tested: none shares enough days, or varies enough, to be "
            "correlated."
        ]
    pairs = plural(len(rho) - untested, "tested pair" if untested else "pair")
    adjusted = " once the covariates' effects are removed" if data.settings.adjusted else ""
    latent = " of the true scores" if data.settings.latent else ""
    line = (
        f"{significant.sum():,} of {pairs} of stations are significantly "
        f"correlated{adjusted}; the median correlation{latent} is {np.nanmedian(rho):.2f}."
    )
    if untested:
        line += f" Too few shared days left {plural(untested, 'pair')} untested."
    return [line, *_dependent_day_lines(data)]


def _dependent_day_lines(data: PairData) -> list[str]:
    if "rho_corrected" not in data.pairs:
        return []
    corrected = data.pairs["rho_corrected"]
    if np.isnan(corrected).all():
        return [f"A test that allows for dependent days needs {FEWEST_DAYS} shared days or more."]
    median = (
        f" Corrected for its upward bias, the median correlation is {np.nanmedian(corrected):.2f}."
    )
    if data.settings.latent:  # which is corrected already
        median = ""
    if data.tested_by_weeks:
        return [f"The test allows for the weekly rhythm and for spells of busy days.{median}"]
    return [
        "Allowing for the weekly rhythm and for spells of busy days, "
        f"{data.pairs['significant_weeks'].sum():,} of "
        f"{plural(np.isfinite(corrected).sum(), 'tested pair')} are.{median}"
    ]


def cluster_lines(network: NetworkFit, clusters: Clusters) -> list[str]:
    if clusters.labels.isna().all():
        return ["There are no clusters, since no pair of stations could be tested."]
    profiles = cluster_profiles(network, clusters)
    groups = profiles[profiles["stations"] > 1]
    alone = len(profiles) - len(groups)
    lines = [
        f"Found {plural(len(groups), 'cluster')} of stations that rise and fall together "
        f"({clusters.linkage} linkage, cut at {clusters.distance:.2f})"
        + (f", and {plural(alone, 'station')} alone." if alone else ".")
    ]
    if untested := int(clusters.labels.isna().sum()):
        lines.append(
            f"Left out of the clusters: {plural(untested, 'station')} with too few days of use, "
            "or too little change, to be tested against any other."
        )
    shown = groups.iloc[:CLUSTERS_DESCRIBED]
    lines += [f"  {describe_cluster(profile, network)}" for _, profile in shown.iterrows()]
    if (shown["stability"] <= DISSOLVED).any():
        lines.append(
            "A fragile cluster changes when the weeks are resampled: trust its pattern of use, "
            "not its exact membership."
        )
    return lines
