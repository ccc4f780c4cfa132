"""How often a day that an export cuts short is noticed, and how often a whole day is taken for one.

python -m scripts.partial_days_study DATA

Each real day is judged as if it were the last (or the first) of the data, whole and cut, at the
city's own size and thinned to a small one. `CUT_CHANCE` is the largest power of ten that leaves out
under one whole day in 200 at every size in the first two cities. The others are the test.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.events.partial_days import CUT_CHANCE, chance_if_whole

CITIES = {
    "divvy-2018": None,
    "bayarea-2014": None,
    "edinburgh-2019": "Europe/London",
    "pittsburgh-2023": None,
}
# The sign that makes the cut the day's end, and its hour.
CUTS = {"whole last": (1, 24), "whole first": (-1, 0), "to 15:00": (1, 15), "to 20:00": (1, 20)}
CUTS["from 12:00"] = -1, 12
NEARBY = 14


def chances(days: list[np.ndarray], weekdays: np.ndarray, sign: int, hour: int) -> np.ndarray:
    days, weekdays, found = days[::sign], weekdays[::sign], []
    for at in range(NEARBY, len(days)):
        if len(own := days[at][sign * days[at] <= sign * hour]):
            alike = weekdays[at - NEARBY : at] == weekdays[at]
            found.append(chance_if_whole(own, days[at - NEARBY : at], alike, sign))
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data, rng, rows = parser.parse_args().data, np.random.default_rng(0), {}
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    for city, zone in CITIES.items():
        events = bp.read_trips(data / city, timezone=zone)
        day = np.repeat(np.indices(events.counts.shape)[1].ravel(), events.counts.ravel())
        usual = np.median(events.counts.sum(axis=0))
        for size in (usual, 100, 30):
            kept = events.operating.any(axis=0)[day] & (rng.random(len(day)) < size / usual)
            groups = dict(list(pd.Series(events.times[kept]).groupby(day[kept])))
            days, weekdays = (
                [each.to_numpy() for each in groups.values()],
                np.array(list(groups)) % 7,
            )
            found = {name: chances(days, weekdays, *cut) for name, cut in CUTS.items()}
            whole = np.r_[found["whole last"], found["whole first"]]
            row = {
                f"whole at {level:g}": (whole < level).mean() for level in (1e-2, 1e-3, 1e-4, 1e-5)
            }
            rows[city, int(size)] = row | {
                n: (each < CUT_CHANCE).mean() for n, each in found.items()
            }
    print("The percent of days left out, by city and trips a day")
    print((100 * pd.DataFrame(rows).T).round(1).to_string())


if __name__ == "__main__":
    main()
