"""Stations whose daily trips move together beyond what the whole network does."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import squareform

from bayes_pp.correlation import count_factors
from bayes_pp.correlation.dependent_days import FEWEST_DAYS
from bayes_pp.correlation.pairs import discoveries
from bayes_pp.correlation.serial import Calendar, shared_volatility
from bayes_pp.errors import BayesPPError, require_count, require_probability
from bayes_pp.events.calendar import WEEK
from bayes_pp.events.network import as_network
from bayes_pp.events.station import StationEvents
from bayes_pp.notebook import HtmlView
from bayes_pp.station.fit.network import NetworkFit
from bayes_pp.wording import plural

# With fewer, the network's own movement cannot be told from that of a pair.
FEWEST_STATIONS = 8
# A station with trips on fewer days has residuals too lopsided to test.
FEWEST_DAYS_USED = 20
# A link comes back if the other half of the weeks gives it the same sign at this one-sided level.
REPLICATION_LEVEL = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class StationLinks(HtmlView):
    """Pairs of stations that are busy and quiet together, once the network's days are allowed for.

    Attributes
    ----------
    table : pandas.DataFrame
        The links, as `summary` gives them.
    n_stations : int
        The stations with enough days of use to take part.
    n_tested : int
        The pairs that share enough days to be tested.
    n_factors : int
        The daily patterns that were taken out as the whole network's.
    replication : float
        The strongest pairs, as many as there are links, are picked in the odd weeks alone and in
        the even weeks alone. This is the share of them that come back in the other half, where
        chance gives 0.05. It is missing without links, or with under eight weeks.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> stations = {str(n): bp.simulate(lambda t: 0 * t, n_days=70, seed=n) for n in range(10)}
    >>> bp.station_links(stations).n_tested
    45
    """

    table: pd.DataFrame
    n_stations: int
    n_tested: int
    n_factors: int
    replication: float

    def summary(self) -> pd.DataFrame:
        """One row a link, strongest first.

        Returns
        -------
        pandas.DataFrame
            `station_a` and `station_b`; `rho`, which is negative where one gains as the other
            loses; its `p_value`; the `days` shared; `rho_odd_weeks` and `rho_even_weeks`.
        """
        return self.table.copy()

    def describe(self) -> list[str]:
        """The findings in words.

        Returns
        -------
        list of str
            One sentence, and another if the links could be checked.
        """
        lines = [
            f"Beyond the {plural(self.n_factors, 'daily pattern')} of the whole network, "
            f"{len(self.table):,} of {plural(self.n_tested, 'tested pair')} of stations are linked."
        ]
        if not np.isnan(self.replication):
            lines.append(
                f"Of as many pairs picked in half of the weeks, {self.replication:.0%} come back "
                f"in the other half, where chance would give {REPLICATION_LEVEL:.0%}."
            )
        return lines

    def __repr__(self) -> str:
        return f"<StationLinks: {' '.join(self.describe())}>"


def station_links(
    events: Mapping[str, StationEvents] | NetworkFit,
    *,
    n_factors: int | None = None,
    false_discovery_rate: float = 0.05,
) -> StationLinks:
    """Find the stations whose daily trips move together beyond what the whole network does.

    Each station's own weekly rhythm and trend are taken out, and so is its own response to the
    network's daily patterns, such as the weather. What is left is correlated and tested, allowing
    for dependent days. The search is then repeated on the odd and on the even weeks alone.

    Parameters
    ----------
    events : NetworkEvents, NetworkFit or dict of StationEvents
        The stations. Only their daily counts are used.
    n_factors : int, optional
        How many daily patterns are the network's. By default, all that spread over many stations.
    false_discovery_rate : float
        The level of the Benjamini-Hochberg rule.

    Returns
    -------
    StationLinks
        The links, and how well they come back.

    Raises
    ------
    BayesPPError
        If under 8 stations have 28 days of service, with trips on 20 of them.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> stations = {str(n): bp.simulate(lambda t: 0 * t, n_days=70, seed=n) for n in range(30)}
    >>> stations["twin"] = stations["0"]
    >>> bp.station_links(stations).summary().loc[0, ["station_a", "station_b"]].tolist()
    ['0', 'twin']
    """
    require_probability("false_discovery_rate", false_discovery_rate)
    network = events.events if isinstance(events, NetworkFit) else as_network(events)
    usable = _usable(network.counts, network.operating)
    stations = network.stations.index[usable]
    if len(stations) < FEWEST_STATIONS:
        raise BayesPPError(
            f"Links between stations were not tested: that needs {FEWEST_STATIONS} stations with "
            f"{FEWEST_DAYS} days of service and trips on {FEWEST_DAYS_USED} of them, and there "
            f"{'is' if len(stations) == 1 else 'are'} {len(stations)}. Give more stations or days."
        )
    if n_factors is not None:
        require_count("n_factors", n_factors, 1)
        if n_factors > (most := len(stations) // count_factors.STATIONS_PER_FACTOR):
            raise BayesPPError(
                f"n_factors is {n_factors}, too many for {len(stations)} stations. "
                f"Give {most} or fewer."
            )
    counts, present = network.counts[usable], network.operating[usable]
    numbers = Calendar.of(network.days).numbers
    found, n_factors = residual_correlations(counts, present, numbers, n_factors)
    if found["p_value"].isna().all():
        raise BayesPPError(
            f"Links between stations were not tested: no two share {FEWEST_DAYS} days of service. "
            "Give more days."
        )
    odd, even = in_halves(counts, present, numbers, n_factors)
    found = found.assign(rho_odd_weeks=odd["rho"], rho_even_weeks=even["rho"])
    linked = discoveries(found["p_value"].to_numpy(), false_discovery_rate)
    first, second = (ends[linked] for ends in np.triu_indices(len(stations), 1))
    table = pd.DataFrame({"station_a": stations[first], "station_b": stations[second]})
    table = table.join(found[linked].reset_index(drop=True))
    table = table.sort_values("rho", key=np.abs, ascending=False, ignore_index=True)
    returned = np.concatenate(
        [come_back(*halves, len(table)) for halves in ((odd, even), (even, odd))]
    )
    replication = float(returned.mean()) if len(returned) else np.nan
    return StationLinks(table, len(stations), int(found["p_value"].count()), n_factors, replication)


def residual_correlations(
    counts: np.ndarray, present: np.ndarray, day_numbers: np.ndarray, n_factors: int | None
) -> tuple[pd.DataFrame, int]:
    """Each pair's `rho`, `p_value` and `days` in condensed order, and the number of factors."""
    usable, square = _usable(counts, present), np.full((3, len(counts), len(counts)), np.nan)
    if usable.sum() >= FEWEST_STATIONS:
        observed = present[usable].any(axis=0)
        kept, calendar = np.ix_(usable, observed), Calendar(day_numbers[observed])
        left, n_factors = count_factors.residuals(counts[kept], present[kept], calendar, n_factors)
        rows, columns = np.ix_(usable, usable)
        square[:, rows, columns] = _tested(left, present[kept], calendar)
    rho, p_value, days = (squareform(each, checks=False) for each in square)
    table = pd.DataFrame({"rho": rho, "p_value": p_value, "days": np.nan_to_num(days).astype(int)})
    return table, n_factors or 0


