"""How far the correlations' tests and intervals can be trusted.

python -m scripts.network_study          # on simulations
python -m scripts.network_study DATA     # in real cities
python -m scripts.network_study weight   # choose dependent_days.LEADING_WEIGHT
"""

import sys
import time
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter
from scipy.spatial.distance import squareform

import bayes_pp as bp
from bayes_pp.correlation import bootstrap, dependent_days
from bayes_pp.correlation.canonical import Panel, all_pairs
from bayes_pp.correlation.serial import Calendar
from scripts import data_sets

DAYS, COMPONENTS, PAIRS_AT_ONCE = 245, 6, 24
CALENDAR = Calendar(np.arange(DAYS))
MEMORIES, TRUTHS = (0.0, 0.5, 0.8), (0.2, 0.4, 0.6, 0.8, 0.95)


def series(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> np.ndarray:
    """Unit-variance series along the last axis, with this lag-one autocorrelation."""
    noise = rng.standard_normal((*shape, DAYS + 50))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[..., 50:]


def known_pairs(
    rho: float,
    memory: float,
    rng: np.random.Generator,
    pairs: int = 960,
    resamples: int = 0,
    persistent: int = COMPONENTS,
) -> pd.DataFrame:
    """Both tests' answers for independent pairs whose true first canonical correlation is `rho`."""
    tables, size = [], 2 * PAIRS_AT_ONCE
    partners = np.flatnonzero(squareform(np.kron(np.eye(PAIRS_AT_ONCE), 1 - np.eye(2))))
    for _ in range(pairs // PAIRS_AT_ONCE):
        scores = series(rng, (size, COMPONENTS), memory)
        scores[:, persistent:] = series(rng, (size, COMPONENTS - persistent), 0)
        scores[1::2, 0] = rho * scores[::2, 0] + np.sqrt(1 - rho**2) * scores[1::2, 0]
        scores -= scores.mean(axis=2, keepdims=True)
        panel, spent = Panel(scores, np.ones((size, DAYS), bool)), np.zeros(size)
        found, statistic, freedom, days = all_pairs(panel)
        draws = bootstrap.draw_weeks(panel, pd.RangeIndex(DAYS), resamples, rng.integers(2**31))
        resampled = bootstrap.resample(panel, pd.RangeIndex(DAYS), draws, 0.05, 1)
        table = pd.DataFrame({"rho": found, "p_value": stats.chi2.sf(statistic, freedom)})
        table["lower"], table["upper"] = bootstrap.intervals(found, resampled.rho)
        table["p_value_weeks"] = dependent_days.p_values(panel, CALENDAR, spent)
        table[["rho_corrected", "lower_weeks", "upper_weeks"]] = dependent_days.estimates(
            panel, CALENDAR, found, days, spent
        ).T
        tables.append(table.iloc[partners])
    return pd.concat(tables)


def coverage(pairs: pd.DataFrame, rho: float, suffix: str = "") -> float:
    return float(((pairs[f"lower{suffix}"] <= rho) & (rho <= pairs[f"upper{suffix}"])).mean())


def unrelated_stations(
    rate: float, memory: float, rng: np.random.Generator, count: int = 80
) -> pd.DataFrame:
    """The pairs of a network that is simulated as trips, and fitted."""
    stations = {
        str(number): bp.simulate(
            lambda t: np.log(rate / 30) - np.cos(np.pi * t / 12),
            components=[np.ones_like, lambda t: np.sin(np.pi * t / 12)],
            scores=0.3 * series(rng, (2,), memory).T,
            seed=rng,
        )
        for number in range(count)
    }
    network = bp.fit_network(stations, workers=1, progress=False)
    return bp.correlate(network, test="both", resamples=0, progress=False).summary()


def _tests(pairs: pd.DataFrame) -> str:
    return "; ".join(
        f"{name}: {(pairs[f'p_value{suffix}'] < 0.05).mean():.1%} with p < 0.05, "
        f"{pairs[f'significant{suffix}'].mean():.1%} significant, median {pairs[rho].median():.2f}"
        for name, suffix, rho in (("wilks", "", "rho"), ("weeks", "_weeks", "rho_corrected"))
    )


def _simulations(rng: np.random.Generator) -> None:
    print("Unrelated, fitted stations")
    for memory in MEMORIES:
        for rate in (0.3, 2, 30):
            pairs = unrelated_stations(rate, memory, rng)
            print(f"  autocorrelation {memory}, {rate} a day. {_tests(pairs)}")
    print("Power at true correlations 0.3 and 0.4. Wilks's test is given its true 5% point.")
    for memory in MEMORIES:
        critical = known_pairs(0, memory, rng)["p_value"].quantile(0.05)
        for pairs in (known_pairs(rho, memory, rng) for rho in (0.3, 0.4)):
            print(
                f"  autocorrelation {memory}: wilks {(pairs['p_value'] < critical).mean():.0%}, "
                f"weeks {(pairs['p_value_weeks'] < 0.05).mean():.0%}"
            )
    print("At true correlations", *TRUTHS)
    for memory, persistent in (*((each, COMPONENTS) for each in MEMORIES), (0.8, 2)):
        found = {rho: known_pairs(rho, memory, rng, 960, 50, persistent) for rho in TRUTHS}
        print(f"  autocorrelation {memory} in {persistent} scores")
        for name, suffix in ("wilks", ""), ("weeks", "_weeks"):
            print(f"    {name} covers", *(f"{coverage(found[r], r, suffix):.0%}" for r in TRUTHS))
        for column in "rho", "rho_corrected":
            print(f"    median {column}", *(f"{found[r][column].median():.2f}" for r in TRUTHS))


def _choose_weight() -> None:
    """On other mixtures of persistent scores than the one that the docs report."""
    weights, cases = np.linspace(0, 1, 6), list(product((1, 3, 4), (0.7, 0.9), (0.3, 0.5)))
    errors = np.empty((len(cases), len(weights)))
    for (row, (persistent, memory, rho)), (column, weight) in product(
        *map(enumerate, (cases, weights))
    ):
        with patch.object(dependent_days, "LEADING_WEIGHT", weight):
            pairs = known_pairs(rho, memory, np.random.default_rng(row), 240, 0, persistent)
        errors[row, column] = pairs["rho_corrected"].median() - rho
    print("The root mean squared error of the median rho_corrected, by weight")
    print(pd.Series(np.sqrt(np.square(errors).mean(axis=0)), weights.round(1)).round(3).to_string())


def _across_cities(data: Path) -> None:
    """Real stations that cannot be related: Divvy's days laid over the Bay Area's, by weekday."""
    stations = {}
    for name, first in ("divvy-2018", "2018-04-02"), ("bayarea-2014", "2014-01-06"):
        for station, own in data_sets.spread(data_sets.read(data, name), 70).items():
            numbers = (own.days - pd.Timestamp(first)).days + 7
            stations[f"{name[0]}{station}"] = bp.StationEvents(own.times, own.counts, numbers)
    network = bp.fit_network(stations, workers=1, progress=False)
    pairs = (
        bp.correlate(network, test="both", resamples=0, progress=False)
        .summary()
        .dropna(subset="p_value_weeks")
    )
    print("Across cities.", _tests(pairs[pairs["station_a"].str[0] != pairs["station_b"].str[0]]))


def _cities(data: Path) -> None:
    for name in data_sets.TIMEZONES:
        network = bp.fit_network(data_sets.read(data, name), workers=1, progress=False)
        start = time.process_time()
        bp.correlate(network, test="weeks", progress=False)
        seconds = time.process_time() - start
        pairs = bp.correlate(network, test="both", resamples=0, progress=False).summary()
        pairs = pairs.dropna(subset="p_value_weeks")
        print(f"{name}, {len(pairs):,} pairs, {seconds:.1f} CPU s. {_tests(pairs)}")


if __name__ == "__main__":
    if sys.argv[1:] == ["weight"]:
        _choose_weight()
    elif len(sys.argv) > 1:
        _cities(Path(sys.argv[1]))
        _across_cities(Path(sys.argv[1]))
    else:
        _simulations(np.random.default_rng(0))
