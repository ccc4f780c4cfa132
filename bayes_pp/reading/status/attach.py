"""Join a status log to events, so that they carry their exposure."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPWarning
from bayes_pp.events.availability import DAY, HOUR, UNAVAILABLE, Availability
from bayes_pp.events.network import NetworkEvents
from bayes_pp.reading.options import Options
from bayes_pp.reading.stations.lists import MOST_DOCKS, StationTable
from bayes_pp.reading.status.clock import NeedsZoneError
from bayes_pp.reading.status.frozen import frozen_spans
from bayes_pp.reading.status.joining import SAMPLED_STATIONS, JoinedLog, join_log
from bayes_pp.reading.status.load import load_status
from bayes_pp.reading.status.polling import Polling, Sampled, find_polling, require_in_step
from bayes_pp.reading.status.readings import NOT_RENTING, NOT_RETURNING, UNLIMITED
from bayes_pp.reading.status.spells import Polls, find_spells
from bayes_pp.reading.status.usual_availability import usual_availability
from bayes_pp.reading.status.zone import skipped_times
from bayes_pp.tables.log import quoted, some
from bayes_pp.wording import plural

# The polling that the replay study validates.
LONGEST_TESTED_INTERVAL = 1800
# Below this share of the time, the curves rest mostly on the stations' usual availability.
THIN_COVER = 0.25


def with_status(
    events: NetworkEvents,
    source: Any,
    options: Options | None = None,
    columns: Mapping[str, str | None] | None = None,
    tables: Sequence[StationTable] = (),
    aliases: Mapping[str, str] | None = None,
) -> NetworkEvents:
    """The events and their other kind, each with its `availability`, and with docks if known.

    `options` say how to read the log, and `tables` and `aliases` are those of the trips.
    """
    options = options or Options(timezone=events.provenance.timezone)
    first = int(np.datetime64(events.days[0], "D").astype(int))
    days = first, first + len(events.days) - 1
    status = load_status(source, options, columns, days, events.stations)
    feed_ids = events.provenance.feed_ids
    joined = join_log(status, events.stations, tables, aliases or {}, feed_ids, first * DAY)
    kinds = {each.provenance.kind: each for each in (events, events.other_kind) if each is not None}
    trips, log = {kind: _Seconds(each) for kind, each in kinds.items()}, status.source.log

    busiest = sorted(joined.rows, key=lambda row: -events.counts[row].sum())[:SAMPLED_STATIONS]
    sample = [
        Sampled(joined.readings(row), *(_seconds(trips, kind, row) for kind in UNAVAILABLE))
        for row in busiest
    ]
    minutes = np.sort(np.fromiter(status.minutes, np.int64)) * 60 - first * DAY
    skipped = skipped_times(status.clock.timezone, first, len(events.days))
    polling = find_polling(sample, minutes, "reported" in status.clock.roles, skipped)
    agreement = require_in_step(sample, polling, np.datetime64(first, "D"), len(events.days), log)
    polling = polling.without(frozen_spans(sample, polling))
    del sample

    found, docks, contradicted = _availabilities(joined, polling, trips, events)
    account = _account(joined, polling, minutes, kinds, found) | {"agreement": agreement}
    _note_doubts(joined, account, contradicted, len(kinds))
    for kind, each in kinds.items():
        if shut := _closed_while_unavailable(each, found[kind]):
            log.note(
                f"Left out {plural(sum(shut.values()), 'day')} without {kind} as closed, on which "
                f"the status log shows the station {UNAVAILABLE[kind]} or shut: {some(shut)}. No "
                f"riders count as lost then. To count them, pass {argument('keep_all_days', True)}."
            )
    for note in log.notes:
        warnings.warn(note, BayesPPWarning, stacklevel=4)
    stations, feed_ids = joined.with_docks(docks), {**feed_ids, **joined.feed_ids()}
    for kind, each in kinds.items():
        usual = usual_availability(
            each, found[kind], events.other_kind if each is events else events
        )
        kinds[kind] = replace(
            each,
            stations=stations,
            provenance=replace(
                each.provenance, notes=(*each.provenance.notes, *log.notes), feed_ids=feed_ids
            ),
            availability=replace(found[kind], usual=usual, account=account),
        )
    own = kinds.pop(events.provenance.kind)
    return replace(own, other_kind=next(iter(kinds.values()), None))


def current_status(
    source: Any, events: NetworkEvents, columns: Mapping[str, str | None] | None = None
) -> pd.DataFrame:
    """Each station's latest reading in a snapshot or a log, on the index of `events.stations`.

    `bikes`, `free_docks` and `docks` are NaN for a station that it lacks, or whose counts are
    impossible. `unlimited` marks a station that takes any number of bikes. `renting` and
    `returning` are false only where it says so. `read_at` is the earlier of the station's last
    poll and its own last report, and `time` is the latest poll of all. Both are local, unless
    ``attrs["utc"]`` says that no zone is known. ``attrs["not_in_trips"]`` has the bikes at the
    stations that only the status has.
    """
    account = events.availability.account if events.availability else {}
    zone, in_utc = events.provenance.timezone or account.get("timezone"), False
    try:
        status = load_status(source, Options(timezone=zone), columns, None, events.stations)
    except NeedsZoneError:
        status = load_status(source, Options(timezone="UTC"), columns, None, events.stations)
        in_utc = True
    joined = join_log(status, events.stations, (), {}, events.provenance.feed_ids, 0)
    latest = np.full((len(events), 4), [0, -1, -1, 0], np.int64)
    for row in joined.rows:
        latest[row] = [column[-1] for column in joined.readings(row)]
        if (reported := status.seen[joined.labels(row), 2].max()) > 0:
            latest[row, 0] = min(latest[row, 0] or reported, reported)
    joined.note_doubts()
    for note in status.source.log.notes:
        warnings.warn(note, BayesPPWarning, stacklevel=2)
    seconds, flags = latest[:, 0], latest[:, 3]
    bikes, free = np.where(latest[:, 1:3] < 0, np.nan, latest[:, 1:3]).T
    table = {
        "bikes": bikes,
        "free_docks": free,
        "docks": np.where((bikes + free > 0) & (bikes + free <= MOST_DOCKS), bikes + free, np.nan),
        "unlimited": latest[:, 2] == UNLIMITED,
        "renting": flags & NOT_RENTING == 0,
        "returning": flags & NOT_RETURNING == 0,
        "read_at": pd.to_datetime(np.where(seconds > 0, seconds, np.nan), unit="s"),
        "time": pd.Timestamp(int(status.span[1]), unit="s") if status.span[1] else pd.NaT,
    }
    now = pd.DataFrame(table, events.stations.index)
    now.attrs["utc"] = in_utc
    now.attrs["not_in_trips"] = {
        next(filter(None, label)): int(status.store.get([at]).bikes[-1])
        for label, at in status.labels.items()
        if joined.matched[at] < 0 and status.kept[at]
    }
    return now


class _Seconds:
    """Each station's event times, in seconds from the calendar's first midnight."""

    def __init__(self, events: NetworkEvents) -> None:
        self.events, self.ends = events, np.cumsum(events.counts.sum(axis=1))
        sample = np.rint(events.times[:: len(events.times) // 10_000 + 1] * HOUR * 1000)
        steps = (3600, 1800, 900, 300, 60, 1)
        self.resolution = next((s for s in steps if (sample % (s * 1000) == 0).mean() > 0.9), 0)

    def __getitem__(self, row: int) -> np.ndarray:
        counts = self.events.counts[row]
        hours = self.events.times[self.ends[row] - counts.sum() : self.ends[row]]
        return np.repeat(np.arange(len(counts)) * DAY, counts) + (hours * HOUR).round(3)


def _seconds(trips: Mapping[str, _Seconds], kind: str, row: int) -> np.ndarray:
    return trips[kind][row] if kind in trips else np.zeros(0)


def _availabilities(
    joined: JoinedLog, polling: Polling, trips: Mapping[str, _Seconds], events: NetworkEvents
) -> tuple[dict[str, Availability], np.ndarray, list[str]]:
    """Also each station's docks, and the stations with readings that their trips contradict."""
    spells: dict[str, list[Any]] = {kind: [] for kind in trips}
    docks, contradicted, n_days = np.full(len(events), np.nan), set[str](), len(events.days)
    for row in joined.rows:
        readings, docks[row] = joined.readings_and_docks(row)
        station = Sampled(readings, *(_seconds(trips, kind, row) for kind in UNAVAILABLE))
        if len(frozen := frozen_spans([station], polling)):
            contradicted.add(events.stations.index[row])
        linked = polling.without(frozen).linked(readings.time)
        sides = {
            "checkouts": (readings.bikes, NOT_RENTING, "returns"),
            "returns": (readings.free_docks, NOT_RETURNING, "checkouts"),
        }
        for kind, own in trips.items():
            stock, flag, other = sides[kind]
            polls = Polls(readings.time, stock, polling.closed(readings, flag), linked)
            supplies = trips[other][row] if other in trips else None
            *found, doubted = find_spells(polls, own[row], supplies, own.resolution, n_days)
            spells[kind].append(found)
            if doubted:
                contradicted.add(events.stations.index[row])
    ids, first_day = events.stations.index[joined.rows], np.datetime64(events.days[0], "D")
    availabilities = {}
    for kind in trips:
        offsets = np.cumsum([0, *(len(each[0]) for each in spells[kind])])
        start, end, percent = map(np.concatenate, zip(*spells.pop(kind), strict=True))
        availabilities[kind] = Availability(
            kind, ids, first_day, n_days, offsets, start, end, percent, np.zeros(0), {}
        )
    return availabilities, docks, sorted(contradicted)


