"""Plan docks on early trips, and replay the later trips at the present and the proposed docks.

python -m scripts.docks_study DATA bayarea-2014
python -m scripts.docks_study DATA divvy-2018 --figure docs/images/divvy-docks.png
"""

import argparse
import time
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.operations.docks.descent import Allocation
from bayes_pp.operations.stock.chain import replayed_losses
from scripts.data_sets import read

# The last day planned on, the last day replayed, and the docks moved, which are 5% of all.
STUDIES = {
    "bayarea-2014": ("2014-06-30", "2014-10-31", 58),
    "divvy-2018": ("2018-06-30", "2018-07-31", 500),
}
LEAST, MOST = 5, 60


class Replay:
    """A real day's average loss by starting stock, for any stations and numbers of docks."""

    def __init__(self, events: bp.NetworkEvents, stations: pd.Series) -> None:
        self.n_days, self.events = len(events.days), []
        for station in stations:
            parts = [(np.zeros(0, int),) * 3]
            for each in (events, events.other_kind):
                if station in each.stations.index:
                    own, move = each[station], 1 if each.provenance.kind == "returns" else -1
                    days = events.days.get_indexer(own.days).repeat(own.counts)
                    parts.append((days, own.times, np.full(len(days), move)))
            days, times, moves = map(np.concatenate, zip(*parts, strict=True))
            order = np.lexsort((-moves, times, days))
            self.events.append((days[order], moves[order]))

    def __call__(self, rows: np.ndarray, docks: np.ndarray) -> list[np.ndarray]:
        return [
            np.mean(replayed_losses(*self.events[row], np.full(self.n_days, size)), axis=0)
            for row, size in zip(rows, docks, strict=True)
        ]


def draw(plan: bp.DockPlan, path: Path) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
    bp.plots.docks(plan, ax=left)
    bp.plots.dock_map(plan, ax=right)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("name", choices=STUDIES)
    parser.add_argument("--figure", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    planned_to, replayed_to, move = STUDIES[given.name]
    demand = bp.fit_demand(read(given.data, given.name, end=planned_to), workers=1, progress=False)
    began = time.process_time()
    plan = bp.docks(demand, move=move, min_docks=LEAST, max_docks=MOST)
    print(plan, f"{time.process_time() - began:.0f} CPU s", sep="\n")
    if given.figure:
        draw(plan, given.figure)

    table, first = plan.summary(), (pd.Timestamp(planned_to) + pd.Timedelta(days=1)).date()
    replay = Replay(read(given.data, given.name, start=first, end=replayed_to), table["station"])
    rows, lost = np.arange(len(table)), {}
    for docks, bikes in (("docks", "bikes"), ("proposed", "proposed_bikes")):
        curves = replay(rows, table[docks].to_numpy())
        lost[docks] = {
            "from the planned bikes": sum(map(np.take, curves, table[bikes])),
            "from half full": sum(map(np.take, curves, table[docks] // 2)),
        }
    bounds = np.tile([[LEAST], [MOST]], len(table))
    best = Allocation(replay, table["docks"].to_numpy(), plan.fleet, bounds)
    lost["docks"]["all in hindsight"] = best.lost.sum()
    for _ in range(move):
        best.move()
    lost["proposed"]["all in hindsight"] = best.lost.sum()
    lost = pd.DataFrame(lost).eval("ratio = proposed / docks")
    print(f"Real trips lost a day, {first} to {replayed_to}:\n{lost.round(3)}")


if __name__ == "__main__":
    main()
