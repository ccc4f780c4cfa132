"""Choose the number of types by how well the groups come back in the other half of the weeks."""

from collections.abc import Mapping

import numpy as np

from bayes_pp.demand.types.weeks import WeeklyCounts

SPLITS = 6
# Two groups nearly always come back best, and say least. On the docs' three cities they lead three
# groups by about 0.1. Where there truly are two, splitting one of them at random costs 0.25.
LEAD_OF_TWO = 0.15
TIE = 0.02
# Below this, the groups are taken for noise.
LEAST_AGREEMENT = 0.25


def adjusted_rand_index(first: np.ndarray, second: np.ndarray) -> float:
    """Hubert and Arabie's index: 1 for the same groups, and 0 on average for unrelated ones.

    It is 0 where neither labelling divides the stations, as that shows nothing.
    """
    if len(first) < 2:
        return 0.0
    table = np.zeros((first.max() + 1, second.max() + 1))
    np.add.at(table, (first, second), 1)
    both, rows, columns, pairs = (
        np.sum(each * (each - 1)) for each in (table, table.sum(1), table.sum(0), table.sum())
    )
    chance = rows * columns / pairs
    room = (rows + columns) / 2 - chance
    return float((both - chance) / room) if room > 0 else 0.0


def agreements(weekly: WeeklyCounts, most: int, rng: np.random.Generator) -> dict[int, float]:
    """For 2 to `most` types, the mean index between fits to two halves that know nothing of each
    other, over the stations with events in both."""
    indices = []
    for _ in range(SPLITS):
        half = weekly.half(rng)
        halves = weekly.profiles(half), weekly.profiles(~half)
        seen = np.all([profiles.totals.any(axis=0) for profiles in halves], axis=0)
        first, second = (
            [each.memberships(fit).argmax(axis=0)[seen] for fit in each.nested_fits(most)]
            for each in halves
        )
        indices.append([adjusted_rand_index(a, b) for a, b in zip(first, second, strict=True)])
    return dict(enumerate(np.mean(indices, axis=0)[1:].tolist(), 2))


def best_number(agreement: Mapping[int, float]) -> int:
    """The most types that come back about as well as any. One, if none do."""
    scores = {
        count: index - LEAD_OF_TWO * (count == 2)
        for count, index in agreement.items()
        if index >= LEAST_AGREEMENT
    }
    best = max(scores.values(), default=0.0)
    return max((count for count, score in scores.items() if score >= best - TIE), default=1)
