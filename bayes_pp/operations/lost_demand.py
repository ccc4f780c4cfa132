"""How many riders found no bike, or no dock, and where and when."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.demand.grid import BINS, HOURS, MIDPOINTS
from bayes_pp.demand.result import DemandFit
from bayes_pp.errors import BayesPPError, require_probability
from bayes_pp.events.availability import UNAVAILABLE, Availability, is_weekend
from bayes_pp.events.network import NetworkEvents
from bayes_pp.notebook import HtmlView

# The fit takes demand at an empty station to be what it is when the station has bikes, and no log
# can test that. These are the standard deviations of the log of the resulting error, for one
# station and shared by all. They match its size in `scripts/replay_study.py --part tune`.
STATION_ERROR, NETWORK_ERROR = 0.32, 0.12
# At an hour when a station is always empty, demand rests on the hours and days around it, and is
# allowed a further error of a factor of two. That is a judgement: replays seldom get so far.
EXTRAPOLATION_ERROR = np.log(2)
# Posterior draws give only a variance. A few can show that it is small beside those errors.
FEW_DRAWS, MANY_DRAWS, SMALL_SPREAD = 8, 100, 0.1
REPLICATES = 4000


@dataclass(frozen=True, eq=False, repr=False)
class LostDemand(HtmlView):
    """Riders turned away in the time that a status log covers, and in no other time.

    Attributes
    ----------
    stations : pandas.DataFrame
        By station: `lost_checkouts` and `lost_returns`, each with `_lower` and `_upper` limits,
        the `empty_share` and `full_share` of the time covered, and its length in `logged_days`.
        They are NaN where the log says nothing.
    by_time : pandas.DataFrame
        For each `station`, `kind`, `day_type` and `hour` that the log covers: the trips `lost` in
        all and `lost_per_day`, and the `unavailable_share` of that time.
    totals : pandas.DataFrame
        By kind: the trips `lost`, with `lower` and `upper` limits, and those `served` in the same
        time.
    level : float
        The limits' probability.
    period : str
        The time covered, in words.
    """

    stations: pd.DataFrame
    by_time: pd.DataFrame
    totals: pd.DataFrame
    level: float
    period: str

    def summary(self) -> pd.DataFrame:
        """A copy of `stations`."""
        return self.stations.copy()

    def describe(self) -> list[str]:
        """The totals, the worst station and hour, and the time that they cover, in sentences."""
        sentences = []
        for kind, (lost, lower, upper, served) in self.totals.iterrows():
            sentences.append(
                f"About {lost:,.0f} {kind} were lost at {UNAVAILABLE[kind]} stations "
                f"({self.level:.0%} limits {lower:,.0f} to {upper:,.0f}), which is "
                f"{lost / max(lost + served, 1):.1%} of the demand."
            )
            if lost >= 1:
                own = self.by_time[self.by_time["kind"] == kind]
                day_type, hour = own.groupby(["day_type", "hour"])["lost_per_day"].sum().idxmax()
                sentences[-1] += (
                    f" The most were at station {self.stations[f'lost_{kind}'].idxmax()}, and the "
                    f"worst hour was {hour}:00 to {hour + 1}:00 on {day_type}s."
                )
        return [*sentences, self.period]

    def __repr__(self) -> str:
        return "\n".join(self.describe())


def lost_demand(
    events: NetworkEvents, demand: DemandFit, *, level: float = 0.9, seed: int = 0
) -> LostDemand:
    """Estimate how many riders found no bike, or no dock, in the time that a status log covers.

    This is the fitted demand in the time that a station was empty or full. docs/status.md gives
    the method, its measured accuracy and what it assumes.

    Parameters
    ----------
    events : NetworkEvents
        The result of `read_trips` with a `status` log.
    demand : DemandFit
        The result of `fit_demand` for these events.
    level : float
        The limits' probability. They are for the number of riders, not just its expectation.
    seed : int
        Seeds the draws behind the limits.

    Returns
    -------
    LostDemand
        Three tables. `stations` has `lost_checkouts` and `lost_returns`, each with `_lower` and
        `_upper` limits. `by_time` has the trips `lost` by station, day type and hour. `totals` has
        the network's, beside those `served`.

    Examples
    --------
    By day a station has a rider every 20 minutes, but for 14 days it has no bike from 12 to 14:

    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> times = pd.date_range("2024-04-01 00:07:13", "2024-04-15", freq="20min")
    >>> times = times[(times.hour >= 6) & ~times.hour.isin([12, 13, 22, 23])]
    >>> trips = pd.DataFrame({"started_at": times, "ended_at": times + pd.Timedelta("9min")})
    >>> trips = trips.assign(start_station_id="A", end_station_id="A")
    >>> polls = pd.date_range("2024-04-01", "2024-04-15", freq="5min")
    >>> log = pd.DataFrame({"time": polls, "station_id": "A", "num_docks_available": 9})
    >>> log["num_bikes_available"] = 5 * ~polls.hour.isin([12, 13])
    >>> events = bp.read_trips(trips, status=log)
    >>> lost = bp.lost_demand(events, bp.fit_demand(events, workers=1, progress=False))
    >>> bool(lost.totals.loc["checkouts", "lower"] < 6 * 14 < lost.totals.loc["checkouts", "upper"])
    True
    """
    require_probability("level", level)
    if not isinstance(events, NetworkEvents) or not isinstance(demand, DemandFit):
        raise BayesPPError("Give the result of read_trips, and then that of fit_demand for it.")
    if events.availability is None or events.provenance.kind not in UNAVAILABLE:
        raise BayesPPError(
            f"Lost trips need a log of when stations were empty or full. Pass {argument('status')} "
            "when reading the trips."
        )
    if not (
        demand.stations.index.equals(events.stations.index) and demand.days.equals(events.days)
    ):
        raise BayesPPError(
            "The demand was fitted to other stations or days. Fit it to these events."
        )
    kinds = {each.provenance.kind: each for each in (events, events.other_kind) if each is not None}
    rng, tails = np.random.default_rng(seed), [(1 - level) / 2, (1 + level) / 2]
    names = [f"lost_{kind}{part}" for kind in UNAVAILABLE for part in ("", "_lower", "_upper")]
    columns = [*names, "empty_share", "full_share", "logged_days"]
    stations = pd.DataFrame(np.nan, events.stations.index, columns)
    hourly, totals = [], {}
    for kind in (kind for kind in demand.kinds if kinds[kind].availability is not None):
        rows, replicates, served = {}, np.zeros(REPLICATES), 0.0
        shared_error = _unit_lognormal(NETWORK_ERROR**2, rng)
        for station in events:
            if (own := _Station.of(kinds[kind], demand, station)) is None:
                continue
            drawn = own.replicates(shared_error, rng)
            lower, upper = np.quantile(drawn, tails, method="inverted_cdf")
            lost, hours = own.lost.sum(), own.covered.sum()
            limits = min(lower, np.floor(lost)), max(upper, np.ceil(lost))
            rows[station] = lost, *limits, own.lacking.sum() / hours, hours / BINS
            replicates, served = replicates + drawn, served + own.served()
            hourly.append(own.by_time())
        if rows:
            labels = [name for name in names if kind in name] + [f"{UNAVAILABLE[kind]}_share"]
            found = pd.DataFrame.from_dict(rows, "index", columns=[*labels, "logged_days"])
            stations = stations.fillna(found)
            totals[kind] = found[labels[0]].sum(), *np.quantile(replicates, tails), round(served)
    table = pd.DataFrame.from_dict(totals, "index", columns=["lost", "lower", "upper", "served"])
    return LostDemand(
        stations,
        pd.concat(hourly, ignore_index=True),
        table.rename_axis("kind"),
        level,
        _period(events.availability),
    )


@dataclass(frozen=True)
class _Station:
    """One kind of trip at one station. The arrays are operating day x quarter of an hour."""

    events: NetworkEvents
    demand: DemandFit
    station: str
    days: pd.Index
    covered: np.ndarray
    lacking: np.ndarray
    lost: np.ndarray

    @classmethod
    def of(cls, events: NetworkEvents, demand: DemandFit, station: str) -> "_Station | None":
        assert events.availability is not None
        days = events.days[events.operating[events.stations.index.get_loc(station)]]
        covered, lacking = events.availability.shares(station, days, BINS)
        if not covered.any():
            return None
        rates = demand[station].intensity(HOURS * MIDPOINTS, kind=events.provenance.kind)
        lost = rates.sel(day=days).to_numpy() * lacking * HOURS / BINS
        return cls(events, demand, station, days, covered, lacking, lost)

    def replicates(self, shared_error: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Numbers of lost riders, with a log-normal expectation that has the draws' spread."""
        if not self.lacking.any():
            return np.zeros(REPLICATES)
        for count in (FEW_DRAWS, MANY_DRAWS):
            draws = self.demand[self.station].draws(
                count, kind=self.events.provenance.kind, seed=rng
            )
            totals = np.tensordot(draws.sel(day=self.days).to_numpy(), self.lacking, 2)
            if (spread := np.log(totals).std(ddof=1)) < SMALL_SPREAD:
                break
        lost, lacking, covered = self._hourly()
        # The fourth power is negligible until a station is empty for most of an hour's time.
        unseen = np.average((lacking / np.maximum(covered, 1e-9)) ** 4, weights=lost)
        variance = spread**2 + STATION_ERROR**2 + (EXTRAPOLATION_ERROR * unseen) ** 2
        return rng.poisson(self.lost.sum() * _unit_lognormal(variance, rng) * shared_error)

    def served(self) -> float:
        own = self.events[self.station]
        bins = np.minimum((own.times * BINS / HOURS).astype(int), BINS - 1)
        return float(self.covered[np.repeat(np.arange(own.n_days), own.counts), bins].sum())

    def _hourly(self) -> np.ndarray:
        """`lost`, `lacking` and `covered`, each summed by (weekday or weekend, hour)."""
        weekend = is_weekend(self.days)
        hourly = np.reshape([self.lost, self.lacking, self.covered], (3, len(self.days), HOURS, -1))
        return np.reshape(np.array([~weekend, weekend]) @ hourly.sum(axis=3), (3, -1))

    def by_time(self) -> pd.DataFrame:
        lost, lacking, covered = self._hourly()
        seen = np.flatnonzero(covered > 0)
        return pd.DataFrame(
            {
                "station": self.station,
                "kind": self.events.provenance.kind,
                "day_type": np.where(seen < HOURS, "weekday", "weekend"),
                "hour": seen % HOURS,
                "lost": lost[seen],
                "lost_per_day": lost[seen] / covered[seen] * BINS / HOURS,
                "unavailable_share": lacking[seen] / covered[seen],
            }
        )


def _unit_lognormal(variance: float, rng: np.random.Generator) -> np.ndarray:
    return rng.lognormal(-variance / 2, np.sqrt(variance), REPLICATES)


def _period(availability: Availability) -> str:
    facts = availability.account
    return (
        f"Lost trips are counted only in the time that the status log covers, from "
        f"{facts['first'][:16]} to {facts['last'][:16]}: {facts['covered_share']:.0%} of the time "
        "that the stations were operating."
    )
