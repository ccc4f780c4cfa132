"""Event times from the prior."""

import numpy as np

from bayes_pp.errors import BayesPPError, require_count
from bayes_pp.events.station import StationEvents
from bayes_pp.station.model import priors
from bayes_pp.station.model.posterior_problem import PosteriorProblem, padded, posterior_problem
from bayes_pp.station.model.spec import Spec, checked_spec
from bayes_pp.station.model.validation import require_fittable
from bayes_pp.station.posterior.predictive import events_from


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
    problem, rng = posterior_problem(station, spec), np.random.default_rng(seed)
    basis, replicates = problem.whole.basis, []
    for _ in range(n):
        daily = _daily_coefficients(problem, rng)
        log_total = np.logaddexp.reduce(
            daily @ basis.at_nodes.T + problem.whole.log_weights, axis=None
        )
        daily += basis.constant(np.log(station.n_events) - log_total)
        replicates.append(events_from(station, basis, daily, problem.design_effect, rng))
    return replicates


def _daily_coefficients(problem: PosteriorProblem, rng: np.random.Generator) -> np.ndarray:
    """Up to the overall level: day x function."""
    rank, factors = problem.n_components, np.ones(2)
    if problem.learn_penalties:
        factors = rng.lognormal(0, priors.LOG_PENALTY_SDS)
    precision = factors[0] * problem.mean_precision + priors.level_prior(problem)[1]
    mean = rng.normal(0, np.append(0.0, precision[1:] ** -0.5))
    variances = np.full(rank, priors.TYPICAL_VARIATION**2)
    if problem.learn_loading_size:
        variances = priors.SIZE_RATE / rng.gamma(priors.SIZE_SHAPE, size=rank)
    shape = priors.loading_variances(factors[1] * problem.component_precision)
    loadings = rng.normal(0, np.sqrt(problem.basis.length * np.outer(variances, shape)))
    fine_sd = rng.lognormal(np.log(priors.FINE_SD), priors.LOG_FINE_SD_SD)
    whole = np.append(mean, rng.normal(0, fine_sd, problem.n_hats))
    return np.asarray(
        whole + padded(rng.normal(size=(problem.n_days, rank)) @ loadings, len(whole))
    )
