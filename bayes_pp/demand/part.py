"""The fit of one kind of event, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_pp.demand.counts import Counts
from bayes_pp.demand.grid import EDGES, HOURS, Interpolation
from bayes_pp.demand.shared import Shared
from bayes_pp.demand.station import Estimate, StationModel


@dataclass(frozen=True, eq=False)
class Part:
    counts: Counts
    network: Shared
    estimates: Estimate  # each with the station first
    averages: np.ndarray  # station x 2 x day type x edge, from `average_days`
    converged: np.ndarray  # station

    @cached_property
    def precision(self) -> np.ndarray:
        """Of a station's coefficients in the prior, as `StationModel.curvature` takes it."""
        return np.linalg.inv(self.network.prior_covariance)

    @cached_property
    def days_by_type(self) -> np.ndarray:
        """Station x day type: the days on which it operated."""
        return self.counts.operating @ np.eye(self.network.n_day_types)[self.network.day_type]

    @cached_property
    def hourly_demand(self) -> np.ndarray:
        """Station x day x hour: the events seen, plus those expected while none could be."""
        rows = np.flatnonzero((self.counts.exposure < 1).any(axis=(1, 2))).tolist()
        hourly = self.counts.hourly.astype(np.float32) if rows else self.counts.hourly
        for row in rows:
            station = self.station(row)
            profile, multipliers = station.profile, station.multipliers()
            exposed = station.exposed(profile)
            whole = profile.reshape(len(profile), HOURS, -1).sum(axis=2)[station.day_type]
            levels = multipliers * station.hour_levels(multipliers * exposed)
            hourly[row, station.days] += levels * (whole - exposed)
        return hourly

    @cached_property
    def demanded(self) -> tuple[np.ndarray, np.ndarray]:
        """`hourly_demand`, summed to station x day, and to day x hour."""
        hourly = self.hourly_demand
        return hourly.sum(axis=2, dtype=float), hourly.sum(axis=0, dtype=float)

    def station(self, row: int) -> StationModel:
        estimate = Estimate(*(array[row] for array in self.estimates))
        return StationModel(self.counts, row, self.network, estimate)

    def average_days(self, rows: slice, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The average day's events per bin, and the variance of their log, at any times: each
        station x day type x time."""
        logs, log_variances = Interpolation(EDGES, shares)(self.averages[rows]).swapaxes(0, 1)
        return np.exp(logs), np.exp(log_variances)
