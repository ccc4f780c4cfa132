"""The page's sentences and lists, which read without its script."""

from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.correlation.profiles import cluster_profiles, describe_cluster
from bayes_pp.events.network import NetworkEvents
from bayes_pp.events.station import HOURS
from bayes_pp.results.advice import adjustment_lines, estimator_lines
from bayes_pp.results.analysis import Results
from bayes_pp.results.findings import finding_lines
from bayes_pp.results.summary import (
    cluster_lines,
    correlation_lines,
    dropped_rows,
    fitting_lines,
    reading_lines,
)
from bayes_pp.station.fit.network import FITTED
from bayes_pp.wording import clock

EXAMPLES = 3
LEADING = 3  # clusters shown before the reader asks for more
# When the leading clusters hold less of the trips than this, they are not the network's story.
SCATTERED = 0.33


def sentences(results: Results, cards: list[dict[str, Any]]) -> dict[str, list[str]]:
    """The printed summary, sorted into the page's sections. Its indented lines become cards."""
    network, correlations, events = results.network, results.correlations, results.events
    read, fitted = reading_lines(events), fitting_lines(network)
    clustered = _cluster_lines(results, cards)
    found = _unindented(finding_lines(results, events))
    if results.demand is None:
        opening = {"read": read + fitted, "found": _overall_lines(events) + found + clustered}
    else:
        opening = {"read": read, "found": found if network else found + fitted}
    return {
        **opening,
        "paper": fitted + clustered,
        "estimator": estimator_lines(network),
        "alike": [*correlation_lines(correlations), *adjustment_lines(correlations)]
        if correlations
        else [],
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


def _overall_lines(events: NetworkEvents) -> list[str]:
    if events.interval != HOURS or not isinstance(events.days, pd.DatetimeIndex):
        return []
    totals = (events.counts * events.operating).sum(axis=0)
    days = pd.Series(totals, events.days)[events.operating.any(axis=0)]
    averages = days.groupby(days.index.day_of_week >= 5).mean()
    kinds = {False: "a weekday", True: "a weekend day"}
    parts = [f"{mean:,.0f} on {kinds[bool(weekend)]}" for weekend, mean in averages.items()]
    hour = int(np.histogram(events.times, 24, HOURS)[0].argmax())
    return [
        f"The network's {events.provenance.kind} average {' and '.join(parts)}. "
        f"The busiest hour is {clock(hour)} to {clock(hour + 1)}."
    ]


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
