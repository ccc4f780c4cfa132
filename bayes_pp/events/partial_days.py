"""Days of which the files hold only a part. docs/method.md states the rules."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.special import bdtr

from bayes_pp.events.silences import NEIGHBOURS, sides
from bayes_pp.events.strays import STRAY_SHARE, SYSTEM_EXPECTED_TRIPS, DailyTrips

# Beside a gap, a day with under STRAY_SHARE of its trips, within these hours, is a fragment.
FRAGMENT_HOURS = 8.0
# So is one whose trips keep to the far end of the day from the gap, where a usual day has under
# this share of its own. A cut at midnight UTC leaves an American evening up to 40%.
FRAGMENT_SHARE, FRAGMENT_CHANCE = 0.45, 0.01
# A day is cut short if its trips stop while this share of a usual day's is still to come, and
# chance would do so less often than this (``python -m scripts.partial_days_study``).
CUT_SHARE, CUT_CHANCE = 0.05, 1e-3
# A first day must lack more, since holidays begin late and no forecast rests on it.
LATE_START_SHARE = 0.15
# The shares of its trips that may lie beyond the cut all the same, such as rides still under way.
LATE_SHARES = (0.0, 0.01, 0.03)

Hours = Callable[[int], np.ndarray]  # a day's times at all stations


def partial_days(
    trips: DailyTrips, counts: np.ndarray, times: np.ndarray, closed: np.ndarray
) -> np.ndarray:
    """The open days that are fragments, or that an export begins or ends part-way through."""
    ends = np.cumsum(counts).reshape(counts.shape)

    @cache
    def hours(day: int) -> np.ndarray:
        slices = zip(ends[:, day] - counts[:, day], ends[:, day], strict=True)
        return np.concatenate([times[start:end] for start, end in slices])

    fragments = _fragments(trips, hours, closed)
    partial = fragments | _cut_days(trips, hours, closed | fragments)
    return partial if (~closed & ~partial & (trips.counts > 0)).any() else fragments


def _cut_days(trips: DailyTrips, hours: Hours, closed: np.ndarray) -> np.ndarray:
    active, cut = (trips.counts > 0) & ~closed, np.zeros(len(closed), dtype=bool)
    gap_before, gap_after = np.append(True, closed[:-1]), np.append(closed[1:], True)
    inner = active & ~gap_before & ~gap_after
    for sign, edge in ((1, gap_after), (-1, gap_before)):
        for day in np.flatnonzero(active & edge).tolist():
            usable = inner if inner.any() else active
            beside = np.concatenate(sides(usable, day, day + 1, NEIGHBOURS // 2))
            if nearby := [hours(other) for other in beside.tolist()]:
                alike = trips.weekdays[beside] == trips.weekdays[day]
                cut[day] |= chance_if_whole(hours(day), nearby, alike, sign) < CUT_CHANCE
    return cut


def chance_if_whole(
    own: np.ndarray, nearby: Sequence[np.ndarray], alike: np.ndarray, sign: int
) -> float:
    """The binomial chance that a whole day's trips end as early as `own`, or 1 if that is usual.

    With a `sign` of -1, it is the chance that they begin as late. `nearby` has other days' times,
    and `alike` marks those on the same weekday. The share of trips still to come is a cautious
    one, since weekends and wet evenings end early too.
    """
    own, chance, sizes = np.sort(sign * own), 1.0, np.array([len(day) for day in nearby])
    least = CUT_SHARE if sign > 0 else LATE_START_SHARE
    for late in {int(share * len(own)) for share in LATE_SHARES}:
        later = np.array([np.count_nonzero(sign * day > own[-1 - late]) for day in nearby])
        share = float(np.quantile(later / sizes, 0.25))
        share = min(share, later[alike].sum() / sizes[alike].sum()) if alike.any() else share / 2
        if share >= least and late <= STRAY_SHARE * share * len(own):
            chance = min(chance, float(bdtr(late, len(own), share)))
    return chance


def _fragments(trips: DailyTrips, hours: Hours, closed: np.ndarray) -> np.ndarray:
    """A file cut at midnight UTC, or rides returned after the last day, leave a scrap of a day."""
    totals = trips.counts
    active = (totals > 0) & ~closed
    gap_before, gap_after = np.append(True, closed[:-1]), np.append(closed[1:], True)
    fragments = np.zeros(len(totals), dtype=bool)
    for day in np.flatnonzero(active).tolist():
        beside = np.concatenate(sides(active, day, day + 1, NEIGHBOURS // 2))
        usual = trips.expected(np.array([day]), beside)[0]
        beside_gap = gap_before[day] or gap_after[day]
        # Between two days of service, only the night that spills over from one of them counts.
        limit = FRAGMENT_SHARE if beside_gap else STRAY_SHARE
        if totals[day] >= limit * usual:
            continue
        own, nearby = hours(day), np.concatenate([hours(other) for other in beside])
        # A few long rentals may lie anywhere in the day.
        first, last = np.quantile(own, [0.03, 0.97], method="nearest")
        share = min(
            np.mean(nearby >= first) if gap_before[day] or not beside_gap else 1,
            np.mean(nearby <= last) if gap_after[day] or not beside_gap else 1,
        )
        # Riders who set out together are one piece of evidence.
        chance = (share + 1 / len(nearby)) ** len(np.unique(np.floor(4 * own)))
        few = usual >= SYSTEM_EXPECTED_TRIPS and totals[day] < STRAY_SHARE * usual
        brief = beside_gap and few and np.ptp(np.quantile(own, [0.1, 0.9])) < FRAGMENT_HOURS
        fragments[day] = brief or (share < limit and chance < FRAGMENT_CHANCE)
    return fragments
