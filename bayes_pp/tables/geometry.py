"""Points that come as objects, written as the text that `points` reads."""

import struct
from typing import Any

# Well-known binary: a byte for the byte order, then the type, whose flags say what follows.
_WKB_POINT, _WKB_HAS_SRID = 1, 0x20000000


def point_text(value: Any) -> str | None:
    """A GeoJSON point or well-known binary as WKT, and two numbers as "[a, b]"."""
    match value:
        case {"coordinates": [int() | float() | str() as x, int() | float() | str() as y, *_]}:
            return f"POINT ({x} {y})"
        case [float(first), float() | int() as second] | [int(first), float(second)]:
            return f"[{first:.8f}, {second:.8f}]"
        case bytes() if len(value) >= 21 and value[0] in (0, 1):
            order = "<" if value[0] else ">"
            (kind,) = struct.unpack_from(f"{order}I", value, 1)
            start = 9 if kind & _WKB_HAS_SRID else 5
            if (kind & 0xFFFF) % 1000 == _WKB_POINT and len(value) >= start + 16:
                return "POINT ({} {})".format(*struct.unpack_from(f"{order}dd", value, start))
    return None
