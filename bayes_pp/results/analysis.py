"""A whole analysis, and its folder."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from bayes_pp.arguments import either
from bayes_pp.errors import BayesPPError
from bayes_pp.events.network import NetworkEvents
from bayes_pp.network.clusters import Clusters
from bayes_pp.network.correlation import Correlations
from bayes_pp.network.fit import NetworkFit
from bayes_pp.network.profiles import cluster_profiles
from bayes_pp.posterior.posterior import Posterior
from bayes_pp.results import netcdf, tables
from bayes_pp.results.folder import FIT, REPORT, finish_interrupted, replace_files
from bayes_pp.results.posteriors import COMPARISONS, POSTERIORS, Saved
from bayes_pp.results.spreadsheet import csv_bytes
from bayes_pp.results.summary import summary_lines


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A network's fits, correlations and clusters, as `load` returns them and `save` writes them.

    Printing it gives a summary in words.

    Parameters
    ----------
    network : NetworkFit
        The result of `fit_network`.
    correlations : Correlations
        The result of `correlate` on that network.
    clusters : Clusters
        The result of `cluster` on those correlations.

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
    correlations: Correlations
    clusters: Clusters
    _folder: Path | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        fitted = list(self.network)
        if fitted != list(self.correlations.stations) or fitted != list(self.clusters.labels.index):
            raise BayesPPError(
                "The fits, correlations and clusters are of different stations. "
                "Make each from the one before."
            )

    @property
    def events(self) -> NetworkEvents:
        """Every station's events, fitted or not."""
        return self.network.events

    @property
    def posteriors(self) -> Mapping[str, Posterior]:
        """What ``bayes-pp sample`` saved for these events, by station. Each is read when asked."""
        return Saved(POSTERIORS, self._folder, self.events)

    @property
    def comparisons(self) -> Mapping[str, pd.DataFrame]:
        """The tables that ``bayes-pp compare`` saved for these events, by station."""
        return Saved(COMPARISONS, self._folder, self.events)

    def summary(self) -> pd.DataFrame:
        """Tabulate every station, as in stations.csv.

        Returns
        -------
        pandas.DataFrame
            The columns of `NetworkFit.summary`, and:

            - `cluster`: the station's cluster.
            - `stability`: the share of resamples in which it stayed with that cluster.
            - `weekend_share`: the share of its trips that fell on Saturdays and Sundays.
        """
        return tables.station_table(self.network, self.clusters)

    def save(self, folder: str | Path) -> None:
        """Write fit.nc and the CSV tables. docs/results.md describes them.

        Earlier results in the folder stay until all the new files are written. An earlier
        report.html is then removed, and ``bayes-pp report`` makes a new one.

        Parameters
        ----------
        folder : str or Path
            The folder to write to. It is made if need be.
        """
        save_with(self, Path(folder), {})
        # A report on the earlier results would now contradict the tables beside it.
        Path(folder, REPORT).unlink(missing_ok=True)

    def __repr__(self) -> str:
        return "\n".join(summary_lines(self.network, self.correlations, self.clusters))


def save_with(results: Results, folder: Path, extra: Mapping[str, bytes]) -> None:
    """Save the results and the `extra` files in one step."""

    def files() -> Iterator[tuple[str, bytes]]:
        network, clusters = results.network, results.clusters
        profiles = cluster_profiles(network, clusters)
        profiles["peaks"] = [" ".join(f"{t:.4g}" for t in peaks) for peaks in profiles["peaks"]]
        yield FIT, netcdf.encode(network, results.correlations, clusters)
        yield "stations.csv", csv_bytes(results.summary().reset_index())
        yield "correlations.csv", csv_bytes(results.correlations.summary())
        yield "clusters.csv", csv_bytes(profiles.reset_index())
        yield "baselines.csv", csv_bytes(tables.baseline_table(network))
        yield "scores.csv", csv_bytes(tables.score_table(network))
        yield "effects.csv", csv_bytes(tables.effect_table(network))
        yield "closures.csv", csv_bytes(results.events.closures)
        yield from extra.items()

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
        The `events`, `network`, `correlations` and `clusters`, with any `posteriors` and
        `comparisons` that were saved in the folder.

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
    path = Path(folder)
    if not path.is_file():
        finish_interrupted(path)
        path /= FIT
    if not path.is_file():
        raise BayesPPError(
            f"{folder}: no {FIT} here. Name a folder that "
            + either(python="Results.save wrote.", command="bayes-pp run or demo wrote with --out.")
        )
    return replace(Results(*netcdf.read(path)), _folder=path.parent)
