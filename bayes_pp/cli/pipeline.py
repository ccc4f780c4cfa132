"""The steps behind ``run`` and ``demo``, from events to a results folder."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bayes_pp.disk import locked
from bayes_pp.errors import require_choice, require_count
from bayes_pp.events.network import NetworkEvents
from bayes_pp.fitting.station import ENGINES
from bayes_pp.network.clusters import check_cut, cluster
from bayes_pp.network.correlation import correlate
from bayes_pp.network.fit import fit_network
from bayes_pp.parallel.pools import Workers
from bayes_pp.results.analysis import Results, save_with
from bayes_pp.results.folder import CHECKPOINTS, check_destination
from bayes_pp.station.spec import Spec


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

    def __post_init__(self) -> None:
        require_choice("--engine", self.engine, ENGINES)
        require_count("--resamples", self.resamples, 0)
        check_cut(self.linkage, self.distance, self.n_clusters)


def analyse(read: Callable[[], NetworkEvents], plan: Plan, out: Path) -> None:
    check_destination(out)
    with locked(out):
        network = fit_network(
            read(),
            plan.spec,
            engine=plan.engine,
            workers=plan.workers,
            checkpoints=out / CHECKPOINTS,
        )
        correlations = correlate(network, resamples=plan.resamples, workers=plan.workers)
        clusters = cluster(
            correlations, linkage=plan.linkage, distance=plan.distance, n_clusters=plan.n_clusters
        )
        results = Results(network, correlations, clusters, _folder=out)
        save_with(results, out, {})
        shutil.rmtree(out / CHECKPOINTS, ignore_errors=True)
    print(results)
    print(f"The results are in {out}.")
