"""What the model says of a day's scores before that day's events are seen."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.likelihood import Likelihood
from bayes_pp.station.model.marginal import integrated_log_likelihood, with_offset
from bayes_pp.station.model.posterior_problem import padded


@dataclass(frozen=True, eq=False)
class ScorePrior:
    """Draws of the scores' distribution: ``matrix @ effects``, plus autoregressive residuals of
    unit variance. These are the scores that go with the loadings, not with the components."""

    loadings: np.ndarray  # draw x function x component
    effects: np.ndarray  # draw x column x component
    correlation: np.ndarray  # draw x component
    innovations: np.ndarray  # draw x day x component: those of the observed days
    matrix: np.ndarray  # day x column
    linked: np.ndarray  # day: whether its residuals follow on from the day before

    def select(self, draws: Any) -> "ScorePrior":
        names = ("loadings", "effects", "correlation", "innovations")
        return replace(self, **{name: getattr(self, name)[draws] for name in names})

    def scores(self, innovations: np.ndarray) -> np.ndarray:
        """Every day's scores, from standard normal draw x day x component."""
        return np.asarray(self.matrix @ self.effects + self._residuals(innovations))

    def given_other_days(self) -> tuple[np.ndarray, np.ndarray]:
        """Each day's scores' means, given all the other days' scores: draw x day x component.
        And their standard deviations, by the day's `neighbours`: draw x 3 x component."""
        correlation, means = self.correlation[:, None], self.matrix @ self.effects
        shrinkage = 1 / (1 + (np.arange(3)[:, None] - 1) * correlation**2)
        if self.linked.any():
            residuals, linked = self._residuals(self.innovations), self.linked[:, None]
            beside = np.roll(residuals, 1, axis=1) * linked + np.roll(
                residuals * linked, -1, axis=1
            )
            means += correlation * beside * shrinkage[:, self.neighbours]
        return means, np.sqrt((1 - correlation**2) * shrinkage)

    @property
    def neighbours(self) -> np.ndarray:
        """How many days each is linked to."""
        return self.linked.astype(int) + np.roll(self.linked, -1)

    def _residuals(self, innovations: np.ndarray) -> np.ndarray:
        residuals, fresh = innovations.astype(float), np.sqrt(1 - self.correlation**2)
        for day in np.flatnonzero(self.linked):
            residuals[:, day] = self.correlation * residuals[:, day - 1] + fresh * residuals[:, day]
        return residuals


def score_prior(record: Record) -> ScorePrior:
    """From arrays of chain x draw. Without covariates, any rotation of the loadings will do."""
    *_, n_days, rank = record["scores"].shape
    count = record["mean"][..., 0].size

    def draws(name: str, *shape: int) -> np.ndarray:
        found = record.get(name, np.zeros((1, 1, *shape)))
        return np.broadcast_to(found, (*record["mean"].shape[:2], *shape)).reshape(count, *shape)

    if "loadings" not in record:
        record = record | {"loadings": record["components"] * record["score_sd"][:, :, None]}
    matrix = record.get("design_matrix", np.zeros((n_days, 0)))
    return ScorePrior(
        draws("loadings", record["mean"].shape[2], rank),
        draws("score_effects", matrix.shape[1], rank),
        draws("autocorrelation", rank),
        draws("standard_scores", n_days, rank),
        matrix,
        record.get("linked", np.zeros(n_days, bool)),
    )


def left_out_log_likelihood(
    likelihood: Likelihood,
    mean: np.ndarray,
    term: np.ndarray | None,
    prior: ScorePrior,
    laplace: bool = False,
) -> np.ndarray:
    """Each day's log-likelihood with its scores integrated out, given the other days' scores.

    Its reciprocal is the importance ratio for leaving that day out. Arrays are draw x anything.
    """
    points = 1 if laplace else int(np.clip(2 ** prior.loadings.shape[2], 64, 256))
    (centres, spreads), neighbours = prior.given_other_days(), prior.neighbours
    values = np.zeros(centres.shape[:2])
    for draw, loadings in enumerate(prior.loadings):
        shifted = likelihood
        if (offset := centres[draw] @ loadings.T + (0 if term is None else term[draw])).any():
            offset = padded(offset, mean.shape[1])
            shifted = with_offset(likelihood, offset)
            values[draw] = np.vecdot(likelihood.statistics, offset)
        for count in np.unique(neighbours):
            days = neighbours == count
            values[draw, days] += integrated_log_likelihood(
                shifted if days.all() else shifted.select(days),
                mean[draw],
                padded(loadings * spreads[draw, count], mean.shape[1], axis=0),
                points=points,
            )
    return values
