"""Warn of an id that the trips give to two places at once."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.reading.stations.identity import Pair
from bayes_pp.reading.stations.merging import Spans
from bayes_pp.reading.stations.names import loose_name, shared_words
from bayes_pp.reading.stations.places import FAR_METRES, POSITION, metres
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.wording import plural

# A name on fewer of an id's trips is a slip.
FEWEST_TRIPS, LEAST_SHARE = 3, 0.02


def note_shared_ids(
    ids: list[str],
    pairs: list[Pair],
    trips: np.ndarray,
    spans: Spans,
    sightings: pd.DataFrame,
    log: Log,
) -> None:
    """`ids` has each label's station, and `trips` its number of trips."""
    labels = defaultdict(list)
    for label in np.flatnonzero(trips >= FEWEST_TRIPS):
        if ids[label] and all(pairs[label]):
            labels[pairs[label][0]].append(label)
    rivals = {id_: own for id_, own in labels.items() if len(own) > 1}
    if not rivals:
        return
    first = np.asarray(np.min([s[0] for s in spans], axis=0), float)
    last = np.asarray(np.max([s[1] for s in spans], axis=0), float)
    positions = sightings.groupby("label")[POSITION].median().reindex(range(len(ids))).to_numpy()
    shared = []
    for id_, own in rivals.items():
        common = [label for label in own if trips[label] >= LEAST_SHARE * trips[own].sum()]
        for pair in map(list, combinations(common, 2)):
            one, other = (pairs[label][1] for label in pair)
            together = last[pair].min() - first[pair].max() > (last - first)[pair].min() / 2
            distance = float(metres(*positions[pair]))
            unrelated = loose_name(one) != loose_name(other) and not shared_words(one, other)
            if together and (distance > FAR_METRES or (np.isnan(distance) and unrelated)):
                apart = "" if np.isnan(distance) else f", {distance / 1000:.1f} km apart"
                shared.append(f"{id_} ({quoted(one)} and {quoted(other)}{apart})")
                break
    if shared:
        log.note(
            f"The trips use {plural(len(shared), 'station id')} for two places over the same days: "
            f"{some(shared, 3)}. Each was read as one station. To go by name instead, pass "
            f"{argument('columns', {'station': None})}."
        )
