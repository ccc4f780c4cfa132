"""How Numba compiles every kernel in the package."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(*fastmath: str, **options: Any) -> Callable[[Any], Any]:
    """A decorator that compiles on first use and caches on disk. `fastmath` are LLVM's flags."""
    return njit(cache=True, fastmath=set(fastmath) or False, **options)
