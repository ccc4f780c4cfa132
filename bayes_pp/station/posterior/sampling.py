"""Sample one station's posterior, or many stations'."""

import secrets
import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import psutil

from bayes_pp.arguments import argument
from bayes_pp.covariates.covariates import Covariates
from bayes_pp.errors import BayesPPError, BayesPPWarning, require_count
from bayes_pp.events.rounding import warn_of_rounding
from bayes_pp.events.station import HOURS, StationEvents, describe
from bayes_pp.parallel.checkpoint import run_resumable
from bayes_pp.parallel.pools import Workers, local_count
from bayes_pp.parallel.tasks import Failure
from bayes_pp.station.fit.fit_station import fit_quietly
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.spec import (
    Spec,
    checked_spec,
    for_interval,
    learns_penalties,
    sampled_spec,
)
from bayes_pp.station.model.tied_ends import warn_of_tied_ends
from bayes_pp.station.model.validation import require_fittable, usable_spec
from bayes_pp.station.posterior.daily import with_daily_values
from bayes_pp.station.posterior.draws import sample_record
from bayes_pp.station.posterior.posterior import Posterior, from_record
from bayes_pp.station.posterior.settings import VARIATIONAL, SamplerSettings, settings_from

# About half an hour of NUTS on one core.
MOST_WITHOUT_ADVICE = 50
SPARSE_TARGET_ACCEPT = 0.95
# At the peak, each score in each draw is held three times in double precision.
BYTES_A_SCORE = 24


