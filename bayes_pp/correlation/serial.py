"""Dependence between a station's days: measuring it, and taking it out by prewhitening."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayes_pp.correlation.canonical import Panel
from bayes_pp.correlation.canonical_kernels import DEGENERATE
from bayes_pp.events.calendar import WEEK, day_numbers

# Autocovariances are summed to this lag, or to a quarter of a shorter record.
LONGEST_LAG = 28
# A day is cut back to this quantile of a normal day's distance from the mean. This costs normal
# scores little power, and keeps a quiet station's few busy days from deciding a test.
WINSOR_QUANTILE = 0.8


@dataclass(frozen=True)
class Calendar:
    """Where a panel's columns lie in time."""

    numbers: np.ndarray

    @classmethod
    def of(cls, days: pd.Index) -> "Calendar":
        return cls(day_numbers(days))

    @cached_property
    def weekdays(self) -> np.ndarray:
        """Day x weekday indicators."""
        return np.eye(WEEK)[self.numbers % WEEK]

    def lagged(self, series: np.ndarray, lag: int) -> np.ndarray:
        """The values `lag` days before, along the last axis. Zero where there is no such day."""
        order = np.argsort(self.numbers, kind="stable")
        source = order[np.searchsorted(self.numbers[order], self.numbers - lag)]
        return np.asarray(series[..., source] * (self.numbers[source] == self.numbers - lag))

    def autocovariances(self, series: np.ndarray) -> np.ndarray:
        """Sums of products at lags 1, 2, ..., which take the place of the last axis."""
        lags = range(1, min(LONGEST_LAG, max(len(self.numbers) // 4, 1)) + 1)
        return np.stack([np.vecdot(series, self.lagged(series, lag)) for lag in lags], axis=-1)

    def without_weekdays(self, panel: Panel) -> np.ndarray:
        """The scores, less each station's mean for the weekday."""
        days = np.maximum(panel.present @ self.weekdays, 1)
        means = panel.scores @ self.weekdays / days[:, None]
        return np.asarray((panel.scores - means @ self.weekdays.T) * panel.present[:, None])


def orthonormal(scores: np.ndarray) -> np.ndarray:
    """Each station's scores as orthonormal rows. Rows that add no rank are zero."""
    scores = scores / np.maximum(np.linalg.norm(scores, axis=2, keepdims=True), 1e-12)
    sizes, axes = np.linalg.eigh(scores @ scores.mT)
    scale = np.where(sizes > DEGENERATE, 1 / np.sqrt(np.maximum(sizes, DEGENERATE)), 0)
    return np.asarray(scale[..., None] * (axes.mT @ scores))


def by_persistence(scores: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Orthonormal scores, rotated so that none predicts another's next day.

    These are maximum autocorrelation factors, and each can be treated as a series of its own.
    """
    scores = orthonormal(scores)
    products = scores @ calendar.lagged(scores, 1).mT
    # Autocorrelations lie above -1, so this keeps the zero rows out of the rotation.
    absent = np.eye(scores.shape[1]) * ~scores.any(axis=2, keepdims=True)
    axes = np.linalg.eigh((products + products.mT) / 2 - 2 * absent)[1]
    rotated = axes.mT @ scores
    return np.asarray(rotated * (np.linalg.norm(rotated, axis=2, keepdims=True) > 0.5))


def prewhitened(panel: Panel, calendar: Calendar) -> Panel:
    """What each day adds to its weekday's mean, the day before and the week before that.

    Counting noise hides part of a lasting spell from any one day, hence the week's mean.
    """
    present = panel.present[:, None]
    series = orthonormal(calendar.without_weekdays(panel))
    series = by_persistence(series / _weekday_spread(series, panel.present, calendar), calendar)
    week = sum(calendar.lagged(series, lag) for lag in range(2, WEEK + 2))
    past = np.stack([calendar.lagged(series, 1), week], axis=2) * present[:, :, None]
    slopes = np.linalg.pinv(past @ past.mT, hermitian=True) @ (past @ series[..., None])
    series = orthonormal(series - (slopes * past).sum(axis=2))

    distances = np.square(series).sum(axis=1) * panel.present.sum(axis=1, keepdims=True)
    farthest = special.chdtri(np.maximum(ranks(series), 1), 1 - WINSOR_QUANTILE)[:, None]
    series *= np.sqrt(farthest / np.maximum(distances, farthest))[:, None]
    series = calendar.without_weekdays(Panel(series, panel.present))
    return Panel(orthonormal(series), panel.present)


def _weekday_spread(series: np.ndarray, present: np.ndarray, calendar: Calendar) -> np.ndarray:
    """How much orthonormal `series` vary on each day's weekday, shrunken towards the usual 1."""
    days = present.sum(axis=1, keepdims=True)
    squares = days * np.square(series).sum(axis=1) @ calendar.weekdays
    terms = ranks(series)[:, None] * (present @ calendar.weekdays)
    return np.asarray(np.sqrt((squares + WEEK) / (terms + WEEK)) @ calendar.weekdays.T)[:, None]


def leftover_dependence(white: Panel, calendar: Calendar) -> np.ndarray:
    """By pair, Bartlett's factor for the autocorrelation that prewhitening has left.

    Each weekday has its own, since a Friday may say more of Saturday than a Sunday of Monday.
    """
    days = white.present.sum(axis=1, keepdims=True)
    share = np.maximum(white.present @ calendar.weekdays, 1) / np.maximum(days, 1)
    scale = np.sqrt(share) * np.maximum(ranks(white.scores), 1)[:, None]
    lags = np.hstack(
        [
            (white.scores * calendar.lagged(white.scores, lag)).sum(axis=1)
            @ calendar.weekdays
            / scale
            for lag in range(1, WEEK)
        ]
    )
    return np.asarray(np.maximum(1 + 2 * lags @ lags.T, 1))


def ranks(series: np.ndarray) -> np.ndarray:
    """The number of each station's rows that are not zero."""
    return np.asarray(series.any(axis=2).sum(axis=1))


def shared_volatility(squares: np.ndarray, present: np.ndarray) -> np.ndarray:
    """By pair, the mean product of two stations' daily `squares` over the product of their means.

    It is above 1 when both vary most on the same days, such as weekends, and a correlation's
    variance is then larger in proportion.
    """
    present = present.astype(float)
    totals = squares @ present.T
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray((squares @ squares.T) * (present @ present.T) / (totals * totals.T))
