"""``bayes-pp run`` and ``bayes-pp demo``."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayes_pp.cli import covariates, options
from bayes_pp.cli.options import option
from bayes_pp.cli.reading import Reading, reads_trips

if TYPE_CHECKING:
    from bayes_pp.events.network import NetworkEvents
    from bayes_pp.results.analysis import Results

Latent = Annotated[
    bool, option("--latent", None, "Correlate the true scores, with counting noise taken out.")
]
PaperOnly = Annotated[
    bool, option("--paper-only", None, "Only the paper's fits, correlations and clusters.")
]


@reads_trips
def run(
    reading: Reading,
    out: options.Out,
    model: options.Model = None,
    estimator: options.Estimator = None,
    table: covariates.Table = None,
    covariate: covariates.Columns = None,
    holidays: covariates.Holidays = None,
    calendar: covariates.Calendar = False,
    adjusted: covariates.Adjusted = False,
    latent: Latent = False,
    variance_share: Annotated[
        float | None,
        option("--variance-share", "X", "Keep only the components that hold this share."),
    ] = None,
    tune: Annotated[
        str | None, option("--tune", "HOW", "Cross-validate first: pooled or per-station.")
    ] = None,
    engine: Annotated[str, option("--engine", "NAME", "newton (default) or pymc.")] = "newton",
    linkage: Annotated[
        str, option("--linkage", "NAME", "complete (default), average or single.")
    ] = "complete",
    distance: Annotated[
        float | None, option("--distance", "D", "Cut the dendrogram at 1 - correlation = D.")
    ] = None,
    n_clusters: Annotated[int | None, option("--clusters", "N", "Cut it into N clusters.")] = None,
    resamples: Annotated[
        int, option("--resamples", "N", "Resamples of weeks for stability. Default: 50.")
    ] = 50,
    workers: options.Processes = None,
    scheduler: options.Scheduler = None,
    paper_only: PaperOnly = False,
) -> None:
    """Find each station's demand, type and stock, and do the paper's analysis."""
    from bayes_pp.analysis import analyse

    results = analyse(
        lambda: reading.events(both_ends=not paper_only),
        None if model is None else options.chosen_spec(model, None),
        out=out,
        estimator=estimator,
        variance_share=variance_share,
        covariates=covariates.chosen_covariates(table, covariate, None, calendar),
        holidays=holidays,
        adjusted=adjusted,
        latent=latent,
        tune=tune,
        engine=engine,
        linkage=linkage,
        distance=distance,
        n_clusters=n_clusters,
        resamples=resamples,
        paper_only=paper_only,
        workers=options.chosen_workers(workers, scheduler),
    )
    _show(results, out)


def demo(
    out: options.Out,
    estimator: options.Estimator = None,
    workers: options.Processes = None,
    paper_only: PaperOnly = False,
) -> None:
    """Simulate a small city, and analyse it."""
    from bayes_pp.analysis import analyse

    results = analyse(
        lambda: _simulated_events(paper_only),
        out=out,
        estimator=estimator,
        paper_only=paper_only,
        workers=options.chosen_workers(workers, None),
    )
    _show(results, out)


def _show(results: "Results", out: Path) -> None:
    from bayes_pp.results.folder import REPORT

    print(results)
    page = f" Open {out / REPORT} in a browser." if (out / REPORT).exists() else ""
    print(f"The results are in {out}.{page}")


def _simulated_events(paper_only: bool) -> "NetworkEvents":
    from bayes_pp.reading.read_trips import read_trips
    from bayes_pp.simulation.city import simulated_trips
    from bayes_pp.simulation.demo import logged_events, simulated_city

    events = read_trips(simulated_trips()) if paper_only else logged_events(simulated_city())
    provenance = replace(events.provenance, simulated=True, sources=("a simulation",))
    return replace(events, provenance=provenance)
