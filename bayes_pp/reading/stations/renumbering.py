"""Warn of stations that may be one, where the evidence is too weak for `merging`."""

import re

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument, either
from bayes_pp.reading.stations.labels import name_key
from bayes_pp.reading.stations.merging import id_number
from bayes_pp.reading.stations.names import embedded_ids, loose_name
from bayes_pp.reading.stations.places import FAR_METRES, POSITION, SAME_SPOT_METRES, metres
from bayes_pp.tables.log import Log, some
from bayes_pp.tables.times import DAY
from bayes_pp.wording import plural

HANDOVER_DAYS = 60
# A station with fewer trips can start and stop anywhere by chance.
FEWEST_TRIPS = 8
FEWEST_STATIONS = 3


def find_renumbered(
    stations: pd.DataFrame, first: np.ndarray, last: np.ndarray, trips: np.ndarray, log: Log
) -> list[tuple[str, str]]:
    """(old, new) where one id stops and another of the same name, spot or number takes over."""
    heirs = _heirs(stations, first, last)
    heirs = _same_numbers(stations, first, last) | heirs
    pairs = [(stations.index[old], stations.index[heirs[old]]) for old in sorted(heirs)]
    if pairs:
        names = stations["name"]
        shown = (f"{old} to {new}" + f" ({names[new]})" * (names[new] != new) for old, new in pairs)
        remedy = either(
            python=f"{argument('aliases', dict(pairs[:1]))}{' and so on' * (len(pairs) > 1)}",
            command=f"{argument('aliases')}; `bayes-pp inspect --write-aliases` drafts the table",
        )
        log.note(
            f"{plural(len(pairs), 'station')} may have been renumbered: {some(shown, 3)}. "
            f"To merge them, pass {remedy}."
        )
    unexplained = trips >= FEWEST_TRIPS
    unexplained[[*heirs, *heirs.values()]] = False
    _note_turnover(stations.index, first, last, trips >= FEWEST_TRIPS, unexplained, log)
    return pairs


def _later(first: np.ndarray, last: np.ndarray, old: int) -> np.ndarray:
    return (first > last[old] - DAY) & (first > first[old]) & (last > last[old])


def _heirs(stations: pd.DataFrame, first: np.ndarray, last: np.ndarray) -> dict[int, int]:
    names = np.array(
        [pd.factorize(stations["name"].map(key))[0] for key in (name_key, loose_name)]
    ).T
    position = stations[POSITION].to_numpy()
    heirs = {}
    for old in range(len(stations)):
        later = np.flatnonzero(_later(first, last, old))
        distance = metres(position[old], position[later])
        soon = first[later] < last[old] + HANDOVER_DAYS * DAY
        # A quiet neighbour's first trip may follow another's last by chance in a short sample.
        established = last[old] - first[old] > 7 * DAY
        same_name = (names[later] == names[old]).any(axis=1) & ~(distance > FAR_METRES)
        found = later[same_name | ((distance < SAME_SPOT_METRES) & soon & established)]
        if len(found):
            heirs[old] = int(found[first[found].argmin()])
    return heirs


def _same_numbers(stations: pd.DataFrame, first: np.ndarray, last: np.ndarray) -> dict[int, int]:
    """Ids that take over from the only other with their number, as JC013 from 13.

    Stations with other names count only if the number is written in one of the names.
    """
    ids, names = stations.index, stations["name"].to_numpy()
    written = [" " in id_ and bool(embedded_ids(id_)) for id_ in ids]
    numbers = [
        id_number(embedded_ids(id_)[0][0] if inside else id_)
        for id_, inside in zip(ids, written, strict=True)
    ]
    position, heirs = stations[POSITION].to_numpy(), {}
    for rows in (
        pd.Series(numbers, dtype=object).groupby(np.array(numbers, object)).indices.values()
    ):
        old, new = sorted(rows, key=first.__getitem__)[:2] if len(rows) == 2 else (0, 0)
        if old == new or metres(position[old], position[new]) > FAR_METRES:
            continue
        if written[old] or written[new]:
            words = [set(re.findall(r"[^\W\d]{4,}", loose_name(names[at]))) for at in (old, new)]
            plausible = bool(words[0] & words[1]) or not all(words)
        else:
            plausible = names[old] == ids[old] or names[new] == ids[new]
        if plausible and _later(first, last, old)[new]:
            heirs[int(old)] = int(new)
    # Among quiet stations, one such pair arises by chance.
    established = {old: new for old, new in heirs.items() if last[old] - first[old] > 7 * DAY}
    return heirs if len(heirs) >= max(FEWEST_STATIONS, len(ids) / 10) else established


def _note_turnover(
    ids: pd.Index,
    first: np.ndarray,
    last: np.ndarray,
    judged: np.ndarray,
    unexplained: np.ndarray,
    log: Log,
) -> None:
    """Most ids stop and as many others start, with nothing to say which became which."""
    ends, starts = np.sort(last[unexplained]), np.sort(first[unexplained])
    if len(ends) < 2 * FEWEST_STATIONS:
        return
    stopped, started = (
        np.arange(1, len(ends) + 1),
        len(starts) - np.searchsorted(starts, ends, "right"),
    )
    cut = np.minimum(stopped, started).argmax()
    changed = min(stopped[cut], started[cut])
    running = (judged & (first <= ends[cut]) & (last > ends[cut])).sum()
    if changed >= FEWEST_STATIONS and changed > running:
        old, new = ids[unexplained & (last <= ends[cut])], ids[unexplained & (first > ends[cut])]
        log.note(
            f"{plural(len(old), 'station')} ({some(old, 3)}) have no trips after "
            f"{np.datetime64(int(ends[cut] // DAY), 'D')}, and {len(new):,} others "
            f"({some(new, 3)}) have none before. If they were renumbered, pass "
            f"{argument('aliases')}, or a station table with both ids as {argument('stations')}."
        )
