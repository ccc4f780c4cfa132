"""Stream the station records out of JSON: GBFS 1 to 3, and feeds of a like shape."""

import json
import re
from collections.abc import Iterator
from typing import IO, Any

from bayes_pp.reading.status.headings import find_roles, is_status
from bayes_pp.reading.status.layouts import TIME_ROLES, only_time
from bayes_pp.tables.json_records import MAX_JSON_CHARACTERS

BLOCK_CHARACTERS = 2**22
DEEPEST = 8
DAMAGED = object()
# Brackets too, so that the items of a long array come one at a time.
_BETWEEN = re.compile(r"[\s,\x1e\[\]]*")
_HOLDERS = ("stations", "places", "cities")
_GBFS_COUNTS = ("num_bikes_available", "num_vehicles_available")

Given = tuple[tuple[str, str], ...]
Record = dict[str, Any]


def documents(stream: IO[str]) -> Iterator[Any]:
    """Each value in turn, or `DAMAGED` for one that a failed download has cut short."""
    decoder, text, at, ended = json.JSONDecoder(strict=True), "", 0, False
    while True:
        at = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
        try:
            document, at = decoder.raw_decode(text, at)
        except (json.JSONDecodeError, RecursionError) as error:
            # No token spans two lines, so more text cannot mend a fault on a finished line.
            certain = ended or text.find("\n", getattr(error, "pos", at)) >= 0
            if not certain and len(text) - at < MAX_JSON_CHARACTERS:
                block = stream.read(max(BLOCK_CHARACTERS, len(text) - at))
                text, at, ended = text[at:] + block, 0, not block
                continue
            if at == len(text):
                return
            yield DAMAGED
            while (following := text.find("\n{", at)) < 0:
                if not (block := stream.read(BLOCK_CHARACTERS)):
                    return
                text, at = text[-1:] + block, 0
            at = following
        else:
            yield document


def station_records(document: Any, given: Given) -> Iterator[tuple[Record, list[Record]]]:
    """Lists of records that count bikes, each after the plain fields of what encloses it."""
    return iter(list(_found(document, given, False)) or _found(document, given, True))


def _found(
    node: Any, given: Given, nested: bool, around: Record | None = None, depth: int = 0
) -> Iterator[tuple[Record, list[Record]]]:
    """With `nested`, a record's counts may lie in the records and lists of pairs within it."""
    around, fields = around or {}, flattened if nested else lambda record: record
    if isinstance(node, list) and node and _is_record(fields(node[0]), given):
        yield around, [fields(record) for record in node if isinstance(record, dict)]
    elif nested and len(records := _by_key(node)) > 1 and _is_record(records[0], given):
        yield around, records
    elif _is_record(fields(node), given):
        yield around, [fields(node)]
    elif isinstance(node, dict | list) and depth < DEEPEST:
        if isinstance(node, dict):
            around = around | {k: v for k, v in node.items() if not isinstance(v, dict | list)}
        for inner in node.values() if isinstance(node, dict) else node:
            if isinstance(inner, dict | list):
                yield from _found(inner, given, nested, around, depth + 1)


def _by_key(node: Any) -> list[Record]:
    """The records of an object whose keys are their stations' ids."""
    if not isinstance(node, dict) or not all(isinstance(each, dict) for each in node.values()):
        return []
    return [{"station_id": key} | flattened(record) for key, record in node.items()]


def flattened(record: Any, depth: int = 0) -> Any:
    """Inner fields beside the outer ones, which win where two have one name."""
    if not isinstance(record, dict):
        return record
    inner: Record = {}
    for value in record.values() if depth < DEEPEST else ():
        if isinstance(value, list):
            value = dict(filter(None, map(_pair, value)))
        if isinstance(value, dict):
            inner = flattened(value, depth + 1) | inner
    own = {k: v for k, v in record.items() if k in _HOLDERS or not isinstance(v, dict | list)}
    return own | {key: value for key, value in inner.items() if key not in own}


def _pair(item: Any) -> tuple[str, Any] | None:
    if not isinstance(item, dict):
        return None
    match {key.lower(): value for key, value in item.items()}:
        case {"key": str(key), "value": value} | {"name": str(key), "value": value}:
            return key, value
        case {"type": str(key), "count": value}:
            return key, value
        case single if len(single) == 1:  # as in [{"mechanical": 3}, {"ebike": 1}]
            return next(iter(item.items()))
    return None


def columns(
    around: Record, records: list[Record], given: Given
) -> tuple[dict[str, str], dict[str, list[Any]]]:
    """Each role's heading, and its values. Optional fields may be absent from any record."""
    header = tuple(records[0]) + tuple(sorted(set().union(*records) - records[0].keys()))
    headings = {role: header[at] for role, at in find_roles(header, given).items()}
    values = {role: [record.get(key) for record in records] for role, key in headings.items()}
    for role, at in find_roles(outer := tuple(around), given).items():
        if role in ("time", "date", "updated"):
            headings[role], values[role] = outer[at], [around[outer[at]]] * len(records)
    if not headings.keys() & TIME_ROLES:
        unused = {key: value for key, value in records[0].items() if key not in headings.values()}
        if key := only_time(around):
            headings["updated"], values["updated"] = key, [around[key]] * len(records)
        elif key := only_time(unused):
            headings["reported"], values["reported"] = key, [each.get(key) for each in records]
    # GBFS leaves this field out for a station without a limit, even if all stations are so.
    if (
        headings["bikes"] in _GBFS_COUNTS
        and "last_updated" in around
        and "free_docks" not in values
    ):
        headings["free_docks"], values["free_docks"] = "num_docks_available", [None] * len(records)
    if isinstance(values.get("name", [None])[0], list):  # GBFS 3 has a name in each language.
        values["name"] = [_first_text(name) for name in values["name"]]
    return headings, values


def _is_record(node: Any, given: Given) -> bool:
    if not isinstance(node, dict) or any(
        isinstance(node.get(key), list | dict) for key in _HOLDERS
    ):
        return False
    roles = find_roles(header := tuple(node), given)
    return is_status(roles) and not isinstance(node[header[roles["bikes"]]], dict | list)


def _first_text(name: Any) -> Any:
    match name:
        case [{"text": text}, *_]:
            return text
    return name
