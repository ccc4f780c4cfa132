"""Every station's readings, compressed in memory, so that a log may come in any order."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

NOT_RENTING, NOT_RETURNING = 1, 2
NO_COUNT, UNLIMITED = -1, -2
# Of a station's readings, more than this share disagree with another of the same second.
CLASHING_SHARE = 0.2
# Rows gathered before they are sorted by station and packed: about 35 MB.
PENDING_ROWS = 2_000_000
_TYPES = [np.dtype(code) for code in ("<i8", "<i2", "<i2", "u1")]


class Readings(NamedTuple):
    time: np.ndarray  # seconds since 1970 on the local clock
    bikes: np.ndarray  # or NO_COUNT
    free_docks: np.ndarray  # or NO_COUNT, or UNLIMITED
    flags: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Readings":
        return Readings(*(column[rows] for column in self))


class Store:
    """Readings filed under a number for each station. A row takes one or two bytes."""

    def __init__(self) -> None:
        self._pending: list[tuple[np.ndarray, ...]] = []
        self._packed: defaultdict[int, list[tuple[int, bytes]]] = defaultdict(list)
        self._codec = pa.Codec("zstd")
        self.clashing: set[int] = set()  # the labels that `get` found to mix two stations

    def add(self, labels: np.ndarray, readings: Readings) -> None:
        typed = (column.astype(kind) for column, kind in zip(readings, _TYPES, strict=True))
        self._pending.append((labels, *typed))
        if sum(len(part[0]) for part in self._pending) >= PENDING_ROWS:
            self._pack()

    def get(self, labels: Sequence[int]) -> Readings:
        """In order of time, with one reading for each time."""
        self._pack()
        parts = [self._unpacked(*each) for label in labels for each in self._packed[label]]
        found = Readings(*map(np.concatenate, zip(*parts, strict=True)))
        if (np.diff(found.time) > 0).all():
            return found
        # A retired id may stay in the feed, closed and empty, beside the one that replaced it.
        found = found.take(np.lexsort((-found.bikes, found.flags, found.time)))
        first = np.diff(found.time, prepend=-1) > 0
        clashes = ~first[1:] & (np.diff(found.bikes) != 0) & (found.flags[1:] == 0)
        if clashes.sum() > max(CLASHING_SHARE * first.sum(), 2):
            self.clashing.update(labels)
        return found.take(first)

    def _pack(self) -> None:
        if not self._pending:
            return
        labels, *columns = map(np.concatenate, zip(*self._pending, strict=True))
        self._pending = []
        order = np.argsort(labels, kind="stable")
        sizes = np.bincount(labels)
        for label, stop in zip(np.flatnonzero(sizes), np.cumsum(sizes[sizes > 0]), strict=True):
            rows = order[stop - sizes[label] : stop]
            # Steps are small, so their bytes, taken place by place, are mostly runs of zeros.
            steps = (np.diff(column[rows], prepend=column.dtype.type(0)) for column in columns)
            raw = b"".join(s.view("u1").reshape(len(rows), -1).T.tobytes() for s in steps)
            packed = bytes(self._codec.compress(raw))
            self._packed[int(label)].append((len(rows), packed))

    def _unpacked(self, rows: int, packed: bytes) -> list[np.ndarray]:
        ends = np.cumsum([kind.itemsize for kind in _TYPES])
        raw = np.frombuffer(self._codec.decompress(packed, int(ends[-1]) * rows), "u1")
        places = np.split(raw.reshape(-1, rows), ends[:-1])
        return [
            np.cumsum(np.ascontiguousarray(part.T).view(kind), dtype=kind)
            for part, kind in zip(places, _TYPES, strict=True)
        ]
