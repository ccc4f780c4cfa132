"""The PyMC model that goes with a specification."""

import pymc as pm

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.encode import make_design
from bayes_pp.errors import BayesPPError
from bayes_pp.events.rounding import warn_of_rounding
from bayes_pp.events.station import StationEvents
from bayes_pp.station.model.pymc.covariates import covariate_model
from bayes_pp.station.model.pymc.fixed_scores import fixed_score_model
from bayes_pp.station.model.pymc.likelihood import Term
from bayes_pp.station.model.pymc.random_scores import random_score_model
from bayes_pp.station.model.pymc.source import Source, problem_of, with_source
from bayes_pp.station.model.spec import Spec, estimator_of, for_interval
from bayes_pp.station.model.tied_ends import warn_of_tied_ends
from bayes_pp.station.model.validation import require_fittable, usable_spec


def build_model(
    station: StationEvents,
    spec: Spec | None = None,
    *,
    covariates: Covariates | None = None,
    term: Term | None = None,
) -> pm.Model:
    """Build one station's model as a plain PyMC model, to inspect, extend or sample.

    Under the ``"paper"`` and ``"joint"`` estimators, its log-density is the paper's objective times
    the number of days. Nothing bounds that model's scores, so do not run NUTS on it.

    Find its mode with `find_map`. PyMC's own ``pm.find_MAP`` is not the paper's estimator: it moves
    every parameter at once, so a component bends to suit a few quiet days while their scores grow
    without limit, and the curves are far off. The paper fits the mean and then one component at a
    time. `from_pymc` turns any point or trace of the model into curves.

    Under ``"random-effects"`` it is the model that `sample` draws from. The spec can turn off its
    fine scale, its design effect and its loadings' learned sizes. With a design effect, the
    log-density of `events` is the Poisson process's divided by it.

    Parameters
    ----------
    station : StationEvents
        The event times, day by day.
    spec : Spec, optional
        The basis, components, penalties and estimator. The default is ``Spec()``.
    covariates : Covariates, optional
        Adds effects and autoregressive residuals to the scores. They need the random-effects
        estimator, which is then the default.
    term : callable, optional
        Called without arguments inside the model, so it can create variables. What it returns is
        added to the log-intensity: one number a day, or day x function coefficients of
        `Spec.basis_functions`. Priors, potentials and other observations need no such hook: add
        them under ``with model:``.

    Returns
    -------
    pymc.Model
        Curves are held as coefficients in an orthonormal basis. The main variables are:

        - `mean`, and `coefficients` for each day's log-intensity.
        - `events`, which is observed and has one log-density a day.
        - With fixed scores, `components` and `scores`. They meet the paper's constraints for any
          values of the free `raw_components` and `raw_scores`.
        - With random scores, the free `loadings` and `standard_scores`, each loading's expected
          mean square `loading_variance`, and `fine_effects`. Those are the values at 72 even times
          of a piecewise linear curve that is added to every day's log-intensity.
        - With covariates, each effect's `multiplier` on the baseline day's total, and the
          `effect_curve` that it adds to the log-intensity.

    References
    ----------
    Gervini, D. and Khanal, M. Exploring patterns of demand in bike sharing systems via replicated
    point process models. arXiv:1802.04755.

    See Also
    --------
    find_map, from_pymc

    Examples
    --------
    This station has about one event an hour, on 20 days that differ in how busy they are:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> busy = np.random.default_rng(0).normal(0, 0.5, (20, 1))
    >>> station = bp.simulate(np.zeros_like, components=[np.ones_like], scores=busy, seed=0)
    >>> model = bp.build_model(station, bp.Spec(n_components=1, estimator="random-effects"))
    >>> [variable.name for variable in model.free_RVs][-3:]
    ['loading_variance', 'loadings', 'standard_scores']
    """
    spec = usable_spec(spec, "newton", covariates)
    require_fittable(station, spec)
    if not (term is None or callable(term)):
        raise BayesPPError("term must be a function without arguments, which returns the term.")
    spec = for_interval(spec, station.interval)
    warn_of_tied_ends([(station, spec)])
    warn_of_rounding([station])
    return assemble(Source(station, spec, covariates), term)


def assemble(source: Source, term: Term | None = None) -> pm.Model:
    station, spec, covariates = source
    problem = problem_of(source)
    if covariates is not None:
        design = make_design(covariates, station.days)
        model = covariate_model(problem, station.days, design, term=term)
    elif estimator_of(spec).random_scores:
        model = random_score_model(problem, station.days, term=term)
    else:
        model = fixed_score_model(problem, station.days, term)
    return with_source(model, source)
