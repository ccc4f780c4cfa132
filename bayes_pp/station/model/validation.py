"""Whether a spec goes with the engine, the covariates and the events."""

from bayes_pp.covariates.covariates import Covariates, checked_covariates
from bayes_pp.errors import BayesPPError, require_choice
from bayes_pp.events.station import StationEvents, describe
from bayes_pp.station.model.estimator_table import RANDOM_EFFECTS
from bayes_pp.station.model.spec import Spec, checked_spec, estimator_of
from bayes_pp.wording import plural

ENGINES = ("newton", "pymc")


def usable_spec(spec: Spec | None, engine: str, covariates: Covariates | None) -> Spec:
    """The spec, or the default one, once it is known to go with the engine and covariates."""
    require_choice("engine", engine, ENGINES)
    if checked_covariates(covariates) is not None and spec is None:
        spec = Spec(estimator=RANDOM_EFFECTS)
    spec = checked_spec(spec)
    if estimator_of(spec).random_scores and engine == "pymc":
        raise BayesPPError(
            f"The pymc engine finds a mode, and the {spec.estimator} estimator is not one. "
            "Leave the engine out, or use sample to draw from this model with PyMC."
        )
    if covariates is not None and not estimator_of(spec).random_scores:
        raise BayesPPError(
            f"The {spec.estimator} estimator's scores are free, so they take no covariates. "
            f"Use the {RANDOM_EFFECTS} estimator."
        )
    if covariates is not None and not spec.n_components:
        raise BayesPPError("Covariates act through the components. Give n_components of 1 or more.")
    if spec.learn_penalties and not estimator_of(spec).random_scores:
        raise BayesPPError(
            f"The {spec.estimator} estimator cannot learn its penalties. Leave learn_penalties "
            f"out and choose them with cross_validate, or use the {RANDOM_EFFECTS} estimator."
        )
    if spec.learn_penalties and not (
        spec.mean_penalty and (spec.component_penalty or not spec.n_components)
    ):
        raise BayesPPError("A penalty of 0 cannot centre a learned one's prior. Give one above 0.")
    return spec


def require_fittable(events: StationEvents, spec: Spec) -> None:
    if not isinstance(events, StationEvents):
        raise BayesPPError(
            f"Expected one station's events, but got a {type(events).__name__}. "
            'Pass events["ID"], or StationEvents.from_times(times_by_day).'
        )
    checked_spec(spec)
    if not events.n_events:
        raise BayesPPError(f"{describe(events)} has no events. Choose another, or more days.")
    if events.n_days <= spec.n_components:
        raise BayesPPError(
            f"{describe(events)} has {plural(events.n_days, 'day')}, too few for "
            f"{plural(spec.n_components, 'component')}. Use more days or fewer components."
        )
