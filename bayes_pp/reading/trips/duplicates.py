"""Find rides recorded twice, without mistaking companions for copies."""

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.reading.file_trips import FileTrips
from bayes_pp.reading.trips.fingerprints import mix
from bayes_pp.tables.log import Log, some
from bayes_pp.tables.times import DAY, MINUTE
from bayes_pp.wording import plural

COPY_SHARE = 0.9
FEWEST_MATCHES = 5
MOST_COPIES = 4
# Matches at this shift are chance, and show how many to expect without a copy.
CONTROL_MINUTES = 7


def drop_duplicates(files: list[FileTrips], log: Log) -> None:
    before = {id(file): int(file.asked_for().sum()) for file in files}
    # Of two copies, keep the one that still has its seconds.
    ordered = sorted((f for f in files if len(f.times)), key=lambda file: file.resolution)
    spans = np.array([(file.times.min(), file.times.max()) for file in ordered]).reshape(-1, 2)
    for at, file in enumerate(ordered):
        overlap = (spans[:at, 0] <= spans[at, 1] + MINUTE) & (
            spans[:at, 1] >= spans[at, 0] - MINUTE
        )
        if overlap.any():
            _drop_seen_before(file, [ordered[i] for i in np.flatnonzero(overlap)], log)
    for file in ordered:
        if file.has_ride_ids:
            repeats = _repeated_rides(file.prints, file.stations, file.times)
            file.drop(repeats, "duplicate ride id", log)
        else:
            file.drop(_repeated_rows(file), "duplicate row", log)
    lost = {file.name: n for file in files if (n := before[id(file)] - file.asked_for().sum())}
    if lost:
        log.note(
            f"Dropped {plural(int(sum(lost.values())), 'duplicate row')}: "
            f"{some(f'{rows:,} in {name}' for name, rows in lost.items())}. "
            f"Pass {argument('keep', 'duplicates')} if they are separate trips."
        )
    _note_reused_ids([file for file in files if file.has_ride_ids], log)


def _note_reused_ids(files: list[FileTrips], log: Log) -> None:
    rides = np.concatenate([np.zeros(0, np.uint64), *(f.prints[f.asked_for()] for f in files)])
    rides.sort()
    if reused := int(((rides[1:] == rides[:-1]) & (rides[1:] != 0)).sum()):
        log.note(
            f"Kept {plural(reused, 'row')} with another row's ride id, but a different time or "
            "station. That is right if the ids start again in each file; if not, look for a copy."
        )


def _shared(keys: np.ndarray) -> np.ndarray:
    """The rows whose key occurs more than once. A plain sort is far leaner than an argsort."""
    ordered = np.sort(keys)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    del ordered
    return (
        np.flatnonzero(pd.Series(keys, copy=False).isin(repeated))
        if len(repeated)
        else np.zeros(0, int)
    )


