"""Follow a fitted demand model through the days, and predict those that have not been seen.

The fit supplies what changes slowly: the stations' profiles, effects, loadings and dispersions,
and the factors' covariance. Filters supply the rest: the network's level, the factors' shapes
through the day, and each station's own level. They take the place of the fit's trends.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.demand.grid import HOURS
from bayes_pp.demand.part import Part
from bayes_pp.demand.shared import EFFECTS, RESIDUAL_SD, Shared
from bayes_pp.operations.forecasting.day_factors import day_factors
from bayes_pp.operations.forecasting.filtering import Dynamics, LevelFilter, State
from bayes_pp.operations.forecasting.history import seem_closed
from bayes_pp.operations.forecasting.hourly_bias import HourlyBias
from bayes_pp.operations.forecasting.prediction import Prediction
from bayes_pp.operations.forecasting.profiles import usual_profiles
from bayes_pp.operations.forecasting.volatility import Volatility

# The candidates for each field of Dynamics. The network's span all that a city might show.
VARIANCES = (1e-4, 3e-3, 0.015, 0.06)
NETWORK_DYNAMICS = ((1e-5, 3e-4, 1e-3, 4e-3), VARIANCES, (0.4, 0.7), VARIANCES)
# The rest were chosen by backtests on days before those that docs/forecasting.md scores.
STATION_DYNAMICS = ((2e-5, 3e-4, 3e-3, 0.04), (2e-4, 5e-3, 0.04, 0.3), (0.8,), (1e-4, 0.2))
# The shapes' variances are multiples of the factors' covariance.
SHAPE_DYNAMICS = ((0.01,), (0.15,), (0.5,), (1.0,))
SHAPE_EFFECT_VARIANCE = 0.2
# A station fitted alone has no factors to say how its hours move together. They are taken to swing
# for a few hours at a time, by as much as each varies, up to a limit. Neither is tuned.
SWING_CORRELATION = np.exp(-np.abs(np.arange(HOURS)[:, None] - np.arange(HOURS)) / 4)
LARGEST_SWING = 0.1
# Of a level on the first day. Set wide, not tuned.
NETWORK_VARIANCE, STATION_VARIANCE = 1.0, 0.3


class Day(NamedTuple):
    number: int  # on a consecutive calendar
    kinds: np.ndarray  # from `day_kinds`
    row: np.ndarray  # of the design, without the trend


class Seen(NamedTuple):
    """A day's events, as far as it has gone."""

    counts: np.ndarray  # station x hour
    exposure: np.ndarray  # station x hour x quarter: the share in which events could be seen


class Filters(NamedTuple):
    """What is known on day `number`."""

    number: int
    network: LevelFilter
    shapes: State
    stations: LevelFilter

    def on(self, day: Day) -> "Filters":
        gap = day.number - self.number
        return Filters(
            day.number, self.network.after(gap), self.shapes.after(gap), self.stations.after(gap)
        )


