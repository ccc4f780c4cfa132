"""The docks that a site needs, from the stock model."""

import numpy as np

from bayes_pp.demand.result import DemandFit
from bayes_pp.operations.stock.chain import expected_losses
from bayes_pp.operations.stock.typical import typical_rates
from bayes_pp.reading.stations.lists import MOST_DOCKS

# A site is given the days of this many stations, and this many days of each. Their average curve
# would not do: a station that fills as another empties would cancel, and seem to need no docks.
NEIGHBOURS, DAYS = 8, 16
SITES_AT_ONCE = 100


def docks_needed(
    demand: DemandFit,
    rows: np.ndarray,
    station_trips: np.ndarray,
    weights: np.ndarray,
    site_trips: np.ndarray,
    lost_share: float,
    seed: int,
) -> np.ndarray:
    """The fewest docks that lose at most `lost_share` of a day's checkouts and returns.

    `weights` are site x station, for the stations at `rows`. The trips are those of an average day,
    of both kinds. `site_trips` may have several rows, and the result has its shape. It is missing
    where no station's size would be enough.
    """
    rng = np.random.default_rng(seed)
    rates = typical_rates(demand, demand.stations.index[rows], days=len(demand.days), seed=seed)
    # Evenly spaced draws cover the seasons. Scaling them to the mean of all removes most noise.
    few = rates[np.linspace(0, len(rates) - 1, DAYS).round().astype(int)]
    scale = rates.sum(axis=(1, 3)).mean(axis=0) / few.sum(axis=(1, 3)).mean(axis=0) / station_trips
    few = few * scale[:, None].astype(np.float32)
    # Systematic sampling takes each station about as often as its weight says.
    order, marks = np.argsort(-weights), (np.arange(NEIGHBOURS) + rng.random()) / NEIGHBOURS
    reached = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    chosen = np.array([
        own[np.searchsorted(sums[:-1], marks)] for own, sums in zip(order, reached, strict=True)
    ])  # fmt: skip
    chosen, trips = np.tile(chosen, (len(site_trips), 1)), site_trips.ravel()
    parts = [slice(at, at + SITES_AT_ONCE) for at in range(0, len(trips), SITES_AT_ONCE)]
    found = [_fewest(few[:, :, chosen[part]], trips[part], lost_share) for part in parts]
    return np.concatenate(found).reshape(site_trips.shape)


def _fewest(shares: np.ndarray, trips: np.ndarray, lost_share: float) -> np.ndarray:
    """By doubling and then bisection. `shares` are draw x kind x site x neighbour x bin."""
    too_few, enough = np.zeros(len(trips), int), np.full(len(trips), MOST_DOCKS + 1)
    while (sites := np.flatnonzero(enough - too_few > 1)).size:
        sizes = np.minimum((too_few + enough) // 2, np.maximum(2 * too_few, 8))[sites]
        rates = shares[:, :, sites] * trips[sites, None, None].astype(np.float32)
        rates = rates.reshape(*rates.shape[:2], -1, rates.shape[-1])
        losses = expected_losses(rates, sizes.repeat(NEIGHBOURS))
        lost = np.reshape([loss.mean(axis=1).min() for loss in losses], (-1, NEIGHBOURS)).mean(1)
        met = lost <= lost_share * trips[sites]
        enough[sites[met]], too_few[sites[~met]] = sizes[met], sizes[~met]
    return np.where(enough > MOST_DOCKS, np.nan, enough)
