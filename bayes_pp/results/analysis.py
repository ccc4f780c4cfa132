"""A whole analysis, and its folder."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_pp.arguments import either
from bayes_pp.correlation.clusters import Clusters
from bayes_pp.correlation.correlate import Correlations
from bayes_pp.covariates.covariates import Covariates
from bayes_pp.errors import BayesPPError, BayesPPWarning, explained
from bayes_pp.events.network import NetworkEvents
from bayes_pp.notebook import HtmlView
from bayes_pp.results import fit_file, latest, tables
from bayes_pp.results.answers import Answers, check_answers
from bayes_pp.results.folder import FIT, REPORT, finish_interrupted, replace_files
from bayes_pp.results.posteriors import SavedComparisons, SavedPosteriors
from bayes_pp.results.spreadsheet import csv_bytes
from bayes_pp.results.summary import summary_lines
from bayes_pp.station.fit.network import NetworkFit, as_network_fit


@dataclass(frozen=True, eq=False, repr=False)
class Results(Answers, HtmlView):
    """Everything found about a network, as `analyse` and `load` return it and `save` writes it.

    Printing it gives a summary in words. The first three fields are the paper's analysis. The
    others are given by keyword, and are None where they were not asked for or could not be had.

    Parameters
    ----------
    network : NetworkFit or dict
        The result of `fit_network`, or a dict of id to `StationFit`, as from `find_map`.
    correlations : Correlations or None
        The result of `correlate` on that network. It is None only if no station was fitted, or
        if `notes` says why.
    clusters : Clusters or None
        The result of `cluster` on those correlations, or None in the same case.
    demand : DemandFit, optional
        The result of `fit_demand` on the same events.
    types : StationTypes, optional
        The result of `station_types` on that demand.
    links : StationLinks, optional
        The result of `station_links` on the same events.
    lost_demand : LostDemand, optional
        The result of `lost_demand` on that demand, for events with a status log.
    stock : StockPlan, optional
        The result of `stock`. A run makes it for the day after the data end, if docks are known.
    notes : tuple of str, optional
        A sentence on each answer that could not be had, for the summary and the report.

    Examples
    --------
    Stations A and B share their busy days, and so do C and D:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> busy = np.random.default_rng(0).normal(0, 0.5, (2, 56, 1))
    >>> events = {
    ...     name: bp.simulate(np.zeros_like, components=[np.ones_like], scores=busy[i // 2], seed=i)
    ...     for i, name in enumerate("ABCD")
    ... }
    >>> network = bp.fit_network(events, bp.Spec(n_components=1), workers=1, progress=False)
    >>> correlations = bp.correlate(network, progress=False)
    >>> clusters = bp.cluster(correlations)
    >>> results = bp.Results(network, correlations, clusters)
    >>> results.summary()["cluster"].tolist()
    [1, 1, 2, 2]
    """

    network: NetworkFit
    correlations: Correlations | None
    clusters: Clusters | None
    _folder: Path | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "network", as_network_fit(self.network))
        correlated = list(self.correlations.stations) if self.correlations else []
        clustered = list(self.clusters.labels.index) if self.clusters else []
        excused = self.notes and not correlated
        if correlated != clustered or (list(self.network) != correlated and not excused):
            raise BayesPPError(
                "The fits, correlations and clusters are of different stations. "
                "Make each from the one before."
            )
        check_answers(self, self.events)

    @property
    def events(self) -> NetworkEvents:
        """Every station's events, fitted or not."""
        return self.network.events

    @property
    def covariates(self) -> Covariates | None:
        """What the days were made to depend on, in the demand model or else the stations' fits."""
        return self.network.covariates if self.demand is None else self.demand.covariates

    @property
    def posteriors(self) -> SavedPosteriors:
        """What ``bayes-pp sample`` saved for these events, by station. Each is read when asked."""
        return SavedPosteriors(self._folder, self.events)

    @property
    def comparisons(self) -> SavedComparisons:
        """The tables that ``bayes-pp compare`` saved for these events, by station."""
        return SavedComparisons(self._folder, self.events)

    def summary(self) -> pd.DataFrame:
        """Tabulate every station, as in stations.csv.

        Returns
        -------
        pandas.DataFrame
            The columns of `NetworkFit.summary`, and:

            - `cluster`: the station's cluster.
            - `stability`: the share of resamples in which it stayed with that cluster.
            - `weekend_share`: the share of its trips that fell at weekends.

            With `demand`, these follow:

            - `type`, `type_name`, `type_stability`: its type, and the probability of that type.
            - `checkouts_per_weekday` and the like: each kind's demand on an average day.
            - `docks`: their number, where it is known.

            With `lost_demand`, these follow, for the time that the status log covers:

            - `lost_checkouts`, `lost_returns`: the riders who found no bike, or no dock. Each has
              limits, such as `lost_checkouts_lower` and `lost_checkouts_upper`.
            - `empty_share`, `full_share`, `logged_days`: the shares of that time, and its length.

            With `demand` and eight weeks of data, the table ends with
            `recent_checkouts_per_weekday` and the like: the demand on an average day of the last
            four weeks. Rank stations by these, since their lifetimes differ.
        """
        return tables.station_table(self.network, self.clusters, self)

    def save(self, folder: str | Path, *, report: bool = False) -> None:
        """Write fit.nc and the CSV tables. docs/results.md describes them.

        Earlier results in the folder stay until all the new files are written.

        Parameters
        ----------
        folder : str or Path
            The folder to write to. It is made if need be.
        report : bool
            Whether to write report.html too, as ``bayes-pp run`` does. Otherwise any earlier
            report is removed, since it would contradict the new tables.
        """
        save_with(self, Path(folder), lambda: report_of(self) if report else None)

    def keep(self, outcome: Any) -> None:
        """Save a forecast, backtest, stock plan or set of routes in the folder, for its report.

        Parameters
        ----------
        outcome : Forecast, Backtest, StockPlan, StockBacktest or Routes
            Made from these results. It replaces any earlier one of its kind.
        """
        if self._folder is None:
            raise BayesPPError("These results have no folder. Save them, and load them from there.")
        latest.save(self._folder, self.events, outcome)

    def __repr__(self) -> str:
        return "\n".join(summary_lines((self.network, self.correlations, self.clusters), self))


def folder_of(results: Results) -> Path | None:
    """Where the results were saved, or loaded from."""
    return results._folder  # noqa: SLF001


def report_of(results: Results, progress: bool = False) -> bytes | None:
    """The page, or None with a warning: a fault in drawing must not cost the results."""
    from bayes_pp.report.page import report_bytes  # the one import that points up the layers

    try:
        return report_bytes(results, progress=progress)
    except Exception as error:
        message = f"There is no report, but the other results are whole. {explained(error)}"
        warnings.warn(message, BayesPPWarning, stacklevel=2)
        return None


def save_with(results: Results, folder: Path, report: Callable[[], bytes | None]) -> None:
    """Save the results and what `report` makes in one step."""
    paper = results.network, results.correlations, results.clusters

    def files() -> Iterator[tuple[str, bytes | None]]:
        fit = fit_file.start_encoding(paper, results)
        for name, table in tables.all_tables(paper, results):
            yield name, None if table is None else csv_bytes(table)
        yield REPORT, report()
        yield FIT, fit()

    replace_files(folder, files())


def load(folder: str | Path) -> Results:
    """Restore saved results. No trip files are needed.

    Parameters
    ----------
    folder : str or Path
        A folder that ``bayes-pp run``, ``bayes-pp demo`` or `Results.save` wrote, or its fit.nc.

    Returns
    -------
    Results
        The `events`, `network`, `correlations` and `clusters`, the whole network's answers such
        as `demand`, and any `posteriors` and `comparisons` that were saved in the folder.

    Raises
    ------
    BayesPPError
        If the folder holds no results, or they are damaged or from a later format.

    Examples
    --------
    Stations A and B share their busy days, and so do C and D:

    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> busy = np.random.default_rng(0).normal(0, 0.5, (2, 56, 1))
    >>> events = {
    ...     name: bp.simulate(np.zeros_like, components=[np.ones_like], scores=busy[i // 2], seed=i)
    ...     for i, name in enumerate("ABCD")
    ... }
    >>> network = bp.fit_network(events, bp.Spec(n_components=1), workers=1, progress=False)
    >>> correlations = bp.correlate(network, progress=False)
    >>> clusters = bp.cluster(correlations)
    >>> bp.Results(network, correlations, clusters).save("example-results")
    >>> bp.load("example-results").network
    <NetworkFit: 4 of 4 stations fitted with the paper estimator>
    """
    return _loaded(folder, with_paper=True)


def load_demand(folder: str | Path) -> Results:
    """`load` without the stations' own fits and their pairs, which no forecast or plan uses."""
    return _loaded(folder, with_paper=False)


def _loaded(folder: str | Path, with_paper: bool) -> Results:
    path = Path(folder)
    if not path.is_file():
        finish_interrupted(path)
        path /= FIT
    if not path.is_file():
        raise BayesPPError(
            f"{folder}: no {FIT} here. Name a folder that "
            + either(python="Results.save wrote.", command="bayes-pp run or demo wrote with --out.")
        )
    paper, answers = fit_file.read(path, with_paper=with_paper)
    return Results(*paper, **vars(answers), _folder=path.parent)
