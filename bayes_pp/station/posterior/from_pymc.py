"""From what PyMC returns to this package's results."""

from collections.abc import Mapping
from typing import Any

import pymc as pm

from bayes_pp.station.fit.find_map import fit_at
from bayes_pp.station.fit.result import StationFit
from bayes_pp.station.posterior.from_draws import posterior_from_draws
from bayes_pp.station.posterior.posterior import Posterior
from bayes_pp.station.posterior.sampling import warned


def from_pymc(model: pm.Model, result: Any) -> StationFit | Posterior:
    """Turn a point or a trace of a model from `build_model` into curves.

    The model may have been changed, so long as it still observes the events that it was built from.

    Parameters
    ----------
    model : pymc.Model
        The model that gave the result.
    result : dict or trace
        A point, which has a value for each free variable, such as `StationFit.point`. Or the draws
        that ``pm.sample`` returns for a model with random scores.

    Returns
    -------
    StationFit or Posterior
        A fit for a point, and a posterior for draws. Where a change to the model would make one of
        a posterior's methods wrong, that method raises an error which says why.
        docs/changing-the-model.md lists those changes.

        At a stagewise mode, the paper's factor tau rescales the scores, unless a term of yours
        involves them. At any other point, the intensities are exactly the model's. If you added a
        `term` to the log-intensity, the components and scores are the principal components of the
        whole log-intensity, so there can be more of them than in the model.

    Warns
    -----
    BayesPPWarning
        If a point of the paper's model is not its stagewise mode, or draws did not converge.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=50, rate=30, seed=0)  # times are on [0, 1]
    >>> spec = bp.Spec(1, mean_penalty=1e-5, component_penalty=1e-5)
    >>> point = bp.fit_station(station, spec).point
    >>> fit = bp.from_pymc(bp.build_model(station, spec), point)
    >>> round(fit.baseline(0.5).item())
    41
    """
    # A trace is a mapping too, but of groups.
    if isinstance(result, Mapping) and not hasattr(result, "groups"):
        return fit_at(model, result)
    return warned(posterior_from_draws(model, result))