def _repeated_rides(rides: np.ndarray, stations: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Later rows with an earlier row's id, station and time. An id alone may have been reused."""
    keys = mix(rides, stations)
    rows = _shared(keys)
    rows = rows[rides[rows] != 0]
    rows = rows[np.lexsort((times[rows], keys[rows]))]
    repeats = np.zeros(len(keys), bool)
    if len(rows):
        same = (np.diff(keys[rows]) == 0) & (np.diff(times[rows]) <= MINUTE)
        repeats[rows] = True
        repeats[np.minimum.reduceat(rows, np.flatnonzero(np.append(True, ~same)))] = False
    return repeats


def _repeated_rows(file: FileTrips) -> np.ndarray:
    """Identical rows in a file without ride ids, when they cannot be people riding together."""
    moments = mix(file.times.view(np.uint64), file.stations)
    keys = mix(moments, file.prints)
    rows = _shared(keys)
    repeats = np.zeros(len(keys), bool)
    if not len(rows):
        return repeats
    twins = pd.DataFrame({"key": keys[rows], "day": file.times[rows] // DAY})
    rank = twins.groupby("key").cumcount().to_numpy()
    if _rows_identify_rides(file, moments, len(rows)):
        repeats[rows] = rank > 0
        return repeats
    # Otherwise only a day on which every row is repeated was pasted twice.
    twins["size"] = twins.groupby("key")["key"].transform("size")
    twins["even"] = twins["size"] % twins.groupby("day")["size"].transform("min") == 0
    days = twins.groupby("day").agg(
        rows=("key", "size"),
        kinds=("key", "nunique"),
        copies=("size", "min"),
        even=("even", "mean"),
    )
    first = file.times.min() // DAY
    whole = days["rows"] == np.bincount(file.times // DAY - first)[days.index - first]
    # Rounded times repeat every row of a busy day too, but not all the same number of times.
    whole &= (days["even"] >= COPY_SHARE) & (days["copies"] <= MOST_COPIES)
    telling = whole & (days["kinds"] >= 2 * FEWEST_MATCHES)
    if telling.any() or (len(rows) == len(keys) and days["kinds"].sum() >= 2 * FEWEST_MATCHES):
        copies = days["copies"].where(whole, 1).loc[twins["day"]].to_numpy()
        repeats[rows] = rank >= np.ceil(twins["size"].to_numpy() / copies)
    return repeats


def _rows_identify_rides(file: FileTrips, moments: np.ndarray, identical: int) -> bool:
    if file.has_bikes:
        return True
    if not file.varied_lengths or file.resolution == MINUTE:
        return False
    # Companions who leave in the same second mostly dock in different seconds.
    return file.resolution == 1 or identical > len(_shared(moments)) - identical


def _drop_seen_before(file: FileTrips, earlier: list[FileTrips], log: Log) -> None:
    low, high = file.times.min() - MINUTE, file.times.max() + MINUTE
    used = np.bincount(file.stations) > 0
    nearby = []
    for other in earlier:
        at_station = used[np.minimum(other.stations, len(used) - 1)] & (other.stations < len(used))
        rows = np.flatnonzero((other.times >= low) & (other.times <= high) & at_station)
        if len(rows):
            nearby.append((other, rows))
    with_ids = [pair for pair in nearby if pair[0].has_ride_ids and file.has_ride_ids]
    without = [pair for pair in nearby if not (pair[0].has_ride_ids and file.has_ride_ids)]
    if with_ids:
        columns = [
            np.concatenate([_gather(with_ids, name), getattr(file, name)])
            for name in ("prints", "stations", "times")
        ]
        repeats = _repeated_rides(*columns)[-len(file.times) :]
        del columns
        file.drop(repeats, "duplicate ride id", log)
        copied = _copied(file, with_ids)
        if copied.sum() < repeats.sum():
            # A spreadsheet turns the few ids that look like numbers into something else.
            file.drop(copied, "duplicate of another file", log)
        elif copied.sum() >= 4 * FEWEST_MATCHES:
            log.note(
                f"{file.name} has the same stations and times as "
                f"{some(other.name for other, _ in with_ids)}, under other ride ids. "
                "Both were kept: leave one out if it is a copy."
            )
    if without:
        file.drop(_copied(file, without), "duplicate of another file", log)


def _gather(parts: list[tuple[FileTrips, np.ndarray]], name: str) -> np.ndarray:
    return np.concatenate([getattr(file, name)[rows] for file, rows in parts])


def _copied(file: FileTrips, earlier: list[tuple[FileTrips, np.ndarray]]) -> np.ndarray:
    """Rows that repeat earlier files' stations and minutes, if nearly all that could do so."""
    theirs, ours = _gather(earlier, "times") // MINUTE, file.times // MINUTE
    copied = np.zeros(len(ours), bool)
    rows = np.flatnonzero((ours >= theirs.min()) & (ours <= theirs.max()))
    if not len(rows):
        return copied
    ours, first = ours[rows], theirs.min() // 1440
    per_day = [
        np.bincount(m // 1440 - first, minlength=theirs.max() // 1440 - first + 1)
        for m in (ours, theirs)
    ]
    possible = np.minimum(*per_day).sum()
    known = np.sort(_gather(earlier, "stations") + theirs * 2**24)
    keys = file.stations[rows] + ours * 2**24
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    rank = np.arange(len(keys)) - np.searchsorted(keys, keys)

    def matches(wanted: np.ndarray) -> np.ndarray:
        return rank < np.searchsorted(known, wanted, "right") - np.searchsorted(known, wanted)

    # Times rounded to the hour can only match by chance a whole hour away.
    shift = max(CONTROL_MINUTES, np.gcd(np.gcd.reduce(theirs), 60))
    found = matches(keys)
    by_chance = (matches(keys + shift * 2**24) | matches(keys - shift * 2**24)).sum()
    beyond_chance = found.sum() - by_chance >= max(
        FEWEST_MATCHES, COPY_SHARE * (possible - by_chance)
    )
    identical = found.sum() == len(copied) == len(known) > 1
    copied[rows[order]] = found & (beyond_chance or identical)
    return copied
