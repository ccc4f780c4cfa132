"""Tell this copy of the package from any other, even one with the same version number."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def source_digest() -> str:
    """The same for the same Python source, wherever and on whatever system it is installed."""
    sources = sorted(path.read_text("utf-8") for path in Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256("\0".join(sources).encode()).hexdigest()
