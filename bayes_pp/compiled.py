"""How Numba compiles every kernel in the package."""

import ast
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

PACKAGE = Path(__file__).parent


def kernel(*fastmath: str, nogil: bool = True, **options: Any) -> Callable[[Any], Any]:
    """A decorator that compiles on first use and caches on disk. `fastmath` are LLVM's flags.

    Kernels release the GIL, so that a worker's threads run side by side and it can answer Dask.
    """
    options |= {"fastmath": set(fastmath) or False, "nogil": nogil}
    # No kernel is passed as a value, and that wrapper takes time to compile.
    options["no_cfunc_wrapper"] = True

    def decorate(function: Any) -> Any:
        try:
            # Numba watches only the kernel's own file, yet compiles into it the kernels and
            # constants of other files. It names its cache after the function.
            function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename))}"
            return njit(cache=True, **options)(function)
        except (OSError, RuntimeError):  # No source to read, or no folder to write to
            return njit(**options)(function)

    return decorate


@cache
def _digest(module: Path) -> str:
    """A hash of a module's source, and that of every module of the package that it can reach."""
    reached, waiting = set(), {module}
    while waiting:
        reached |= waiting
        waiting = {each for file in waiting for each in _imported(file)} - reached
    return hashlib.sha256(b"".join(sorted(map(Path.read_bytes, reached)))).hexdigest()[:12]


@cache
def _imported(module: Path) -> frozenset[Path]:
    names = []
    for node in ast.parse(module.read_bytes()).body:  # A kernel can see only global names.
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{each.name}" for each in node.names)]
        elif isinstance(node, ast.Import):
            names += [each.name for each in node.names]
    ours = (name.split(".")[1:] for name in names if name.startswith(f"{PACKAGE.name}."))
    files = (PACKAGE.joinpath(*parts).with_suffix(".py") for parts in ours)
    return frozenset(file for file in files if file.is_file())
