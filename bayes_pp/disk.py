"""Writes that either happen whole or leave the old file, and one writer to a folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from bayes_pp.errors import BayesPPError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the operating system's refusal to write `path` into a user's message."""
    try:
        yield
    except OSError as error:
        raise BayesPPError(
            f"{path}: cannot write ({error.strerror or error}). Earlier results are intact. "
            "Free some space or choose another folder, then run the same command again."
        ) from error


def write_bytes(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Replace `path` in one step. `durable` also waits for the disk, against a power cut."""
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder for this thread. It may be nested, and a killed process lets go."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.resolve() / ".lock", timeout=0, is_singleton=True)
        try:
            lock.acquire()
        except Timeout as error:
            raise BayesPPError(
                f"{folder}: another bayes-pp run is writing here. "
                "Wait for it to end, or choose another folder."
            ) from error
    try:
        yield
    finally:
        lock.release()
