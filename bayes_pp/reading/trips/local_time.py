"""Put every time on the local wall clock, and notice times that have lost precision."""

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.options import Options
from bayes_pp.reading.trips.rows import RawTrips
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.tables.times import DAY, HOUR, MINUTE, NO_OFFSET, Form

ENOUGH_TO_JUDGE = 20


def local_times(
    file: RawTrips, day_first: bool | None, options: Options
) -> tuple[np.ndarray, np.ndarray, str]:
    """Local milliseconds, which rows fit the date order, and how the clock was read."""
    wall, form, swap, offset = file.times
    _require_time_of_day(file)
    if day_first:
        wall += swap.astype(np.int64) * DAY
    fits = form != (Form.MONTH_FIRST if day_first else Form.DAY_FIRST)
    shift, unmarked = options.shift_for(file.name), offset == NO_OFFSET
    if isinstance(shift, str):
        offset[unmarked] = (wall[unmarked] - to_utc(wall[unmarked], shift)) // MINUTE
    elif shift:
        wall += round(shift * HOUR)
    times, clock = _on_local_clock(file, options.timezone)
    if isinstance(shift, str) and unmarked.any():
        clock = f"converted from {shift} to {options.timezone}"
    elif shift and not isinstance(shift, str):
        clock = f"{clock.removeprefix('local, ')}, and moved by {shift:+g} h"
    return times, fits, clock


def _on_local_clock(file: RawTrips, timezone: str | None) -> tuple[np.ndarray, str]:
    wall, offset = file.times.wall, file.times.offset
    aware = offset != NO_OFFSET
    elapsed = 0 if file.elapsed is None else file.elapsed
    if timezone is None:
        # Beside +01:00, an offset of zero is a local winter time.
        if aware.any() and not (np.abs(offset[aware]) == 60).any() and (offset == 0).any():
            raise BayesPPError(
                f"{file.name}: the times in {quoted(file.time_heading)} are in UTC, which would "
                "shift the rush hours. Pass the system's time zone, as in "
                f"{argument('timezone', 'Europe/London')} (or {argument('timezone', 'UTC')} to "
                "keep them as they are)."
            )
        return wall + elapsed, "local, as written"
    if not aware.any() and file.elapsed is None:
        return wall, "local, as written"
    utc = wall - offset.astype(np.int64) * MINUTE
    if not aware.all():
        utc[~aware] = to_utc(wall[~aware], timezone)
    local = to_local(utc + elapsed, timezone)
    if file.elapsed is None:
        local[~aware] = wall[~aware]
    return local, f"converted to {timezone}" if aware.any() else "local, as written"


def to_utc(wall: np.ndarray, timezone: str) -> np.ndarray:
    """A repeated hour is taken as its first pass, and a skipped one as the hour after."""
    zoned = pd.DatetimeIndex(wall.view("datetime64[ms]")).tz_localize(
        timezone, ambiguous=np.ones(len(wall), bool), nonexistent="NaT"
    )
    utc = zoned.tz_convert(None).to_numpy("datetime64[ms]", copy=True).view(np.int64)
    if (skipped := zoned.isna()).any():
        utc[skipped] = to_utc(wall[skipped] + HOUR, timezone)
    return utc


def to_local(utc: np.ndarray, timezone: str) -> np.ndarray:
    zoned = pd.DatetimeIndex(utc.view("datetime64[ms]"), tz="UTC").tz_convert(timezone)
    return zoned.tz_localize(None).to_numpy("datetime64[ms]", copy=True).view(np.int64)


def _require_time_of_day(file: RawTrips) -> None:
    clock = (file.times.wall % DAY).astype(np.int32)
    if len(clock) > 1 and (clock == 0).mean() > (0.9 if len(clock) < ENOUGH_TO_JUDGE else 0.5):
        raise BayesPPError(
            f"{file.name}: {quoted(file.time_heading)} has dates with no time of day, or times "
            "rounded to the day. The model needs the time of each trip: name its column with "
            f"{argument('columns', {'time': 'NAME'})}, or use the original file."
        )


def note_lost_precision(files: dict[str, np.ndarray], log: Log) -> list[str]:
    """Warn of rounded times, and of a 12-hour clock without AM and PM. Returns the latter files."""
    rounded: dict[str, list[str]] = {}
    twelve_hour = []
    for name, times in files.items():
        clock = (times % DAY).astype(np.int32)
        hours = np.bincount(clock // HOUR, minlength=24)
        if len(times) < ENOUGH_TO_JUDGE:
            continue
        for step, label in (
            (HOUR, "hour"),
            (30 * MINUTE, "half hour"),
            (15 * MINUTE, "quarter hour"),
        ):
            if (clock % step == 0).mean() > 0.9:
                rounded.setdefault(label, []).append(name)
                break
        if hours[1:13].all() and hours[1:13].sum() == len(times) and np.ptp(times) > 2 * DAY:
            twelve_hour.append(name)
    for label, names in rounded.items():
        log.note(
            f"{some(names)}: times are rounded to the {label}. Curves may be shifted by up to "
            "that much, and finer detail is not real."
        )
    if twelve_hour:
        log.note(
            f"{some(twelve_hour)}: every time is between 1:00 and 12:59, as on a 12-hour clock "
            "that has lost its AM and PM. If so, use the original file."
        )
    return twelve_hour
