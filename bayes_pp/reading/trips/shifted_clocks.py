"""Warn of files whose times are not local, and say what would undo it."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from bayes_pp.arguments import argument
from bayes_pp.reading.options import Options
from bayes_pp.reading.trips.daily_profile import (
    EARLIEST,
    LATEST,
    best_shift,
    hours_ahead,
    hours_between,
    profile,
)
from bayes_pp.reading.trips.local_time import to_local
from bayes_pp.tables.log import Log, some
from bayes_pp.tables.times import DAY, HOUR
from bayes_pp.wording import plural

FEWEST_TRIPS = 100
# A day of trips spans this long, even without its first and last half percent.
WHOLE_DAY = 20 * HOUR
LONGEST_NIGHT = 12 * HOUR
# Over this many days, the parts of days at the ends no longer matter.
MANY_DAYS = 10
# A shift is put down to UTC if it is within this many hours of the zone's offset.
NEAR_HOURS = 1.5
DAYS_AROUND_CHANGE = 28
# Where no zone is given, the days on which most clocks change.
USUAL_ZONES = ("Europe/London", "America/New_York")
LISTED_FILES = 12

Files = dict[str, np.ndarray]


def note_shifted_clocks(
    files: Files, converted: Collection[str], options: Options, log: Log
) -> None:
    """`files` holds each file's local times, and `converted` names those that stated a zone."""
    files = {name: times for name, times in files.items() if len(times)}
    if not files:
        return
    shifts = _shifts(files, converted, options.timezone)
    unmarked = [name for name in files if name not in converted and not options.shift_for(name)]
    if all(abs(hours) <= 1 for hours in shifts.values()) and _ignores_clock_change(
        [files[name] for name in unmarked], options.timezone
    ):
        log.note(
            f"{some(unmarked)}: the rush hours move by an hour when the clocks change, so the "
            f"times may not be local. If they are UTC, pass {_as_utc(unmarked, files, options)}."
        )
        return
    alike: dict[tuple[str, float], list[str]] = defaultdict(list)
    for name, hours in shifts.items():
        offset = _utc_ahead(files[name], options.timezone)
        if name not in unmarked:
            twice = name in converted and _is_near(hours, -offset)
            alike["twice" if twice else "given", _whole(hours)].append(name)
        elif _is_near(hours, offset):
            alike["utc", offset].append(name)
        else:
            alike["unknown", _whole(hours)].append(name)
    in_utc = [name for (cause, _), names in alike.items() if cause == "utc" for name in names]
    for (cause, hours), names in alike.items():
        amount = plural(int(abs(hours)), "hour") if hours % 1 == 0 else f"{abs(hours):g} hours"
        late = f"about {amount} {'late' if hours > 0 else 'early'}"
        beside = "" if len(shifts) == len(files) else " beside the other files"
        remedy = _remedy(cause, hours, in_utc if cause == "utc" else names, files, options)
        log.note(
            f"{some(names)}: the day's trips come {late}{beside}, so the times may not be local. "
            f"{remedy}"
        )


def _is_near(hours: float, offset: float) -> bool:
    """On the clock face, where 12 hours late is 12 hours early."""
    return abs((hours - offset + 12) % 24 - 12) <= min(NEAR_HOURS, abs(offset) - 0.5)


def _whole(hours: float) -> int:
    """Halves go the way that a city's own habits more often explain: it runs late."""
    return int(np.floor(hours)) or 1


def _remedy(cause: str, hours: float, names: list[str], files: Files, options: Options) -> str:
    by_hours = _shift_argument(names, files, -int(hours))
    if cause == "utc":
        return f"They look like UTC: to convert them, pass {_as_utc(names, files, options)}."
    if cause == "twice" and len(names) == len(files):
        return f"If they are local but marked as UTC, pass {argument('timezone', 'UTC')}."
    if any(map(options.shift_for, names)):
        return f"Check {argument('shift')}."
    if cause != "unknown":
        return f"Check {argument('timezone')}, or move them with {by_hours}."
    if options.timezone:
        return f"To move them, pass {by_hours}, or give {argument('shift')} the zone they are in."
    return f"If they are UTC, pass {_as_utc(names, files, options)}. Otherwise pass {by_hours}."


def _as_utc(names: list[str], files: Files, options: Options) -> str:
    zone = "" if options.timezone else f" with the system's zone as {argument('timezone')}"
    return _shift_argument(names, files, "UTC") + zone


