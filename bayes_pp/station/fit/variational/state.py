"""The evidence lower bound (ELBO) at one approximation, and the steps that raise it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_pp.station.fit.uncertainty import pointwise
from bayes_pp.station.fit.variational.curves import (
    CurvePrior,
    Curves,
    CurveTerms,
    updated_curves,
)
from bayes_pp.station.fit.variational.scores import ScorePrior, Scores, ScoreTerms
from bayes_pp.station.model.basis import gauss_legendre
from bayes_pp.station.model.exponential import exponentiate
from bayes_pp.station.model.problem import Problem

QUADRATURE_ERROR = 0.02


@dataclass(frozen=True, eq=False)
class Model:
    problem: Problem
    curve_prior: CurvePrior
    score_prior: ScorePrior


def with_constant(means: np.ndarray) -> np.ndarray:
    """Each day's weights on the curves: one on the mean, then the scores."""
    weights = np.ones((len(means), means.shape[1] + 1))
    weights[:, 1:] = means
    return weights


def day_features(means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """``day_features @ time_features`` is the log of the expected intensity.

    That is the log-intensity's mean plus half its variance, which is exact if it is Gaussian.
    """
    weights = with_constant(means)
    squares = np.einsum("da,db->dab", weights, weights).reshape(len(means), -1)
    return np.hstack([squares, covariances.reshape(len(means), -1)])


def time_features(values: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """From the curves' `values` (curve x time) and their `pointwise` covariance."""
    squares = covariance / 2
    squares[0] += values
    loadings = (covariance[1:, 1:] + values[1:] * values[1:, None]) / 2
    return np.vstack([part.reshape(-1, values.shape[1]) for part in (squares, loadings)])


class CurveSide:
    """The curves, with what stays the same while the scores move."""

    def __init__(self, model: Model, curves: Curves) -> None:
        basis = model.problem.basis
        self.posterior = curves
        self.terms: CurveTerms = model.curve_prior.terms(curves)
        self.values = curves.means @ basis.at_nodes.T
        self.covariance = pointwise(curves.covariance, basis.at_nodes)
        self.features = time_features(self.values, self.covariance)
        self.features[0] += np.log(basis.weights)


class ScoreSide:
    """The scores, with what stays the same while the curves move."""

    def __init__(self, model: Model, scores: Scores) -> None:
        self.posterior = scores
        self.terms: ScoreTerms = model.score_prior.terms(scores)
        self.features = day_features(scores.means, scores.covariances)
        self.observed = (
            self.features[:, : scores.means.shape[1] + 1].T @ model.problem.likelihood.statistics
        )


@dataclass(frozen=True, eq=False)
class State:
    """Independent Gaussians over the curves and over the scores."""

    model: Model
    curves: CurveSide
    scores: ScoreSide

    @classmethod
    def at(cls, model: Model, curves: Curves, scores: Scores) -> "State":
        return cls(model, CurveSide(model, curves), ScoreSide(model, scores))

    def having(self, posterior: Curves | Scores) -> "State":
        if isinstance(posterior, Curves):
            return State(self.model, CurveSide(self.model, posterior), self.scores)
        return State(self.model, self.curves, ScoreSide(self.model, posterior))

    def equivalent(self, curves: Curves, scores: Scores) -> "State":
        """The state at curves and scores that give these same intensities."""
        state = State.at(self.model, curves, scores)
        vars(state)["rates"] = self.rates
        return state

    @cached_property
    def rates(self) -> np.ndarray:
        """The expectation of `Likelihood.rates`: day x node."""
        rates = self.scores.features @ self.curves.features
        exponentiate(rates)
        rates *= self.model.problem.likelihood.exposure
        return rates

    @cached_property
    def elbo(self) -> float:
        """The evidence lower bound, up to a constant that depends on the rank."""
        curves, scores = self.curves, self.scores
        likelihood = np.vdot(scores.observed, curves.posterior.means) - self.rates.sum()
        entropy = (curves.posterior.log_determinant + scores.posterior.log_determinant) / 2
        return float(likelihood + curves.terms.log_density + scores.terms.log_density + entropy)

    def integrates_well(self) -> bool:
        """Whether a finer rule finds the same expected events. Events heaped on a few instants
        reward spikes that hide between the nodes."""
        basis, curves = self.model.problem.basis, self.curves.posterior
        times, weights = gauss_legendre(basis.breaks, 2 * basis.nodes_per_span + 1)
        values = basis(times)
        features = time_features(curves.means @ values.T, pointwise(curves.covariance, values))
        fine, usual = (self.scores.features @ each for each in (features, self.curves.features))
        with np.errstate(over="ignore", invalid="ignore"):
            ratio = (np.exp(fine) @ weights).sum() / np.exp(usual).sum()
        return bool(abs(ratio - 1) < QUADRATURE_ERROR)

    def day_likelihoods(self) -> tuple[np.ndarray, np.ndarray]:
        """Each day's likelihood as a Gaussian in its scores: `ScorePrior.combine`'s arguments."""
        means, curves = self.scores.posterior.means, self.curves
        (n_days, rank), values = means.shape, curves.values[1:]
        # The loadings' own variance adds equal terms to the gradient and to information @ means.
        outer = (values * values[:, None]).reshape(rank * rank, -1)
        spread = curves.covariance[1:, 1:].reshape(rank * rank, -1)
        sums = self.rates @ np.vstack([outer, spread, values + curves.covariance[0, 1:]]).T
        certain, uncertain = (sums[:, i * rank**2 : (i + 1) * rank**2] for i in (0, 1))
        observed = self.model.problem.likelihood.statistics @ curves.posterior.means[1:].T
        held = np.einsum("djk,dk->dj", certain.reshape(n_days, rank, rank), means)
        information = (certain + uncertain).reshape(n_days, rank, rank)
        return information, observed - sums[:, 2 * rank**2 :] + held

    def next_scores(self) -> Scores:
        return self.model.score_prior.combine(self.scores.terms, *self.day_likelihoods())[0]

    def effect_roots(self) -> np.ndarray:
        return self.model.score_prior.combine(self.scores.terms, *self.day_likelihoods())[1]

    def next_curves(self) -> Curves:
        at_nodes, curves = self.model.problem.basis.at_nodes, self.curves
        count, n_nodes = curves.values.shape
        sums = self.scores.features.T @ self.rates
        weights = sums[: count**2].reshape(count, count, n_nodes)
        spread = sums[count**2 :].reshape(count - 1, count - 1, n_nodes)
        expected = weights[0].copy()
        expected[1:] += (spread * curves.values[1:]).sum(axis=1)
        weights[1:, 1:] += spread
        slopes = self.scores.observed - expected @ at_nodes
        centres = self.model.curve_prior.centres(count)
        return updated_curves(curves.posterior, slopes, weights, at_nodes, curves.terms, centres)
