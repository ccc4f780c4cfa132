"""Curves and event times that follow from draws of the parameters, or from their prior."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_pp.errors import BayesPPError, require_count
from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model import priors
from bayes_pp.station.model.basis import Basis
from bayes_pp.station.model.exponential import exponentiate
from bayes_pp.station.model.likelihood import make_likelihood
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.spec import Spec, checked_spec
from bayes_pp.station.model.thinning import draw_times
from bayes_pp.station.model.validation import require_fittable
from bayes_pp.station.posterior.score_prior import ScorePrior, score_prior


@dataclass(frozen=True, eq=False)
class Draws:
    """The parameters, with all chains' draws along the first axis."""

    basis: Basis
    mean: np.ndarray  # draw x function
    components: np.ndarray  # draw x function x component
    score_sd: np.ndarray  # draw x component
    scores: np.ndarray  # draw x day x component
    prior: ScorePrior
    term: np.ndarray | None = None  # draw x day x function: what the user added, about its average
    unknown_scores: str = ""  # why `prior` is not this model's, if it is not

    def coefficients(self, days: Any = slice(None)) -> np.ndarray:
        """The days' log-intensities: draw x day x function."""
        values = self.mean[:, None] + self.scores[:, days] @ self.components.swapaxes(1, 2)
        return np.asarray(values if self.term is None else values + self.term[:, days])

    def mean_intensity(self, times: np.ndarray) -> np.ndarray:
        functions, n_days = self.basis(times).T, self.scores.shape[1]
        average = np.full(n_days, 1 / n_days)
        return np.array([average @ self.rates(i, functions) for i in range(len(self.mean))])

    def expected(self, start: float, end: float) -> np.ndarray:
        nodes, weights = self.basis.quadrature(start, end)
        functions = self.basis(nodes).T
        return np.array([self.rates(i, functions) @ weights for i in range(len(self.mean))])

    def expected_seen(self, events: StationEvents) -> np.ndarray:
        """The counts to expect under the exposure of these events: draw x day."""
        weights, functions = make_likelihood(events, self.basis).weights, self.basis.at_nodes.T
        return np.array(
            [np.vecdot(self.rates(i, functions), weights) for i in range(len(self.mean))]
        )

    def rates(self, draw: int, functions: np.ndarray) -> np.ndarray:
        """One draw's intensities, day x time, from the basis as function x time."""
        values = self.scores[draw] @ (self.components[draw].T @ functions)
        values += self.mean[draw] @ functions
        if self.term is not None:
            values += self.term[draw] @ functions
        exponentiate(values)
        return np.asarray(values)

    def some(self, count: int, rng: np.random.Generator) -> "Draws":
        rows = rng.choice(len(self.mean), count, replace=count > len(self.mean))
        arrays = (self.mean, self.components, self.score_sd, self.scores)
        mean, components, score_sd, scores = (array[rows] for array in arrays)
        prior, term = self.prior.select(rows), None if self.term is None else self.term[rows]
        return Draws(
            self.basis, mean, components, score_sd, scores, prior, term, self.unknown_scores
        )

    def with_new_scores(self, rng: np.random.Generator) -> "Draws":
        """The same days, covariates and all, as they might have been."""
        return self._with_scores(self.prior.scores(rng.normal(size=self.scores.shape)))

    def with_left_out_scores(self, rng: np.random.Generator) -> "Draws":
        """Each day as it might have been, given all the others."""
        centres, spreads = self.prior.given_other_days()
        noise = rng.normal(size=self.scores.shape)
        return self._with_scores(centres + spreads[:, self.prior.neighbours] * noise)

    def unseen_day(self, rng: np.random.Generator) -> "Draws":
        """One day with new scores, and with the covariates of an observed day taken at random."""
        count, n_days, rank = self.scores.shape
        noise, days = rng.normal(size=(count, 1, rank)), rng.integers(n_days, size=(count, 1))
        term = None if self.term is None else self.term[np.arange(count)[:, None], days]
        scores = self.prior.matrix[days] @ self.prior.effects + noise
        return replace(self._with_scores(scores), term=term)

    def _with_scores(self, standard: np.ndarray) -> "Draws":
        if self.unknown_scores:
            raise BayesPPError(
                f"Unseen days cannot be drawn, because {self.unknown_scores}. "
                "The observed days' curves, bands and predictions still hold."
            )
        return replace(self, scores=standard @ (self.prior.loadings.mT @ self.components))


def draws_from(basis: Basis, record: Record, unknown_scores: str = "") -> Draws:
    def flat(name: str) -> np.ndarray:
        return record[name].reshape(record["mean"][..., 0].size, *record[name].shape[2:])

    mean, components, score_sd, scores = map(flat, ("mean", "components", "score_sd", "scores"))
    prior, term = score_prior(record), flat("term") if "term" in record else None
    return Draws(basis, mean, components, score_sd, scores, prior, term, unknown_scores)


def poisson(expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An unseen day can expect more than NumPy's generator takes."""
    return np.asarray(rng.poisson(np.minimum(expected, 1e18)))


def events_from(
    like: StationEvents, basis: Basis, coefficients: np.ndarray, rng: np.random.Generator
) -> StationEvents:
    times, counts = draw_times(basis.functions, coefficients, basis.interval, rng)
    if like.exposure is not None:
        day = np.repeat(np.arange(like.n_days), counts)
        seen = rng.random(len(times)) < like.exposure.at(day, times)
        times, counts = times[seen], np.bincount(day[seen], minlength=like.n_days)
    return StationEvents(
        times, counts, like.days, like.interval, like.station, exposure=like.exposure
    )


def prior_predictive(
    station: StationEvents, spec: Spec | None = None, n: int = 1, *, seed: int | None = None
) -> list[StationEvents]:
    """Simulate event times from the prior of `sample`, on one station's days.

    They show the shapes, and the variation between days, that the penalties allow. The prior on the
    overall level is vague, so each data set is scaled to expect as many events as the station has.

    Parameters
    ----------
    station : StationEvents
        Gives the days, the interval and the total number of events.
    spec : Spec, optional
        The basis, components and penalties. The default is ``Spec()``.
    n : int
        The number of data sets.
    seed : int, optional
        Seeds the simulation.

    Returns
    -------
    list of StationEvents
        `n` data sets, each from one draw of the prior.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> station = bp.simulate(np.zeros_like, n_days=42, seed=0)  # one event an hour
    >>> imagined = bp.prior_predictive(station, bp.Spec(n_components=2), n=3, seed=0)
    >>> [each.n_days for each in imagined]
    [42, 42, 42]
    """
    spec = checked_spec(spec)
    require_fittable(station, spec)
    require_count("n", n, 1)
    if not spec.mean_penalty:
        raise BayesPPError("A mean_penalty of 0 leaves no prior to draw from. Give a larger one.")
    problem, rng = make_problem(station, spec), np.random.default_rng(seed)
    basis, rank = problem.basis, spec.n_components
    mean_sd = np.append(0.0, (problem.mean_precision + priors.level_prior(problem)[1])[1:] ** -0.5)
    loading_sd = np.sqrt(priors.loading_prior(problem))
    replicates = []
    for _ in range(n):
        loadings = rng.normal(size=(rank, basis.size)) * loading_sd
        daily = rng.normal(0, mean_sd) + rng.normal(size=(station.n_days, rank)) @ loadings
        log_total = np.logaddexp.reduce(
            daily @ basis.at_nodes.T + problem.likelihood.log_weights, axis=None
        )
        daily += basis.constant(np.log(station.n_events) - log_total)
        replicates.append(events_from(station, basis, daily, rng))
    return replicates
