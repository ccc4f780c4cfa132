"""The steps behind ``run`` and ``demo``, from events to a results folder."""

import shutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from bayes_pp.correlation.clusters import check_cut, cluster
from bayes_pp.correlation.correlate import correlate
from bayes_pp.correlation.links import StationLinks, station_links
from bayes_pp.covariates.covariates import Covariates
from bayes_pp.demand.fit import fit_demand
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.types.fit import station_types
from bayes_pp.demand.types.result import StationTypes
from bayes_pp.disk import locked
from bayes_pp.errors import BayesPPError, BayesPPWarning, require_choice, require_count
from bayes_pp.events.network import NetworkEvents
from bayes_pp.operations.lost_demand import lost_demand
from bayes_pp.operations.stock.targets import stock
from bayes_pp.parallel.pools import Workers, kept_processes
from bayes_pp.parallel.tasks import start_task
from bayes_pp.report.page import report_bytes
from bayes_pp.results.analysis import Results, save_with
from bayes_pp.results.folder import (
    CHECKPOINTS,
    OPTIONAL_TABLES,
    REPORT,
    check_destination,
    check_optional,
)
from bayes_pp.results.station_figures import has_net_flow
from bayes_pp.station.fit.network import FEWEST_TRIPS, NetworkFit, fit_network, too_sparse
from bayes_pp.station.model.spec import Spec, estimator_of
from bayes_pp.station.model.validation import ENGINES, usable_spec
from bayes_pp.station.tuning.search import (
    POOLED_STATIONS,
    cross_validate,
    default_grid,
    spread_sample,
)

TUNINGS = ("pooled", "per-station")
NO_DOCKS = (
    "There are no stock targets, since no docks are known: run with --stations or --status, or "
    "use bayes-pp stock with --docks."
)
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Plan:
    """A run's settings, checked before any slow step."""

    spec: Spec
    workers: Workers
    engine: str = "newton"
    linkage: str = "complete"
    distance: float | None = None
    n_clusters: int | None = None
    resamples: int = 50
    tune: str | None = None
    covariates: Covariates | None = None
    adjusted: bool = False
    paper_only: bool = False

    @property
    def fitted_covariates(self) -> Covariates | None:
        """Fixed scores take no covariates, but can still be adjusted for them afterwards."""
        fitted = estimator_of(self.spec).random_scores or not self.adjusted
        return self.covariates if fitted else None

    def __post_init__(self) -> None:
        require_choice("--engine", self.engine, ENGINES)
        usable_spec(self.spec, self.engine, self.fitted_covariates)
        require_count("--resamples", self.resamples, 0)
        check_cut(self.linkage, self.distance, self.n_clusters)
        if self.tune is not None:
            require_choice("--tune", self.tune, TUNINGS)
            default_grid(self.spec)


def analyse(read: Callable[[], NetworkEvents], plan: Plan, out: Path) -> None:
    check_destination(out)
    check_optional(out, () if plan.paper_only else OPTIONAL_TABLES)
    with kept_processes(plan.workers), threadpool_limits(1), locked(out):
        events = replace(read(), other_kind=None) if plan.paper_only else read()
        network = _station_fits(events, plan, out)
        if plan.paper_only:
            results = _paper_analysis(network, plan, out)
        else:
            # The links need only the daily counts. They fill the time in which a worker is idle.
            daily = replace(events, times=events.times[:0], other_kind=None, availability=None)
            links = start_task(station_links, daily)
            results = _with_answers(_paper_analysis(network, plan, out), links, plan, out)
        save_with(results, out, lambda: report_bytes(results))
        shutil.rmtree(out / CHECKPOINTS, ignore_errors=True)
    print(results)
    print(f"The results are in {out}. Open {out / REPORT} in a browser.")


def _station_fits(events: NetworkEvents, plan: Plan, out: Path) -> NetworkFit:
    spec, station_specs = _tuned(events, plan, out) if plan.tune else (plan.spec, None)
    return fit_network(
        events,
        spec,
        station_specs=station_specs,
        engine=plan.engine,
        covariates=plan.fitted_covariates,
        workers=plan.workers,
        checkpoints=out / CHECKPOINTS,
    )


def _paper_analysis(network: NetworkFit, plan: Plan, out: Path) -> Results:
    if not network and not plan.paper_only:
        return Results(network, None, None, _folder=out)
    correlations = correlate(
        network,
        test="wilks" if plan.paper_only else "both",
        adjusted=plan.adjusted and (plan.covariates or True),
        resamples=plan.resamples,
        workers=plan.workers,
    )
    clusters = cluster(
        correlations, linkage=plan.linkage, distance=plan.distance, n_clusters=plan.n_clusters
    )
    return Results(network, correlations, clusters, _folder=out)


def _with_answers(
    results: Results, links: Callable[[], StationLinks], plan: Plan, out: Path
) -> Results:
    """Add the whole network's answers. One that the data cannot give becomes a sentence."""
    events, notes = results.events, []

    def if_possible(find: Callable[[], Answer], lead: str = "") -> Answer | None:
        try:
            return find()
        except BayesPPError as error:
            notes.append(f"{lead}{error}")
            return None

    # This fails only if the machine does. The run then stops, and can be resumed.
    demand = fit_demand(
        events, covariates=plan.covariates, workers=plan.workers, checkpoints=out / CHECKPOINTS
    )
    types = start_task(_types_quietly, replace(demand, events=None))
    lost = if_possible(lambda: lost_demand(events, demand)) if events.availability else None
    results, targets = replace(results, demand=demand, lost_demand=lost), None
    # Without both ends there is no stock, and the summary already says that one is missing.
    if has_net_flow(demand) and "docks" not in events.stations:
        notes.append(NO_DOCKS)
    elif has_net_flow(demand):
        targets = if_possible(lambda: stock(results, workers=plan.workers), "No stock targets. ")
    results = replace(results, stock=targets, types=if_possible(types), links=if_possible(links))
    return replace(results, notes=tuple(notes))


def _types_quietly(demand: DemandFit) -> StationTypes:
    """The summary says if they are weak."""
    with warnings.catch_warnings(action="ignore", category=BayesPPWarning):
        return station_types(demand)


def _tuned(events: NetworkEvents, plan: Plan, out: Path) -> tuple[Spec, dict[str, Spec] | None]:
    """The network's spec, and the stations' own if each is tuned."""
    trips = events.summary()["trips"].drop(list(too_sparse(events, FEWEST_TRIPS)))
    if trips.empty:
        raise BayesPPError("No station has enough trips to tune. Give a longer span of trips.")
    pooled = plan.tune == "pooled"
    chosen = spread_sample(trips, POOLED_STATIONS) if pooled else trips.index
    found = cross_validate(
        {station: events[station] for station in chosen},
        plan.spec,
        workers=plan.workers,
        checkpoints=out / CHECKPOINTS,
    )
    if pooled:
        print(found)
        return found.best, None
    own = found.best_by_station
    print(f"Tuned {len(own):,} of {len(chosen):,} stations; stations.csv gives their settings.")
    return plan.spec, own
