"""One file's trips, on the local clock, as they pass through cleaning."""

from dataclasses import dataclass

import numpy as np

from bayes_pp.tables.log import Log


@dataclass
class FileTrips:
    """`stations` holds positions in `Labels` at first, then in the table of stations.

    `resolution` is the step, in milliseconds, to which the file records its times.
    """

    name: str
    times: np.ndarray
    stations: np.ndarray
    prints: np.ndarray
    has_ride_ids: bool
    has_bikes: bool
    varied_lengths: bool
    resolution: int

    def drop(self, rows: np.ndarray, reason: str, log: Log) -> None:
        if rows.any():
            log.drop(reason, rows.sum())
            kept = ~rows
            self.times = self.times[kept]
            self.stations = self.stations[kept]
            self.prints = self.prints[kept]
