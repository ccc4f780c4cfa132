"""False links in simulated networks, and whether real cities' links come back.

python -m scripts.links_study [DATA]
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform

import bayes_pp as bp
from bayes_pp.correlation.links import come_back, in_halves, residual_correlations
from bayes_pp.correlation.pairs import discoveries
from bayes_pp.correlation.serial import Calendar
from bayes_pp.plots import geometry
from scripts import data_sets
from scripts.network_study import DAYS, series

STRONGEST = 20


def simulated_counts(
    rng: np.random.Generator, size: int, memory: float = 0, patterns: int = 1, link: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Counts and open days of stations that each respond to the weather in their own measure.

    The first two stations are by far the busiest, and their own days correlate at `link`.
    """
    rates = np.append([200, 200], np.exp(rng.uniform(np.log(0.5), np.log(50), size - 2)))
    own = series(rng, (size,), memory)
    own[1] = link * own[0] + np.sqrt(1 - link**2) * own[1]
    own *= rng.uniform(0.1, 0.3, (size, 1))
    loadings = np.column_stack([rng.uniform(0.1, 0.8, size), rng.normal(0, 0.2, size)])
    shared = loadings[:, :patterns] @ series(rng, (patterns,), 0.6)
    weekend = rng.normal(0, 0.5, (size, 1)) * (np.arange(DAYS) % 7 >= 5)
    opens = rng.integers(DAYS // 2, size=(size, 1)) * (rng.random((size, 1)) < 0.2)
    present = np.arange(DAYS) >= opens
    return rng.poisson(rates[:, None] * np.exp(own + shared + weekend)) * present, present


def against_the_average(counts: np.ndarray, present: np.ndarray) -> float:
    """The share of pairs with p < 0.05 when the network's mean log count is simply subtracted."""
    logs = np.log(counts[present.all(axis=1)] + 0.5)
    left = pd.DataFrame((logs - logs.mean(axis=0)).T)
    left -= left.groupby(np.arange(DAYS) % 7).transform("mean")
    z = np.arctanh(squareform(np.corrcoef(left.T), checks=False)) * np.sqrt(DAYS - 9)
    return float((np.abs(z) > 1.96).mean())


def _simulations(rng: np.random.Generator, repeats: int = 40) -> None:
    print("Stations, autocorrelation, patterns, link")
    for case in (
        (12, 0, 1, 0),
        (60, 0, 1, 0),
        (60, 0.8, 2, 0),
        (20, 0, 2, 0),
        (12, 0, 1, 0.6),
        (60, 0.5, 1, 0.6),
    ):
        rows = []
        for _ in range(repeats):
            counts, present = simulated_counts(rng, *case)
            p_value = residual_correlations(counts, present, np.arange(DAYS), None)[0]["p_value"]
            linked, others = discoveries(p_value.to_numpy(), 0.05), p_value[1:].dropna()
            plain = against_the_average(counts, present)
            rows.append(((others < 0.05).mean(), plain, linked[1:].sum(), linked[0]))
        size, plain, false, found = np.mean(rows, axis=0)
        print(
            f"  {case}: {size:.1%} of unlinked pairs have p < 0.05 ({plain:.0%} against the "
            f"average); {false:.2f} false links; the first pair is linked in {found:.0%}"
        )


def _cities(data: Path) -> None:
    for name in data_sets.TIMEZONES:
        events = data_sets.read(data, name)
        places = geometry.positions(events.stations)[["east", "north"]]
        for n_factors in (None, 1):
            start = time.process_time()
            links = bp.station_links(events, n_factors=n_factors)
            seconds, table = time.process_time() - start, links.summary()
            apart = places.loc[table["station_a"]] - places.loc[table["station_b"]].to_numpy()
            numbers = Calendar.of(events.days).numbers
            halves = in_halves(events.counts, events.operating, numbers, links.n_factors)
            back = np.mean([come_back(*halves[::step], STRONGEST) for step in (1, -1)])
            print(
                f"{name}, {seconds:.1f} CPU s.",
                *links.describe(),
                f"Of each half's {STRONGEST} strongest, {back:.0%} come back. The median link is "
                f"{np.hypot(apart['east'], apart['north']).median():.1f} km.",
            )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        _cities(Path(sys.argv[1]))
    else:
        _simulations(np.random.default_rng(0))
