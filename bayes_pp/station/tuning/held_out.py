"""The log-density of days that a fit has not seen.

Such a day has no scores, so they are integrated out. Fitting them to the day instead would reward
every extra component.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayes_pp.errors import BayesPPError
from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit.fit_station import fit_quietly
from bayes_pp.station.fit.mode.paper import rescaled
from bayes_pp.station.fit.mode.stagewise import stagewise_mode
from bayes_pp.station.fit.mode.unseen_time import ran_away_unseen
from bayes_pp.station.fit.result import estimate_of
from bayes_pp.station.model.likelihood import make_likelihood
from bayes_pp.station.model.marginal import integrated_log_likelihood
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.spec import Spec, basis_for, estimator_of
from bayes_pp.station.model.validation import require_fittable

# The mean and loadings that describe a new day, or None if the fit did not converge.
NewDay = tuple[np.ndarray, np.ndarray] | None


def fold_numbers(n_days: int, folds: int, seed: int) -> np.ndarray:
    """Each run of `folds` days is dealt at random, one to a fold, so all folds see all seasons."""
    hands = np.tile(np.arange(folds), (-(-n_days // folds), 1))
    return np.random.default_rng(seed).permuted(hands, axis=1).ravel()[:n_days]


def family(spec: Spec) -> Spec:
    """Specs of one family share a fit: the first stages do not depend on how many follow."""
    nested = estimator_of(spec).stagewise and spec.variance_share is None
    return replace(spec, n_components=0) if nested else spec


def held_out_densities(
    station: StationEvents, specs: Sequence[Spec], fold_of: np.ndarray
) -> dict[str, np.ndarray]:
    """`log_density` is spec x day for one family's specs, and NaN where a fit failed."""
    likelihood = make_likelihood(station, basis_for(specs[0], station.interval))
    densities = np.full((len(specs), station.n_days), np.nan)
    for fold in np.unique(fold_of):
        held = fold_of == fold
        if not station.counts[~held].any():
            raise BayesPPError("its events fall on too few days to hold any out")
        for row, new_day in enumerate(_fits(station.select_days(~held), specs)):
            if new_day is not None:
                densities[row, held] = integrated_log_likelihood(likelihood.select(held), *new_day)
    return {"log_density": densities}


def _fits(station: StationEvents, specs: Sequence[Spec]) -> Iterator[NewDay]:
    if len(specs) > 1:
        largest = max(specs, key=lambda spec: spec.n_components)
        require_fittable(station, largest)
        problem = make_problem(station, largest)
        mode = stagewise_mode(problem, compiled=True)
    shared = len(specs) > 1 and not mode.failure and not ran_away_unseen(problem, mode)
    for spec in specs:
        if shared:
            kept = np.s_[:, : spec.n_components]
            first = mode._replace(components=mode.components[kept], scores=mode.scores[kept])
            found = rescaled(problem, first)
        else:
            found = estimate_of(fit_quietly(station, spec, compiled=True))
        yield None if found.failure else (found.mean, found.loadings)