def _shift_argument(names: list[str], files: Files, value: str | int) -> str:
    if len(names) == len(files):
        return argument("shift", value)
    rest = " and so on (a name may be a pattern)" if len(names) > LISTED_FILES else ""
    return argument("shift", dict.fromkeys(names[:LISTED_FILES], value)) + rest


def _shifts(files: Files, converted: Collection[str], timezone: str | None) -> dict[str, float]:
    """Hours ahead of local time, for the files that seem shifted."""
    groups = _groups_by_lag(files)
    counts, own = {}, {}
    for lag, names in groups.items():
        times = _pooled([files[name] for name in names])
        counts[lag] = profile(_whole_days(times))
        judged = counts[lag].sum() >= FEWEST_TRIPS
        own[lag] = hours_ahead(counts[lag], _utc_ahead(times, timezone)) if judged else 0.0
    if sound := [lag for lag in groups if not own[lag]]:
        # Files are compared with each other more finely than with a typical day.
        def trust(lag: float) -> tuple[bool, bool, int]:
            typical = len(sound) == 1 or EARLIEST <= best_shift(counts[lag]) <= LATEST
            stated = any(name in converted for name in groups[lag])
            return typical, stated, sum(len(files[name]) for name in groups[lag])

        anchor = max(sound, key=trust)
        own = {lag: (lag - anchor + 12) % 24 - 12 for lag in groups}
    return {name: own[lag] for lag, names in groups.items() for name in names if own[lag]}


def _pooled(files: list[np.ndarray]) -> np.ndarray:
    """A million trips say all there is to say, and cost little memory."""
    step = sum(map(len, files)) // 10**6 + 1
    return np.concatenate([times[::step] for times in files])


def _groups_by_lag(files: Files) -> dict[float, list[str]]:
    """Files by how far they are ahead of the largest. Those too small to judge go with it."""
    profiles = {name: profile(_whole_days(_pooled([times]))) for name, times in files.items()}
    judged = {name: counts for name, counts in profiles.items() if counts.sum() >= FEWEST_TRIPS}
    lags: dict[str, float] = {}
    if len(judged) > 1:
        largest = max(judged.values(), key=np.sum)
        # Pooled with the files that agree with it, it has both types of day and less noise.
        agreeing = {name for name, own in judged.items() if not hours_between(own, largest)}
        pooled = np.sum([judged[name] for name in agreeing], axis=0)
        for name, own in judged.items():
            lags[name] = hours_between(own, pooled - own * (name in agreeing))
    groups = defaultdict(list)
    for name in files:
        groups[lags.get(name, 0.0)].append(name)
    return groups


def _whole_days(times: np.ndarray) -> np.ndarray:
    """A part of a day would pass for a shifted one, so each spell is cut to whole days."""
    if len(np.unique(times // DAY)) >= MANY_DAYS:
        return times
    ordered = np.sort(times)
    spells = np.split(ordered, np.flatnonzero(np.diff(ordered) > LONGEST_NIGHT) + 1)
    kept = []
    for spell in spells:
        first, last = np.quantile(spell, [0.005, 0.995])
        days = (last - first + DAY - WHOLE_DAY) // DAY
        kept.append(spell[(spell >= first) & (spell < first + days * DAY)])
    return np.concatenate(kept)


def _utc_ahead(times: np.ndarray, timezone: str | None) -> float:
    """Hours by which UTC is ahead of the zone, for most of these times."""
    if timezone is None:
        return 0.0
    sample = times[:: len(times) // 200 + 1]
    return float(np.quantile(sample - to_local(sample, timezone), 0.5, method="lower") / HOUR)


def _ignores_clock_change(files: list[np.ndarray], timezone: str | None) -> bool:
    """On a clock without summer time, the rush hours come an hour earlier in summer."""
    if not files:
        return False
    times = _pooled(files)
    days = times // DAY - times.min() // DAY
    noons = (times.min() // DAY + np.arange(days.max() + 1)) * DAY + 12 * HOUR
    for zone in [timezone] if timezone else USUAL_ZONES:
        offsets = to_local(noons, zone) - noons
        near = np.zeros(len(noons), bool)
        for change in np.flatnonzero(np.diff(offsets)) + 1:
            near[max(change - DAYS_AROUND_CHANGE, 0) : change + DAYS_AROUND_CHANGE] = True
        summer = offsets > offsets.min()
        sides = [times[(near & side)[days]] for side in (summer, ~summer)]
        if min(map(len, sides)) >= FEWEST_TRIPS:
            in_summer, in_winter = (profile(_whole_days(side)) for side in sides)
            if hours_between(in_summer, in_winter) == -1:
                return True
    return False
