"""Days without service that hold a few trips all the same: long rentals, late returns, tests.

Each rule judges a spell of days against the days beside it, and serves both for the whole network
and for one station. The limits lie between the strays and the quietest real days in three cities'
data (``python -m scripts.closed_days_study``).
"""

from dataclasses import dataclass

import numpy as np

from bayes_pp.events.silences import (
    BUSY_RATE,
    CHANCE,
    MISSING_TRIPS,
    NEIGHBOURS,
    SHORTEST_PAUSE,
    chance_of_so_few,
    effective_length,
    run_edges,
    runs,
    sides,
)

# A system that expects this many trips and records none is shut, or its data are missing.
SYSTEM_EXPECTED_TRIPS = 30
# A day's strays are this few trips, or in a busy place a share of the usual ones.
FEW_TRIPS = 5
# The most that strays may be, as a share of the usual trips. The worst storm in the three cities
# left about as much, so every rule asks for more evidence than this alone.
STRAY_SHARE = 0.1
# With more than this part of their trips, it is the days beside a spell that are odd: a festival.
FAIR_PART = 1 / 6
# Test rides come to at most this many trips, or a quarter of a usual day's, in this many bursts.
MOST_TEST_RIDES, MOST_BURSTS = 20, 8
# Use on more days running than this, at over half the usual rate, was a spell of service.
MOST_TEST_DAYS = 3
# Between test rides and service lies a silence this unlikely, and from service to any of them
# there is at most this share of the usual trips. Without these, a long closure would swallow a
# quiet station's first real days.
APART_CHANCE, APART_SHARE = 0.01, 0.2


@dataclass(frozen=True)
class Limits:
    """How near to nothing trips must fall, as shares of those expected."""

    spell: float  # over a whole spell of SHORTEST_PAUSE days or more
    missing_trips: int  # the fewest that a spell must miss
    lone_day: float  # between days of service, which is also where a blizzard falls
    whole_network: bool


NETWORK = Limits(0.03, SYSTEM_EXPECTED_TRIPS, 0.005, whole_network=True)
# One station's demand moves more than the network's, so a long lull must be deeper.
STATION = Limits(0.01, MISSING_TRIPS, 0.02, whole_network=False)
# Beside a gap, in a long spell, or for FEW_TRIPS, a day may hold this share in either case.
TRICKLE_SHARE = 0.02


@dataclass(frozen=True)
class DailyTrips:
    """The trips of a station, or of the whole network, by day."""

    counts: np.ndarray
    others: np.ndarray  # the other stations' trips: zeros for the network
    weekdays: np.ndarray

    def expected(self, days: np.ndarray, beside: np.ndarray) -> np.ndarray:
        """The median of the days `beside`, lowered for a quiet weekday or a quiet network."""
        expected = np.empty(len(days))
        for weekday in np.unique(self.weekdays[days]):
            alike, own = beside[self.weekdays[beside] == weekday], self.weekdays[days] == weekday
            expected[own] = self._scaled_median(days[own], beside)
            if len(alike):
                expected[own] = np.minimum(expected[own], self._scaled_median(days[own], alike))
        return expected

    def _scaled_median(self, days: np.ndarray, beside: np.ndarray) -> np.ndarray:
        usual, network = _median(self.counts[beside]), _median(self.others[beside])
        return usual * (np.minimum(self.others[days] / network, 1) if network else np.ones(1))


