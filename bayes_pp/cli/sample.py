"""``bayes-pp sample``, and the options that it shares with ``compare``."""

import sys
import warnings
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayes_pp.cli import options
from bayes_pp.cli.options import option
from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.mcmc.settings import Settings
from bayes_pp.wording import plural

if TYPE_CHECKING:
    from bayes_pp.model.spec import Spec
    from bayes_pp.network.fit import NetworkFit

Stations = Annotated[list[str] | None, option("--station", "ID", "A station, or all. Repeatable.")]
Draws = Annotated[int, option("--draws", "N", f"Draws a chain. Default: {Settings.draws}.")]
Tune = Annotated[int, option("--tune", "N", f"Tuning draws a chain. Default: {Settings.tune}.")]
Chains = Annotated[int, option("--chains", "N", f"Default: {Settings.chains}.")]
Seed = Annotated[int, option("--seed", "N", f"Default: {Settings.seed}.")]
Sampler = Annotated[str, option("--sampler", "NAME", "nutpie (default) or pymc.")]
TargetAccept = Annotated[
    float,
    option(
        "--target-accept", "P", f"Raise it against divergences. Default: {Settings.target_accept}."
    ),
]
LearnPenalties = Annotated[
    bool, option("--learn-penalties", None, "Learn both penalties from the data.")
]


def sample(
    folder: options.Folder,
    stations: Stations = None,
    window: Annotated[
        str | None, option("--window", "7:00-9:00", "Give the peak and the trips in this window.")
    ] = None,
    model: options.Model = None,
    learn_penalties: LearnPenalties = False,
    draws: Draws = Settings.draws,
    tune: Tune = Settings.tune,
    chains: Chains = Settings.chains,
    seed: Seed = Settings.seed,
    sampler: Sampler = Settings.sampler,
    target_accept: TargetAccept = Settings.target_accept,
    workers: options.Processes = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Draw stations' posteriors, for credible bands and intervals."""
    from bayes_pp.disk import locked
    from bayes_pp.parallel.pools import is_local, local_count
    from bayes_pp.parallel.tasks import Failure, run_tasks
    from bayes_pp.posterior.posterior import Posterior, from_record
    from bayes_pp.posterior.sampling import as_sampled, sample_task, warned
    from bayes_pp.posterior.words import headline, summary_lines
    from bayes_pp.results.analysis import load
    from bayes_pp.results.posteriors import POSTERIORS

    settings = Settings(
        draws=draws,
        tune=tune,
        chains=chains,
        seed=seed,
        sampler=sampler,
        target_accept=target_accept,
        learn_penalties=learn_penalties,
    )
    chosen_workers, results = options.chosen_workers(workers, scheduler), load(folder)
    events, saved = results.events, results.posteriors
    limits = options.chosen_window(window, events.interval)
    specs = chosen_specs(results.network, stations, model)
    folder = folder.parent if folder.is_file() else folder
    reports, failures = {}, {}

    def report(station: str, posterior: Posterior) -> None:
        lines = [*headline(warned(posterior)), *summary_lines(posterior, *limits), "Checks:"]
        reports[station] = "\n".join([*lines, *(f"  {note}" for note in posterior.check().notes)])

    with locked(folder), redirect_stdout(sys.stderr):
        for station in filter(saved.__contains__, specs):
            with suppress(BayesPPError):  # a damaged file is sampled again
                kept = saved[station]
                if (kept.spec, kept.settings) == (as_sampled(specs[station]), settings):
                    report(station, kept)
        if reports:
            print(f"{plural(len(reports), 'station')} already sampled with these settings.")
        waiting = [station for station in specs if station not in reports]
        # A lone station's chains get the cores that several stations would share.
        alone = len(waiting) == 1 and is_local(chosen_workers)
        cores = local_count(chosen_workers) if alone else 1
        for station, outcome in run_tasks(
            sample_task,
            waiting,
            lambda station: (events[station], specs[station], settings, cores, alone),
            workers=chosen_workers,
            label="Sampling stations",
            progress=not alone,
        ):
            if isinstance(outcome, Failure):
                failures[station] = outcome.reason
            else:
                posterior = from_record(outcome, events[station])
                POSTERIORS.save(posterior, folder, posterior.events)
                report(station, posterior)
    finish(
        [reports[each] for each in specs if each in reports], failures, folder / POSTERIORS.folder
    )


def chosen_specs(
    network: "NetworkFit", stations: list[str] | None, model: Path | None
) -> dict[str, "Spec"]:
    """The stations asked for, each with the model in the file or else the one it was fitted by."""
    if not stations:
        raise BayesPPError(
            f"No station was named. Add --station {next(iter(network.events))}, say, "
            "or --station all."
        )
    if stations == ["all"] and "all" not in network.events:
        stations = list(network)
    for station in stations:
        network.events[station]  # an unknown id has its own message
    if network.covariates is not None:
        message = "These fits have covariates, which the sampled model leaves out."
        warnings.warn(message, BayesPPWarning, stacklevel=2)
    if model is not None:
        return dict.fromkeys(stations, options.chosen_spec(model, None))
    return {each: network.get(each, network).spec for each in stations}


def finish(reports: list[str], failures: dict[str, str], saved_in: Path) -> None:
    """Print what was done. Any station that failed makes the command fail."""
    for report in reports:
        print(f"{report}\n")
    if reports:
        print(f"Saved in {saved_in}. To draw them: bayes-pp report {saved_in.parent}")
    if failures:
        reasons = [f"Station {station} failed: {failures[station]}" for station in sorted(failures)]
        raise BayesPPError("\n".join(reasons))
