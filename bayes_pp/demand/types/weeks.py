"""A network's counts week by week, to be halved or resampled."""

import numpy as np
from scipy.special import digamma

from bayes_pp.demand.grid import HOURS
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.types.mixture import Profiles
from bayes_pp.events.calendar import week_numbers

# With fewer weeks than this, single days are halved and resampled instead.
FEWEST_WEEKS = 4
# Weekends swing more with weather and events. Counting them for half raised the agreement between
# random halves of the weeks by 0.02 on Divvy and 0.07 in the Bay Area, and not in Edinburgh.
DAY_TYPE_WEIGHTS = (1.0, 0.5)


class WeeklyCounts:
    """`counts` and `exposure` are week x station x kind x (day type, hour), for the stations at
    `rows`, which are those that have events."""

    def __init__(self, demand: DemandFit) -> None:
        parts = list(demand.parts.values())
        self.rows = np.flatnonzero(sum(part.counts.binned.sum(axis=(1, 2)) for part in parts))
        used = np.any([part.counts.hourly.any(axis=(0, 2)) for part in parts], axis=0)
        self.n_days = int(used.sum())
        weeks = week_numbers(demand.days)
        if len(np.unique(weeks[used])) < FEWEST_WEEKS:
            weeks = np.arange(len(used))
        blocks, n_types = np.unique(weeks[used]), len(demand.day_types)
        in_type = np.diag(DAY_TYPE_WEIGHTS[:n_types])[:, parts[0].network.day_type]
        sums = ((weeks == blocks[:, None])[:, None] * in_type).reshape(-1, len(weeks))
        shape = (2, len(blocks), len(self.rows), len(parts), n_types * HOURS)
        self.counts, self.exposure = np.zeros(shape, np.float32)
        for kind, part in enumerate(parts):
            for place, row in enumerate(self.rows.tolist()):
                days, hourly = part.counts.operating[row], part.counts.hourly[row]
                groups = _groups(int(hourly.max()), part.estimates.dispersions[row, 1])[hourly]
                exposure, shares = (
                    days[:, None] * np.ones(HOURS),
                    part.counts.exposure_by_quarter(row),
                )
                if shares is not None:
                    exposure[days] = shares.mean(axis=2)
                self.counts[:, place, kind] = (sums @ groups).reshape(len(blocks), -1)
                self.exposure[:, place, kind] = (sums @ exposure).reshape(len(blocks), -1)

    def __len__(self) -> int:
        return len(self.counts)

    def profiles(self, weights: np.ndarray) -> Profiles:
        """Each week taken as often as `weights` says."""
        weights = weights.astype(np.float32)
        counts, exposure = (np.tensordot(weights, a, 1) for a in (self.counts, self.exposure))
        return Profiles(counts.astype(float), exposure.astype(float))

    def half(self, rng: np.random.Generator) -> np.ndarray:
        """One week at random from each pair, so that both halves hold every season."""
        weeks = np.arange(len(self))
        return np.asarray((weeks + rng.integers(2, size=len(self))[weeks // 2]) % 2 == 0)

    def resample(self, rng: np.random.Generator) -> np.ndarray:
        return np.bincount(rng.integers(len(self), size=len(self)), minlength=len(self))


def _groups(most: int, dispersion: float) -> np.ndarray:
    """How many independent arrivals an hour's 0, 1, ..., `most` events stand for.

    Ten riders who leave together are one piece of evidence. A negative binomial count is a
    Poisson number of groups, and this is that number's expectation given the count.
    """
    shape = 1 / dispersion
    return np.asarray(shape * (digamma(np.arange(most + 1) + shape) - digamma(shape)))
