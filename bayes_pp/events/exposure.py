"""The share of each moment in which one station's events could be seen."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Exposure:
    """A step function on each day, which is one except in the spells listed.

    It is ``events[id].exposure``. Spells are in order, and do not overlap.

    Attributes
    ----------
    day : numpy.ndarray
        Each spell's position among the events' days.
    start, end : numpy.ndarray
        Each spell's limits, as times of day.
    level : numpy.ndarray
        Zero where no event could happen, and otherwise the probability that one could.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> empty = bp.Exposure.from_array(np.array([[0, 6.0, 9.0, 0.0]]))
    >>> empty.by_bin(1, np.array([0, 12, 24])).tolist()
    [[0.75, 1.0]]
    """

    day: np.ndarray
    start: np.ndarray
    end: np.ndarray
    level: np.ndarray

    def to_array(self) -> np.ndarray:
        """Give the spells as one array, which `from_array` reads back.

        Returns
        -------
        numpy.ndarray
            Spell x (day, start, end, level).
        """
        return np.column_stack([self.day, self.start, self.end, self.level])

    @classmethod
    def from_array(cls, array: np.ndarray) -> "Exposure":
        """Build an exposure from its spells.

        Parameters
        ----------
        array : numpy.ndarray
            Spell x (day, start, end, level), in order.

        Returns
        -------
        Exposure
            The step function.
        """
        day, start, end, level = np.array(array.T, dtype=float)
        return cls(day.astype(np.int64), start, end, level)

    def select_days(self, keep: np.ndarray) -> "Exposure":
        """Keep some of the days.

        Parameters
        ----------
        keep : numpy.ndarray
            One True or False for each day.

        Returns
        -------
        Exposure
            Their spells, with the days numbered again.
        """
        kept = keep[self.day]
        renumbered = (np.cumsum(keep) - 1)[self.day[kept]]
        return Exposure(renumbered, self.start[kept], self.end[kept], self.level[kept])

    def at(self, day: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Evaluate the exposure. A spell excludes its ends, where events may fall.

        Parameters
        ----------
        day : numpy.ndarray
            Positions among the events' days.
        times : numpy.ndarray
            A time on each of those days.

        Returns
        -------
        numpy.ndarray
            The level at each time.
        """
        if not len(self.day):
            return np.ones(len(times))
        spell = self._last_begun(day, times)
        inside = (spell >= 0) & (self.day[spell] == day) & (times < self.end[spell])
        return np.where(inside, self.level[spell], 1.0)

    def between(self, day: np.ndarray, start: np.ndarray, length: np.ndarray) -> np.ndarray:
        """Integrate the exposure over intervals.

        Parameters
        ----------
        day : numpy.ndarray
            Positions among the events' days.
        start, length : numpy.ndarray
            An interval on each of those days.

        Returns
        -------
        numpy.ndarray
            The exposed time in each interval.
        """
        if not len(self.day):
            return length
        lost = (1 - self.level) * (self.end - self.start)

        def lost_by(times: np.ndarray) -> np.ndarray:
            spell = self._last_begun(day, times)
            left = np.maximum(self.end[spell] - times, 0) * (self.day[spell] == day)
            return np.where(spell < 0, 0, np.cumsum(lost)[spell] - (1 - self.level[spell]) * left)

        return length - lost_by(start + length) + lost_by(start)

    def split(self, edges: np.ndarray) -> tuple["Exposure", np.ndarray]:
        """Cut the spells so that none lies across an edge.

        Parameters
        ----------
        edges : numpy.ndarray
            Increasing times of day.

        Returns
        -------
        parts : Exposure
            The same function between the first edge and the last.
        bins : numpy.ndarray
            The bin that each of its spells is in.
        """
        spell, bins, start, end = split_at(self.start, self.end, edges)
        return Exposure(self.day[spell], start, end, self.level[spell]), bins

    def by_bin(self, n_days: int, edges: np.ndarray) -> np.ndarray:
        """Average the exposure between consecutive edges.

        Parameters
        ----------
        n_days : int
            The number of the events' days.
        edges : numpy.ndarray
            Increasing times of day.

        Returns
        -------
        numpy.ndarray
            The mean level: day x bin.
        """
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
