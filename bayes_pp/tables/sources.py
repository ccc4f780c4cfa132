"""Turn paths, folders, patterns and archives into a stream of plain files."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from bayes_pp.errors import BayesPPError
from bayes_pp.tables.frames import as_pandas, is_frame
from bayes_pp.tables.log import Log

MAX_NESTING = 6
MAX_MEMBERS = 100_000
MAX_UNPACKED = 200 * 10**9
# Trip files shrink 5 to 30 times. Small files are let off, since they cost nothing.
MAX_RATIO = 300
RATIO_FROM = 50 * 10**6

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_UNSUPPORTED = {b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR", b"\x28\xb5\x2f\xfd": "Zstandard"}
_DOCUMENT = re.compile(
    r"\.(md|rst|pdf|docx?|rtf|odt|pptx?|html?|png|jpe?g|gif|svg|py|pyc|ipynb|r|rmd|rproj|sh|sql"
    r"|toml|ya?ml|ini|log|shp|shx|dbf|prj|cpg|kml|md5|sha256|url|lnk)$"
    r"|(^|/)(read_?me|licen[cs]e|terms|notes?|changelog)[^/.]*(\.txt)?$",
    re.IGNORECASE,
)
_LITTER = re.compile(r"(^|/)(\.[^/.]|~\$|__MACOSX(/|$)|__pycache__|Thumbs\.db$|desktop\.ini$)")
_DAMAGE = (
    *(OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
    *(pa.ArrowException, UnicodeError, NotImplementedError),
)


@dataclass(frozen=True)
class File:
    """A file that can be opened again and again, until the next one is asked for."""

    name: str
    open: Callable[[], IO[bytes]]

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise BayesPPError(
            f"{name}: permission to read it was refused. Close it elsewhere, or change its rights."
        ) from None
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0][:120]
        raise damaged(name, cause) from None


def damaged(name: str, cause: object) -> BayesPPError:
    return BayesPPError(
        f"{name}: the file is damaged or incomplete ({cause}). Download or save it again."
    )


def find_files(
    source: Any, log: Log, logs: bool = False
) -> Iterator[File | tuple[str, pd.DataFrame]]:
    """Every file under `source`, unpacked, and every DataFrame with a name for it.

    With `logs`, a file named .log may be data.
    """
    single = isinstance(source, str | bytes | os.PathLike | io.IOBase)
    single = single or is_frame(source)
    items = list(source) if isinstance(source, Iterable) and not single else [source]
    paths: dict[Path, Path] = {}
    origins: dict[Path, str] = {}
    for number, item in enumerate(items, 1):
        if is_frame(item):
            yield ("DataFrame" if len(items) == 1 else f"DataFrame {number}"), as_pandas(item)
        elif isinstance(item, str | os.PathLike):
            for path in _expand(os.fspath(item), log):
                whole = Path(os.path.abspath(path))  # noqa: PTH100
                origins.setdefault(paths.setdefault(path.resolve(), whole), os.fspath(item))
        else:
            raise BayesPPError(
                f"Cannot read a {type(item).__name__}. "
                "Give a path, a pattern, a pandas, polars or Arrow table, or a list of them."
            )
    for path, name in zip(paths.values(), _short_names(list(paths.values())), strict=True):
        log.origins[name] = origins[path]
        with reporting_damage(name):
            yield from _Unpacker(name, path.stat().st_size, log, logs).files(
                File(name, partial(_open_path, path)), 0
            )


def _open_path(path: Path) -> IO[bytes]:
    return path.open("rb")


def _expand(text: str, log: Log) -> Iterator[Path]:
    if re.match(r"\w+://", text):
        raise BayesPPError(f"{text} is a web address. Download the file, and give its path.")
    pattern = os.path.expanduser(text)  # noqa: PTH111
    exists = os.path.exists(pattern)  # noqa: PTH110
    found = [pattern] if exists else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
    if not found:
        raise BayesPPError(f"{text!r}: there is no such file or folder. Check the path.")
    for path in map(Path, found):
        if path.is_dir():
            with reporting_damage(path.name):
                yield from _walk(path, set(), log)
        elif not path.is_file():
            raise BayesPPError(f"{path} is not an ordinary file. Save the trips to a file first.")
        elif exists or not _LITTER.search(path.name):
            yield path


def _walk(folder: Path, seen: set[Path], log: Log) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if _LITTER.search(path.name):
            continue
        if path.is_dir() and (path / "fit.nc").exists():
            log.skipped[f"{path.name}/"] = "a results folder"
        elif path.is_dir():
            yield from _walk(path, seen, log)
        elif path.is_file() or not path.exists():
            yield path


def _short_names(paths: list[Path]) -> list[str]:
    """File names, with only as many folders as tell them apart."""
    for depth in range(1, max((len(path.parts) for path in paths), default=0) + 1):
        names = ["/".join(path.parts[-depth:]) for path in paths]
        if len(set(names)) == len(names):
            return [os.fsencode(name).decode(errors="replace") for name in names]
    return []


def _allowance(packed: int) -> int:
    return min(MAX_UNPACKED, max(RATIO_FROM, MAX_RATIO * packed))


class _Unpacker:
    """Opens the archives within one file on disk, and holds them to the limits."""

    def __init__(self, name: str, size: int, log: Log, logs: bool) -> None:
        self.name, self.log, self.logs = name, log, logs
        self.allowed = _allowance(size)
        self.unpacked = self.members = 0

    def spend(self, size: int) -> None:
        self.unpacked += size
        if self.unpacked > self.allowed:
            raise self.too_large()

    def too_large(self) -> BayesPPError:
        return BayesPPError(
            f"{self.name} unpacks to over {MAX_RATIO} times its size, or over "
            f"{MAX_UNPACKED // 10**9} GB. If it is sound, unpack it and give the folder."
        )

    def files(self, file: File, depth: int) -> Iterator[File]:
        if _DOCUMENT.search(file.name) and not (self.logs and file.name.endswith(".log")):
            self.log.skipped[file.name] = "not a table"
            return
        if depth > MAX_NESTING:
            raise BayesPPError(
                f"{self.name} has archives nested over {MAX_NESTING} deep. Unpack it first."
            )
        with reporting_damage(file.name):
            head = file.head(512)
            for magic, kind in _UNSUPPORTED.items():
                if head.startswith(magic):
                    raise BayesPPError(f"{file.name} is a {kind} archive. Unpack it first.")
            opener = next((o for magic, o in _UNPACKERS.items() if head.startswith(magic)), None)
            if opener:
                inner = File(file.name, lambda: io.BufferedReader(_Metered(file, opener, self)))
                yield from self.files(inner, depth + 1)
            elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                with _seekable(file, depth) as whole:
                    yield from self._zip(whole, depth)
            elif head[257:262] == b"ustar":
                with _seekable(file, depth) as whole:
                    yield from self._tar(whole, depth)
            elif head.startswith((b"PAR1", b"\xd0\xcf\x11\xe0")):
                with _seekable(file, depth) as whole:
                    yield whole
            else:
                yield file

    def _zip(self, file: File, depth: int) -> Iterator[File]:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            self.spend(sum(entry.file_size for entry in entries))
            names = {entry.filename for entry in entries}
            if (
                names & {"xl/workbook.xml", "xl/workbook.bin"}
                or {"mimetype", "content.xml"} < names
            ):
                yield file
                return
            if any(entry.flag_bits & 1 for entry in entries):
                raise BayesPPError(f"{file.name} has a password. Unpack it first.")
            if any(entry.compress_type == 9 for entry in entries):
                raise BayesPPError(f"{file.name} is packed with Deflate64. Unpack it first.")
            members = [(entry.filename, partial(_open_entry, archive, entry)) for entry in entries]
            yield from self._members(file, members, depth)

    def _tar(self, file: File, depth: int) -> Iterator[File]:
        with file.open() as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
            entries = [entry for entry in archive if entry.isfile()]
            self.spend(sum(entry.size for entry in entries if entry.issparse()))
            members = [(entry.name, partial(archive.extractfile, entry)) for entry in entries]
            yield from self._members(file, members, depth)

    def _members(self, archive: File, members: list[tuple[str, Any]], depth: int) -> Iterator[File]:
        self.members += len(members)
        if self.members > MAX_MEMBERS:
            raise BayesPPError(
                f"{self.name} holds over {MAX_MEMBERS:,} files. Unpack the ones you need."
            )
        for name, opener in sorted(members, key=lambda member: member[0]):
            inner = str(PurePosixPath(name.replace("\\", "/")))
            if not _LITTER.search(inner):
                yield from self.files(File(f"{archive.name}/{inner}", opener), depth + 1)


def _open_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(entry)
    except (ValueError, OverflowError) as error:
        raise zipfile.BadZipFile(str(error)) from None


class _Metered(io.RawIOBase):
    """A compressed stream declares no size, so it is measured as it is read."""

    def __init__(self, file: File, opener: Callable[..., Any], unpacker: _Unpacker) -> None:
        self.stack, self.unpacker = ExitStack(), unpacker
        self.packed = self.stack.enter_context(file.open())
        self.stream = self.stack.enter_context(opener(self.packed))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = self.stream.readinto(buffer)
        self.unpacker.spend(size)
        # Judged on the part read so far too, so that a large bomb is refused as soon as a small.
        if self.tell() > _allowance(self.packed.tell()):
            raise self.unpacker.too_large()
        return size

    def tell(self) -> int:
        return self.stream.tell()

    def close(self) -> None:
        self.stack.close()
        super().close()


@contextmanager
def _seekable(file: File, depth: int) -> Iterator[File]:
    """Formats read from their end go to a temporary file when they are inside an archive."""
    if depth == 0:
        yield file
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "unpacked")
        with file.open() as stream, path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        yield File(file.name, partial(_open_path, path))
