"""Exact draws of event times from given log-intensities, by thinning."""

from collections.abc import Callable

import numpy as np

from bayes_pp.errors import BayesPPError

CELLS = 256
MOST_EVENTS = 50_000_000


def draw_times(
    functions: Callable[[np.ndarray], np.ndarray],
    coefficients: np.ndarray,
    interval: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Times ordered by day, and daily counts, for log-intensities ``functions(t) @ row``."""
    edges = np.linspace(*interval, CELLS + 1)
    width = edges[1] - edges[0]
    at_edges = coefficients @ functions(edges).T
    at_middles = coefficients @ functions(edges[:-1] + width / 2).T
    left, right = at_edges[:, :-1], at_edges[:, 1:]
    # Within a cell a smooth curve overshoots its three samples by less than its bend. A larger
    # bend than 1 is a jump, such as a closing time, which does not overshoot.
    bend = np.minimum(np.abs(left + right - 2 * at_middles), 1.0)
    ceiling = np.maximum(np.maximum(left, right), at_middles) + bend + 0.01
    while True:
        with np.errstate(over="ignore"):
            expected = np.exp(ceiling) * width
        if not expected.sum() < MOST_EVENTS:
            raise BayesPPError(
                f"These curves expect {expected.sum():.3g} events, and the limit is "
                f"{MOST_EVENTS:,}. Check that they are finite and on the log scale."
            )
        flat = np.repeat(np.arange(expected.size), rng.poisson(expected).ravel())
        day, cell = np.divmod(flat, CELLS)
        times = np.minimum(edges[cell] + width * rng.random(len(flat)), interval[1])
        excess = np.einsum("ef,ef->e", functions(times), coefficients[day]) - ceiling[day, cell]
        if not (excess > 0).any():
            break
        # A spike between the samples: thinning is exact only under a true ceiling.
        ceiling += excess.max() + 0.1
    kept = rng.random(len(times)) < np.exp(excess)
    day, times = day[kept], times[kept]
    return times[np.lexsort((times, day))], np.bincount(day, minlength=len(coefficients))
