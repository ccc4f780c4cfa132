"""JSON as a table: a GBFS feed of any version, GeoJSON, or records, however they are nested."""

import json
import re
from collections.abc import Iterator
from typing import Any

from bayes_pp.errors import BayesPPError
from bayes_pp.tables.delimited import HEAD_BYTES, open_text
from bayes_pp.tables.geometry import point_text
from bayes_pp.tables.log import Log
from bayes_pp.tables.sources import File, damaged
from bayes_pp.tables.table import Table, cell_text, row_table

MAX_JSON_CHARACTERS = 2 * 10**8
MAX_COLUMNS = 500
STATUS = "station status"
OTHER_FEED = "a GBFS feed without stations"

# Keys under which an export puts a record's own fields. They add nothing to a heading.
_ENVELOPES = {"properties", "attributes", "fields", "_source", "node", "record", "data", "doc"}
# Keys under which a database puts one value, as in {"$date": {"$numberLong": "1683950400000"}}.
_WRAPPER = re.compile(r"\$\w+|_?seconds|iso|value|[a-z]+Value|[SN]")
_WRAPPER_DETAIL = re.compile(r"_?nano(s|seconds)|_*type|datatype")
_BETWEEN_DOCUMENTS = re.compile(r"[\s,\x1e]*")


def json_tables(file: File, encoding: str, log: Log) -> Iterator[Table]:
    """The file's one table, unless it is a feed that holds neither trips nor stations."""
    with open_text(file, encoding) as stream:
        text = stream.read(HEAD_BYTES)
        # A log of polls can be very large, and is known by its start.
        polled = '"last_reported"' in text and re.search(r'"num_\w+_available"', text)
        if polled and '"lat' not in text:
            log.skipped[file.name] = STATUS
            return
        text += stream.read(max(MAX_JSON_CHARACTERS - len(text), 0))
    if len(text) >= MAX_JSON_CHARACTERS:
        raise BayesPPError(f"{file.name} is too large to read as JSON. Use the CSV instead.")
    try:
        documents = list(_documents(text))
        if _is_feed(documents[0]) and not longest_records(documents[0]["data"], "stations"):
            log.skipped[file.name] = OTHER_FEED
            return
        whole = len(documents) == 1 or _is_feed(documents[0])
        records = [
            _flat(record) for record in longest_records(documents[-1] if whole else documents)
        ]
    except (ValueError, RecursionError) as error:
        raise damaged(file.name, f"invalid JSON: {str(error)[:120]}") from None
    header = list(dict.fromkeys(key for record in records for key in record))[:MAX_COLUMNS]
    table = row_table(file.name, header, [[r.get(key) for key in header] for r in records], "JSON")
    if isinstance(documents[-1], dict):
        table.published = cell_text(documents[-1].get("last_updated"))
    yield table


def _documents(text: str) -> Iterator[Any]:
    """One value, or many one after another, on a line each or not."""
    decoder, at = json.JSONDecoder(), len(text) - len(text.lstrip())
    while at < len(text):
        document, end = decoder.raw_decode(text, at)
        yield document
        gap = _BETWEEN_DOCUMENTS.match(text, end)
        at = gap.end() if gap else end


def _is_feed(document: Any) -> bool:
    return isinstance(document, dict) and {"ttl", "last_updated", "data"} <= document.keys()


def longest_records(node: Any, only: str | None = None) -> list[dict[str, Any]]:
    """The longest list of records anywhere within, or `only` a list of that name."""
    if isinstance(node, list):
        return [] if only else [item for item in node if isinstance(item, dict)]
    if not isinstance(node, dict):
        return []
    inner = (longest_records(value, only) for value in node.values())
    return longest_records(node.get("stations")) or max(inner, key=len, default=[])


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested fields get headings such as "start.station.id"."""
    flat: dict[str, Any] = {}
    for key, wrapped in record.items():
        match value := _unwrapped(wrapped):
            case [{"text": text}, *_]:  # GBFS 3 lists a name in each language.
                flat[prefix + key] = text
            case dict() | list() if point := point_text(value):
                flat[prefix + key] = point
            case dict():
                own = key in _ENVELOPES
                inner = _flat(value, prefix if own else f"{prefix}{key}.")
                # A GeoJSON feature may have an id beside the one among its properties.
                if own and "id" in inner and "id" in record and not prefix:
                    flat["key"] = record["id"]
                flat |= inner
            case list():
                pass
            case _:
                flat.setdefault(prefix + key, value)
    return flat


def _unwrapped(value: Any) -> Any:
    while isinstance(value, dict):
        keys = [key for key in value if not _WRAPPER_DETAIL.fullmatch(key)]
        if len(keys) != 1 or not _WRAPPER.fullmatch(keys[0]):
            break
        value = value[keys[0]]
    return value