def _closed_while_unavailable(events: NetworkEvents, found: Availability) -> dict[str, int]:
    """By station, the closed days between days of service that may have been stock-outs instead."""
    days = {}
    for station in found.stations:
        own = events.operating[events.stations.index.get_loc(station)]
        between = np.maximum.accumulate(own) & np.maximum.accumulate(own[::-1])[::-1]
        paused = events.days[between & ~own & events.operating.any(axis=0)]
        if len(paused) and (count := int((found.shares(station, paused, 1)[1] > 0.5).sum())):
            days[station] = count
    return days


def _account(
    joined: JoinedLog,
    polling: Polling,
    minutes: np.ndarray,
    kinds: Mapping[str, NetworkEvents],
    found: Mapping[str, Availability],
) -> dict[str, Any]:
    def stamp(seconds: float) -> str:
        return str(np.datetime64(int(seconds) + joined.origin, "s")).replace("T", " ")

    def stamps(spans: np.ndarray) -> list[list[str]]:
        return [[stamp(a), stamp(b)] for a, b in sorted(spans.tolist()) if b > first and a < last]

    shares: dict[str, Any] = {"covered_share": 0.0}
    for kind, events in kinds.items():
        totals = np.zeros(2)
        for row, station in zip(joined.rows, found[kind].stations, strict=True):
            totals += np.sum(
                found[kind].shares(station, events.days[events.operating[row]], 1), (1, 2)
            )
        shares[f"{UNAVAILABLE[kind]}_share"] = totals[1] / totals[0] if totals[0] else None
        shares["covered_share"] = max(shares["covered_share"], totals[0] / events.operating.sum())
    first, last = np.clip(minutes[[0, -1]], 0, len(events.days) * DAY)
    if not shares["covered_share"]:
        raise joined.misses_the_days()
    return joined.account() | {
        "first": stamp(first),
        "last": stamp(last),
        "poll_minutes": round(polling.interval / 60, 1),
        "rows_on_change": polling.on_change,
        "gaps": stamps(np.vstack([polling.gaps, polling.frozen])),
        "frozen": stamps(polling.frozen),
        "timezone": joined.status.clock.timezone,
        **shares,
    }


