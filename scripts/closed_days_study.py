"""How well days without service are told from quiet days, in simulations and in real cities.

python -m scripts.closed_days_study [DATA]
"""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_pp.events.operating import operating_days
from scripts import data_sets

# Counts by station and day, and where there was no service.
Case = tuple[np.ndarray, np.ndarray]
Scenario = Callable[[np.random.Generator, float], Case]
STATIONS, LEVELS, REPEATS = 8, (50, 200, 2_000), 40


def usual_rates(rng: np.random.Generator, level: float, days: int) -> np.ndarray:
    """A network of about `level` trips a day, with quieter weekends and weather."""
    week = np.where((np.arange(days) + rng.integers(7)) % 7 < 5, 1.1, 0.75)
    shares = np.geomspace(4, 1, STATIONS)
    return np.outer(shares / shares.sum(), level * week * rng.lognormal(0, 0.2, days))


def judge(counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return operating_days(counts, 24 * rng.beta(4, 3, counts.sum()))


def _strays(place: str, length: int, chance: float, service: int) -> Scenario:
    """The network is shut for `length` days, each with this chance of a trip or two."""

    def scenario(rng: np.random.Generator, level: float) -> Case:
        counts = rng.poisson(usual_rates(rng, level, service + length))
        start = {"before": 0, "amid": service // 2, "after": service}[place]
        closed = np.zeros(counts.shape, dtype=bool)
        closed[:, start : start + length] = True
        counts[closed] = 0
        days = start + np.flatnonzero(rng.random(length) < chance)
        counts[rng.integers(STATIONS, size=len(days)), days] = 1 + (rng.random(len(days)) < 0.2)
        return counts, closed

    return scenario


def _test_rides(place: str) -> Scenario:
    """One station is shut for 50 days, but for rides on four of them."""

    def scenario(rng: np.random.Generator, level: float) -> Case:
        counts = rng.poisson(usual_rates(rng, level, 110))
        start = {"before": 0, "amid": 30, "after": 60}[place]
        closed = np.zeros(counts.shape, dtype=bool)
        closed[-1, start : start + 50] = True
        counts[closed] = 0
        counts[-1, start + rng.choice(np.arange(7, 43), 4, replace=False)] = rng.integers(1, 3, 4)
        return counts, closed

    return scenario


def _lull(rows: slice, factors: np.ndarray) -> Scenario:
    """Service never stops, but demand is multiplied by `factors`."""

    def scenario(rng: np.random.Generator, level: float) -> Case:
        rates = usual_rates(rng, level, len(factors))
        rates[rows] *= factors
        return rng.poisson(rates), np.zeros(rates.shape, dtype=bool)

    return scenario


def _dip(depth: float, length: int) -> np.ndarray:
    return np.concatenate([np.ones(40), np.full(length, depth), np.ones(40)])


_WINTER = np.exp(np.log(0.03) * np.sin(np.linspace(0, np.pi, 240)) ** 2)
STRAYS: dict[str, Scenario] = {
    "40 days of strays, then a week": _strays("before", 40, 0.3, 7),
    "40 days of strays, then two days": _strays("before", 40, 0.3, 2),
    "a missing month with strays": _strays("amid", 30, 0.5, 60),
    "strays on each of 3 last days": _strays("after", 3, 1, 30),
    "strays on each of 20 last days": _strays("after", 20, 1, 30),
    "test rides before opening": _test_rides("before"),
    "test rides in a pause": _test_rides("amid"),
    "test rides after closing": _test_rides("after"),
}
LULLS: dict[str, Scenario] = {
    "a blizzard leaves 5%": _lull(slice(None), _dip(0.05, 1)),
    "a week of snow leaves 10%": _lull(slice(None), _dip(0.1, 7)),
    "the network's winter falls to 3%": _lull(slice(None), _WINTER),
    "one station's winter falls to 3%": _lull(slice(1), _WINTER),
    "one station drops to 5% for 90 days": _lull(slice(1), _dip(0.05, 90)),
}


def share_right(scenario: Scenario, level: float, repeats: int, seed: int = 0) -> float:
    """The share of simulations with every stray left out, and no day of real trips."""
    rng, right = np.random.default_rng(seed), 0
    for _ in range(repeats):
        counts, closed = scenario(rng, level)
        right += (judge(counts, rng) != closed)[counts > 0].all()
    return right / repeats


def real_cities(data: Path) -> Iterator[str]:
    for name in data_sets.TIMEZONES:
        for kind in ("checkouts", "returns"):
            events = data_sets.read(data, name, kind=kind)
            spells = events.closures.query("trips > 0")
            own, totals = spells[spells["station"] != ""], events.counts.sum(axis=0)
            kept = pd.Series(totals, events.days)[events.operating.any(axis=0)]
            shares = kept / kept.rolling(29, center=True, min_periods=1).median()
            yield (
                f"{name} {kind}: {spells['trips'].sum() - own['trips'].sum()} trips left out for "
                f"the network and {own['trips'].sum()} at {own['station'].nunique()} stations; "
                f"the quietest day kept is {shares.idxmin():%Y-%m-%d}, at {shares.min():.0%}"
            )


if __name__ == "__main__":
    print("Simulations judged right, by the network's trips a day:", *LEVELS)
    for label, made in (STRAYS | LULLS).items():
        print(f"  {label:<38}", *(f"{share_right(made, n, REPEATS):5.0%}" for n in LEVELS))
    if len(sys.argv) > 1:
        print(*real_cities(Path(sys.argv[1])), sep="\n")
