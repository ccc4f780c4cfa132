"""The arrays behind `Correlations`: each pair's estimate, test and interval."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import squareform

from bayes_pp.correlation import bootstrap, dependent_days
from bayes_pp.correlation.canonical import FEWEST_DAYS, Panel, all_pairs
from bayes_pp.correlation.serial import Calendar, prewhitened
from bayes_pp.events.network import NetworkEvents
from bayes_pp.station.fit.mode.stagewise import NEGLIGIBLE_SCORE

TESTS = ("wilks", "weeks", "both")
# The columns of a pair, with their values for a station paired with itself.
ON_DIAGONAL = {
    "rho": 1.0,
    "p_value": 0.0,
    "significant": True,
    "days": 0,
    "lower": 1.0,
    "upper": 1.0,
}


@dataclass(frozen=True)
class Settings:
    false_discovery_rate: float
    resamples: int
    seed: int
    adjusted: bool


@dataclass(frozen=True, eq=False)
class PairData:
    pairs: Mapping[str, np.ndarray]  # in SciPy's condensed order
    settings: Settings
    panel: Panel
    days: pd.Index
    _kept: list[bootstrap.Resamples] = field(default_factory=list)

    @property
    def tested_by_weeks(self) -> bool:
        """Whether `p_value` and `significant` themselves allow for dependent days."""
        return "rho_corrected" in self.pairs and "p_value_weeks" not in self.pairs

    def matrix(self, name: str) -> np.ndarray:
        matrix = squareform(self.pairs[name])
        np.fill_diagonal(matrix, ON_DIAGONAL[name])
        return np.asarray(matrix)

    def resamples(self, threads: int | None = None, progress: bool = False) -> bootstrap.Resamples:
        """Kept for clustering, but not saved: the seed gives the same ones again."""
        if not self._kept:
            settings, tested = self.settings, np.isfinite(self.pairs["p_value"]).sum()
            found = max(self.pairs["significant"].sum(), 1)
            threshold = settings.false_discovery_rate * found / max(tested, 1)
            draws = settings.resamples, settings.seed, threads, progress
            resamples = bootstrap.resample(self.panel, self.days, threshold, *draws)
            if self.tested_by_weeks:
                white = prewhitened(self.panel, Calendar.of(self.days))
                tests = bootstrap.resample(white, self.days, threshold, *draws)
                resamples = resamples._replace(significant=tests.significant)
            resamples.significant[:, np.isnan(self.pairs["p_value"])] = False
            self._kept.append(resamples)
        return self._kept[0]


def correlate_scores(
    scores: Mapping[str, pd.DataFrame],
    events: NetworkEvents,
    settings: Settings,
    test: str,
    spent: np.ndarray,
    threads: int | None,
    progress: bool,
) -> PairData:
    """`scores` holds a day x component table for each station, and `spent` the share of its days'
    freedom that adjusting them has used up."""
    panel = _panel(scores, events.days)
    rho, statistic, freedom, shared = (squareform(m, checks=False) for m in all_pairs(panel))
    # Days without events all get the same scores, so one lone trip each would give rho = 1.
    used = (events.counts[events.stations.index.get_indexer(list(scores))] > 0) & panel.present
    informative = used.astype(np.float32) @ panel.present.T
    scant = squareform(np.minimum(informative, informative.T), checks=False) < FEWEST_DAYS
    rho[scant] = statistic[scant] = np.nan
    statistic *= 1 - squareform(np.maximum.outer(spent, spent), checks=False)
    p_value = special.chdtrc(freedom, np.maximum(statistic, 0))
    significant = discoveries(p_value, settings.false_discovery_rate)
    pairs = {"rho": rho, "p_value": p_value, "significant": significant, "days": shared.astype(int)}
    data = PairData(pairs, settings, panel, events.days)
    if test != "weeks":
        lower, upper = bootstrap.intervals(rho, data.resamples(threads, progress).rho)
        pairs.update(lower=np.where(significant, lower, 0 * lower), upper=upper)
    if test != "wilks":
        pairs.update(_weeks_columns(data, spent, "_weeks" if test == "both" else ""))
    return data


def _weeks_columns(data: PairData, spent: np.ndarray, suffix: str) -> dict[str, np.ndarray]:
    calendar, rho = Calendar.of(data.days), data.pairs["rho"]
    p_value = np.where(np.isnan(rho), np.nan, dependent_days.p_values(data.panel, calendar, spent))
    corrected, lower, upper = dependent_days.estimates(
        data.panel, calendar, np.where(np.isnan(p_value), np.nan, rho), data.pairs["days"], spent
    )
    return {
        f"p_value{suffix}": p_value,
        f"significant{suffix}": discoveries(p_value, data.settings.false_discovery_rate),
        f"lower{suffix}": lower,
        f"upper{suffix}": upper,
        "rho_corrected": corrected,
    }


def discoveries(p_value: np.ndarray, false_discovery_rate: float) -> np.ndarray:
    """Benjamini and Hochberg's step-up rule, over the p-values that are not missing."""
    ranked = np.sort(p_value[~np.isnan(p_value)])
    passing = ranked[ranked * (len(ranked) / np.arange(1, len(ranked) + 1)) <= false_discovery_rate]
    return np.asarray(p_value <= passing.max(initial=-1))


def _panel(scores: Mapping[str, pd.DataFrame], days: pd.Index) -> Panel:
    width = max(1, *(table.shape[1] for table in scores.values()))
    panel = Panel(
        np.zeros((len(scores), width, len(days))), np.zeros((len(scores), len(days)), bool)
    )
    for row, table in enumerate(scores.values()):
        columns, values = days.get_indexer(table.index), table.to_numpy()
        values = values - values.mean(axis=0)
        varying = values[:, np.abs(values).max(axis=0) > NEGLIGIBLE_SCORE]
        panel.scores[row][: varying.shape[1], columns] = varying.T
        panel.present[row, columns] = True
    return panel
