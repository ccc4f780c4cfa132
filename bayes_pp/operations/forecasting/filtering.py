"""Carry a fit forward a day at a time, with its curves held, by an assumed-density filter."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_pp.covariates.encode import TREND
from bayes_pp.estimators.variational.scores import RESIDUAL_SUMS
from bayes_pp.estimators.variational.state import State
from bayes_pp.operations.forecasting.prediction import expected_rates

MOST_STEPS = 200
TOLERANCE = 1e-3
# The furthest that one step moves the log-intensity.
LONGEST_STEP = 1.0


@dataclass(frozen=True, eq=False)
class FilterState:
    """A Gaussian over the covariates' effects, the trend's present value and the day's residuals.

    Each is a row of `means`, with one entry for each component.
    """

    means: np.ndarray  # row x component
    covariance: np.ndarray  # of the flattened means
    day: int
    columns: np.ndarray  # which of the design's columns have a row
    correlations: np.ndarray  # component
    drift: np.ndarray  # component: the trend's variance over one day
    curves: np.ndarray  # curve x function
    curve_covariance: np.ndarray  # pair of curves x pair of functions

    @property
    def last_effect(self) -> np.ndarray:
        """What a unit of the design's last column, if not the trend's, adds to a day's curve."""
        return np.asarray(self.means[-3] @ self.curves[1:])

    def on(self, day: int) -> "FilterState":
        """The same evidence, about a later day."""
        rank, gap = len(self.drift), day - self.day
        kept, added = np.ones(self.means.shape), np.zeros(self.means.shape)
        kept[-1] = self.correlations**gap
        added[-2], added[-1] = gap * self.drift, 1 - kept[-1] ** 2
        covariance, last = self.covariance.copy(), self.means.size - rank
        covariance[last:] *= kept[-1, :, None]
        covariance[:, last:] *= kept[-1]
        covariance.reshape(-1)[:: len(covariance) + 1] += added.ravel()
        return replace(self, means=self.means * kept, covariance=covariance, day=day)

    def coefficients(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance of the day's curve, given its `row` of the design."""
        scores, covariance, _ = self._scores(row)
        loadings = self.curves[1:]
        spread = loadings.T @ covariance @ loadings + self._curve_spread(scores, covariance)
        return self.curves[0] + scores @ loadings, spread

    def observe(
        self, row: np.ndarray, statistics: np.ndarray, values: np.ndarray, weights: np.ndarray
    ) -> "FilterState":
        """Take in the events seen over the quadrature nodes with these basis `values`."""
        if not self.means.size:
            return self
        prior, covariance, across = self._scores(row)
        offsets = weights * expected_rates(
            values, self.curves[0], self._curve_spread(prior, covariance)
        )
        loadings, precision = values @ self.curves[1:].T, np.linalg.inv(covariance)
        linear = self.curves[1:] @ statistics + precision @ prior
        scores, spread = prior, np.zeros_like(covariance)
        # The fit's own variational update, for one day.
        for step_number in range(MOST_STEPS):
            rates = offsets * expected_rates(loadings, scores, spread)
            fresh = np.linalg.inv(precision + (loadings.T * rates) @ loadings)
            step = fresh @ (linear - rates @ loadings - precision @ scores)
            reach = np.abs(loadings @ step).max()
            scores = scores + step / max(reach / LONGEST_STEP, 1)
            spread = fresh if step_number < 5 else (spread + fresh) / 2
            if step_number and reach < TOLERANCE:
                break
        gain = across.T @ precision
        return replace(
            self,
            means=self.means + (gain @ (scores - prior)).reshape(self.means.shape),
            covariance=self.covariance - gain @ (covariance - spread) @ gain.T,
        )

    def _scores(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The day's scores: their mean, their covariance, and that with the whole state."""
        weights, (count, rank) = np.append(row[self.columns], (1.0, 1.0)), self.means.shape
        across = (weights @ self.covariance.reshape(count, -1)).reshape(rank, count, rank)
        return weights @ self.means, weights @ across, across.reshape(rank, count * rank)

    def _curve_spread(self, scores: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        weights = np.append(1.0, scores)
        moments = np.outer(weights, weights)
        moments[1:, 1:] += covariance
        return (moments.ravel() @ self.curve_covariance).reshape(self.curves.shape[1], -1)


def state_after(state: State, day: int, step_days: float) -> FilterState:
    """The filter's state on the fit's last day. The trend's steps are `step_days` apart."""
    prior, scores, terms = state.model.score_prior, state.scores.posterior, state.scores.terms
    design, curves, rank = prior.design, state.curves.posterior, scores.means.shape[1]
    is_trend = np.array([group.name == TREND and group.learned for group in design.groups], float)
    columns = is_trend @ prior.membership == 0
    # From the design's columns to the rows: each other effect as it is, and the trend summed.
    rows = np.vstack([np.eye(len(columns))[columns], design.matrix[-1] * ~columns])
    means = np.vstack([rows @ scores.effects, prior.residuals(scores)[-1]])
    covariance = np.zeros((means.size, means.size))
    if rank:
        roots = state.effect_roots()
        by_effects = np.tensordot(rows, roots.effects, 1)
        moves = np.vstack([*by_effects, roots.last_residuals])
        covariance = moves @ moves.T
        covariance[-rank:, -rank:] += roots.last_given_effects
    drift = is_trend @ (1 / terms.weights[RESIDUAL_SUMS:]) / step_days
    by_pairs = curves.covariance.transpose(0, 2, 1, 3).reshape((rank + 1) ** 2, -1)
    return FilterState(
        means, covariance, day, columns, terms.correlations, drift, curves.means, by_pairs
    )
