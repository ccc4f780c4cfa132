"""Keep each finished task on disk, so that an interrupted run resumes."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.disk import write_bytes
from bayes_pp.parallel.pools import Workers
from bayes_pp.parallel.source import source_digest
from bayes_pp.parallel.tasks import Failure, Key, run_tasks

Arrays = dict[str, np.ndarray]


def run_resumable(
    function: Callable[..., Arrays],
    keys: Sequence[Key],
    arguments: Callable[[Key], tuple[Any, ...]],
    *,
    checkpoints: str | Path | None,
    workers: Workers,
    label: str,
    progress: bool,
) -> dict[Key, Arrays | Failure]:
    """`run_tasks` for a function that returns named arrays, with results in the keys' order.

    A result is filed under a digest of its arguments and of this package's source, so changed
    data, settings or code never find stale work. Failures are not kept, and so are tried again.
    """
    results: dict[Key, Arrays | Failure] = {}
    paths: dict[Key, Path] = {}
    if checkpoints is not None:
        for key in keys:
            name = digest(source_digest(), function.__qualname__, arguments(key))
            paths[key] = Path(checkpoints, f"{name}.npz")
            if (kept := _read(paths[key])) is not None:
                results[key] = kept
    if results:
        label = f"{label} ({len(results):,} already done)"
    remaining = [key for key in keys if key not in results]
    for key, value in run_tasks(
        function, remaining, arguments, workers=workers, label=label, progress=progress
    ):
        results[key] = value
        if paths and not isinstance(value, Failure):
            content = io.BytesIO()
            np.savez(content, allow_pickle=False, **value)
            write_bytes(paths[key], content.getvalue(), durable=False)
    return {key: results[key] for key in keys}


def digest(*values: Any) -> str:
    """A digest of nested dataclasses, containers, arrays, tables and plain values."""
    hasher = hashlib.sha256()
    _feed(hasher.update, values)
    return hasher.hexdigest()[:32]


def _feed(update: Callable[[bytes], None], value: Any) -> None:
    update(type(value).__name__.encode())
    if is_dataclass(value):
        _feed(update, [getattr(value, field.name) for field in fields(value)])
    elif isinstance(value, pd.DataFrame | pd.Series):
        _feed(update, [*value.axes, value.to_numpy()])
    elif isinstance(value, np.ndarray | pd.Index):
        array = np.asarray(value)
        update(f"{array.dtype}{array.shape}".encode())
        update(repr(array.tolist()).encode() if array.dtype == object else array.tobytes())
    elif isinstance(value, dict):
        _feed(update, list(value.items()))
    elif isinstance(value, list | tuple):
        update(b"%d" % len(value))
        for item in value:
            _feed(update, item)
    elif value is None or isinstance(value, str | int | float | np.generic):
        update(repr(value).encode())
    else:
        raise TypeError(f"No digest is defined for a {type(value).__name__}.")


def _read(path: Path) -> Arrays | None:
    """None for a missing or damaged file, whose task then runs again."""
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
