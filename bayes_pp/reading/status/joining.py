"""A status log's readings, arranged by the trips' stations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.stations.description import with_docks
from bayes_pp.reading.stations.lists import MOST_DOCKS, StationTable
from bayes_pp.reading.status.counts import (
    IMPOSSIBLE,
    OVERFLOWING,
    PLACEHOLDER,
    believed,
    docks_in,
    overflows,
)
from bayes_pp.reading.status.load import StatusLog
from bayes_pp.reading.status.matching import match_stations, without_namesakes
from bayes_pp.reading.status.readings import UNLIMITED, Readings
from bayes_pp.tables.log import quoted, some
from bayes_pp.wording import plural

SAMPLED_STATIONS = 30


@dataclass(frozen=True)
class JoinedLog:
    status: StatusLog
    stations: pd.DataFrame  # with any docks that the log's own station tables give
    matched: np.ndarray  # each label's row in `stations`, or -1
    ways: dict[str, int]
    origin: int  # the second from which the readings' times count
    doubts: dict[int, set[str]] = field(default_factory=dict)  # by row, for those read so far

    @cached_property
    def rows(self) -> list[int]:
        """The stations that have readings."""
        return np.unique(self.matched[(self.matched >= 0) & (self.status.kept > 0)]).tolist()

    def labels(self, row: int) -> list[int]:
        return np.flatnonzero((self.matched == row) & (self.status.kept > 0)).tolist()

    def readings(self, row: int) -> Readings:
        return self.readings_and_docks(row)[0]

    def readings_and_docks(self, row: int) -> tuple[Readings, float]:
        readings, self.doubts[row] = self._believed(row)
        docks = docks_in(readings)
        if (readings.free_docks == 0).any() and (self._overflow_is_usual or overflows(readings)):
            self.doubts[row].add(OVERFLOWING)
            readings = readings._replace(free_docks=np.full(len(readings.time), UNLIMITED))
        return readings._replace(time=readings.time - self.origin), docks

    def _believed(self, row: int) -> tuple[Readings, set[str]]:
        docks = self.stations["docks"].iloc[row] if "docks" in self.stations else np.nan
        return believed(self.status.store.get(self.labels(row)), docks)

    @cached_property
    def _overflow_is_usual(self) -> bool:
        """Where most stations take bikes beyond their docks, the quiet ones would too."""
        sample = self.rows[:: len(self.rows) // SAMPLED_STATIONS + 1]
        verdicts = [overflows(self._believed(row)[0]) for row in sample]
        return verdicts.count(True) > max(verdicts.count(False), 1)

    def note_doubts(self) -> None:
        """Warn of what `readings` has found."""
        store = self.status.store
        doubts = {
            row: own | ({"mixed"} if store.clashing.intersection(self.labels(row)) else set())
            for row, own in sorted(self.doubts.items())
        }
        for doubt, text in {
            IMPOSSIBLE: "gives far more bikes than the station could hold, and those readings "
            "were set aside",
            PLACEHOLDER: f"gives a placeholder for the free docks, such as 999 (the limit is "
            f"{MOST_DOCKS}), so the station is taken never to be full then",
            OVERFLOWING: "shows that bikes can be left when no dock is free, so no return counts "
            "as lost",
            "mixed": "often has two different counts for one time, and the higher was used. If it "
            "covers several systems, give it the stations' names or keep one system's rows",
        }.items():
            if ids := [self.stations.index[row] for row, own in doubts.items() if doubt in own]:
                self.status.source.log.note(
                    f"At {plural(len(ids), 'station')} ({some(ids)}), the status {text}."
                )

    def with_docks(self, docks: np.ndarray) -> pd.DataFrame:
        """The stations, with the log's `docks` where no table gave them."""
        found = pd.Series(docks, self.stations.index)
        found = self.stations.get("docks", found).fillna(found)
        return self.stations.assign(docks=found) if found.notna().any() else self.stations

    def feed_ids(self) -> dict[str, str]:
        """The log's id for each station whose trips use another."""
        pairs = zip(self.matched.tolist(), self.status.labels, strict=True)
        ids = {self.stations.index[row]: label[0] for row, label in pairs if row >= 0}
        return {station: id_ for station, id_ in ids.items() if id_ not in ("", station)}

    def account(self) -> dict[str, Any]:
        status, source = self.status, self.status.source
        unmatched = [
            label for label, row in zip(status.labels, self.matched, strict=True) if row < 0
        ]
        dropped = dict(source.log.dropped.most_common())
        if elsewhere := int(status.kept[self.matched < 0].sum()):
            dropped["station not in the trips"] = elsewhere
        return {
            "files": source.files,
            "rows": status.rows,
            "dropped": dropped,
            "skipped": dict(list(source.log.skipped.items())[:100]),
            "columns": status.headings,
            "clock": list(status.clock.descriptions),
            "stations": len(self.stations),
            "matched": len(self.rows),
            "matched_by": self.ways,
            "not_in_log": self.stations.index.delete(self.rows).tolist(),
            "not_in_trips": list(dict.fromkeys(next(filter(None, each)) for each in unmatched)),
        }

    def misses_the_days(self) -> BayesPPError:
        assert self.status.days is not None
        start, end = (pd.Timestamp(int(second), unit="s") for second in self.status.span)
        first, last = (np.datetime64(day, "D") for day in self.status.days)
        return BayesPPError(
            f"The status log, from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}, covers none of "
            f"its stations' days in the trips, {first} to {last}. Give a log of the same days."
        )


def join_log(
    status: StatusLog,
    stations: pd.DataFrame,
    tables: Sequence[StationTable],
    aliases: Mapping[str, str],
    feed_ids: Mapping[str, str],
    origin: int,
) -> JoinedLog:
    dropped = status.source.log.dropped
    if not status.kept.any() and "outside the trips' dates" not in dropped:
        reasons = ", ".join(f"{rows:,} for {reason}" for reason, rows in dropped.items())
        used = some((f"{role} {quoted(name)}" for role, name in status.headings.items()), 12)
        raise BayesPPError(
            f"Every row of the status log was dropped ({reasons}). Its columns were taken as "
            f"{used}. Name the right ones with {argument('status_columns', {'time': 'NAME'})}."
        )
    own, labels = list(status.source.station_tables.values()), list(status.labels)
    matched, ways = match_stations(labels, stations, [*tables, *own], aliases, feed_ids)
    if not ways:
        examples = dict.fromkeys(quoted(next(filter(None, label))) for label in labels[:3])
        raise BayesPPError(
            f"The status log has none of the trips' stations: it has {some(examples)}, and the "
            f"trips have {some(map(quoted, stations.index[:3]))}. Pass {argument('stations')} a "
            "table that has both ids, such as GBFS station_information, or put one beside the log."
        )
    matched = without_namesakes(status, matched, stations)
    joined = JoinedLog(status, with_docks(stations, own), matched, ways, origin)
    if not joined.rows:
        raise joined.misses_the_days()
    return joined
