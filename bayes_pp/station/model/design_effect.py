"""Events that come in groups: how much that widens a count's scatter, and counts that have it.

With group sizes k, a count's variance is its mean times the design effect E[k^2] / E[k]. That is
one plus the number of companions that the average event has.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_pp.events.station import StationEvents

# Companions are this share of the interval apart, or less: five minutes in a day.
GROUP_WINDOW = 1 / 288
# Pairs up to this many windows apart show how many close ones chance alone would give.
CONTROL_WINDOWS = 4
STANDARD_ERRORS = 2.0
# NumPy's generators take nothing larger, and an unseen day can expect more.
LARGEST_MEAN = 1e17


class DesignEffect(NamedTuple):
    value: float
    standard_error: float  # if the events were Poisson


def group_window(events: StationEvents) -> float:
    """Times recorded to the hour, say, have no pairs a few minutes apart to serve as a control."""
    steps = np.diff(np.unique(events.times))
    length = events.interval[1] - events.interval[0]
    return float(max(GROUP_WINDOW * length, steps.min() / 2 if len(steps) else 0))


def estimate_design_effect(events: StationEvents) -> DesignEffect:
    """From the close pairs within days, beyond those that chance explains.

    Pairs from different days give the ratio of close pairs to farther ones that the mean curve and
    the clock's rounding make. The farther pairs within days then set the level, so that neither a
    peak nor a busy day is taken for groups.
    """
    window, length = group_window(events), events.interval[1] - events.interval[0]
    day = np.repeat(np.arange(events.n_days), events.counts)
    apart = events.times + day * 2 * (length + CONTROL_WINDOWS * window)
    (close, far), pooled = _pairs(apart, window), _pairs(np.sort(events.times), window)
    # One pair a window keeps the ratio defined for a single day.
    ratio = (pooled[0] - close + 1) / (pooled[1] - far + CONTROL_WINDOWS - 1)
    excess, variance = close - ratio * far, ratio * (1 + ratio) * max(far, 1)
    count = max(events.n_events, 1)
    return DesignEffect(1 + 2 * excess / count, 2 * float(np.sqrt(variance)) / count)


def design_effect_of(events: StationEvents, given: float | None) -> float:
    """The one given. Or else the estimate, unless a Poisson process could have given that."""
    if given is not None:
        return given
    value, error = estimate_design_effect(events)
    return round(value, 3) if value > 1 + STANDARD_ERRORS * error else 1.0


def _pairs(ordered: np.ndarray, window: float) -> tuple[float, float]:
    # The margin keeps rounding error from deciding on times that are exactly a window apart.
    reaches = window * (1 + 1e-6) * np.array([1, CONTROL_WINDOWS])
    own = np.arange(1, len(ordered) + 1)
    close, both = ((np.searchsorted(ordered, ordered + x, "right") - own).sum() for x in reaches)
    return float(close), float(both - close)


def draw_counts(means: np.ndarray, design_effect: float, rng: np.random.Generator) -> np.ndarray:
    """Poisson numbers of groups with logarithmic sizes, which makes them negative binomial."""
    if design_effect > 1:
        means = rng.gamma(means / (design_effect - 1), design_effect - 1)
    return np.asarray(rng.poisson(np.minimum(means, LARGEST_MEAN)))


def count_cdf(counts: np.ndarray, means: np.ndarray, design_effect: float) -> np.ndarray:
    """The probability that `draw_counts` gives at most `counts`, which may be -1."""
    whole = np.maximum(counts, 0)
    if design_effect > 1:
        shape = np.maximum(means / (design_effect - 1), np.finfo(float).tiny)
        return np.where(counts < 0, 0.0, special.betainc(shape, whole + 1, 1 / design_effect))
    return np.where(counts < 0, 0.0, special.pdtr(whole, means))


def mean_group_size(design_effect: float) -> float:
    return float((design_effect - 1) / np.log(design_effect)) if design_effect > 1 else 1.0


def draw_group_sizes(count: int, design_effect: float, rng: np.random.Generator) -> np.ndarray:
    return rng.logseries(1 - 1 / design_effect, count) if design_effect > 1 else np.ones(count, int)
