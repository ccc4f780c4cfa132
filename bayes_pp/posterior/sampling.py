"""Sample one station's posterior, or many stations'."""

import secrets
import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from bayes_pp.errors import BayesPPError, BayesPPWarning, require_count
from bayes_pp.estimators.record import Record
from bayes_pp.estimators.station import fit_quietly
from bayes_pp.events.station import StationEvents, describe
from bayes_pp.mcmc.settings import Settings, settings_from
from bayes_pp.model.estimator_table import RANDOM_EFFECTS
from bayes_pp.model.spec import Spec, checked_spec
from bayes_pp.model.validation import require_fittable
from bayes_pp.parallel.checkpoint import run_resumable
from bayes_pp.parallel.pools import Workers, local_count
from bayes_pp.parallel.tasks import Failure
from bayes_pp.posterior.draws import sample_record
from bayes_pp.posterior.posterior import Posterior, from_record


def sample(
    station: StationEvents,
    spec: Spec | None = None,
    *,
    draws: int = Settings.draws,
    tune: int = Settings.tune,
    chains: int = Settings.chains,
    seed: int | None = None,
    sampler: str = Settings.sampler,
    target_accept: float = Settings.target_accept,
    learn_penalties: bool = False,
    cores: int | None = None,
    progress: bool = True,
) -> Posterior:
    """Draw from the posterior of the model with random scores, by NUTS.

    Args:
        station: The event times, day by day.
        spec: The basis, components and penalties. Its estimator plays no part.
        draws: Draws kept from each chain.
        tune: Draws spent first on adapting the sampler.
        chains: Independent chains, each started near the mode.
        seed: The same seed gives the same draws. The one used is kept in the result's `settings`.
        sampler: ``"nutpie"``, or ``"pymc"`` for PyMC's own.
        target_accept: Nearer to 1 takes smaller steps, which is slower but diverges less.
        learn_penalties: Give both penalties log-normal priors, centred on those of `spec`.
        cores: Chains to run at once. The default is one per core. It changes no draw.
        progress: Whether to show progress bars.

    A run that should not be trusted has ``converged=False``, and a warning says what to do.
    """
    settings = Settings(
        draws=draws,
        tune=tune,
        chains=chains,
        seed=secrets.randbits(32) if seed is None else seed,
        sampler=sampler,
        target_accept=target_accept,
        learn_penalties=learn_penalties,
    )
    cores = local_count(None) if cores is None else cores
    require_count("cores", cores, 1)
    record = sample_task(station, checked_spec(spec), settings, cores, progress)
    return warned(from_record(record, station))


def sample_network(
    events: Mapping[str, StationEvents],
    spec: Spec | None = None,
    *,
    workers: Workers = None,
    checkpoints: str | Path | None = None,
    progress: bool = True,
    **options: Any,
) -> dict[str, Posterior]:
    """`sample` for each station of a mapping. One that fails is left out, with a warning.

    `workers`, `checkpoints` and `progress` are as in `fit_network`. `options` go to `sample`,
    where `seed` defaults to 0 so that the same call resumes. All draws are held in memory; the
    ``bayes-pp sample`` command saves each station's as it ends instead.
    """
    if not (
        isinstance(events, Mapping)
        and all(isinstance(each, StationEvents) for each in events.values())
    ):
        raise BayesPPError(
            f"Expected a mapping of stations, but got a {type(events).__name__}. "
            "Pass the result of read_trips, or a dict of id to StationEvents."
        )
    spec, settings = checked_spec(spec), settings_from(options)
    outcomes = run_resumable(
        sample_task,
        list(events),
        lambda station: (plain_events(events[station]), spec, settings),
        checkpoints=checkpoints,
        workers=workers,
        label="Sampling stations",
        progress=progress,
    )
    posteriors = {}
    for station, outcome in outcomes.items():
        if isinstance(outcome, Failure):
            message = f"Station {station} was not sampled: {outcome.reason}"
            warnings.warn(message, BayesPPWarning, stacklevel=2)
        else:
            posteriors[station] = warned(from_record(outcome, events[station]))
    return posteriors


def sample_task(
    station: StationEvents, spec: Spec, settings: Settings, cores: int = 1, progress: bool = False
) -> Record:
    require_sampleable(station, spec, settings)
    if spec.variance_share is not None:
        spec = fit_quietly(station, spec).spec
    return sample_record(station, as_sampled(spec), settings, cores, progress)


def require_sampleable(station: StationEvents, spec: Spec, settings: Settings) -> None:
    require_fittable(station, spec)
    penalties = (spec.mean_penalty, spec.component_penalty if spec.n_components else 1)
    if settings.learn_penalties and not all(penalties):
        raise BayesPPError("A penalty of 0 cannot centre a learned one's prior. Give one above 0.")


def plain_events(station: StationEvents) -> StationEvents:
    """Without the true curves that a simulation carries, which cannot be digested."""
    return StationEvents(*(getattr(station, field.name) for field in fields(StationEvents)))


def as_sampled(spec: Spec) -> Spec:
    return replace(spec, estimator=RANDOM_EFFECTS, variance_share=None)


def warned(posterior: Posterior) -> Posterior:
    if not posterior.converged:
        message = f"{describe(posterior.events)} did not converge. {posterior.message}"
        warnings.warn(message, BayesPPWarning, stacklevel=3)
    return posterior
