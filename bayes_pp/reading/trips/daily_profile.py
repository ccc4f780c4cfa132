"""How far a clock is from local time, going by when in the day people ride.

A profile counts trips by day type (weekday, weekend) and half hour. Profiles are compared by
their multinomial likelihood. scripts/clock_study.py measures the thresholds' error rates.
"""

import numpy as np

from bayes_pp.tables.times import DAY

BINS = 48
# Whole hours first, so that they win ties.
SHIFTS = np.array(sorted(np.arange(-23, 25) / 2, key=lambda hours: (hours % 1, abs(hours))))

# Trips in each hour, roughly, for kinds of use. Any system's day is close to a mixture of these.
_KINDS = np.array(
    [
        # Commuting, leisure, evenings out, a system shut at night, and no pattern.
        [4, 2, 1, 1, 2, 9, 32, 80, 115, 60, 34, 38, 46, 45, 42, 54, 90, 125, 92, 54, 34, 23, 15, 8],
        [8, 4, 2, 1, 1, 2, 6, 14, 27, 45, 66, 83, 93, 97, 99, 98, 93, 82, 66, 46, 30, 20, 14, 10],
        [15, 11, 7, 4, 2, 2, 4, 7, 10, 9, 10, 11, 14, 15, 16, 18, 20, 25, 28, 27, 24, 21, 19, 18],
        [0, 0, 0, 0, 0, 0, *[1] * 16, 0, 0],
        [1] * 24,
    ],
    float,
)  # fmt: skip
# Hours by which one city's day may run earlier or later than those, on a true clock.
EARLIEST, LATEST = -1.0, 1.5
# A shift must raise the log-likelihood by this much in all, and by this much a trip.
EVIDENCE = 15.0
GAIN = 0.02
# It must also remove this share of the misfit that chance does not explain.
EXPLAINED = 0.6
SPILL = 0.05
EM_STEPS = 60


def profile(times: np.ndarray) -> np.ndarray:
    """Counts by day type and half hour, for milliseconds since 1970."""
    weekend = (times // DAY + 3) % 7 >= 5
    cells = weekend * BINS + times % DAY // (DAY // BINS)
    return np.bincount(cells, minlength=2 * BINS).reshape(2, BINS)


def undone(counts: np.ndarray, hours: float) -> np.ndarray:
    """The profile, had the clock not been `hours` ahead."""
    return np.roll(counts, -round(2 * hours), axis=-1)


def typical_fit(counts: np.ndarray) -> np.ndarray:
    """For each of `SHIFTS`, the log-likelihood of the best mixture of kinds, found by EM."""
    middles = np.arange(BINS) / 2 + 0.25
    kinds = np.array([np.interp(middles, np.arange(24) + 0.5, k, period=24) for k in _KINDS])
    kinds /= kinds.sum(axis=1, keepdims=True)
    seen = np.array([undone(counts.sum(axis=0), hours) for hours in SHIFTS])
    weights = np.full((len(SHIFTS), len(kinds)), 1 / len(kinds))
    for _ in range(EM_STEPS):
        weights *= (seen / (weights @ kinds + 1e-12)) @ kinds.T / counts.sum()
    return (seen * np.log(weights @ kinds + 1e-12)).sum(axis=1)


def best_shift(counts: np.ndarray) -> float:
    return float(SHIFTS[typical_fit(counts).argmax()])


def hours_ahead(counts: np.ndarray, suspected: float = 0.0) -> float:
    """How far the clock seems ahead of local time, or 0 if it may well be local.

    Less evidence is needed for a shift near the `suspected` one, which is that of UTC.
    """
    fit, total = typical_fit(counts), counts.sum(axis=0)
    local = fit[(SHIFTS >= EARLIEST) & (SHIFTS <= LATEST)].max()
    clear = _clearly_better(fit.max(), local, _saturated(total) - BINS / 2, total.sum())
    best = float(SHIFTS[fit.argmax()])
    if min(abs(best), abs(suspected)) >= 2 and abs(best - suspected) <= 1:
        clear |= fit.max() - local > EVIDENCE / 2
    return best if clear or (abs(best) >= 2 and _has_busy_night(total)) else 0.0


def _has_busy_night(total: np.ndarray) -> bool:
    """For days of an unusual shape: no three of the small hours are nearly the quietest."""
    hourly = total.reshape(24, -1).sum(axis=1)
    three_hours = hourly + np.roll(hourly, -1) + np.roll(hourly, -2)
    night, quietest = three_hours[1:5].min(), three_hours.min()
    return bool(night > 2 * quietest + max(10, 0.02 * total.sum()))


def hours_between(counts: np.ndarray, reference: np.ndarray) -> float:
    """How far one clock seems ahead of another's, or 0 if a shift is not what parts them."""
    # A few trips of the other type are the spill over midnight, not a day.
    shared = np.all([c.sum(axis=1) > SPILL * c.sum() for c in (counts, reference)], axis=0)
    if not shared.any():
        return 0.0
    counts, reference = counts[shared], reference[shared]
    # Minus half the G statistic of "one profile for both".
    apart = _saturated(counts) + _saturated(reference)
    fit = np.array([_saturated(undone(counts, hours) + reference) - apart for hours in SHIFTS])
    ours, theirs = counts.sum(axis=1), reference.sum(axis=1)
    size = (ours * theirs / (ours + theirs)).sum()
    alike = fit[np.abs(SHIFTS) < 1].max() if abs(SHIFTS[fit.argmax()]) > 1 else fit[0]
    clear = _clearly_better(fit.max(), alike, -counts.size / 2, size)
    best = float(SHIFTS[fit.argmax()])
    return best if clear and abs(best) >= 1 else 0.0


def _clearly_better(best: float, unshifted: float, perfect: float, trips: float) -> bool:
    """`perfect` is the log-likelihood that the true profile would be expected to have."""
    return best - unshifted > max(EVIDENCE, GAIN * trips, EXPLAINED * (perfect - unshifted))


def _saturated(counts: np.ndarray) -> float:
    shares = np.maximum(counts, 1) / np.maximum(counts.sum(axis=-1, keepdims=True), 1)
    return float((counts * np.log(shares)).sum())
