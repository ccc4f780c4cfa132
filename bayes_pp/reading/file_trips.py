"""One file's trips, on the local clock, as they pass through cleaning."""

from dataclasses import dataclass

import numpy as np

from bayes_pp.tables.log import Log

OUTSIDE = "outside the dates"


@dataclass
class FileTrips:
    """`stations` holds positions in `Labels` at first, then in the table of stations.

    `resolution` is the step, in milliseconds, to which the file records its times.
    `marks` shows the false starts and the staff's rows, and `window` the times asked for.
    """

    name: str
    times: np.ndarray
    stations: np.ndarray
    prints: np.ndarray
    marks: np.ndarray
    has_ride_ids: bool
    has_bikes: bool
    varied_lengths: bool
    resolution: int
    window: tuple[float, float]

    def asked_for(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        times = self.times[rows]
        return (times >= self.window[0]) & (times < self.window[1])

    def drop(self, rows: np.ndarray, reason: str, log: Log) -> int:
        """Returns the number dropped for `reason`, which counts only on the days asked for."""
        if not rows.any():
            return 0
        inside = int(self.asked_for(rows).sum())
        log.drop(reason, inside)
        log.drop(OUTSIDE, rows.sum() - inside)
        kept = ~rows
        self.times, self.stations = self.times[kept], self.stations[kept]
        self.prints, self.marks = self.prints[kept], self.marks[kept]
        return inside
