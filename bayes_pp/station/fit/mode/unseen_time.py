"""Keep free scores from running away in the time when no event could be seen.

No event and no prior holds a day's curve there. A day on which a station was mostly empty can
therefore fit its few events by a curve that is astronomical for the rest.
"""

from dataclasses import replace

import numpy as np

from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.mode.stagewise import fit_mean
from bayes_pp.station.model.problem import Problem

# A day's unseen events have run away at this multiple of the average day, and of the busiest one.
RUNAWAY_MULTIPLE = 3.0
# The weight of unseen time in the second fit. Not tuned.
IMPUTED_WEIGHT = 0.2
UNSEEN_FAILURE = (
    "a day's curve ran away in the time when no event could be seen. "
    'Use estimator="random-effects"'
)


def unseen_exposure(problem: Problem) -> np.ndarray:
    """What each day and node lacks of the fullest exposure."""
    return np.asarray(problem.likelihood.exposure.max() - problem.likelihood.exposure)


def ran_away_unseen(problem: Problem, mode: Estimate) -> bool:
    if not (unseen := unseen_exposure(problem)).any():
        return False
    days = replace(problem.likelihood, exposure=unseen)
    missed = days.rates(mode.mean + mode.scores @ mode.components.T).sum(axis=1)
    average = problem.basis.rates(mode.mean).sum() * problem.likelihood.exposure.max()
    return not missed.max() <= RUNAWAY_MULTIPLE * max(average, days.counts.max())


def with_unseen_time(problem: Problem) -> Problem:
    """Add pseudo-events at the mean curve's rate, which leave the mean curve where it is."""
    seen, added = problem.likelihood, IMPUTED_WEIGHT * unseen_exposure(problem)
    rates = replace(seen, exposure=added).rates(fit_mean(problem)[0])
    likelihood = replace(
        seen,
        statistics=seen.statistics + rates @ problem.basis.at_nodes,
        counts=seen.counts + rates.sum(axis=1),
        exposure=seen.exposure + added,
    )
    return replace(problem, likelihood=likelihood)
