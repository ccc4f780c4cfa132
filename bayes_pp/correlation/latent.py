"""The first canonical correlation of two stations' true scores, without their counting noise.

The noise is independent between stations, so it is subtracted from their variances alone. This is
Spearman's correction for attenuation. The largest of several corrected ratios would be far too
high, so each week is projected on directions that were chosen on other weeks.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_pp.correlation.bootstrap import COVERAGE, FEWEST_WEEKS
from bayes_pp.correlation.canonical import Panel
from bayes_pp.correlation.latent_kernels import weekly_sums
from bayes_pp.correlation.latent_scores import latent_scores
from bayes_pp.correlation.serial import ranks
from bayes_pp.covariates.covariates import Covariates
from bayes_pp.events.calendar import week_numbers
from bayes_pp.station.fit.network import NetworkFit

FOLDS = 5
PAIRS_AT_ONCE = 4096
TAIL = (1 + COVERAGE) / 2


class Noise(NamedTuple):
    """What it takes to go from a panel's scores to the true ones."""

    by_week: np.ndarray  # station x week x component x component, summed over the week's days
    level: np.ndarray  # station x 2 x component, as in `LatentScores`


class _Sums(NamedTuple):
    """For some pairs. A set of moments is (covariance, variance, variance) x pair x week."""

    pairs: slice
    held_out: np.ndarray
    in_sample: np.ndarray
    days: np.ndarray  # pair x week


class _Ratio(NamedTuple):
    """By pair. Chance can take any of these beyond 0 or 1."""

    value: np.ndarray
    error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def latent_panel(
    network: NetworkFit, covariates: Covariates | None
) -> tuple[Panel, Noise, np.ndarray]:
    """The scores, their noise, and the share of each station's days that covariates used up."""
    days, weeks = network.events.days, week_numbers(network.events.days)
    columns = [days.get_indexer(fit.events.days) for fit in network.values()]
    found = [
        latent_scores(fit, weeks[own], weeks.max() + 1, covariates)
        for fit, own in zip(network.values(), columns, strict=True)
    ]
    count, width = len(found), max(1, *(len(each.scores) for each in found))
    panel = Panel(np.zeros((count, width, len(days))), np.zeros((count, len(days)), bool))
    noise = Noise(np.zeros((count, weeks.max() + 1, width, width)), np.zeros((count, 2, width)))
    for row, (own, each) in enumerate(zip(columns, found, strict=True)):
        rank = len(each.scores)
        panel.scores[row][:rank, own], panel.present[row, own] = each.scores, each.used
        noise.by_week[row, :, :rank, :rank], noise.level[row, :, :rank] = each.noise, each.level
    return panel, noise, np.array([each.spent for each in found])


