"""Stream the station records out of JSON: GBFS 1 to 3, and feeds of a like shape."""

import json
import re
from collections.abc import Iterator
from typing import IO, Any

from bayes_pp.reading.status.headings import find_roles, is_status
from bayes_pp.tables.json_records import MAX_JSON_CHARACTERS

BLOCK_CHARACTERS = 2**22
DEEPEST = 8
DAMAGED = object()
# Brackets too, so that the items of a long array come one at a time.
_BETWEEN = re.compile(r"[\s,\x1e\[\]]*")
_HOLDERS = ("stations", "places", "cities")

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


def station_records(
    node: Any, given: Given, around: Record | None = None, depth: int = 0
) -> Iterator[tuple[Record, list[Record]]]:
    """Lists of records that count bikes, each after the plain fields of what encloses it."""
    around = around or {}
    if isinstance(node, list) and node and _is_record(node[0], given):
        yield around, [record for record in node if isinstance(record, dict)]
    elif _is_record(node, given):
        yield around, [node]
    elif isinstance(node, dict | list) and depth < DEEPEST:
        if isinstance(node, dict):
            around = around | {k: v for k, v in node.items() if not isinstance(v, dict | list)}
        for inner in node.values() if isinstance(node, dict) else node:
            if isinstance(inner, dict | list):
                yield from station_records(inner, given, around, depth + 1)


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
    if isinstance(values.get("name", [None])[0], list):  # GBFS 3 has a name in each language.
        values["name"] = [_first_text(name) for name in values["name"]]
    return headings, values


def _is_record(node: Any, given: Given) -> bool:
    if not isinstance(node, dict) or any(isinstance(node.get(key), list) for key in _HOLDERS):
        return False
    roles = find_roles(header := tuple(node), given)
    return is_status(roles) and not isinstance(node[header[roles["bikes"]]], dict | list)


def _first_text(name: Any) -> Any:
    match name:
        case [{"text": text}, *_]:
            return text
    return name