class Tracker:
    """Tracks the stations in `rows` of a fitted `part` as one network, from day number `first`.

    A single station is its own network. `effect_variances` are the priors of the design's columns.
    """

    def __init__(
        self,
        part: Part,
        rows: np.ndarray,
        covariates: Covariates,
        effect_variances: np.ndarray,
        first: int,
    ) -> None:
        binned, unsure, self.hour_dispersion, self.loadings, shared = usual_profiles(part, rows)
        self.profiles = binned.sum(axis=-1)
        self.quarters = binned / self.profiles[..., None]
        # The network's filter learns the effects that stations have in common.
        effects = part.estimates.coefficients[rows][:, shared.block == EFFECTS]
        self.effects = effects - np.average(effects, 0, self.profiles.sum(axis=(0, 2)))
        self.hour_variance = self.hour_dispersion + unsure
        if not shared.pooled:
            swings = min(self.hour_dispersion.item(), LARGEST_SWING) * SWING_CORRELATION
            shared = shared._replace(factor_covariance=shared.factor_covariance + swings)
        self.roots = [_shape_root(shared, *each) for each in enumerate(self.profiles.sum(axis=1))]
        self.lifts = [_lognormal_lift(self.loadings, root) for root in self.roots]
        self.bias, self.volatility = HourlyBias(len(rows)), Volatility()

        # A single station's level is the network's, and it has next to none besides.
        own = np.full((len(rows), 1), 1.0 if len(rows) > 1 else 1e-8)
        drift, persistent, correlation, noise = _candidates(STATION_DYNAMICS, covariates)
        by_station = Dynamics(own * drift, own * persistent, correlation, own * noise)
        shape_variances = np.minimum(effect_variances / RESIDUAL_SD**2, SHAPE_EFFECT_VARIANCE)
        self.filters = Filters(
            first,
            LevelFilter.prior(
                np.append(effect_variances, NETWORK_VARIANCE),
                _candidates(NETWORK_DYNAMICS, covariates),
            ),
            State.prior(
                np.append(shape_variances, 1.0),
                _candidates(SHAPE_DYNAMICS, covariates),
                columns=self.loadings.shape[1] * HOURS,
            ),
            LevelFilter.prior(own[0] * STATION_VARIANCE, by_station),
        )

    def observe(self, day: Day, seen: Seen, maybe_closed: bool) -> np.ndarray:
        """Take in a whole day. `maybe_closed` says that its closures are not in the exposure.

        Returns each station's demand, and what had been forecast. Both are zero if it was closed.
        The demand is the count, with the forecast standing in for time that could not be seen.
        """
        filters = self.filters.on(day)
        prior = self._prior(filters, day)
        update = self._update(filters, day, prior, seen, maybe_closed)
        if update is None:
            return np.zeros((2, len(seen.counts)))
        self.filters = update.filters
        self.volatility.add(self._type(day), update.error)
        unbiased = update.exposed * update.today.hourly / prior.ratios.prod(axis=0)
        self.bias.add(day.kinds, seen.counts, unbiased, prior.ratios)
        hourly = prior.prediction.hourly
        both = np.array([seen.counts + np.maximum(1 - update.exposed, 0) * hourly, hourly])
        return np.asarray(both.sum(axis=2) * update.exposed.any(axis=1))

    def memory(self) -> list[np.ndarray]:
        """All that the days so far have taught. Writing to these arrays restores it."""
        _, network, shapes, stations = self.filters
        states = (network.state, shapes, stations.state)
        return [
            *(array for state in states for array in state.memory()),
            *(network.evidence, stations.evidence),
            *(self.bias.seen, self.bias.expected, self.bias.days),
            *(self.volatility.sizes, self.volatility.days),
        ]

    def predict(self, days: list[Day], begun: tuple[Day, Seen] | None) -> list[Prediction]:
        """Predict later days. `begun` is the day that is under way, if there is one."""
        filters, found = self.filters, {}
        if begun is not None:
            origin, seen = begun
            filters = filters.on(origin)
            update = self._update(filters, origin, self._prior(filters, origin), seen, True)
            if update is not None:
                filters, found = update.filters, {origin.number: update.today}
        return [found.get(d.number) or self._prior(filters.on(d), d).prediction for d in days]

    def _type(self, day: Day) -> int:
        return min(int(day.kinds[0]), len(self.profiles) - 1)

    def _prior(self, filters: Filters, day: Day) -> "_Prior":
        day_type, ratios = self._type(day), self.bias.ratios(day.kinds)
        (level,), (variance,) = filters.network.predict(day.row)
        own, own_variance = filters.stations.predict(day.row[:0])
        shapes = filters.shapes.moments(day.row)[0].reshape(-1, HOURS)
        logs = self.loadings @ shapes + (level + own + self.effects @ day.row)[:, None]
        at_mean = self.profiles[day_type] * ratios.prod(axis=0) * np.exp(logs)
        spread = np.zeros((shapes.size, 1))
        spread[:HOURS] = np.sqrt(variance * self.volatility.factor(day_type))
        prediction = Prediction(
            at_mean * self.lifts[day_type],
            self.quarters[day_type],
            self.loadings,
            np.hstack([spread, self.roots[day_type]]),
            own_variance,
            self.hour_variance[day_type],
        )
        return _Prior(prediction, at_mean, ratios, level, variance, own)

    def _update(
        self, filters: Filters, day: Day, prior: "_Prior", seen: Seen, maybe_closed: bool
    ) -> "_Update | None":
        """None if the whole network seems to have been closed."""
        before, counts = prior.prediction, seen.counts
        exposed = np.einsum("shq,shq->sh", before.quarters, seen.exposure)
        if maybe_closed:
            exposed[seem_closed(counts.sum(axis=1), (exposed * before.hourly).sum(axis=1))] = 0
        expected = exposed * before.hourly
        if not (total := expected.sum()):
            return None
        # An hour counts for less where riders come in groups (a quasi-likelihood).
        discount = 1 / (1 + self.hour_dispersion * expected)
        weights, weighted = discount * exposed, discount * counts
        factors = day_factors(
            weighted, weights * prior.at_mean, self.loadings, before.day_variance, before.root
        )
        spread = (factors.root**2).sum(axis=1).reshape(-1, HOURS)
        hourly = prior.at_mean * np.exp(
            self.loadings @ factors.change + self.loadings**2 @ spread / 2
        )
        own_seen, own_expected = weighted.sum(axis=1), (weights * hourly).sum(axis=1)
        shape = 1 / before.day_variance
        today = before._replace(
            hourly=hourly * ((shape + own_seen) / (shape + own_expected))[:, None],
            root=factors.root,
            day_variance=1 / (shape + own_seen),
        )

        shares = expected / total
        others = (
            (((self.loadings.T @ shares).ravel() @ before.root[:, 1:]) ** 2).sum()
            + before.day_variance @ shares.sum(axis=1) ** 2
            + (self.hour_dispersion * shares**2).sum()
        )
        error = np.log((counts.sum() + 0.5) / (total + 0.5))
        change = factors.change.copy()
        change[0] -= change[0] @ shares.sum(axis=0)
        after = Filters(
            day.number,
            filters.network.observe(
                day.row, counts.sum()[None], total[None] / np.exp(prior.level), others
            ),
            filters.shapes.observe(day.row, change.ravel()),
            filters.stations.observe(day.row[:0], own_seen, own_expected / np.exp(prior.own)),
        )
        return _Update(after, today, exposed, error / np.sqrt(prior.variance + others + 1 / total))


