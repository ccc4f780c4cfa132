"""The whole analysis of a network, from its events to its results and their folder."""

import shutil
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from bayes_pp.arguments import argument, either
from bayes_pp.correlation.clusters import Clusters, check_cut, cluster
from bayes_pp.correlation.correlate import Correlations, correlate
from bayes_pp.correlation.links import station_links
from bayes_pp.covariates.covariates import Covariates, checked_covariates, extended
from bayes_pp.covariates.encode import make_design
from bayes_pp.demand.fit import fit_demand, in_country
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.types.fit import station_types
from bayes_pp.demand.types.result import StationTypes
from bayes_pp.disk import locked
from bayes_pp.errors import BayesPPError, BayesPPWarning, explained, require_choice, require_count
from bayes_pp.events.network import NetworkEvents, as_network
from bayes_pp.events.station import StationEvents
from bayes_pp.memory import release_free_memory
from bayes_pp.operations.lost_demand import lost_demand
from bayes_pp.operations.stock.targets import stock
from bayes_pp.parallel.pools import Workers, kept_processes
from bayes_pp.parallel.tasks import start_task, start_thread
from bayes_pp.results.analysis import Results, report_of, save_with
from bayes_pp.results.folder import CHECKPOINTS, OPTIONAL_TABLES, check_destination, check_optional
from bayes_pp.results.station_figures import has_net_flow
from bayes_pp.station.fit.network import FEWEST_TRIPS, NetworkFit, fit_network, too_sparse
from bayes_pp.station.model.estimator_table import RANDOM_EFFECTS
from bayes_pp.station.model.spec import Spec, checked_spec, estimator_of
from bayes_pp.station.model.validation import ENGINES, usable_spec
from bayes_pp.station.tuning.search import (
    POOLED_STATIONS,
    cross_validate,
    default_grid,
    spread_sample,
)

TUNINGS = ("pooled", "per-station")
Events = Mapping[str, StationEvents]
OPTIONAL = {
    "lost_demand": "lost trips",
    "stock": "stock targets",
    "types": "types",
    "links": "links",
}


