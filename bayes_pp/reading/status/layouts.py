"""Logs whose headings do not say enough: their values, or the trips' stations, say the rest."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_pp.reading.stations.labels import loose_id, name_key
from bayes_pp.reading.stations.names import embedded_ids
from bayes_pp.tables.synonyms import plain
from bayes_pp.tables.table import SAMPLE_ROWS, Table, as_text
from bayes_pp.tables.times import DAY, parse_times

TIME_ROLES = frozenset({"time", "date", "updated", "reported", "year", "month", "day", "hour"})
_MOMENT = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}\D{1,3}\d\d?:\d\d.*|1\d{9}(\d{3})?(\.\d+)?")
_OF_THE_STATION = re.compile("instal|creat|open|clos|since|remov|launch|event|phone|id$")
_WHOLE_HOUR = r"^(\d\d?)(?:\.0+)? ?h?$"
_AROUND_STATION = re.compile(r"^((station|id|bikes)[\W_]*)+|[\W_]+bikes$", re.IGNORECASE)
_OF_DOCKS = re.compile(r"^(?!.*(bike|velo|bici)).*(docks|slots|stands|racks|spaces|capacity)")


def only_time(values: Mapping[str, Any]) -> str | None:
    """The heading of a row's one date and time, unless that tells of the station's own history."""
    found = [
        heading
        for heading, value in values.items()
        if not isinstance(value, dict | list)
        and _MOMENT.fullmatch(str(value).strip())
        and not _OF_THE_STATION.search(plain(heading))
    ]
    return found[0] if len(found) == 1 else None


def with_only_time(table: Table, roles: dict[str, int], role: str) -> dict[str, int]:
    """`roles`, and the table's one column of dates and times as `role` if they hold no time."""
    if roles.keys() & TIME_ROLES:
        return roles
    unused = {h: at for at, h in enumerate(table.header) if at not in roles.values()}
    heading = only_time({h: next(iter(table.values(at)), "") for h, at in unused.items()})
    return roles if heading is None else roles | {role: unused[heading]}


def join_time_parts(headings: dict[str, str], columns: dict[str, pa.Array]) -> None:
    """Make a "date" and a "time" of columns such as year, month, day, hour and minute."""
    parts = {
        role: (headings.pop(role), columns.pop(role))
        for role in ("year", "month", "day", "hour", "minute")
        if role in columns
    }
    if {"year", "month", "day"} <= parts.keys() and "time" not in columns:
        names, values = zip(*(parts[role] for role in ("year", "month", "day")), strict=True)
        parts["day"] = ", ".join(names), pc.binary_join_element_wise(*map(as_text, values), "-")
    if "hour" in parts and "date" not in columns:
        day = (headings["time"], columns["time"]) if "time" in columns else parts.get("day")
        if day and not (parse_times(day[1][:SAMPLE_ROWS]).wall % DAY).any():
            headings["date"], columns["date"] = day
    if "hour" in parts and "date" in columns:
        headings["time"], columns["time"] = parts["hour"]
    elif "day" in parts and "time" not in columns:
        headings["time"], columns["time"] = parts["day"]
    if not {"date", "time"} <= columns.keys() or pa.types.is_temporal(columns["time"].type):
        return
    hours = as_text(columns["time"])
    sample = [text for text in hours[:SAMPLE_ROWS].to_pylist() if text]
    if (
        all(re.fullmatch(r"\d{1,4}", text) for text in sample)
        and pc.any(pc.greater(pc.utf8_length(hours), 2)).as_py()
    ):
        columns["time"] = pc.utf8_replace_slice(pc.utf8_lpad(hours, 4, "0"), 2, 2, ":")  # 0830
    elif all(re.fullmatch(_WHOLE_HOUR, text) for text in sample):
        minutes = pc.utf8_lpad(as_text(parts["minute"][1]), 2, "0") if "minute" in parts else "00"
        hours = pc.replace_substring_regex(hours, _WHOLE_HOUR, r"\1")
        columns["time"] = pc.binary_join_element_wise(hours, minutes, ":")


def station_keys(stations: pd.DataFrame | None) -> frozenset[str]:
    """What a heading may call one of the trips' stations."""
    if stations is None:
        return frozenset()
    return frozenset([*map(loose_id, stations.index), *map(name_key, stations["name"])])


def station_columns(table: Table, taken: Collection[int], keys: Collection[str]) -> dict[int, str]:
    """The station of each column of bikes in a table in wide form. Empty for any other table."""

    def known(heading: str) -> bool:
        spellings = [heading, *(name for _, name in embedded_ids(heading))]
        return loose_id(heading) in keys or any(name_key(each) in keys for each in spellings)

    if _OF_DOCKS.match(plain(table.name.rpartition("/")[2])):
        return {}
    counts = {
        at: heading if known(heading) else _AROUND_STATION.sub("", heading)
        for at, heading in enumerate(table.header)
        if heading
        and at not in taken
        and (known(heading) or not _OF_DOCKS.match(plain(heading)))
        and all(re.fullmatch(r"-?\d+([.,]0+)?", value) for value in table.values(at)[:20])
    }
    return counts if sum(map(known, counts.values())) >= min(3, max(len(counts) / 2, 1)) else {}
