"""How often the reader's check of the clock raises a false alarm, and how often it finds a shift.

    python scripts/clock_study.py TRIPS=ZONE [TRIPS=ZONE ...]

Each system's trips, whose times must be right, are cut into weeks. Each week is judged as it is
and shifted: alone, and as one file beside the system's busiest week.
"""

import argparse

import numpy as np
import pandas as pd

from bayes_pp.reading.options import Options
from bayes_pp.reading.trips.load import load_trips
from bayes_pp.reading.trips.shifted_clocks import note_shifted_clocks
from bayes_pp.tables.log import Log
from bayes_pp.tables.times import DAY, HOUR

SHIFTS = (0, -8, -4, -3, -2, -1, 1, 2, 3, 4, 5, 8)
FEWEST_TRIPS = 500


def warns(files: dict[str, np.ndarray]) -> bool:
    log = Log()
    note_shifted_clocks(files, (), Options(), log)
    return bool(log.notes)


def verdicts(times: np.ndarray) -> list[dict[str, object]]:
    numbers = (times - times.min() // DAY * DAY) // (7 * DAY)
    weeks = [times[numbers == week] for week in range(numbers.max())]
    *others, busiest = sorted((week for week in weeks if len(week) >= FEWEST_TRIPS), key=len)
    return [
        {"setting": setting, "shift": hours, "warned": warns({"week": week + hours * HOUR} | rest)}
        for week in others
        for hours in SHIFTS
        for setting, rest in (("alone", {}), ("beside a local week", {"busiest": busiest}))
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="+", metavar="TRIPS=ZONE")
    rows = []
    for system in parser.parse_args().systems:
        source, _, zone = system.rpartition("=")
        rows += verdicts(load_trips(source, Options(timezone=zone)).times.view(np.int64))
    table = pd.DataFrame(rows)
    print(f"Weeks with a warning, of {len(table) // (2 * len(SHIFTS))}, by hours of shift")
    print(table.pivot_table("warned", "setting", "shift", "sum").to_string())


if __name__ == "__main__":
    main()
