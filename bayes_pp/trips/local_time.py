"""Put every time on the local wall clock, and check that the clock is believable."""

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError
from bayes_pp.trips.log import Log, quoted, some
from bayes_pp.trips.rows import RawTrips
from bayes_pp.trips.times import DAY, HOUR, MINUTE, NO_OFFSET, Form

ENOUGH_TO_JUDGE = 20
ENOUGH_FOR_A_PROFILE = 500


def local_times(
    file: RawTrips, day_first: bool | None, timezone: str | None
) -> tuple[np.ndarray, np.ndarray, str]:
    """Local milliseconds, which rows fit the date order, and how the clock was read."""
    wall, form, swap, offset = file.times
    _require_time_of_day(file)
    if day_first:
        wall += swap.astype(np.int64) * DAY
    fits = form != (Form.MONTH_FIRST if day_first else Form.DAY_FIRST)
    aware = offset != NO_OFFSET
    elapsed = 0 if file.elapsed is None else file.elapsed
    if timezone is None:
        # Beside +01:00, an offset of zero is a local winter time.
        if aware.any() and not (np.abs(offset[aware]) == 60).any() and (offset == 0).any():
            raise BayesPPError(
                f"{file.name}: the times in {quoted(file.time_heading)} are in UTC, which would "
                "shift the rush hours. Pass the system's time zone, as in --timezone Europe/London "
                "(or --timezone UTC to keep them as they are)."
            )
        return wall + elapsed, fits, "local, as written"
    if not aware.any() and file.elapsed is None:
        return wall, fits, "local, as written"
    utc = wall - offset.astype(np.int64) * MINUTE
    if not aware.all():
        utc[~aware] = _to_utc(wall[~aware], timezone)
    local = _to_local(utc + elapsed, timezone)
    if file.elapsed is None:
        local[~aware] = wall[~aware]
    return local, fits, f"converted to {timezone}" if aware.any() else "local, as written"


def _to_utc(wall: np.ndarray, timezone: str) -> np.ndarray:
    """A repeated hour is taken as its first pass, and a skipped one as the hour after."""
    zoned = pd.DatetimeIndex(wall.view("datetime64[ms]")).tz_localize(
        timezone, ambiguous=np.ones(len(wall), bool), nonexistent="NaT"
    )
    utc = zoned.tz_convert(None).to_numpy("datetime64[ms]", copy=True).view(np.int64)
    if (skipped := zoned.isna()).any():
        utc[skipped] = _to_utc(wall[skipped] + HOUR, timezone)
    return utc


def _to_local(utc: np.ndarray, timezone: str) -> np.ndarray:
    zoned = pd.DatetimeIndex(utc.view("datetime64[ms]"), tz="UTC").tz_convert(timezone)
    return zoned.tz_localize(None).to_numpy("datetime64[ms]", copy=True).view(np.int64)


def _require_time_of_day(file: RawTrips) -> None:
    clock = (file.times.wall % DAY).astype(np.int32)
    if len(clock) > 1 and (clock == 0).mean() > (0.9 if len(clock) < ENOUGH_TO_JUDGE else 0.5):
        raise BayesPPError(
            f"{file.name}: {quoted(file.time_heading)} has dates with no time of day, or times "
            "rounded to the day. The model needs the time of each trip: name its column with "
            '--column time="NAME", or use the original file.'
        )


def note_doubtful_clocks(files: dict[str, np.ndarray], converted: bool, log: Log) -> None:
    """Warn of rounded times, a 12-hour clock without AM and PM, and a night at the wrong hour."""
    rounded: dict[str, list[str]] = {}
    twelve_hour, profile = [], np.zeros(24, np.int64)
    for name, times in files.items():
        clock = (times % DAY).astype(np.int32)
        hours = np.bincount(clock // HOUR, minlength=24)
        profile += hours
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
    elif profile.sum() >= ENOUGH_FOR_A_PROFILE:
        _note_busy_night(profile, converted, log)


def _note_busy_night(profile: np.ndarray, converted: bool, log: Log) -> None:
    three_hours = profile + np.roll(profile, -1) + np.roll(profile, -2)
    quietest, night = int(three_hours.argmin()), three_hours[1:5].min()
    if night > 2 * three_hours[quietest] + 0.02 * profile.sum():
        remedy = (
            "Check --timezone."
            if converted
            else "If the times are UTC without saying so, end the time column's heading with "
            '"UTC" and pass --timezone.'
        )
        log.note(
            f"The quietest hours are {quietest}:00 to {(quietest + 3) % 24}:00, not the small "
            f"hours, so the times may not be local. {remedy}"
        )
