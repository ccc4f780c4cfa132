"""One station's posterior, given what the network shares.

The hours' gamma factors are integrated out exactly. The coefficients and the logs of the day
levels are found by Newton's method, with the day levels eliminated by a Schur complement, and
the inverse Hessian is their covariance. The profile enters as exp(mean + variance / 2), as in a
Gaussian variational fit, so that rates are posterior means and add up even where events are few.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayes_pp.demand.counts import Counts
from bayes_pp.demand.grid import HOURS, QUARTERS, basis_at_bins
from bayes_pp.demand.shared import LEVELS, LOADINGS, Shared

LONGEST_STEP = 2.0  # in the log of any rate
_EVERY_HOUR = np.ones(HOURS)  # a product with this is several times faster than a sum


class Estimate(NamedTuple):
    """One station's state. A network's are stacked, with the station first."""

    coefficients: np.ndarray
    profile_variance: np.ndarray  # (day type, bin)
    log_day_level: np.ndarray  # day; zero when closed
    dispersions: np.ndarray  # of the days, and of the hours
    scales: np.ndarray  # block: the factor on its prior covariance


class Residuals(NamedTuple):
    """The log-posterior's derivatives in the log of each hour's mean, and of each day's level."""

    means: np.ndarray  # day x hour: expected events, before the hour's own factor
    gradient: np.ndarray  # day x hour
    weights: np.ndarray  # day x hour: the negative second derivative
    day_gradient: np.ndarray  # day
    day_precision: np.ndarray  # day
    by_bin: np.ndarray  # (day type, bin): the fitted events, summed over the days


class Curvature(NamedTuple):
    """The Gaussian approximation at an estimate."""

    residuals: Residuals
    gradient: np.ndarray  # coefficient, with the day levels eliminated
    day_response: np.ndarray  # day x coefficient: how far a log day level falls as each rises
    root: np.ndarray  # lower triangular: the coefficients' covariance is root.T @ root


def inverse_root(precision: np.ndarray) -> np.ndarray:
    """The inverse of the Cholesky factor. Only the lower triangle of `precision` is read."""
    lower, failed = lapack.dpotrf(precision, lower=True)
    if failed:
        raise np.linalg.LinAlgError("a Hessian is not positive definite")
    return np.asarray(lapack.dtrtri(lower, lower=True, overwrite_c=True)[0])


