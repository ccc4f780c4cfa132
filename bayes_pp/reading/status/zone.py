"""The time zone that a GBFS feed publishes, and the hours that its clocks skip."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from bayes_pp.reading.options import Options
from bayes_pp.reading.trips.local_time import to_local
from bayes_pp.tables.log import Log
from bayes_pp.tables.sources import File, find_files, reporting_damage

DAY, STEP = 86_400, 900


def published_zone(source: Any) -> str | None:
    """The zone in a system_information file that is among these files, or beside one of them."""
    items = source if isinstance(source, list | tuple) else [source]
    paths = [Path(item).expanduser() for item in items if isinstance(item, str | os.PathLike)]
    beside = {path.parent / "system_information.json" for path in paths if not path.is_dir()}
    for found in find_files([*paths, *filter(Path.is_file, sorted(beside))], Log(), logs=True):
        if isinstance(found, File) and "system" in found.name.lower():
            with reporting_damage(found.name):
                zone = re.search(rb'"timezone"\s*:\s*"([\w\\/+-]+)"', found.head(2**16))
            if zone:
                return Options(timezone=zone[1].decode().replace("\\", "")).timezone
    return None


def skipped_times(timezone: str | None, first_day: int, n_days: int) -> np.ndarray:
    """Each start and length of a time that the clocks skip, in seconds from the first midnight."""
    if timezone is None:
        return np.zeros((0, 2), np.int64)
    utc = np.arange((first_day - 2) * DAY, (first_day + n_days + 2) * DAY, STEP, dtype=np.int64)
    local = to_local(utc * 1000, timezone) // 1000 - first_day * DAY
    jumps = np.diff(local) - STEP
    return np.column_stack([local[:-1] + STEP, jumps])[jumps > 0]