class _Prior(NamedTuple):
    prediction: Prediction
    at_mean: np.ndarray  # station x hour: the events expected at the factors' mean
    ratios: np.ndarray  # from `HourlyBias`
    level: float  # the network's, on the log scale
    variance: float  # of that level, before the volatility
    own: np.ndarray  # station: its own log level


class _Update(NamedTuple):
    filters: Filters
    today: Prediction
    exposed: np.ndarray  # station x hour: the share of its events that could be seen
    error: float  # in the log of the network's total, standardised


def _candidates(choices: tuple[tuple[float, ...], ...], covariates: Covariates) -> Dynamics:
    drift, persistent, correlation, noise = np.array(list(product(*choices))).T[:, None]
    return Dynamics(
        drift * covariates.trend, persistent, correlation * covariates.autoregressive, noise
    )


def _lognormal_lift(loadings: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Station x hour: how far the factors' spread raises the mean above the median."""
    return np.asarray(np.exp(loadings**2 @ (root**2).sum(axis=1).reshape(-1, HOURS) / 2))


def _shape_root(shared: Shared, day_type: int, profile: np.ndarray) -> np.ndarray:
    """A root of the factors' covariance on an average day, less the network's level for the day."""
    scales = shared.factor_scales[:, shared.day_type == day_type].mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(shared.factor_covariance[:, day_type])
    roots = vectors * np.sqrt(scales * np.maximum(values, 0))[:, None]
    roots[0] -= profile @ roots[0] / profile.sum()
    return np.asarray(block_diag(*roots))
