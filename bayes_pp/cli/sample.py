"""``bayes-pp sample``, and the options that it shares with ``compare``."""

import sys
import warnings
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayes_pp.cli import options
from bayes_pp.cli.options import option
from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.station.posterior.settings import VARIATIONAL, SamplerSettings
from bayes_pp.wording import plural

if TYPE_CHECKING:
    from bayes_pp.covariates.covariates import Covariates
    from bayes_pp.results.analysis import Results
    from bayes_pp.station.fit.network import NetworkFit
    from bayes_pp.station.model.spec import Spec

# A summary takes longer than a variational fit, and nobody reads hundreds.
MOST_SUMMARIES, FEWEST_DRAWS = 20, 10
NoCovariates = Annotated[
    bool, option("--no-covariates", None, "Leave out the run's covariates, which is faster.")
]


def sampler_settings(
    learn_penalties: Annotated[
        bool, option("--learn-penalties", None, "Learn both penalties from the data.")
    ] = False,
    draws: Annotated[int, option("--draws", "N", "Draws a chain.", True)] = SamplerSettings.draws,
    tune: Annotated[
        int, option("--tune", "N", "Tuning draws a chain.", True)
    ] = SamplerSettings.tune,
    chains: Annotated[
        int, option("--chains", "N", "Independent chains.", True)
    ] = SamplerSettings.chains,
    seed: Annotated[int, option("--seed", "N", "Seeds the draws.", True)] = SamplerSettings.seed,
    sampler: Annotated[
        str, option("--sampler", "NAME", "nutpie, pymc, or the fast variational.")
    ] = "nutpie",
    target_accept: Annotated[
        float, option("--target-accept", "P", "Raise it against divergences.", True)
    ] = SamplerSettings.target_accept,
) -> SamplerSettings:
    return SamplerSettings(**locals())


@options.option_groups(settings=sampler_settings, workers=options.chosen_workers)
def sample(
    folder: options.Folder,
    stations: options.Stations = None,
    window: Annotated[
        str | None, option("--window", "7:00-9:00", "Give the peak and the trips in this window.")
    ] = None,
    model: options.Model = None,
    no_covariates: NoCovariates = False,
    *,
    settings: SamplerSettings,
    workers: int | str | None,
) -> None:
    """Draw stations' posteriors, for credible bands and intervals."""
    from bayes_pp.covariates.covariates import to_settings
    from bayes_pp.disk import locked
    from bayes_pp.parallel.pools import is_local, local_count
    from bayes_pp.parallel.tasks import Failure, run_tasks
    from bayes_pp.results.analysis import load
    from bayes_pp.results.posteriors import POSTERIORS
    from bayes_pp.station.posterior.draws import with_draws
    from bayes_pp.station.posterior.posterior import Posterior, asked_for, from_record, headline
    from bayes_pp.station.posterior.sampling import (
        advise_on_many,
        as_sampled,
        suited_to,
        task_to_save,
        warned,
    )
    from bayes_pp.station.posterior.words import effect_lines, summary_lines

    results = load(folder)
    events, saved = results.events, results.posteriors
    limits = options.chosen_window(window, events.interval)
    specs = chosen_specs(results.network, stations, model)
    covariates = None if no_covariates else run_covariates(results)
    if covariates is not None and not all(spec.n_components for spec in specs.values()):
        message = "Covariates act through the components, so a model without any leaves them out."
        warnings.warn(message, BayesPPWarning, stacklevel=2)
    folder = folder.parent if folder.is_file() else folder
    reports, doubted, failures = {}, [], {}
    brief = settings.sampler == VARIATIONAL and len(specs) > MOST_SUMMARIES

    def used(station: str) -> "Covariates | None":
        return covariates if specs[station].n_components else None

    def report(station: str, posterior: Posterior) -> None:
        if brief:
            reports[station] = ""
            doubted.extend([] if posterior.converged else [station])
            return
        lines = [*headline(warned(posterior)), *summary_lines(posterior, *limits)]
        lines += [*effect_lines(posterior), "Checks:"]
        reports[station] = "\n".join([*lines, *(f"  {note}" for note in posterior.check().notes)])

    with locked(folder), redirect_stdout(sys.stderr):
        for station in filter(saved.__contains__, specs):
            with suppress(BayesPPError):  # a damaged file is sampled again
                kept = saved.thinned(station, FEWEST_DRAWS) if brief else saved[station]
                spec = as_sampled(specs[station], events.interval, settings)
                asked = replace(suited_to(events[station], settings), learn_penalties=False)
                wanted = spec, asked, to_settings(used(station))
                if (kept.spec, asked_for(kept), to_settings(kept.covariates)) == wanted:
                    report(station, kept)
        if reports:
            print(f"{plural(len(reports), 'station')} already sampled with these settings.")
        waiting = [station for station in specs if station not in reports]
        # A lone station's chains get the cores that several stations would share.
        alone = len(waiting) == 1 and is_local(workers)
        cores = local_count(workers) if alone else 1
        if settings.sampler != VARIATIONAL:
            advise_on_many(len(waiting))
        for station, outcome in run_tasks(
            task_to_save,
            waiting,
            lambda station: (
                events[station],
                specs[station],
                settings,
                used(station),
                cores,
                alone,
            ),
            workers=workers,
            label="Sampling stations",
            progress=not alone,
        ):
            if isinstance(outcome, Failure):
                failures[station] = outcome.reason
            else:
                POSTERIORS.save(outcome, folder, events[station])
                record = with_draws(outcome, events[station], FEWEST_DRAWS if brief else None)
                report(station, from_record(record, events[station]))
    texts = [reports[each] for each in specs if each in reports]
    if brief and texts:
        texts = [f"{plural(len(texts), 'station')} have a variational posterior."]
    if doubted:
        message = (
            f"The approximation is poor at {plural(len(doubted), 'station')}: "
            f"{', '.join(sorted(doubted))}. Sample those again without --sampler."
        )
        warnings.warn(message, BayesPPWarning, stacklevel=2)
    finish(texts, failures, folder / POSTERIORS.folder)


def run_covariates(results: "Results") -> "Covariates | None":
    """Holidays alone leave the stations' fits without covariates, but not their posteriors."""
    if results.network.covariates is None and results.covariates and results.covariates.holidays:
        return results.covariates
    return results.network.covariates


def chosen_specs(
    network: "NetworkFit", stations: list[str] | None, model: Path | None
) -> dict[str, "Spec"]:
    """The stations asked for, each with the model in the file or else the one it was fitted by."""
    from bayes_pp.station.model.spec import for_interval

    if not stations:
        raise BayesPPError(
            f"No station was named. Add --station {next(iter(network.events))}, say, "
            "or --station all."
        )
    if stations == ["all"] and "all" not in network.events:
        stations = list(network)
        if not stations:
            raise BayesPPError("No station in this folder was fitted. Name one with --station.")
    for station in stations:
        network.events[station]  # an unknown id has its own message
    if model is not None:
        return dict.fromkeys(
            stations, for_interval(options.chosen_spec(model, None), network.events.interval)
        )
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
