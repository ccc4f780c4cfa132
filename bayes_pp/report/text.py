"""The page's sentences and lists, which read without its script."""

from pathlib import PurePath
from typing import Any

import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.correlation.correlate import Correlations, pair_data
from bayes_pp.correlation.profiles import cluster_profiles, describe_cluster
from bayes_pp.report.network_data import allows_for_weeks
from bayes_pp.results.advice import adjustment_lines, estimator_lines, holiday_lines
from bayes_pp.results.analysis import Results
from bayes_pp.results.average_day import overall_lines
from bayes_pp.results.findings import finding_lines
from bayes_pp.results.summary import (
    cluster_lines,
    correlation_lines,
    dropped_rows,
    fitting_lines,
    reading_lines,
)
from bayes_pp.station.fit.network import FITTED
from bayes_pp.wording import listed, plural

EXAMPLES = 3
LEADING = 3  # clusters shown before the reader asks for more
# When the leading clusters hold less of the trips than this, they are not the network's story.
SCATTERED = 0.33


def sentences(
    results: Results, cards: list[dict[str, Any]], data: dict[str, Any]
) -> dict[str, list[str]]:
    """The printed summary, sorted into the page's sections. Its indented lines become cards."""
    network, correlations, events = results.network, results.correlations, results.events
    read, fitted = reading_lines(events), fitting_lines(network)
    clustered = _cluster_lines(results, cards)
    found = _unindented(finding_lines(results, events))
    if results.demand is None:
        opening = {"read": read + fitted, "found": overall_lines(events) + found + clustered}
    else:
        opening = {"read": read, "found": found if results.clusters else found + fitted}
    return {
        **opening,
        "paper": fitted + clustered,
        "estimator": estimator_lines(network) + holiday_lines(network, results.demand),
        "sampled": _sampled_lines(
            list(dict(data["posteriors"]).values()), len(data["comparisons"])
        ),
        **_correlation_words(correlations),
    }


def _unindented(lines: list[str]) -> list[str]:
    return [line for line in lines if not line.startswith(" ")]


def _cluster_lines(results: Results, cards: list[dict[str, Any]]) -> list[str]:
    if results.clusters is None:
        return []
    lines = _unindented(cluster_lines(results.network, results.clusters))
    if len(cards) > LEADING:
        share = sum(card["share"] for card in cards[:LEADING])
        line = f"The {LEADING} largest hold {share:.0%} of the trips"
        lines.insert(1, line + (", so no broad grouping stands out." if share < SCATTERED else "."))
    return lines


def _correlation_words(correlations: Correlations | None) -> dict[str, list[str]]:
    """What kind of correlation the page shows, how it was tested, and what its table holds."""
    if correlations is None:
        return {}
    data, weekly = pair_data(correlations), allows_for_weeks(correlations)
    if data.settings.latent:
        scores = "The correlations are those of the true scores, with counting noise taken out."
    else:
        scores = (
            "The correlations are those of the fitted scores, so counting noise lowers them, most "
            f"at quiet stations. Passing {argument('latent', True)} takes it out."
        )
    if data.tested_by_weeks:
        test = "The test allows for the weekly rhythm and for spells of busy days."
    elif weekly:
        test = (
            "The paper's test takes days as independent. A doubtful pair passes it, but fails one "
            "that allows for the weekly rhythm and for spells of busy days. Those alone may make "
            "the pair look alike."
        )
    else:
        test = "The test takes days as independent, so it is generous."
    if data.settings.latent:
        figures = "A station that is too quiet to tell has an interval from 0 to 1."
    elif weekly:
        figures = (
            "These figures allow for dependent days and are corrected for an upward bias, so they "
            "are lower than the map's."
        )
    else:
        figures = "These figures are biased upwards, and their intervals may be too narrow."
    return {
        "scores": [scores],
        "test": [test],
        "similar": [scores, figures, test],
        "alike": [*correlation_lines(correlations), *adjustment_lines(correlations)],
    }


def _sampled_lines(posteriors: list[dict[str, Any]], compared: int) -> list[str]:
    done = [
        f"{verb} at {plural(count, 'station')}"
        for verb, count in (("sampled", len(posteriors)), ("compared with others", compared))
        if count
    ]
    lines = [f"The paper's model was {listed(done)}."] if done else []
    if unsettled := sum(not each["converged"] for each in posteriors):
        lines.append(f"The sampling did not converge at {unsettled:,}.")
    if failed := sum(bool(each["faults"]) for each in posteriors):
        checked = sum(bool(each["notes"]) for each in posteriors)
        lines.append(f"The model fails a check at {failed:,} of the {checked:,} checked.")
    return lines


def cluster_cards(results: Results) -> list[dict[str, Any]]:
    """Each cluster of two stations or more."""
    if results.clusters is None:
        return []
    network, labels = results.network, results.clusters.labels.dropna()
    profiles = cluster_profiles(network, results.clusters)
    busiest = network.stations.loc[labels.index, "trips"].sort_values(ascending=False).index
    cards = []
    for number, profile in profiles[profiles["stations"] > 1].iterrows():
        pattern = describe_cluster(profile, network).partition(": ")[2]
        cards.append(
            {
                "number": number,
                "stations": int(profile["stations"]),
                "share": profile["trips"] / profiles["trips"].sum(),
                "pattern": pattern[0].upper() + pattern[1:],
                "examples": list(busiest[labels[busiest] == number][:EXAMPLES]),
            }
        )
    return cards


def left_out(results: Results) -> dict[str, Any]:
    events, stations = results.events, results.network.stations
    closures = events.closures.astype({"first": str, "last": str})
    whole_system = closures["station"] == ""
    source, other = events.provenance, events.other_kind
    return {
        "dropped": dropped_rows(events),
        "other": other and {"kind": other.provenance.kind, "dropped": dropped_rows(other)},
        "gaps": _rows(closures[whole_system]),
        "closures": _rows(closures[~whole_system]),
        "unfitted": _rows(stations[stations["status"] != FITTED].reset_index(names="station")),
        "notes": source.notes,
        # The page is made to be sent on, and its readers need not learn the sender's folders.
        "sources": [PurePath(name).name for name in source.sources],
    }


def _rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.to_dict("records")