class StationModel:
    """A station's data, on its operating `days`, and the current estimate, which `step` moves.

    `precision`, wherever it is asked for, is the inverse of the shared prior covariance.
    """

    def __init__(
        self, counts: Counts, row: int, shared: Shared, estimate: Estimate | None = None
    ) -> None:
        self.days = np.flatnonzero(counts.operating[row])
        self._days = slice(None) if counts.operating[row].all() else self.days  # spares copies
        self.hourly = counts.hourly[row, self.days].astype(float)
        self.binned = counts.binned[row].ravel()
        self.exposure = counts.exposure_by_quarter(row)
        self.day_type, self.design = shared.day_type[self._days], shared.design[self._days]
        self.by_type = np.eye(shared.n_day_types)[:, self.day_type]
        self.basis = basis_at_bins(shared.n_day_types)
        self.n_profile = self.basis.shape[1]
        in_type = np.abs(self.basis).reshape(shared.n_day_types, -1, self.n_profile).sum(axis=1) > 0
        self._types_coefficients = in_type[self.day_type]  # day x the profiles' coefficients
        self.n_fixed = self.n_profile + self.design.shape[1]
        self.log_rate = float(np.log((self.binned.sum() + 1) / max(len(self.days), 1)))
        self.shared = shared
        self.estimate = self._average_station() if estimate is None else estimate

    @property
    def log_profile(self) -> np.ndarray:
        logs = self.basis @ self.estimate.coefficients[: self.n_profile]
        return np.reshape(logs + self.estimate.profile_variance / 2, (len(self.by_type), -1))

    @property
    def profile(self) -> np.ndarray:
        """Day type x bin: the events expected in a bin when every other factor is one."""
        return np.exp(self.log_profile)

    @property
    def effects(self) -> np.ndarray:
        return self.estimate.coefficients[self.n_profile : self.n_fixed]

    @property
    def loadings(self) -> np.ndarray:
        return self.estimate.coefficients[self.n_fixed :]

    def multipliers(self) -> np.ndarray:
        """Day x hour: every factor on the profile but the hour's own."""
        factors = self.shared.factors
        network = np.append(1.0, self.loadings) @ factors.reshape(len(factors), -1)
        own = self.design @ self.effects + self.estimate.log_day_level[self._days]
        return np.exp(network.reshape(-1, HOURS)[self._days] + own[:, None])

    def exposed(self, profile: np.ndarray) -> np.ndarray:
        """Day x hour: the integral of a profile over the time in which events could be seen."""
        quarters = profile.reshape(-1, HOURS, QUARTERS)
        if self.exposure is None:
            return quarters.sum(axis=2)[self.day_type]
        return np.einsum("dhq,dhq->dh", quarters[self.day_type], self.exposure)

    def total_exposure(self, multipliers: np.ndarray) -> np.ndarray:
        """(Day type, bin): day x hour `multipliers` times the exposure, summed over the days."""
        if self.exposure is None:
            return np.repeat(self.by_type @ multipliers, QUARTERS)
        return np.ravel(np.tensordot(self.by_type, multipliers[:, :, None] * self.exposure, 1))

    def hour_levels(self, means: np.ndarray) -> np.ndarray:
        """Day x hour: the posterior mean of each hour's own factor."""
        spread = self.estimate.dispersions[1]
        return (1 + spread * self.hourly) / (1 + spread * means)

    def residuals(self) -> Residuals:
        profile, multipliers = self.profile, self.multipliers()
        day_spread, hour_spread = self.estimate.dispersions
        means = multipliers * self.exposed(profile)
        levels = self.hour_levels(means)
        fitted = means * levels
        gradient, weights = self.hourly - fitted, fitted / (1 + hour_spread * means)
        day_levels = np.exp(self.estimate.log_day_level[self._days])
        return Residuals(
            means,
            gradient,
            weights,
            day_gradient=gradient @ _EVERY_HOUR + (1 - day_levels) / day_spread,
            day_precision=weights @ _EVERY_HOUR + day_levels / day_spread,
            by_bin=profile.ravel() * self.total_exposure(multipliers * levels),
        )

    def curvature(self, precision: np.ndarray) -> Curvature:
        at, precision = self.residuals(), self._own(precision)
        gradient, hessian, crossed = self._likelihood_terms(at)
        scale = 1 / np.sqrt(at.day_precision)[:, None]
        crossed *= scale
        hessian += precision - crossed.T @ crossed
        crossed *= scale
        gradient -= precision @ (self.estimate.coefficients - self.shared.prior_mean)
        return Curvature(at, gradient - at.day_gradient @ crossed, crossed, inverse_root(hessian))

    def step(self, at: Curvature) -> float:
        """Take a Newton step, and return its squared length in posterior standard deviations."""
        white, days = at.root @ at.gradient, at.residuals
        change = white @ at.root
        day_change = days.day_gradient / days.day_precision
        decrement = white @ white + day_change @ days.day_gradient
        day_change -= at.day_response @ change
        profile = slice(self.n_profile)
        # The variance given the effects: the rest of it leaves the daily totals as they are.
        widening = self._widening(at.root[profile, profile])
        moves = (
            self.basis @ change[profile] + widening / 2,
            self.design @ change[self.n_profile : self.n_fixed] + day_change,
        )
        share = LONGEST_STEP / max(np.abs(move).max(initial=LONGEST_STEP) for move in moves)
        log_day_level = self.estimate.log_day_level.copy()
        log_day_level[self._days] += share * day_change
        self.estimate = self.estimate._replace(
            coefficients=self.estimate.coefficients + share * change,
            profile_variance=self.estimate.profile_variance + share * widening,
            log_day_level=log_day_level,
        )
        return float(decrement + days.by_bin @ widening**2 / 4)

    def settle_profile(self, precision: np.ndarray, steps: int) -> None:
        """Cheap Poisson steps in the profile alone, which is what starts furthest from its mode."""
        profile, mean = slice(self.n_profile), self.shared.prior_mean[: self.n_profile]
        precision = self._own(precision)[profile, profile]
        exposure = self.total_exposure(self.multipliers())
        for _ in range(steps):
            expected = self.profile.ravel() * exposure
            coefficients = self.estimate.coefficients.copy()
            root = inverse_root(self.basis.T * expected @ self.basis + precision)
            slope = (self.binned - expected) @ self.basis
            change = root @ (slope - precision @ (coefficients[profile] - mean)) @ root
            share = LONGEST_STEP / (self.basis @ change).max(initial=LONGEST_STEP)
            coefficients[profile] += share * change
            variance = self.estimate.profile_variance + share * self._widening(root)
            self.estimate = self.estimate._replace(
                coefficients=coefficients, profile_variance=variance
            )

    def _own(self, precision: np.ndarray) -> np.ndarray:
        return np.asarray(precision / self.estimate.scales[self.shared.block])

    def _widening(self, root: np.ndarray) -> np.ndarray:
        """The step in the profile's variance. A wider variance raises the rate, which narrows it
        again, so a whole step would overshoot where events are few."""
        whitened = self.basis @ root.T
        variance = np.einsum("bc,bc->b", whitened, whitened)
        return np.asarray((variance - self.estimate.profile_variance) / (1 + variance / 2))

    def _likelihood_terms(self, at: Residuals) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coefficients' gradient, the lower triangle of their negative Hessian, and its
        block with the day levels."""
        profile, fixed = slice(self.n_profile), slice(self.n_profile, self.n_fixed)
        loadings, by_type, weights = slice(self.n_fixed, None), self.by_type, at.weights
        weighted = self.basis * at.by_bin[:, None]
        # An hour's mean moves with the average of the basis over the events expected in it.
        fitted = at.by_bin.reshape(-1, QUARTERS).sum(axis=1)
        hourly_basis = np.ones(QUARTERS) @ weighted.reshape(-1, QUARTERS, self.n_profile)
        hourly_basis /= np.maximum(fitted, 1e-300)[:, None]
        factors = self.shared.factors[1:, self._days]
        loaded = factors * weights
        flat = (len(factors), weights.size)
        # The factors are uncertain, which holds the loadings back as in variational Bayes.
        ridge = self.shared.factor_variance[1:, self._days].reshape(flat) @ weights.ravel()

        crossed = np.empty((len(weights), len(self.estimate.coefficients)))
        # No two day types share a coefficient, so one product serves them all.
        any_type = hourly_basis.reshape(len(by_type), HOURS, -1).sum(axis=0)
        crossed[:, profile] = weights @ any_type * self._types_coefficients
        crossed[:, fixed] = (weights @ _EVERY_HOUR)[:, None] * self.design
        crossed[:, loadings] = (loaded @ _EVERY_HOUR).T
        absorbed = (fitted - (by_type @ weights).ravel())[:, None] * hourly_basis
        hessian = np.zeros((crossed.shape[1],) * 2)
        hessian[profile, profile] = weighted.T @ self.basis - absorbed.T @ hourly_basis
        hessian[fixed] = self.design.T @ crossed
        hessian[loadings, fixed] = hessian[fixed, loadings].T
        hessian[loadings, profile] = (by_type @ loaded).reshape(-1, len(fitted)) @ hourly_basis
        hessian[loadings, loadings] = np.vecdot(
            loaded.reshape(flat)[:, None], factors.reshape(flat)
        )
        hessian[loadings, loadings] += np.diag(ridge)
        gradient = [
            (self.binned - at.by_bin) @ self.basis,
            at.gradient @ _EVERY_HOUR @ self.design,
            factors.reshape(flat) @ at.gradient.ravel() - ridge * self.loadings,
        ]
        return np.concatenate(gradient), hessian, crossed

    def _average_station(self) -> Estimate:
        """The network's average station, at this one's level."""
        shared, priors = self.shared, self.shared.dispersion_priors
        self.estimate = Estimate(
            coefficients=shared.prior_mean,
            profile_variance=np.zeros(len(self.basis)),
            log_day_level=np.zeros(len(shared.day_type)),
            dispersions=np.exp(np.clip(priors[:, 0] + priors[:, 1] * self.log_rate, -9, 0)),
            scales=np.ones(LOADINGS + 1),
        )
        by_bin = self.profile.ravel() * self.total_exposure(self.multipliers())
        expected, seen = (
            each.reshape(len(self.by_type), -1).sum(1) for each in (by_bin, self.binned)
        )
        overall = (seen.sum() + 0.5) / expected.sum() if expected.any() else 1.0
        coefficients = shared.prior_mean.copy()
        coefficients[shared.block == LEVELS] += np.log((seen + 1) / (expected + 1 / overall))
        return self.estimate._replace(coefficients=coefficients)
