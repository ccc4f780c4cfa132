"""Times in which a feed went on answering, but only repeated its last counts."""

from collections.abc import Sequence

import numpy as np

from bayes_pp.reading.status.polling import Polling, Sampled

# Counts are frozen once they have ignored the trips in this many intervals running.
IGNORED_INTERVALS = 10


def frozen_spans(stations: Sequence[Sampled], polling: Polling) -> np.ndarray:
    """Span x (start, end): when no count changed at these stations, although trips went on."""
    changes, ignored, followed = [], [], 0
    for (times, bikes, free, _), checkouts, returns in stations:
        changed = (np.diff(bikes) != 0) | (np.diff(free) != 0)
        net = np.diff(np.searchsorted(returns, times) - np.searchsorted(checkouts, times))
        moved = (net != 0) & polling.linked(times)
        changes.append(np.r_[times[0], times[1:][changed], times[-1]])
        ignored.append(times[:-1][moved & ~changed])
        followed += int((moved & changed).sum())
    edges = np.unique(np.concatenate(changes))
    missed = np.diff(np.searchsorted(np.sort(np.concatenate(ignored)), edges))
    frozen = (missed >= IGNORED_INTERVALS) & (np.diff(edges) > polling.longest)
    # A log that only says whether a station is empty ignores most trips at all times.
    if followed < max(missed[~frozen].sum(), IGNORED_INTERVALS):
        frozen[:] = False
    return np.column_stack([edges[:-1], edges[1:]])[frozen]