def estimates(panel: Panel, noise: Noise, days: pd.Index) -> np.ndarray:
    """The correlation and its lower and upper limits: 3 x pair, in SciPy's condensed order."""
    count = len(panel.scores)
    found = np.empty((3, count * (count - 1) // 2))
    for sums in _sums(panel, noise, days):
        ratio, error, lower, upper = _fieller(sums.held_out, sums.days)
        rho = _within_bounds(ratio, error)
        # Directions from other weeks are not quite the best, so they would set this limit too low.
        upper = np.maximum(upper, _fieller(sums.in_sample, sums.days).upper)
        found[:, sums.pairs] = rho, np.clip(lower, 0, rho), np.clip(upper, rho, 1)
    return found


def resample(panel: Panel, noise: Noise, days: pd.Index, draws: np.ndarray) -> np.ndarray:
    """The correlations when weeks are repeated as `draws` (resample x week) says: resample x pair.

    Each pair keeps its directions.
    """
    count = len(panel.scores)
    found = np.empty((len(draws), count * (count - 1) // 2), np.float32)
    for sums in _sums(panel, noise, days) if len(draws) else ():
        totals = draws @ sums.held_out.mT
        variances = np.maximum(totals[1:], _errors(sums.held_out[1:], sums.days)[:, None])
        error = _fieller(sums.held_out, sums.days).error
        found[:, sums.pairs] = _within_bounds(totals[0] / np.sqrt(variances.prod(axis=0)), error)
    return found


def _sums(panel: Panel, noise: Noise, days: pd.Index) -> Iterator[_Sums]:
    weeks = week_numbers(days)
    own_days = np.array([np.bincount(weeks, present) for present in panel.present])
    daily = noise.by_week / np.maximum(own_days, 1)[..., None, None]
    stations = np.ascontiguousarray(panel.scores.mT), panel.present, daily
    given = stations, noise.level, _metrics(panel, noise, weeks), ranks(panel.scores), weeks
    pairs = np.column_stack(np.triu_indices(len(panel.scores), 1))
    for start in range(0, len(pairs), PAIRS_AT_ONCE):
        part = slice(start, start + PAIRS_AT_ONCE)
        shape = len(pairs[part]), own_days.shape[1]
        sums, shared = np.zeros((2, 3, *shape)), np.zeros(shape)
        weekly_sums(*given, pairs[part], sums, shared)
        yield _Sums(part, sums[0], sums[1], shared)


def _metrics(panel: Panel, noise: Noise, weeks: np.ndarray) -> np.ndarray:
    """The inverse of each station's true covariance without each fold, and then with all folds.

    The covariance is taken at its upper limit, so that a weak component cannot win by the chance
    of a small denominator.
    """
    kept = np.arange(weeks.max() + 1) % FOLDS != np.arange(FOLDS + 1)[:, None]
    observed = np.stack([(panel.scores * days) @ panel.scores.mT for days in kept[:, weeks]], 1)
    sizes, axes = np.linalg.eigh(observed - np.einsum("fw,swij->sfij", kept * 1.0, noise.by_week))
    days = np.maximum(panel.present @ (kept[:, weeks].T * 1.0), 1)[..., None, None]
    true = (axes * np.maximum(sizes, 0)[..., None, :]) @ axes.mT
    upper = (true + special.ndtri(TAIL) * np.sqrt(2 / days) * observed) / days
    return np.ascontiguousarray(np.linalg.pinv(upper, hermitian=True))


def _deviations(sums: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Each week's sum less its share of the total, scaled so that the norm is a standard error."""
    weeks = np.count_nonzero(days, axis=1)[:, None]
    shares = days / np.maximum(days.sum(axis=1, keepdims=True), 1)
    deviations = sums - shares * sums.sum(axis=-1, keepdims=True)
    return np.asarray(deviations * np.sqrt(weeks / np.maximum(weeks - 1, 1)))


def _errors(sums: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The standard errors of the totals over weeks. They are never zero."""
    return np.asarray(np.maximum(np.linalg.norm(_deviations(sums, days), axis=-1), 1e-100))


def _fieller(moments: np.ndarray, days: np.ndarray) -> _Ratio:
    """The covariance over the geometric mean of the variances, with Fieller's limits."""
    deviations, errors = _deviations(moments, days), _errors(moments[1:], days)
    # A variance below its own standard error would explode the ratio.
    variances = np.maximum(moments[1:].sum(axis=-1), errors)
    scale = np.sqrt(variances.prod(axis=0))
    rho = moments[0].sum(axis=1) / scale
    above, below = deviations[0] / scale[:, None], (deviations[1:] / variances[..., None]).mean(0)
    weeks = np.count_nonzero(days, axis=1)
    square = special.stdtrit(np.arange(weeks.max() + 1), TAIL)[weeks - 1] ** 2
    # The limits are the roots of a quadratic. If it opens downwards, the scale could be zero.
    a = 1 - square * np.vecdot(below, below)
    b = rho - square * np.vecdot(above, below)
    c = rho**2 - square * np.vecdot(above, above)
    with np.errstate(divide="ignore", invalid="ignore"):
        root = np.sqrt(np.maximum(b**2 - a * c, 0))
        lower, upper = np.where((c > 0) & (rho > 0), c / (b + root), 0), (b + root) / a
    unclear = variances <= np.sqrt(square) * errors
    short = weeks < FEWEST_WEEKS
    upper = np.where(short | (a <= 0) | unclear.any(axis=0), 1, upper)
    # A ratio beyond one is too high by chance, and so is its lower limit.
    lower = np.where(short, 0, lower / np.maximum(rho, 1))
    return _Ratio(rho, np.linalg.norm(above - rho[:, None] * below, axis=1), lower, upper)


def _within_bounds(ratio: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The ratio, bent from one standard error below 1 so that it never quite reaches it.

    Cutting it off would tie a city's noisiest pairs at 1, and clustering would join those first.
    """
    reach = np.clip(error, 1e-9, 1)
    beyond = np.maximum(ratio - 1 + reach, 0)
    return np.asarray(np.maximum(np.where(beyond, 1 - reach * np.exp(-beyond / reach), ratio), 0))
