"""The steps behind ``run`` and ``demo``, from events to a results folder."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.disk import locked
from bayes_pp.errors import BayesPPError, require_choice, require_count
from bayes_pp.events.network import NetworkEvents
from bayes_pp.model.spec import Spec, estimator_of
from bayes_pp.model.validation import ENGINES, usable_spec
from bayes_pp.network.clusters import check_cut, cluster
from bayes_pp.network.correlation import correlate
from bayes_pp.network.fit import FEWEST_TRIPS, fit_network, too_sparse
from bayes_pp.parallel.pools import Workers
from bayes_pp.report.page import report_bytes
from bayes_pp.results.analysis import Results, save_with
from bayes_pp.results.folder import CHECKPOINTS, REPORT, check_destination
from bayes_pp.tuning.search import POOLED_STATIONS, cross_validate, default_grid, spread_sample

TUNINGS = ("pooled", "per-station")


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
    with locked(out):
        events = read()
        spec, station_specs = _tuned(events, plan, out) if plan.tune else (plan.spec, None)
        network = fit_network(
            events,
            spec,
            station_specs=station_specs,
            engine=plan.engine,
            covariates=plan.fitted_covariates,
            workers=plan.workers,
            checkpoints=out / CHECKPOINTS,
        )
        correlations = correlate(
            network,
            adjusted=plan.adjusted and (plan.covariates or True),
            resamples=plan.resamples,
            workers=plan.workers,
        )
        clusters = cluster(
            correlations, linkage=plan.linkage, distance=plan.distance, n_clusters=plan.n_clusters
        )
        results = Results(network, correlations, clusters, _folder=out)
        save_with(results, out, {REPORT: report_bytes(results)})
        shutil.rmtree(out / CHECKPOINTS, ignore_errors=True)
    print(results)
    print(f"The results are in {out}. Open {out / REPORT} in a browser.")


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