def in_halves(
    counts: np.ndarray, present: np.ndarray, day_numbers: np.ndarray, n_factors: int
) -> list[pd.DataFrame]:
    """The residual correlations of the odd weeks and of the even weeks, each fitted alone."""
    weeks = day_numbers // WEEK - day_numbers.min() // WEEK
    return [
        residual_correlations(counts, present & (weeks % 2 == half), day_numbers, n_factors)[0]
        for half in (0, 1)
    ]


def _usable(counts: np.ndarray, present: np.ndarray) -> np.ndarray:
    days, used = present.sum(axis=1), (present & (counts > 0)).sum(axis=1)
    return np.asarray((days >= FEWEST_DAYS) & (used >= FEWEST_DAYS_USED))


def _tested(left: count_factors.Residuals, present: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Matrices of the correlation, its p-value and the days shared, above their diagonals."""
    values, open_days = left.values, present.astype(float)
    squares, days = values**2, open_days @ open_days.T
    expected = (1 - np.square(left.leverage).reshape(*values.shape, -1).sum(axis=2)) * present
    with np.errstate(divide="ignore", invalid="ignore"):
        seen = _correlations(values @ values.T, squares @ open_days.T)
        # Both stations are part of the network that was taken out, which pushes them apart.
        unlinked = _correlations(-left.leverage @ left.leverage.T, expected @ open_days.T)
        z = np.arctanh(seen) - np.arctanh(unlinked)
        lags = calendar.autocovariances(values) / squares.sum(axis=1, keepdims=True)
        volatility = shared_volatility(squares, present) / (1 + 2 * seen**2)
        inflation = np.maximum((1 + 2 * lags @ lags.T) * volatility, 1)
        spent = left.parameters / present.sum(axis=1)
        freedom = days * (1 - np.minimum.outer(spent, spent)) / inflation - 1
        # The t distribution is slow, so each pair is tested once.
        above, p_value = np.triu_indices(len(z), 1), np.full(z.shape, np.nan)
        t = np.sinh(z[above]) * np.sqrt(freedom[above])
        p_value[above] = 2 * special.stdtr(freedom[above], -np.abs(t))
    untested = (days < FEWEST_DAYS) | np.isnan(p_value)
    return np.stack([*np.where(untested, np.nan, [np.tanh(z), p_value]), days])


def _correlations(products: np.ndarray, squares: np.ndarray) -> np.ndarray:
    return np.asarray(np.clip(products / np.sqrt(squares * squares.T), -1 + 1e-9, 1 - 1e-9))


def come_back(found: pd.DataFrame, other: pd.DataFrame, count: int) -> np.ndarray:
    """For the `count` strongest pairs `found`, whether the `other` half of the weeks agrees."""
    strongest = found["p_value"][other["p_value"].notna()].dropna().nsmallest(count).index
    again = (found["rho"] * other["rho"] > 0) & (other["p_value"] < 2 * REPLICATION_LEVEL)
    return np.asarray(again[strongest])