def analyse(
    events: Events | Callable[[], Events],
    spec: Spec | None = None,
    *,
    out: str | Path | None = None,
    estimator: str | None = None,
    variance_share: float | None = None,
    covariates: Covariates | None = None,
    holidays: str | None = None,
    adjusted: bool = False,
    latent: bool = False,
    tune: str | None = None,
    engine: str = "newton",
    linkage: str = "complete",
    distance: float | None = None,
    n_clusters: int | None = None,
    resamples: int = 50,
    paper_only: bool = False,
    workers: Workers = None,
    progress: bool = True,
) -> Results:
    """Do all that ``bayes-pp run`` does: each station's demand, type and stock, and the paper's
    fits, correlations and clusters.

    An answer that the data cannot give is None, and a sentence in `Results.notes` says why. The
    failure of one such step never costs the others.

    Parameters
    ----------
    events : NetworkEvents, dict of str to StationEvents, or callable
        The result of `read_trips`, or any stations' events. A function that returns them is called
        only once the other arguments have been checked.
    spec : Spec, optional
        The model of each station by itself. The default is ``Spec()``, or with `covariates` the
        same with random effects.
    out : str or Path, optional
        A folder for the tables, fit.nc and report.html. With it, an interrupted call resumes.
        Without it nothing is written, and ``save(folder, report=True)`` can do so later.
    estimator : str, optional
        Replaces the spec's estimator.
    variance_share : float, optional
        Replaces the spec's share of the variance that the kept components must hold.
    covariates : Covariates, optional
        What the days depend on, in the demand model and in each station's own fit.
    holidays : str, optional
        Whose weekends and public holidays to use, such as ``"NO"`` or ``"GB-SCT"``. By itself it
        enters the demand model, and the stations' own fits only if they have random effects.
    adjusted : bool
        Whether to correlate what the weekday, the trend and any covariates leave over.
    latent : bool
        Whether to correlate the true scores, with counting noise taken out, as in `correlate`.
    tune : {"pooled", "per-station"}, optional
        Cross-validate the penalties first, for all stations together or for each.
    engine : str
        As in `fit_network`.
    linkage, distance, n_clusters
        As in `cluster`.
    resamples : int
        As in `correlate`.
    paper_only : bool
        Whether to do only the paper's fits, correlations and clusters.
    workers, progress
        As in `fit_network`.

    Returns
    -------
    Results
        As `load` gives them. Printing them gives a summary in words.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> events = {name: bp.simulate(np.ones_like, n_days=28, seed=i) for i, name in enumerate("AB")}
    >>> results = bp.analyse(events, bp.Spec(n_components=1), workers=1, progress=False)
    >>> results.network
    <NetworkFit: 2 of 2 stations fitted with the paper estimator>
    >>> results.demand
    <DemandFit: events at 2 stations over 28 days>
    """
    # Holidays alone are meant for the demand model, unless nothing else could make use of them.
    for_stations = checked_covariates(covariates) is not None or bool(
        holidays and (paper_only or adjusted)
    )
    if holidays is not None:
        covariates = extended(covariates or Covariates(), None, holidays)
    if spec is None and for_stations:
        estimator = estimator or RANDOM_EFFECTS
    changes: dict[str, Any] = {"estimator": estimator, "variance_share": variance_share}
    spec = replace(checked_spec(spec), **{k: v for k, v in changes.items() if v is not None})
    # Fixed scores take no covariates, but can still be adjusted for them afterwards.
    fitted = estimator_of(spec).random_scores or (for_stations and not adjusted)

    require_choice(_named("engine"), engine, ENGINES)
    usable_spec(spec, engine, covariates if fitted else None)
    require_count(_named("resamples"), resamples, 0)
    check_cut(linkage, distance, n_clusters)
    if tune is not None:
        require_choice(_named("tune"), tune, TUNINGS)
        default_grid(spec)
    folder = None if out is None else Path(out)
    if folder is not None:
        check_destination(folder)
        check_optional(folder, () if paper_only else OPTIONAL_TABLES)

    run = _Run(workers, progress, folder)
    hold = nullcontext() if folder is None else locked(folder)
    with kept_processes(workers), threadpool_limits(1), hold:
        network = _checked_events(events() if callable(events) else events, covariates, paper_only)
        # The steps are in the order that keeps every core busy: those that use one core run
        # beside those that do not need them.
        demand = None if paper_only else run.demand(network, covariates)
        if demand is not None:
            run.start_operations(network, demand, covariates)
        spec, own = run.tuned(network, spec, tune) if tune else (spec, None)
        fits = fit_network(
            network,
            spec,
            station_specs=own,
            engine=engine,
            covariates=covariates if fitted else None,
            **run.resumable,
        )
        if demand is not None:
            run.start_groupings(network, demand)
        pairing = {"adjusted": adjusted and (covariates or True), "latent": latent}
        cut = {"linkage": linkage, "distance": distance, "n_clusters": n_clusters}
        paper = run.paper_analysis(fits, pairing | {"resamples": resamples}, cut, paper_only)
        answers = run.answers()
        results = Results(
            fits, *paper, demand=demand, **answers, notes=tuple(run.notes), _folder=folder
        )
        if folder is not None:
            release_free_memory()  # Saving is the peak of a run's memory.
            save_with(results, folder, lambda: report_of(results, progress))
            shutil.rmtree(folder / CHECKPOINTS, ignore_errors=True)
    return results


def _named(keyword: str) -> str:
    return either(python=keyword, command=argument(keyword))


def _checked_events(events: Events, covariates: Covariates | None, one_end: bool) -> NetworkEvents:
    network = as_network(events)
    if covariates is not None:
        # A fault in the table is found before any time is spent.
        make_design(covariates, network.days[network.operating.any(axis=0)])
        network = in_country(network, covariates.holidays)
    return replace(network, other_kind=None) if one_end else network


