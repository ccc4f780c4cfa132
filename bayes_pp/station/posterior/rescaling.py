"""Checks on the event times: the mean curve's fit, and the gaps between events by time rescaling.

Measured in expected events, a Poisson process's gaps are standard exponential. Too many short ones
mean either that events come in bunches, or that the fitted curve misses a peak. `bunching` is
the statistic that only the first can raise.

A model with groups says nothing of the gaps within one. So its clock starts only once the window
for companions has passed, and its gaps are exponential with a mean that the groups' size sets.
"""

from typing import NamedTuple

import numpy as np

from bayes_pp.events.station import StationEvents
from bayes_pp.station.model.design_effect import group_window
from bayes_pp.station.posterior.predictive import Draws

CELLS = 288
QUANTILES = np.linspace(0, 1, 101)
# A gap is short if it is among the 5% that the model expects to be shortest.
SHORT = 5
# The days are pooled in bins of equally many events. With 30, a bin's total is known to about 20%.
MOST_BINS, LEAST_IN_A_BIN = 48, 30

# A statistic's value at each draw: in the data, and in a replicate.
Pair = tuple[np.ndarray, np.ndarray]


class Timing(NamedTuple):
    shares: Pair  # draw x quantile: the share of the rescaled gaps that are shorter
    bunching: Pair
    mean_curve: Pair
    edges: np.ndarray  # of the bins
    observed: np.ndarray  # bin
    expected: np.ndarray  # bin


def check_timing(events: StationEvents, draws: Draws, rng: np.random.Generator) -> Timing:
    """The days are laid end to end, since leaving out the gaps that span two would favour short
    ones."""
    start, end = events.interval
    day = np.repeat(np.arange(events.n_days), events.counts)
    times = _unrounded(events.times, end, rng)
    times = times[np.lexsort((times, day))]
    n_bins = int(np.clip(events.n_events // LEAST_IN_A_BIN, 1, MOST_BINS))
    bin_edges = np.union1d(np.quantile(times, np.arange(1, n_bins) / n_bins), [start, end])
    edges = np.union1d(np.linspace(start, end, CELLS + 1), bin_edges)
    firsts, widths = np.searchsorted(edges, bin_edges[:-1]), np.diff(edges)
    cell = np.minimum(np.searchsorted(edges, times, "right") - 1, len(widths) - 1)
    bin_of = np.searchsorted(firsts, np.arange(len(widths)), "right") - 1
    counts = np.zeros((events.n_days, len(firsts)))
    np.add.at(counts, (day, bin_of[cell]), 1)

    # The clock runs only while the station is exposed.
    exposed = widths
    if events.exposure is not None:
        exposed = widths * events.exposure.by_bin(events.n_days, edges)
    functions, grouped = draws.basis(edges[:-1] + widths / 2).T, draws.design_effect > 1
    window = group_window(events) * grouped
    arrivals, restarts = (
        _on_grid(events, edges, day, np.minimum(times + x, end)) for x in (0, window)
    )
    kept = np.append(True, (np.diff(times) >= window) | (np.diff(day) > 0))

    def gaps(rates: np.ndarray) -> np.ndarray:
        passed, flat = np.cumsum(rates * exposed), rates.ravel()
        now, before = (passed[place] - ahead * flat[place] for place, ahead in (arrivals, restarts))
        return scaled(np.maximum(now - np.append(0.0, before[:-1]), 0)[kept])

    def scaled(lengths: np.ndarray) -> np.ndarray:
        return lengths / max(lengths.mean(), np.finfo(float).tiny) if grouped else lengths

    rows = []
    for draw in range(len(draws.mean)):
        rates, poisson = draws.rates(draw, functions), scaled(rng.standard_exponential(kept.sum()))
        expected = np.add.reduceat(rates * exposed, firsts, axis=1)
        totals = np.maximum(expected.sum(axis=0), np.finfo(float).eps)
        corrected = rates * (counts.sum(axis=0) / totals)[bin_of]
        # A replicate flips whole days' residuals, so it keeps the scatter that bunches add.
        signs = np.vstack([np.ones(events.n_days), rng.choice([-1.0, 1.0], events.n_days)])
        misfits = ((signs @ (counts - expected)) ** 2 / totals).mean(axis=1)
        rows.append(
            (
                (_shares(gaps(rates)), _shares(poisson)),
                (_lopsided(gaps(corrected)), _lopsided(poisson)),
                misfits,
                totals,
            )
        )
    *pairs, totals = map(np.array, zip(*rows, strict=True))
    shares, bunching, mean_curve = ((pair[:, 0], pair[:, 1]) for pair in pairs)
    return Timing(shares, bunching, mean_curve, bin_edges, counts.sum(axis=0), totals.mean(axis=0))


def _on_grid(
    events: StationEvents, edges: np.ndarray, day: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each time's cell among all the days', and the exposed time from it to that cell's end."""
    cell = np.minimum(np.searchsorted(edges, times, "right"), len(edges) - 1)
    ahead = edges[cell] - times
    if events.exposure is not None:
        ahead = events.exposure.between(day, times, ahead)
    return day * (len(edges) - 1) + cell - 1, ahead


def _shares(gaps: np.ndarray) -> np.ndarray:
    steps = len(QUANTILES) - 1
    bins = np.minimum((-np.expm1(-gaps) * steps).astype(int), steps - 1)
    return np.append(0.0, np.bincount(bins, minlength=steps).cumsum() / len(gaps))


def _lopsided(gaps: np.ndarray) -> float:
    """The share of gaps that are short beside the next. A gap's part of the two is uniform at any
    steady rate, so an error in the fitted rate cancels."""
    return float(np.mean(gaps <= QUANTILES[SHORT] * (gaps + np.roll(gaps, -1))))


def _unrounded(times: np.ndarray, end: float, rng: np.random.Generator) -> np.ndarray:
    """Spread times that were cut to the minute, say, over it. Their ties would look like groups."""
    steps = np.diff(np.unique(times.round(9)))
    if len(steps) < 8:
        return times
    multiples = steps[steps < 100 * steps.min()] / steps.min()
    if len(multiples) <= 4 or np.abs(multiples - multiples.round()).max() >= 0.01:
        return times
    spread = times + steps.min() * rng.random(len(times))
    return np.where(spread > end, 2 * end - spread, spread)
