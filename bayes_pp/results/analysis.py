"""A whole analysis, and its folder."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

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
    """A network's fits, correlations and clusters, as `load` gives them and `save` writes them."""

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
        """Every station, as in stations.csv. ``print(results)`` gives a summary in words."""
        return tables.station_table(self.network, self.clusters)

    def save(self, folder: str | Path) -> None:
        """Write fit.nc and the CSV tables. Earlier results there stay until all are written."""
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
    """Restore the results in a folder (or its fit.nc). No trip files are needed."""
    path = Path(folder)
    if not path.is_file():
        finish_interrupted(path)
        path /= FIT
    if not path.is_file():
        raise BayesPPError(
            f"{folder}: no {FIT} here. Name a folder that bayes-pp run or demo wrote with --out."
        )
    return replace(Results(*netcdf.read(path)), _folder=path.parent)