@dataclass
class _Run:
    """The steps of one analysis, and the sentences that they leave for its summary."""

    workers: Workers
    progress: bool
    folder: Path | None
    notes: list[str] = field(default_factory=list)
    # By field of `Results`: the function that waits for that answer.
    started: dict[str, Callable[[], Any]] = field(default_factory=dict)

    @property
    def resumable(self) -> dict[str, Any]:
        checkpoints = None if self.folder is None else self.folder / CHECKPOINTS
        return {"workers": self.workers, "progress": self.progress, "checkpoints": checkpoints}

    def tuned(
        self, events: NetworkEvents, spec: Spec, how: str
    ) -> tuple[Spec, dict[str, Spec] | None]:
        """The network's spec, and the stations' own if each is tuned."""
        trips = events.summary()["trips"].drop(list(too_sparse(events, FEWEST_TRIPS)))
        if trips.empty:
            raise BayesPPError("No station has enough trips to tune. Give a longer span of trips.")
        chosen = spread_sample(trips, POOLED_STATIONS) if how == "pooled" else trips.index
        found = cross_validate({each: events[each] for each in chosen}, spec, **self.resumable)
        if how == "pooled":
            self.notes.append(" ".join(repr(found).splitlines()))
            return found.best, None
        own = found.best_by_station
        self.notes.append(
            f"Tuned {len(own):,} of {len(chosen):,} stations; stations.csv gives their settings."
        )
        return spec, own

    def paper_analysis(
        self, fits: NetworkFit, pairing: dict[str, Any], cut: dict[str, Any], alone: bool
    ) -> tuple[Correlations | None, Clusters | None]:
        correlations = clusters = None
        try:
            if fits or alone:
                correlations = correlate(
                    fits,
                    test="wilks" if alone else "both",
                    workers=self.workers,
                    progress=self.progress,
                    **pairing,
                )
                clusters = cluster(correlations, **cut)
        except Exception as error:
            # A mistake in the settings is for the user to mend, and the fits so far are kept.
            if alone or isinstance(error, BayesPPError):
                raise
            correlations = None
            self._failed("There are no correlations or clusters. ", error)
        return correlations, clusters

    def demand(self, events: NetworkEvents, covariates: Covariates | None) -> DemandFit:
        """This fails only if the machine does. The run then stops, and can be resumed."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* has times in steps of")  # as the fits will say
            return fit_demand(events, covariates=covariates, **self.resumable)

    def start_operations(
        self, events: NetworkEvents, demand: DemandFit, covariates: Covariates | None
    ) -> None:
        if events.availability is not None:
            self.started["lost_demand"] = start_thread(lambda: lost_demand(events, demand))
        # Without both ends there is no stock, and the summary already says that one is missing.
        if has_net_flow(demand) and "docks" not in events.stations:
            self.notes.append(
                "There are no stock targets, since no docks are known: "
                + either(
                    python="read the trips with stations= or status=, or give bp.stock docks=.",
                    command="run with --stations or --status, or use bayes-pp stock with --docks.",
                )
            )
        elif has_net_flow(demand):
            self.started["stock"] = start_thread(
                lambda: stock(demand, covariates=covariates, workers=self.workers, progress=False)
            )

    def start_groupings(self, events: NetworkEvents, demand: DemandFit) -> None:
        """Neither needs the events' times, which would be slow to send to a worker."""
        daily = replace(events, times=events.times[:0], other_kind=None, availability=None)
        self.started["types"] = start_task(
            _types_quietly, replace(demand, events=None, filtered={})
        )
        self.started["links"] = start_task(station_links, daily)

    def answers(self) -> dict[str, Any]:
        """Wait for the steps that were started. Each that fails leaves a sentence instead."""
        found = {}
        for name, finish in self.started.items():
            try:
                found[name] = finish()
            except BayesPPError as error:
                self.notes.append(f"{'No stock targets. ' * (name == 'stock')}{error}")
            except Exception as error:
                self._failed(f"There are no {OPTIONAL[name]}. ", error)
        return found

    def _failed(self, lead: str, error: Exception) -> None:
        self.notes.append(lead + explained(error))
        warnings.warn(self.notes[-1], BayesPPWarning, stacklevel=4)


def _types_quietly(demand: DemandFit) -> StationTypes:
    """The summary says if they are weak."""
    with warnings.catch_warnings(action="ignore", category=BayesPPWarning):
        return station_types(demand)
