"""A status log's interval, gaps and closing hours, and whether its clock is right.

All of it is judged on a sample of the busiest stations. Times are seconds from the first midnight
of the trips' calendar.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.events.availability import DAY, HOUR
from bayes_pp.reading.status.readings import Readings
from bayes_pp.reading.status.stock_path import SMALL_CHANGE
from bayes_pp.tables.log import Log

QUARTER, WEEK = 900, 7 * DAY
# A gap is a wait of this many usual intervals (so one missed poll is none), within these limits.
GAP_INTERVALS, SHORTEST_GAP, LONGEST_LINK = 2.5, 2700, 3 * HOUR
# A system that is closed at a time of day in this share of readings keeps closing hours.
CLOSING_SHARE = 0.9
# Zones are at most 14 hours from UTC, and differ by whole quarters of an hour.
LAGS = np.arange(-56, 57) * QUARTER
# The correlation between changes in stock and net trips that shows the two to belong together.
# Jersey City's is 0.92. A daily rhythm alone can give about this much.
RELATED = 0.3
# A correlation counts when it is this many standard errors above another.
CERTAIN = 6
MOST_INTERVALS = 20_000
# A few polls may all differ by chance, and a trip or two may be missing from a working log.
FEW_WAITS, MISSED_TRIPS = 200, 3


class Sampled(NamedTuple):
    readings: Readings
    checkouts: np.ndarray
    returns: np.ndarray


@dataclass(frozen=True)
class Polling:
    interval: float
    longest: float  # the longest wait that is not a gap
    gaps: np.ndarray  # gap x (start, end): when no station was read
    on_change: bool  # whether a station gets a row only when it reports or changes
    closing: np.ndarray  # quarter of an hour: the flags that the whole system then shows
    skipped: np.ndarray  # (start, length) of each time that the clocks skip
    frozen: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), np.int64))  # like `gaps`

    def linked(self, times: np.ndarray) -> np.ndarray:
        """Whether the log covers the time from each of a station's readings to the next."""
        waits = _waits(times, self.skipped)
        if self.on_change:
            gaps_before = np.searchsorted(self.gaps.mean(axis=1), times)
            linked = (np.diff(gaps_before) == 0) & (waits <= DAY)
        else:
            linked = waits <= self.longest
        begun, ended = (np.searchsorted(edge, times[:-1], "right") for edge in self.frozen.T)
        return np.asarray(linked & (begun == ended))

    def without(self, frozen: np.ndarray) -> "Polling":
        """With these spans as unknown time too."""
        return replace(self, frozen=np.sort(np.vstack([self.frozen, frozen]), axis=0))

    def closed(self, readings: Readings, flag: int) -> np.ndarray:
        """Regular closing hours turn nobody away, and stay in the curves as without a log."""
        return np.asarray(readings.flags & ~self.closing[readings.time % DAY // QUARTER] & flag > 0)


def _waits(times: np.ndarray, skipped: np.ndarray) -> np.ndarray:
    """The time that really passed from each reading to the next."""
    lost = np.r_[0, np.cumsum(skipped[:, 1])][np.searchsorted(skipped.sum(axis=1), times, "right")]
    return np.diff(times - lost)


def find_polling(
    sample: Sequence[Sampled], minutes: np.ndarray, reported: bool, skipped: np.ndarray
) -> Polling:
    """`minutes` are the times, in order, of the minutes with any reading. `reported` says that
    the readings' times are the stations' own."""
    logs = [each.readings for each in sample]
    waits = np.concatenate([_waits(each.time, skipped) for each in logs])
    if not len(waits) or waits.min() > LONGEST_LINK:
        raise BayesPPError(
            f"The status log never has two readings of a station within {LONGEST_LINK // HOUR} "
            "hours, so it cannot show when one was empty. Give a log with more frequent polls."
        )
    unchanged = sum(((np.diff(r.bikes) == 0) & (np.diff(r.free_docks) == 0)).sum() for r in logs)
    distinct = len(np.unique(np.concatenate([each.time for each in logs])))
    staggered = len(waits) < distinct * len(logs) / 2
    on_change = bool((staggered and reported) or 100 * unchanged < len(waits) > FEW_WAITS)
    interval, silences = float(np.median(waits)), _waits(minutes, skipped)
    longest = float(np.clip(GAP_INTERVALS * interval, SHORTEST_GAP, LONGEST_LINK))
    is_gap = silences > longest
    if on_change:
        # Such a log is silent whenever nothing happens, so only trips can show that it was down.
        trips = np.sort(np.concatenate([times for each in sample for times in each[1:]]))
        missed = np.searchsorted(trips, minutes[1:] - QUARTER)
        missed -= np.searchsorted(trips, minutes[:-1] + QUARTER)
        is_gap = (silences > DAY) | ((silences > SHORTEST_GAP) & (missed >= MISSED_TRIPS))
    gaps = np.column_stack([minutes[:-1][is_gap], minutes[1:][is_gap]])
    return Polling(interval, longest, gaps, on_change, _closing_hours(logs), skipped)


def _closing_hours(sample: Sequence[Readings]) -> np.ndarray:
    times, flags = (np.concatenate([each[at] for each in sample]) for at in (0, 3))
    quarters, closing = times % DAY // QUARTER, np.zeros(DAY // QUARTER, np.uint8)
    days = np.bincount(np.unique(times // QUARTER) % len(closing), minlength=len(closing))
    seen = np.bincount(quarters, minlength=len(closing))
    for flag in (1, 2):
        shut = np.bincount(quarters, flags & flag > 0, len(closing)) >= CLOSING_SHARE * seen
        # One station, or one night, shows no rule.
        if len(sample) >= 3 and not shut.all():
            closing[shut & (days >= 3)] |= flag
    return closing


def require_in_step(
    sample: Sequence[Sampled], polling: Polling, first_day: np.datetime64, n_days: int, log: Log
) -> float | None:
    """The correlation between changes in stock and the trips. Raises if another lag is better."""
    sums = np.sum([_moments(each, polling, n_days) for each in sample], axis=0)
    overall, zero = _correlations(sums.sum(axis=2)), len(LAGS) // 2
    errors = CERTAIN / np.sqrt(np.maximum(sums[0, zero].sum(), 1))
    lag = _better_lag(overall, errors)
    weekly, counts = _correlations(sums), np.maximum(sums[0, zero], 1)
    lags = [_better_lag(r, CERTAIN / np.sqrt(n)) for r, n in zip(weekly.T, counts, strict=True)]
    never_changes = not sums[0, zero].any() and sums[3, zero].sum() > FEW_WAITS / 10
    unrelated = never_changes or overall[zero] < RELATED - errors
    if not lag and overall[zero] < RELATED:
        lag = _lag_of_empty_spells(sample, polling)
    if lag or any(lags):
        week = int(np.argmax(np.abs(lags) > 0))
        hours, subject = (lag or lags[week]) / HOUR, "The"
        if any(lags) and (not lag or weekly[zero].max() > max(weekly.max() * 0.9, RELATED)):
            subject = f"In the week from {first_day + np.timedelta64(7 * week, 'D')}, the"
        raise BayesPPError(
            f"{subject} status log is {abs(hours):g} h {'behind' if hours > 0 else 'ahead of'} the "
            f"trips. Check {argument('timezone')}. If the log's times have no zone, give theirs, "
            f"as in {argument('status_shift', 'UTC')}, or the hours to add, as in "
            f"{argument('status_shift', int(hours) if hours % 1 == 0 else hours)}."
        )
    if unrelated:
        log.note(
            "The status log's counts do not rise and fall with the trips (correlation "
            f"{overall[zero]:.2f}). Check that its ids, dates and clock are those of the trips."
        )
    return round(float(overall[zero]), 3) if errors < 1 else None


def _moments(station: Sampled, polling: Polling, n_days: int) -> np.ndarray:
    """Intervals with a change, and the sums xy, xx and yy: moment x lag x week."""
    times, weeks = station.readings.time, n_days // 7 + 1
    used = np.flatnonzero(polling.linked(times) & (times[:-1] >= 0) & (times[1:] < n_days * DAY))
    used = used[:: len(used) // MOST_INTERVALS + 1]
    size, margin = n_days * DAY // 60, int(LAGS[-1]) // 60
    by_minute = [np.bincount((t // 60).astype(int), minlength=size + 1) for t in station[1:]]
    net = np.cumsum(np.pad(by_minute[1] - by_minute[0], (margin + 1, margin)))
    start, end = ((times[used + step] + 30) // 60 + margin for step in (0, 1))
    change = np.clip(np.diff(station.readings.bikes)[used], -SMALL_CHANGE, SMALL_CHANGE)
    week, sums = times[used] // WEEK, np.zeros((4, len(LAGS), weeks))
    sums[0], sums[2] = np.bincount(week, change != 0, weeks), np.bincount(week, change**2, weeks)
    for at, lag in enumerate(LAGS // 60):
        trips = np.clip(net[end + lag] - net[start + lag], -SMALL_CHANGE, SMALL_CHANGE)
        sums[1, at] = np.bincount(week, trips * change, weeks)
        sums[3, at] = np.bincount(week, trips**2, weeks)
    return sums


def _correlations(sums: np.ndarray) -> np.ndarray:
    return np.asarray(sums[1] / np.sqrt(np.maximum(sums[2] * sums[3], 1)))


def _better_lag(correlations: np.ndarray, errors: float) -> int:
    best, own = correlations.max(), correlations[len(LAGS) // 2]
    clear = best > RELATED and best > max(1.5 * own, own + errors)
    return int(LAGS[correlations.argmax()]) if clear else 0


def _lag_of_empty_spells(sample: Sequence[Sampled], polling: Polling) -> int:
    """For counts that say little else: a lag at which the empty spells fit holes in the trips."""
    inside = np.zeros(len(LAGS))
    for (times, bikes, *_), checkouts, _ in sample:
        empty = np.flatnonzero(polling.linked(times) & (bikes[:-1] == 0) & (bikes[1:] == 0))
        start, end = (times[empty[:MOST_INTERVALS] + step] + LAGS[:, None] for step in (0, 1))
        inside += (np.searchsorted(checkouts, end) - np.searchsorted(checkouts, start)).sum(axis=1)
    reach = HOUR // QUARTER
    beside = np.minimum(np.roll(inside, reach), np.roll(inside, -reach))
    beside[:reach] = beside[-reach:] = 0
    depths = (beside - inside) / np.sqrt(beside + inside + 1)
    best, zero = int(depths.argmax()), len(LAGS) // 2
    clear = depths[best] > CERTAIN and 5 * inside[best] < min(beside[best], inside[zero])
    return int(LAGS[best]) if clear and abs(best - zero) > 1 else 0
