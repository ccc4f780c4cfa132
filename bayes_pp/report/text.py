"""The page's sentences and lists, which read without its script."""

from pathlib import PurePath
from typing import Any

import pandas as pd

from bayes_pp.network.fit import FITTED
from bayes_pp.network.profiles import cluster_profiles, describe_cluster
from bayes_pp.results.analysis import Results
from bayes_pp.results.summary import fitting_lines, reading_lines

EXAMPLES = 3
FEWEST_TRIPS_A_DAY = 2


def opening(results: Results) -> dict[str, list[str]]:
    """The printed summary in two paragraphs. Its indented lines become `cluster_cards`."""
    read = [*reading_lines(results.events), *fitting_lines(results.network)]
    found = [line for line in repr(results).splitlines() if line not in read and line[:1].strip()]
    return {"read": read, "found": found}


def cluster_cards(results: Results) -> list[dict[str, Any]]:
    """Each cluster of two stations or more."""
    network, labels = results.network, results.clusters.labels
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
    source = events.provenance
    return {
        "dropped": {reason: count for reason, count in source.dropped.items() if count},
        "gaps": _rows(closures[whole_system]),
        "closures": _rows(closures[~whole_system]),
        "unfitted": _rows(stations[stations["status"] != FITTED].reset_index(names="station")),
        "notes": source.notes,
        # The page is made to be sent on, and its readers need not learn the sender's folders.
        "sources": [PurePath(name).name for name in source.sources],
    }


def _rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.to_dict("records")
