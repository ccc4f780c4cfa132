"""Rebuild a station's stock between two polls from its trips.

The stock is bikes for checkouts and free docks for returns. Either way one kind of trip takes from
it, and the other supplies it. Where the trips explain the change from one poll to the next, the
path is exact. Elsewhere a van, a repair or an unrecorded trip has moved the stock at an unknown
time. The stock is then a hidden Markov chain, and the forward-backward algorithm gives the
probability that it was above zero.
"""

import numpy as np

from bayes_pp.compiled import kernel

# A change of more than this is a van's visit, and a smaller one is bikes moved one by one.
SMALL_CHANGE = 3
# The stocks among which a van's visit is taken to choose evenly: a common number of docks.
VAN_CHOICES = 20
STEP_SECONDS, MOST_STEPS = 120.0, 30
# Probabilities are rounded to this many percent, so that neighbouring spells join up.
PERCENT_STEP = 5


@kernel()
def align_polls(
    polls: np.ndarray, stock: np.ndarray, moves: np.ndarray, net: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The polls' times, and the number of moves before each. `net` sums the moves before each.

    A feed lags, and trips' times are rounded, so a trip close to a poll may be on its wrong side.
    The poll is moved past it if that explains the readings better.
    """
    times, cuts = polls.astype(np.float64), np.searchsorted(moves, polls)
    for k in range(1, len(polls) - 1):
        before = stock[k] - stock[k - 1] + net[cuts[k - 1]]
        after = stock[k + 1] - stock[k] - net[cuts[k + 1]]
        cut = cuts[k]
        if before == net[cut]:
            continue
        worst = abs(before - net[cut]) + abs(after + net[cut])
        low = np.searchsorted(moves, max(polls[k] - tolerance, times[k - 1] + 1))
        high = np.searchsorted(moves, min(polls[k] + tolerance, polls[k + 1] - 1.0))
        nearest = high - low + 1
        for other in range(low, high + 1):
            if before == net[other] and abs(after + before) <= worst and abs(other - cut) < nearest:
                cuts[k], nearest = other, abs(other - cut)
        if cuts[k] != cut:
            times[k] = moves[cuts[k]] if cuts[k] < cut else moves[cuts[k] - 1]
    return times, cuts


@kernel()
def rebuild(
    times: np.ndarray,
    cuts: np.ndarray,
    stock: np.ndarray,
    linked: np.ndarray,
    moves: np.ndarray,
    net: np.ndarray,
    demand: np.ndarray,
    hidden: np.ndarray,
    unknown: int,
) -> tuple[np.ndarray, np.ndarray]:
    """A step function: where each step begins, and the percent chance of stock from there on.

    It is `unknown` between polls that are not `linked`, and after the last. `demand` is a rough
    rate of takers by hour of the day, and `hidden` has the rates of unrecorded rises, falls and
    visits by van. All are per second.
    """
    starts, percents = [times[0]], [unknown]
    for k in range(len(times) - 1):
        first, last = cuts[k], cuts[k + 1]
        if not linked[k]:
            _extend(starts, percents, times[k], unknown)
            continue
        lowest = net[first : last + 1].min() - net[first] + stock[k]
        change = stock[k + 1] - stock[k] - net[last] + net[first]
        if lowest + min(change, 0) > 0:
            _extend(starts, percents, times[k], 100)
        elif change == 0 and lowest == 0:
            for move in range(first, last + 1):
                start = times[k] if move == first else moves[move - 1]
                _extend(starts, percents, start, 100 * int(stock[k] + net[move] > net[first]))
        else:
            edges, signs = _steps(times[k], times[k + 1], moves[first:last], net[first : last + 1])
            chances = _smoothed(edges, signs, stock[k], stock[k + 1], demand, hidden)
            for step in range(len(chances)):
                percent = PERCENT_STEP * round(chances[step] * 100 / PERCENT_STEP)
                _extend(starts, percents, edges[step], percent)
    _extend(starts, percents, times[-1], unknown)
    return np.array(starts), np.array(percents)


@kernel()
def _extend(starts: list[float], percents: list[int], start: float, percent: int) -> None:
    if percent != percents[-1]:
        starts.append(start)
        percents.append(percent)


@kernel()
def _steps(
    start: float, end: float, moves: np.ndarray, net: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The edges of short steps, and the move (1, -1 or 0) at the end of each."""
    longest = max(STEP_SECONDS, (end - start) / MOST_STEPS)
    edges, signs = np.empty(len(moves) + MOST_STEPS + 3), np.zeros(len(moves) + MOST_STEPS + 2)
    edges[0], count = start, 0
    for move in range(len(moves) + 1):
        begin, stop = edges[count], moves[move] if move < len(moves) else end
        parts = max(int(np.ceil((stop - begin) / longest)), 1)
        for part in range(1, parts + 1):
            edges[count + part] = begin + (stop - begin) * part / parts
        count += parts
        if move < len(moves):
            signs[count - 1] = net[move + 1] - net[move]
    return edges[: count + 1], signs[:count]


@kernel()
def _smoothed(
    edges: np.ndarray,
    signs: np.ndarray,
    first: int,
    last: int,
    demand: np.ndarray,
    hidden: np.ndarray,
) -> np.ndarray:
    """The probability of stock in each step, given both polls and every move."""
    count, size = len(signs), max(first, last) + int(np.abs(signs).sum()) + 2
    # Each state's weight at the start and at the end of each step.
    opening, closing = np.zeros((count + 1, size)), np.zeros((count, size))
    opening[0, first] = 1.0
    for step in range(count):
        _advance(opening[step], closing[step], edges[step], edges[step + 1], demand, hidden, 1)
        _shift(closing[step], opening[step + 1], int(signs[step]))
    later, earlier, chances = np.zeros(size), np.zeros(size), np.empty(count)
    later[last] = 1.0
    for step in range(count - 1, -1, -1):
        _shift(later, earlier, -int(signs[step]))
        _advance(earlier, later, edges[step], edges[step + 1], demand, hidden, -1)
        at_start = later[0] * opening[step, 0] / max((later * opening[step]).sum(), 1e-300)
        at_end = earlier[0] * closing[step, 0] / max((earlier * closing[step]).sum(), 1e-300)
        chances[step] = 1 - (at_start + at_end) / 2
    return chances


@kernel()
def _shift(source: np.ndarray, target: np.ndarray, by: int) -> None:
    for state in range(len(source)):
        target[state] = source[state - by] if 0 <= state - by < len(source) else 0.0


@kernel()
def _advance(
    source: np.ndarray,
    target: np.ndarray,
    start: float,
    end: float,
    demand: np.ndarray,
    hidden: np.ndarray,
    direction: int,
) -> None:
    """Carry weights across a step without a trip, forwards (1) or backwards (-1)."""
    length = max(end - start, 1.0)
    rise, fall = min(hidden[0] * length, 0.3), min(hidden[1] * length, 0.3)
    visit = min(hidden[2] * length, 0.3) / VAN_CHOICES
    from_below, from_above = (rise, fall) if direction > 0 else (fall, rise)
    # That nobody took from the stock is evidence of none. Half counts before a change, half after.
    quiet = np.exp(-min(demand[int(start // 3600) % 24] * length / 2, 10.0))
    total, size = source[0] + quiet * source[1:].sum(), len(source)
    for state in range(size):
        weight = visit * total + (1 - rise - fall) * source[state] * (quiet if state else 1.0)
        if state:
            weight += from_below * source[state - 1] * (quiet if state > 1 else 1.0)
        if state < size - 1:
            weight += from_above * source[state + 1] * quiet
        target[state] = weight * (quiet if state else 1.0) / max(total, 1e-300)