def near_silences(trips: DailyTrips, closed: np.ndarray, limits: Limits) -> np.ndarray:
    """`closed`, and the spells in which a busy place's trips fall at once to almost none."""
    counts, closed = trips.counts, closed.copy()
    # The usual level is not known until the strays are, so each doubling of a ceiling is tried.
    for ceiling in 2 ** np.arange(int(2 * STRAY_SHARE * counts.max()).bit_length()):
        spells = run_edges(counts <= ceiling)
        # A network's service may be a few days among weeks of strays. At a station that is an
        # event, and its other days are the usual ones.
        skipped = np.zeros(len(counts), dtype=bool)
        for start, stop in spells.tolist() if limits.whole_network else ():
            skipped[start:stop] = stop - start >= SHORTEST_PAUSE or _at_end(start, stop, counts)
        for start, stop in _below_busy_days(counts, spells, ~closed & ~skipped).tolist():
            if not counts[start:stop][~closed[start:stop]].any():
                continue
            if stop - start < SHORTEST_PAUSE:
                beside = np.concatenate(sides(~closed & ~skipped, start, stop, NEIGHBOURS))
                found = _is_short_outage(trips, closed, start, stop, beside, limits)
            else:
                both = sides(~closed & ~skipped, start, stop, NEIGHBOURS // 2)
                found = any(
                    _is_long_outage(trips, start, stop, side, limits)
                    for side in both
                    if 2 * len(side) >= max(map(len, both))
                )
            closed[start:stop] |= found
    return closed


def _below_busy_days(counts: np.ndarray, spells: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Leave out, all at once, the spells that cannot stand out from the days beside them.

    That is nearly all of them. A spell's busiest day must be within STRAY_SHARE of the median
    beside it, and so of half of those days. A long one is judged side by side, and needs one.
    """
    if not len(spells) or not usable.any():
        return spells[:0]
    start, stop = spells.T
    peak = np.maximum.reduceat(np.append(counts, 0), spells.ravel())[::2]
    place, steps = np.append(0, np.cumsum(usable)), np.arange(NEIGHBOURS)
    # Side x spell x day, running away from the spell.
    at = np.array([place[start, None] - 1 - steps, place[stop, None] + steps])
    real = (at >= 0) & (at < place[-1])
    busy = real & (STRAY_SHARE * counts[usable].take(at, mode="clip") >= peak[:, None])
    short = 2 * busy.sum(axis=(0, 2)) >= real.sum(axis=(0, 2))
    long = busy.any(axis=(0, 2))
    return spells[(peak > 0) & np.where(stop - start >= SHORTEST_PAUSE, long, short)]


def _stands_out(counts: np.ndarray, beside: np.ndarray) -> bool:
    few = counts.sum() <= FAIR_PART * beside.sum()
    return bool(few and counts.max() <= STRAY_SHARE * _median(beside))


def _is_long_outage(
    trips: DailyTrips, start: int, stop: int, side: np.ndarray, limits: Limits
) -> bool:
    counts = trips.counts[start:stop]
    if not _stands_out(counts, trips.counts[side]):
        return False
    expected = trips.expected(np.arange(start, stop), side)
    return bool(
        expected.sum() >= limits.missing_trips
        and counts.sum() <= limits.spell * expected.sum()
        and counts.max() <= _most_strays(expected.max(), True, limits)
    )


def _is_short_outage(
    trips: DailyTrips, closed: np.ndarray, start: int, stop: int, beside: np.ndarray, limits: Limits
) -> bool:
    counts = trips.counts[start:stop]
    if not _stands_out(counts, trips.counts[beside]):
        return False
    expected = trips.expected(np.arange(start, stop), beside)
    if expected.sum() < limits.missing_trips:
        return False
    beside_gap = bool(closed[start:stop].any())
    if limits.whole_network:
        emptied = expected.min() >= limits.missing_trips and not counts.all()
        beside_gap = beside_gap or emptied or _at_end(start, stop, closed)
    elif not np.isin(trips.weekdays[start:stop], trips.weekdays[beside]).all():
        return False  # Many a busy station is all but unused at weekends.
    return bool((counts <= _most_strays(expected, beside_gap, limits)).all())


def _most_strays(expected: np.ndarray, beside_gap: bool, limits: Limits) -> np.ndarray:
    always, if_few = (
        (TRICKLE_SHARE, STRAY_SHARE) if beside_gap else (limits.lone_day, TRICKLE_SHARE)
    )
    return np.maximum(always * expected, np.minimum(FEW_TRIPS, if_few * expected))


def broken_silences(trips: DailyTrips, closed: np.ndarray) -> np.ndarray:
    """`closed`, and the long silences that a handful of trips break into shorter ones."""
    closed = closed.copy()
    while True:
        chances = {
            spell: _chance_if_closure(trips, closed, *spell)
            for spell in _sparse_spells(trips.counts, closed)
        }
        found = {spell: chance for spell, chance in chances.items() if chance is not None}
        if not found:
            return closed
        closed[slice(*min(found, key=found.__getitem__))] = True


def _sparse_spells(counts: np.ndarray, closed: np.ndarray) -> list[tuple[int, int]]:
    """Spells from one silence, or an end of the data, to another, with few trips between."""
    bursts = run_edges((counts > 0) & ~closed)
    # A spell holds whole bursts, and reaches to the bursts on either side of them.
    starts, stops = np.append(0, bursts[:, 1]), np.append(bursts[:, 0], len(counts))
    first, last = np.triu_indices(len(starts), 1)
    few = last - first <= MOST_BURSTS
    start, stop = starts[first[few]], stops[last[few]]
    total = np.append(0, np.cumsum(counts * ~closed))
    place = np.append(0, np.cumsum(~closed))
    total_open = np.append(0, np.cumsum(counts[~closed]))
    low = np.maximum(place[start] - NEIGHBOURS, 0)
    high = np.minimum(place[stop] + NEIGHBOURS, place[-1])
    inside, days_beside = total[stop] - total[start], high - low - (place[stop] - place[start])
    rate = (total_open[high] - total_open[low] - inside) / np.maximum(days_beside, 1)
    sparse = (stop - start >= SHORTEST_PAUSE) & (inside <= STRAY_SHARE * rate * (stop - start))
    sparse &= inside <= np.maximum(MOST_TEST_RIDES, rate / 4)
    return list(zip(start[sparse].tolist(), stop[sparse].tolist(), strict=True))


def _chance_if_closure(
    trips: DailyTrips, closed: np.ndarray, start: int, stop: int
) -> float | None:
    """How likely so sparse a spell is in service, or None unless it is a closure with strays."""
    counts, inside = trips.counts, (trips.counts * ~closed)[start:stop]
    days, used_days = np.arange(start, stop), int(np.count_nonzero(inside))
    before, after = sides(~closed, start, stop, max(NEIGHBOURS, stop - start))
    for outwards, side in ((days, before[::-1]), (days[::-1], after)):
        if len(side) and not _set_apart(trips, closed, outwards, side[:NEIGHBOURS]):
            return None
    beside = np.concatenate([before, after])
    rate, length = counts[beside].mean(), effective_length(trips.others, start, stop, beside)
    below_usual = inside.sum() <= used_days * rate / 2
    # Use at the usual rate at an end of the data may be the tail of service, or a reopening.
    at_end = inside[-1] or inside[:2].all()
    brief = not at_end and all(b - a <= MOST_TEST_DAYS for a, b in runs(inside > 0))
    if inside.sum() > STRAY_SHARE * rate * length or not (below_usual or brief):
        return None
    chance = chance_of_so_few(used_days, length, counts[beside] > 0)
    cautious = np.quantile(counts[beside], 0.25) if len(beside) > MOST_TEST_DAYS else 0
    busy = cautious >= BUSY_RATE and cautious * length >= MISSING_TRIPS
    return chance if chance < CHANCE or busy else None


def _set_apart(trips: DailyTrips, closed: np.ndarray, days: np.ndarray, side: np.ndarray) -> bool:
    """Whether a spell's trips are cut off from the service on one `side`, and not its tail.

    Both `days` and `side` run away from where they meet.
    """
    counts, beside, network = (trips.counts * ~closed)[days], trips.counts[side], trips.others[side]
    weights = trips.others[days] / network.mean() if network.any() else np.ones(len(days))
    lengths = np.minimum(np.cumsum(weights), np.arange(1, len(days) + 1))
    # The nearest days count too, since a season fades and a closure does not.
    rate = min(beside.mean(), 2 * beside[: NEIGHBOURS // 4].mean())
    silent = int(np.argmax(counts > 0))
    if not silent or (np.cumsum(counts) > APART_SHARE * rate * lengths).any():
        return False
    return bool(
        chance_of_so_few(0, lengths[silent - 1], beside > 0) < APART_CHANCE
        or np.quantile(beside, 0.25) * lengths[silent - 1] >= MISSING_TRIPS
    )


def _at_end(start: int, stop: int, days: np.ndarray) -> bool:
    return start == 0 or stop == len(days)


def _median(values: np.ndarray) -> float:
    """The higher of two middle values, which the strays among them do not lower."""
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0
