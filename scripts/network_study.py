"""How far the correlations' tests and intervals can be trusted, on simulated networks.

python -m scripts.network_study
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.spatial.distance import squareform

import bayes_pp as bp
from bayes_pp.network import bootstrap
from bayes_pp.network.canonical import Panel, all_pairs

DAYS, COMPONENTS = 245, 6


def series(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> np.ndarray:
    """Unit-variance series along the last axis, with this lag-one autocorrelation."""
    noise = rng.standard_normal((*shape, DAYS + 50))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[..., 50:]


def coverage(rho: float, memory: float, rng: np.random.Generator, pairs: int = 480) -> float:
    """The share of independent pairs whose 90% interval holds their true correlation."""
    covered = []
    for _ in range(pairs // 24):
        scores = series(rng, (24, 2, COMPONENTS), memory)
        scores[:, 1, 0] = rho * scores[:, 0, 0] + np.sqrt(1 - rho**2) * scores[:, 1, 0]
        panel = Panel(scores.reshape(48, COMPONENTS, DAYS), np.ones((48, DAYS), bool))
        found = squareform(all_pairs(panel).rho, checks=False)
        resampled = bootstrap.resample(panel, pd.RangeIndex(DAYS), 0.05, 50, rng.integers(2**31), 1)
        lower, upper = (squareform(end) for end in bootstrap.intervals(found, resampled.rho))
        partners = np.arange(0, 48, 2), np.arange(1, 48, 2)
        covered.append((lower[partners] <= rho) & (rho <= upper[partners]))
    return float(np.mean(covered))


def false_positives(rate: float, memory: float, rng: np.random.Generator) -> tuple[float, ...]:
    """Among unrelated, fitted stations: median rho, share with p < 0.05, share significant."""
    stations = {
        str(number): bp.simulate(
            lambda t: np.log(rate / 30) - np.cos(np.pi * t / 12),
            components=[np.ones_like, lambda t: np.sin(np.pi * t / 12)],
            scores=0.3 * series(rng, (2,), memory).T,
            seed=rng,
        )
        for number in range(60)
    }
    network = bp.fit_network(stations, workers=1, progress=False)
    pairs = bp.correlate(network, resamples=0).summary()
    return pairs["rho"].median(), (pairs["p_value"] < 0.05).mean(), pairs["significant"].mean()


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    print("Coverage of 90% intervals at true correlations 0.2, 0.4, 0.6, 0.8 and 0.95")
    for autocorrelation in (0.0, 0.5, 0.8):
        shares = [coverage(rho, autocorrelation, generator) for rho in (0.2, 0.4, 0.6, 0.8, 0.95)]
        print(f"  autocorrelation {autocorrelation}:", *(f"{share:.0%}" for share in shares))
    print("Unrelated stations: median rho, share with p < 0.05, share called significant")
    for autocorrelation in (0.0, 0.8):
        for daily in (0.3, 2, 30):
            median, small, kept = false_positives(daily, autocorrelation, generator)
            print(
                f"  autocorrelation {autocorrelation}, {daily} a day: "
                f"{median:.2f} {small:.1%} {kept:.1%}"
            )
