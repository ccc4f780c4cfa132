"""The arrays behind `Correlations`: each pair's estimate, test and interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import squareform

from bayes_pp.correlation import bootstrap, dependent_days, latent
from bayes_pp.correlation.canonical import FEWEST_DAYS, Panel, all_pairs
from bayes_pp.correlation.serial import Calendar, prewhitened
from bayes_pp.station.fit.mode.stagewise import NEGLIGIBLE_SCORE
from bayes_pp.station.fit.network import NetworkFit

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
    latent: bool = False


@dataclass(frozen=True, eq=False)
class PairData:
    pairs: Mapping[str, np.ndarray]  # in SciPy's condensed order
    settings: Settings
    panel: Panel
    days: pd.Index
    noise: latent.Noise | None = None  # only for the correlations of the true scores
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
            draws = bootstrap.draw_weeks(self.panel, self.days, settings.resamples, settings.seed)
            resample = partial(
                bootstrap.resample,
                days=self.days,
                draws=draws,
                threshold=threshold,
                threads=threads,
                progress=progress,
            )
            if self.tested_by_weeks or self.noise is not None:
                scores = self.panel
                if self.tested_by_weeks:
                    scores = prewhitened(scores, Calendar.of(self.days))
                if self.noise is None:
                    rho = resample(self.panel).rho
                else:
                    rho = latent.resample(self.panel, self.noise, self.days, draws)
                resamples = resample(scores, squarings=0)._replace(rho=rho)
            else:
                resamples = resample(self.panel)
            resamples.significant[:, np.isnan(self.pairs["p_value"])] = False
            self._kept.append(resamples)
        return self._kept[0]


def correlate_scores(
    panel: Panel,
    noise: latent.Noise | None,
    network: NetworkFit,
    settings: Settings,
    test: str,
    spent: np.ndarray,
    threads: int | None,
    progress: bool,
) -> PairData:
    """`spent` is the share of each station's days' freedom that adjusting has used up."""
    events = network.events
    rho, statistic, freedom, shared = all_pairs(panel)
    # Days without events all get the same scores, so one lone trip each would give rho = 1.
    used = (events.counts[events.stations.index.get_indexer(list(network))] > 0) & panel.present
    informative = used.astype(np.float32) @ panel.present.T
    scant = squareform(np.minimum(informative, informative.T), checks=False) < FEWEST_DAYS
    rho[scant] = statistic[scant] = np.nan
    statistic *= 1 - squareform(np.maximum.outer(spent, spent), checks=False)
    p_value = special.chdtrc(freedom, np.maximum(statistic, 0))
    significant = discoveries(p_value, settings.false_discovery_rate)
    pairs = {"rho": rho, "p_value": p_value, "significant": significant, "days": shared.astype(int)}
    data = PairData(pairs, settings, panel, events.days, noise)
    if noise is not None:
        pairs.update(_latent_columns(data, noise))
    # Before the resamples, which can use whatever cores a run's other steps have left by then.
    by_weeks = {} if test == "wilks" else _weeks_columns(data, spent, "_weeks" * (test == "both"))
    if noise is None and test != "weeks":
        lower, upper = bootstrap.intervals(rho, data.resamples(threads, progress).rho)
        pairs.update(lower=np.where(significant, lower, 0 * lower), upper=upper)
    pairs.update(by_weeks)
    return data


def _latent_columns(data: PairData, noise: latent.Noise) -> dict[str, np.ndarray]:
    rho, lower, upper = latent.estimates(data.panel, noise, data.days)
    untested = np.isnan(data.pairs["rho"])
    return {
        "rho": np.where(untested, np.nan, rho),
        "lower": np.where(data.pairs["significant"], lower, 0),
        "upper": np.where(untested, 1, upper),
    }


def _weeks_columns(data: PairData, spent: np.ndarray, suffix: str) -> dict[str, np.ndarray]:
    calendar, rho = Calendar.of(data.days), data.pairs["rho"]
    p_value = np.where(np.isnan(rho), np.nan, dependent_days.p_values(data.panel, calendar, spent))
    rho = np.where(np.isnan(p_value), np.nan, rho)
    if data.noise is None:
        shared = data.pairs["days"]
        corrected, lower, upper = dependent_days.estimates(data.panel, calendar, rho, shared, spent)
    else:
        corrected, lower, upper = rho, data.pairs["lower"], data.pairs["upper"]
    return {
        f"p_value{suffix}": p_value,
        f"significant{suffix}": discoveries(p_value, data.settings.false_discovery_rate),
        f"lower{suffix}": lower,
        f"upper{suffix}": upper,
        "rho_corrected": corrected,
    }


def discoveries(p_value: np.ndarray, false_discovery_rate: float) -> np.ndarray:
    """Benjamini and Hochberg's step-up rule, over the p-values that are not missing."""
    from scipy.stats import false_discovery_control  # It is slow to import.

    tested, found = ~np.isnan(p_value), np.zeros(len(p_value), bool)
    found[tested] = false_discovery_control(p_value[tested]) <= false_discovery_rate
    return found


def score_panel(scores: Sequence[np.ndarray], network: NetworkFit) -> Panel:
    """`scores` holds a day x component array for each station, on its own days."""
    days, width = network.events.days, max(1, *(each.shape[1] for each in scores))
    panel = Panel(
        np.zeros((len(scores), width, len(days))), np.zeros((len(scores), len(days)), bool)
    )
    for row, (values, fit) in enumerate(zip(scores, network.values(), strict=True)):
        columns = days.get_indexer(fit.events.days)
        values = values - values.mean(axis=0)
        varying = values[:, np.abs(values).max(axis=0) > NEGLIGIBLE_SCORE]
        panel.scores[row][: varying.shape[1], columns] = varying.T
        panel.present[row, columns] = True
    return panel
