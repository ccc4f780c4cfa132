"""How Numba compiles every kernel in the package."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(*fastmath: str, nogil: bool = True, **options: Any) -> Callable[[Any], Any]:
    """A decorator that compiles on first use and caches on disk. `fastmath` are LLVM's flags.

    Kernels release the GIL, so that a worker's threads run side by side and it can answer Dask.
    """
    options |= {"fastmath": set(fastmath) or False, "nogil": nogil}

    def decorate(function: Any) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:  # Numba found no folder that it can write to
            return njit(**options)(function)

    return decorate