def sample(
    station: StationEvents,
    spec: Spec | None = None,
    *,
    covariates: Covariates | None = None,
    draws: int = SamplerSettings.draws,
    tune: int = SamplerSettings.tune,
    chains: int = SamplerSettings.chains,
    seed: int | None = None,
    sampler: str = SamplerSettings.sampler,
    target_accept: float = SamplerSettings.target_accept,
    learn_penalties: bool = False,
    cores: int | None = None,
    progress: bool = True,
) -> Posterior:
    """Draw from one station's posterior under the model with random scores.

    The first call on a machine also compiles the sampler's log-density. docs/uncertainty.md
    describes the checks, and how far to trust the bands.

    Parameters
    ----------
    station : StationEvents
        The event times, day by day.
    spec : Spec, optional
        The basis, components and penalties. The default is ``Spec()``. The model has random scores
        whatever its estimator is. Its `fine_scale`, `design_effect` and `learn_loading_size` are
        what make the bands hold on real events.
    covariates : Covariates, optional
        What the days' scores depend on, as in `fit_station`.
    draws : int
        The number of draws kept from each chain.
    tune : int
        The number of draws that each chain first spends on adapting the sampler.
    chains : int
        The number of independent chains. Each starts near the mode.
    seed : int, optional
        The same seed gives the same draws. The one used is kept in the result's `settings`.
    sampler : str
        ``"nutpie"`` or ``"pymc"`` for an implementation of NUTS. ``"variational"`` takes about a
        second, and gives independent draws from a Gaussian approximation to the same posterior.
        It ignores `tune` and `target_accept`.
    target_accept : float
        A value nearer to 1 takes smaller steps, which is slower but diverges less. Under one event
        a day, the default becomes 0.95.
    learn_penalties : bool
        Give both penalties log-normal priors, centred on those of `spec`. Otherwise the spec says
        whether they are learned.
    cores : int, optional
        How many chains to run at once. The default is one a core. It changes no draw.
    progress : bool
        Whether to show progress bars.

    Returns
    -------
    Posterior
        The draws, with their bands, intervals and diagnostics. Check its `converged`.

    Warns
    -----
    BayesPPWarning
        If a draw diverged, R-hat is over 1.01, the bulk effective sample size is under 400, or
        there is only one chain; or if a variational approximation is poor. The warning says what to
        do next.

    References
    ----------
    Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler: adaptively setting path lengths in
    Hamiltonian Monte Carlo. Journal of Machine Learning Research 15, 1593-1623.

    Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021).
    Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
    MCMC. Bayesian Analysis 16, 667-718.

    Examples
    --------
    This station has about one event an hour, on 20 days that differ in how busy they are:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> busy = np.random.default_rng(0).normal(0, 0.5, (20, 1))
    >>> station = bp.simulate(np.zeros_like, components=[np.ones_like], scores=busy, seed=0)
    >>> spec = bp.Spec(n_components=1, n_knots=3)
    >>> posterior = bp.sample(station, spec, seed=0, progress=False)
    >>> noon = posterior.band("baseline", t=12)
    >>> noon["lower"].item() < station.baseline(12).item() < noon["upper"].item()
    True
    """
    settings = SamplerSettings(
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
    record = sample_task(station, checked_spec(spec), settings, covariates, cores, progress)
    posterior = from_record(record, station)
    warn_of_tied_ends([(station, posterior.spec)])
    warn_of_rounding([station])
    return warned(posterior)


def sample_network(
    events: Mapping[str, StationEvents],
    spec: Spec | None = None,
    *,
    covariates: Covariates | None = None,
    workers: Workers = None,
    checkpoints: str | Path | None = None,
    progress: bool = True,
    **options: Any,
) -> dict[str, Posterior]:
    """Run `sample` at each of several stations, in parallel.

    All the draws are held in memory. For many stations, prefer the ``bayes-pp sample`` command,
    which saves each station's draws as it finishes.

    Parameters
    ----------
    events : mapping of str to StationEvents
        The result of `read_trips`, or a dict by station id.
    spec : Spec, optional
        The basis, components and penalties. The default is ``Spec()``.
    covariates : Covariates, optional
        What the days' scores depend on, as in `fit_station`.
    workers : int, str or distributed.Client, optional
        A number of local processes, a Dask client, or a Dask scheduler's address. The default is
        one process a core. The result is the same for all.
    checkpoints : str or Path, optional
        A folder that keeps finished work, so that the same call resumes after an interruption.
    progress : bool
        Whether to show a progress bar.
    **options : dict
        Any of `draws`, `tune`, `chains`, `seed`, `sampler`, `target_accept` and `learn_penalties`,
        as in `sample`. Here `seed` defaults to 0, so that the same call resumes.

    Returns
    -------
    dict of str to Posterior
        Each station's posterior, by id.

    Warns
    -----
    BayesPPWarning
        For each station that did not converge, and each that failed and was left out.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> events = {str(i): bp.simulate(np.zeros_like, n_days=14, seed=i) for i in (1, 2)}
    >>> spec = bp.Spec(n_components=0, n_knots=3)
    >>> posteriors = bp.sample_network(events, spec, chains=2, workers=1, progress=False)
    >>> dict(posteriors["1"].baseline([8, 17]).sizes)
    {'chain': 2, 'draw': 1000, 'time': 2}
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
    usable_spec(as_sampled(spec, HOURS, settings), "newton", covariates)
    outcomes = run_resumable(
        sample_task,
        list(events),
        lambda station: (plain_events(events[station]), spec, settings, covariates),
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
    warn_of_tied_ends([(each.events, each.spec) for each in posteriors.values()])
    warn_of_rounding([each.events for each in posteriors.values()])
    return posteriors


def sample_task(
    station: StationEvents,
    spec: Spec,
    settings: SamplerSettings,
    covariates: Covariates | None = None,
    cores: int = 1,
    progress: bool = False,
) -> Record:
    require_sampleable(station, spec, settings)
    sampled = as_sampled(spec, station.interval, settings)
    usable_spec(sampled, "newton", covariates)
    if spec.variance_share is not None:
        fitted = for_interval(spec, station.interval)
        if covariates is not None:
            fitted = sampled_spec(spec, station.interval)
        count = fit_quietly(station, fitted, covariates=covariates).spec.n_components
        sampled = replace(sampled, n_components=count)
    settings = replace(suited_to(station, settings), learn_penalties=learns_penalties(sampled))
    return sample_record(station, sampled, settings, covariates, cores, progress)


def suited_to(station: StationEvents, settings: SamplerSettings) -> SamplerSettings:
    """Under an event a day the posterior is far from Gaussian, and long steps diverge."""
    by_default = settings.target_accept == SamplerSettings.target_accept
    if by_default and settings.sampler != VARIATIONAL and station.counts.mean() < 1:
        return replace(settings, target_accept=SPARSE_TARGET_ACCEPT)
    return settings


def task_to_save(
    station: StationEvents,
    spec: Spec,
    settings: SamplerSettings,
    covariates: Covariates | None,
    cores: int,
    progress: bool,
) -> Record:
    """With all that its file will hold, so that the workers share that work too."""
    record = sample_task(station, spec, settings, covariates, cores, progress)
    return record if settings.sampler == VARIATIONAL else with_daily_values(record, station, cores)


def require_sampleable(station: StationEvents, spec: Spec, settings: SamplerSettings) -> None:
    require_fittable(station, spec)
    needed = BYTES_A_SCORE * (station.n_days + 30) * (spec.n_components + 1)
    if (needed := needed * settings.chains * settings.draws) > psutil.virtual_memory().total:
        raise BayesPPError(
            f"These draws would take about {needed / 1e9:,.0f} GB, which is more memory than this "
            "machine has. Ask for fewer draws or chains."
        )
    penalties = (spec.mean_penalty, spec.component_penalty if spec.n_components else 1)
    if (settings.learn_penalties or learns_penalties(spec)) and not all(penalties):
        raise BayesPPError("A penalty of 0 cannot centre a learned one's prior. Give one above 0.")


def plain_events(station: StationEvents) -> StationEvents:
    """Without the true curves that a simulation carries, which cannot be digested."""
    return StationEvents(
        **{each.name: getattr(station, each.name) for each in fields(StationEvents)}
    )


def as_sampled(spec: Spec, interval: tuple[float, float], settings: SamplerSettings) -> Spec:
    spec = sampled_spec(spec, interval, settings.learn_penalties or None)
    return replace(spec, variance_share=None)


def advise_on_many(count: int) -> None:
    if count > MOST_WITHOUT_ADVICE:
        warnings.warn(
            f"NUTS takes about half a minute for each of these {count:,} posteriors. With "
            f"{argument('sampler', VARIATIONAL)}, each takes about a second.",
            BayesPPWarning,
            stacklevel=4,
        )


def warned(posterior: Posterior) -> Posterior:
    if not posterior.converged:
        message = f"{describe(posterior.events)} did not converge. {posterior.message}"
        warnings.warn(message, BayesPPWarning, stacklevel=3)
    return posterior
