"""Correlations over calendars resampled by whole weeks, which keeps the weekly rhythm."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from threadpoolctl import threadpool_limits

from bayes_pp.correlation.canonical import BLOCK, ROUGH, Blocks, Panel
from bayes_pp.events.calendar import week_numbers
from bayes_pp.parallel.pools import local_count
from bayes_pp.parallel.progress import progress_bar

FEWEST_WEEKS = 4
COVERAGE = 0.9


class Resamples(NamedTuple):
    """Resample x pair, with pairs in SciPy's condensed order."""

    rho: np.ndarray
    significant: np.ndarray


def draw_weeks(panel: Panel, days: pd.Index, count: int, seed: int) -> np.ndarray:
    """How often each resample takes each week: resample x week. Too few weeks give no rows."""
    weeks = week_numbers(days)
    observed = np.unique(weeks[panel.present.any(axis=0)])
    size = len(observed)
    draws = np.zeros((count if size >= FEWEST_WEEKS else 0, weeks.max() + 1))
    if len(draws):
        draws[:, observed] = np.random.default_rng(seed).multinomial(size, [1 / size] * size, count)
    return draws


def resample(
    panel: Panel,
    days: pd.Index,
    draws: np.ndarray,
    threshold: float,
    threads: int | None = None,
    progress: bool = False,
    squarings: int = ROUGH,
) -> Resamples:
    """`threshold` is the p-value below which the observed pairs were significant.

    Without `squarings`, only the tests are made.
    """
    weeks, blocks = week_numbers(days), Blocks.of(panel)
    observed, n_stations = panel.present.any(axis=0), len(panel.scores)
    shape = len(draws), n_stations * (n_stations - 1) // 2
    resamples = Resamples(np.empty(shape, np.float32), np.empty(shape, bool))
    # Single precision errs far less than resampling does. A small network would gain less by it
    # than compiling its kernels costs.
    dtype = np.float32 if n_stations > BLOCK else np.float64
    freedoms = np.arange(panel.scores.shape[1] ** 2 + 1)
    # Repeating days adds about the degrees of freedom to the statistic, so the bar rises too.
    critical = special.chdtri(freedoms, threshold) + freedoms

    def fill(row: int) -> None:
        weights = draws[row, weeks] * observed
        rho, statistic, freedom, _ = blocks.pairs(weights, squarings, dtype)
        resamples.rho[row] = rho
        resamples.significant[row] = statistic > critical[freedom.astype(int)]

    with (
        progress_bar("Resampling weeks", shape[0], progress) as advance,
        threadpool_limits(1),
        ThreadPoolExecutor(min(local_count(threads), 8)) as pool,
    ):
        for _ in pool.map(fill, range(shape[0])):
            advance()
    return resamples


def intervals(rho: np.ndarray, resampled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bias-corrected normal intervals, widened if need be to hold the estimate.

    A largest correlation is biased upwards, and resampling adds that bias again, so percentiles
    would sit far too high. The bias is nearly additive in ``-log(1 - rho^2)``, and the spread
    nearly constant in Fisher's z.
    """
    count, information, first, second = np.zeros((4, len(rho)))
    for row in resampled:
        known = ~np.isnan(row)
        values = np.where(known, np.minimum(row, 1 - 1e-6), 0).astype(float)
        above, below = np.log(1 + values), np.log(1 - values)
        count += known
        information -= above + below
        z = (above - below) / 2
        first += z
        second += z**2
    count[count < 2] = np.nan
    corrected = -2 * np.log1p(-(np.minimum(rho, 1 - 1e-6) ** 2)) - information / count
    centre = np.arctanh(np.sqrt(-np.expm1(-np.clip(corrected, 0, 30))))
    spread = np.sqrt(np.maximum(second - first**2 / count, 0) / (count - 1))
    # Correcting the bias adds noise of its own, most where the correlation is weak.
    reach = special.ndtri((1 + COVERAGE) / 2) * np.hypot(
        spread, (np.arctanh(np.minimum(rho, 1 - 1e-6)) - centre) / 2
    )
    lower, upper = np.tanh(np.maximum(centre - reach, 0)), np.tanh(centre + reach)
    return np.minimum(lower, rho), np.maximum(upper, rho)