def _note_doubts(
    joined: JoinedLog, account: Mapping[str, Any], contradicted: list[str], n_kinds: int
) -> None:
    log = joined.status.source.log
    joined.note_doubts()
    if frozen := account["frozen"]:
        log.note(
            "The status log's counts stood still while trips went on, so this time was taken as "
            f"a gap: {some((f'{start[:16]} to {end[:16]}' for start, end in frozen), 3)}."
        )
    if missing := account["not_in_log"]:
        log.note(
            f"The status log lacks {plural(len(missing), 'station')} of the trips, whose curves "
            f"stay those of served trips: {some(map(quoted, missing))}."
            + (
                f" If it knows them by other ids, pass {argument('stations')} a table with both."
                if account["not_in_trips"]
                else ""
            )
        )
    if contradicted:
        log.note(
            f"At {plural(len(contradicted), 'station')}, trips went on while the status log showed "
            "it closed, empty, full or unchanged, and those readings were set aside: "
            f"{some(contradicted)}."
        )
    if (
        account["poll_minutes"] * 60 > 1.1 * LONGEST_TESTED_INTERVAL
        and not account["rows_on_change"]
    ):
        log.note(
            f"The status log's readings are {account['poll_minutes']:g} minutes apart, so it may "
            "miss short spells without a bike or a dock."
        )
    if account["covered_share"] < THIN_COVER:
        log.note(
            f"The status log covers only {account['covered_share']:.1%} of the stations' time. "
            "For the rest, each is taken to have been empty and full about as often as in the log."
        )
    if n_kinds == 1:
        log.note(
            "The trips have only one end, so a bike that came and went between two polls is seen "
            "only in part, and lost trips are less certain than their limits say."
        )
