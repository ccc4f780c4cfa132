"""Writes that either happen whole or leave the old file, and one writer to a folder."""

import errno
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from bayes_pp.errors import BayesPPError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the operating system's refusal to write `path` into a user's message."""
    try:
        yield
    except OSError as error:
        raise BayesPPError(
            f"{path}: cannot write ({error.strerror or error}). Earlier results are intact. "
            f"{_remedy(error)}, then run the same command again."
        ) from error


def _remedy(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space or choose another folder"
    # Windows gives the same error for a file that is open elsewhere as for one that is protected.
    if isinstance(error, PermissionError) or error.errno == errno.EBUSY:
        return "Close any program that has it open, such as Excel, or check your permissions"
    return "Check the name, or choose another folder"


def write_bytes(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Replace `path` in one step. `durable` also waits for the disk, against a power cut."""
    with writing(path):
        if path.is_char_device() or path.is_fifo():  # such as /dev/stdout, which must stay
            path.write_bytes(content)
            return
        partial = path.with_name(f".{path.name}.partial")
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
    """Hold the folder for this thread. It may be nested.

    A killed process lets go, except where the file system has no locks and a file marks the hold.
    """
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        native = _can_lock(folder)
        path = folder.resolve() / (".lock" if native else ".writing")
        lock = (FileLock if native else SoftFileLock)(path, timeout=0, is_singleton=True)
        try:
            lock.acquire()
        except Timeout as error:
            raise BayesPPError(
                f"{folder}: another bayes-pp run is writing here. "
                "Wait for it to end, or choose another folder."
                + ("" if native else f" If that run was killed, delete {path}.")
            ) from error
    try:
        yield
    finally:
        lock.release()


def _can_lock(folder: Path) -> bool:
    """Some network and cluster file systems refuse `flock`, each with an error of its own."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
