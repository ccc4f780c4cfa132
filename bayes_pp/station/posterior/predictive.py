"""Curves and event times that follow from draws of the parameters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_pp.errors import BayesPPError
from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.basis import Basis
from bayes_pp.station.model.design_effect import draw_counts, draw_group_sizes, mean_group_size
from bayes_pp.station.model.exponential import exponentiate
from bayes_pp.station.model.likelihood import make_likelihood
from bayes_pp.station.model.posterior_problem import padded
from bayes_pp.station.model.thinning import draw_times
from bayes_pp.station.posterior.score_prior import ScorePrior, score_prior


@dataclass(frozen=True, eq=False)
class Draws:
    """The parameters, with all chains' draws along the first axis.

    `basis` ends with any hats of the fine scale. Only `mean` has coefficients for those.
    """

    basis: Basis
    mean: np.ndarray  # draw x function
    components: np.ndarray  # draw x function x component
    score_sd: np.ndarray  # draw x component
    scores: np.ndarray  # draw x day x component
    prior: ScorePrior
    term: np.ndarray | None = None  # draw x day x function: what the user added, about its average
    effects: np.ndarray | None = None  # draw x effect x function
    design_effect: float = 1.0
    unknown_scores: str = ""  # why `prior` is not this model's, if it is not
    # Whether `scores` are the means of possible days' scores, which every intensity averages over.
    population: bool = False

    def coefficients(self) -> np.ndarray:
        """The days' log-intensities: draw x day x function."""
        days = self.scores @ self.components.mT + (0 if self.term is None else self.term)
        return np.asarray(self.mean[:, None] + padded(days, self.basis.size))

    def log_curves(self, curve: str, times: np.ndarray) -> Iterator[np.ndarray]:
        """Draw x time for each day, component or effect in turn, or for the one curve."""
        functions = self.basis(times).T
        smooth = functions[: self.components.shape[1]]
        if curve == "mean_intensity":
            average = np.full(self.scores.shape[1], 1 / self.scores.shape[1])
            yield np.log([average @ self.rates(i, functions) for i in range(len(self.mean))])
        elif curve == "baseline":
            yield self.mean @ functions
        elif curve == "intensity":
            mean = self.mean @ functions
            for day in range(self.scores.shape[1]):
                own = np.matvec(self.components, self.scores[:, day])
                yield mean + (own if self.term is None else own + self.term[:, day]) @ smooth
        else:
            shapes = self.components.mT if curve == "components" else self.effects
            assert shapes is not None
            yield from (each @ smooth for each in shapes.swapaxes(0, 1))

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
        smooth, mean = functions[: self.components.shape[1]], self.mean[draw] @ functions
        if self.population:
            mean += ((self.prior.loadings[draw].T @ smooth) ** 2).sum(axis=0) / 2
        values = self.scores[draw] @ (self.components[draw].T @ smooth)
        values += mean
        if self.term is not None:
            values += self.term[draw] @ smooth
        exponentiate(values)
        return np.asarray(values)

    def counts(self, expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return draw_counts(expected, self.design_effect, rng)

    def some(self, count: int, rng: np.random.Generator) -> "Draws":
        return self.select(rng.choice(len(self.mean), count, replace=count > len(self.mean)))

    def select(self, rows: Any) -> "Draws":
        names = ("mean", "components", "score_sd", "scores", "term", "effects")
        arrays = {name: x[rows] for name in names if (x := getattr(self, name)) is not None}
        return replace(self, **arrays, prior=self.prior.select(rows))

    def on_days(self, rows: np.ndarray) -> "Draws":
        """Only for those days' curves: `prior` remains that of all the days."""
        term = None if self.term is None else self.term[:, rows]
        return replace(self, scores=self.scores[:, rows], term=term)

    def over_possible_days(self) -> "Draws":
        """Each day stands for all that could have been, with its covariates and its term."""
        alike = self.term is None and not self.prior.effects.size
        means = self.prior.matrix[: 1 if alike else None] @ self.prior.effects
        return replace(self._with_scores(means), population=True)

    def with_new_scores(self, rng: np.random.Generator) -> "Draws":
        """The same days, covariates and all, as they might have been."""
        return self._with_scores(self.prior.scores(rng.normal(size=self.scores.shape)))

    def with_left_out_scores(self, rng: np.random.Generator) -> "Draws":
        """Each day as it might have been, given all the others."""
        centres, spreads = self.prior.given_other_days()
        noise = rng.normal(size=self.scores.shape)
        return self._with_scores(centres + spreads[:, self.prior.neighbours] * noise)

    def unseen_day(self, rng: np.random.Generator, matrix: np.ndarray | None = None) -> "Draws":
        """One day with new scores, and with an observed day's row of `matrix`, taken at random."""
        matrix = self.prior.matrix if matrix is None else matrix
        count, n_days, rank = self.scores.shape
        noise, days = rng.normal(size=(count, 1, rank)), rng.integers(n_days, size=(count, 1))
        term = None if self.term is None else self.term[np.arange(count)[:, None], days]
        scores = matrix[days] @ self.prior.effects + noise
        return replace(self._with_scores(scores), term=term)

    def _with_scores(self, standard: np.ndarray) -> "Draws":
        if self.unknown_scores:
            raise BayesPPError(
                f"Unseen days cannot be drawn, because {self.unknown_scores}. "
                "The observed days' curves, bands and predictions still hold."
            )
        return replace(self, scores=standard @ (self.prior.loadings.mT @ self.components))


def draws_from(
    basis: Basis, record: Record, design_effect: float = 1.0, unknown_scores: str = ""
) -> Draws:
    def flat(name: str) -> Any:
        shape = (record["mean"][..., 0].size, *np.shape(record.get(name, 0))[2:])
        return record[name].reshape(shape) if name in record else None

    mean = np.hstack([flat(name) for name in ("mean", "fine_effects") if name in record])
    arrays = flat("components"), flat("score_sd"), flat("scores")
    added = flat("term"), flat("effect_curve")
    return Draws(basis, mean, *arrays, score_prior(record), *added, design_effect, unknown_scores)


def events_from(
    like: StationEvents,
    basis: Basis,
    coefficients: np.ndarray,
    design_effect: float,
    rng: np.random.Generator,
) -> StationEvents:
    """The members of a group share one time."""
    of_groups = coefficients - basis.constant(np.log(mean_group_size(design_effect)))
    times, counts = draw_times(basis.functions, of_groups, basis.interval, rng)
    day, sizes = (
        np.repeat(np.arange(like.n_days), counts),
        draw_group_sizes(len(times), design_effect, rng),
    )
    if like.exposure is not None:
        sizes *= rng.random(len(times)) < like.exposure.at(day, times)
    counts = np.bincount(day.repeat(sizes), minlength=like.n_days)
    return StationEvents(
        times.repeat(sizes), counts, like.days, like.interval, like.station, exposure=like.exposure
    )
