"""The share of each moment in which one station's events could be seen."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Exposure:
    """A step function on each day, which is one except in the spells listed.

    Spells are in order, and do not overlap. `level` is zero where no event could happen, and
    otherwise the probability that one could.
    """

    day: np.ndarray  # a position among the events' days
    start: np.ndarray
    end: np.ndarray
    level: np.ndarray

    def to_array(self) -> np.ndarray:
        """Spell x field, which `from_array` reads back."""
        return np.column_stack([self.day, self.start, self.end, self.level])

    @classmethod
    def from_array(cls, array: np.ndarray) -> "Exposure":
        day, start, end, level = np.array(array.T, dtype=float)
        return cls(day.astype(np.int64), start, end, level)

    def select_days(self, keep: np.ndarray) -> "Exposure":
        kept = keep[self.day]
        renumbered = (np.cumsum(keep) - 1)[self.day[kept]]
        return Exposure(renumbered, self.start[kept], self.end[kept], self.level[kept])

    def at(self, day: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The level at each of the times. A spell excludes its ends, where events may fall."""
        if not len(self.day):
            return np.ones(len(times))
        spell = self._last_begun(day, times)
        inside = (spell >= 0) & (self.day[spell] == day) & (times < self.end[spell])
        return np.where(inside, self.level[spell], 1.0)

    def between(self, day: np.ndarray, start: np.ndarray, length: np.ndarray) -> np.ndarray:
        """The integral over each interval of this start and length."""
        if not len(self.day):
            return length
        lost = (1 - self.level) * (self.end - self.start)

        def lost_by(times: np.ndarray) -> np.ndarray:
            spell = self._last_begun(day, times)
            left = np.maximum(self.end[spell] - times, 0) * (self.day[spell] == day)
            return np.where(spell < 0, 0, np.cumsum(lost)[spell] - (1 - self.level[spell]) * left)

        return length - lost_by(start + length) + lost_by(start)

    def split(self, edges: np.ndarray) -> tuple["Exposure", np.ndarray]:
        """The same function with no spell across an edge, and the bin that each spell is in."""
        spell, bins, start, end = split_at(self.start, self.end, edges)
        return Exposure(self.day[spell], start, end, self.level[spell]), bins

    def by_bin(self, n_days: int, edges: np.ndarray) -> np.ndarray:
        """The mean level between consecutive edges: day x bin."""
        parts, bins = self.split(edges)
        size, lost = len(edges) - 1, (1 - parts.level) * (parts.end - parts.start)
        totals = np.bincount(parts.day * size + bins, lost, n_days * size).reshape(n_days, size)
        return np.clip((1 - totals / np.diff(edges)).round(12), 0, 1)

    def _last_begun(self, day: np.ndarray, times: np.ndarray) -> np.ndarray:
        # Complex numbers are ordered by their real part first, and so need no rounded sum.
        return np.searchsorted(self.day + 1j * self.start, day + 1j * times) - 1


def split_at(
    start: np.ndarray, end: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Cut intervals at the edges, and leave out what lies beyond them.

    Returns each piece's interval, bin, start and end.
    """
    first = np.maximum(np.searchsorted(edges, start, "right") - 1, 0)
    sizes = np.maximum(np.minimum(np.searchsorted(edges, end), len(edges) - 1) - first, 0)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    bins = np.arange(len(owner)) + (first + sizes - np.cumsum(sizes))[owner]
    return (
        owner,
        bins,
        np.maximum(start[owner], edges[bins]),
        np.minimum(end[owner], edges[bins + 1]),
    )
