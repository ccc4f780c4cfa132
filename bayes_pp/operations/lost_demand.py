"""How many riders found no bike, or no dock, and where and when."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_pp.arguments import argument
from bayes_pp.demand.grid import BINS, HOURS, MIDPOINTS, QUARTERS
from bayes_pp.demand.result import DemandFit
from bayes_pp.errors import BayesPPError, require_probability
from bayes_pp.events.availability import UNAVAILABLE, Availability
from bayes_pp.events.days_off import is_weekend
from bayes_pp.events.labels import station_id
from bayes_pp.events.network import NetworkEvents
from bayes_pp.notebook import HtmlView
from bayes_pp.operations.forecasting.prediction import count_limits
from bayes_pp.wording import clock, plural

# The fit takes demand at an empty station to be what it is when the station has bikes, and no log
# can test that. These are the standard deviations of the log of the resulting error, for one
# station and shared by all. The first matches its size in `scripts/replay_study.py --part tune`,
# and adding `--errors` there chooses the second.
STATION_ERROR, NETWORK_ERROR = 0.32, 0.10
# At an hour when a station is always empty, demand rests on the hours and days around it, and is
# allowed a further error of a factor of two. That is a judgement: replays seldom get so far.
EXTRAPOLATION_ERROR = np.log(2)
# Posterior draws give only a variance. A few can show that it is small beside those errors.
FEW_DRAWS, MANY_DRAWS, SMALL_SPREAD = 8, 100, 0.1
REPLICATES = 4000
# A type of day that the log covers less often than a working week has days is only a glimpse.
FEW_DAYS = 5
WHEN = ["kind", "day_type", "hour"]


@dataclass(frozen=True, eq=False, repr=False)
class LostDemand(HtmlView):
    """Riders turned away in the time that a status log covers, as `lost_demand` returns them.

    Printing it gives the findings in words.

    Attributes
    ----------
    stations : pandas.DataFrame
        By station: `lost_checkouts` and `lost_returns`, each with `_lower` and `_upper` limits,
        the `empty_share` and `full_share` of the time covered, and its length in `logged_days`.
        They are NaN where the log says nothing.
    by_time : pandas.DataFrame
        For each `station`, `kind`, `day_type` and `hour` that the log covers: the trips `lost` in
        all and `lost_per_day`, the `unavailable_share` of that time, the `logged_days` on which it
        is covered, and `log_sd`, the fit's uncertainty about the log of the expected loss.
    totals : pandas.DataFrame
        By kind: the trips `lost`, with `lower` and `upper` limits, and those `served` in the same
        time.
    level : float
        The limits' probability.
    period : str
        The time covered, in words.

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
    >>> noon = lost.hourly("A").loc["checkouts", "weekday", 12]
    >>> bool(noon["lower"] < 3 < noon["upper"]), round(noon["logged_days"])
    (True, 10)
    """

    stations: pd.DataFrame
    by_time: pd.DataFrame
    totals: pd.DataFrame
    level: float
    period: str

    def summary(self) -> pd.DataFrame:
        """Tabulate the stations.

        Returns
        -------
        pandas.DataFrame
            A copy of `stations`.
        """
        return self.stations.copy()

    def hourly(self, station: str | None = None) -> pd.DataFrame:
        """Tabulate the riders lost in each hour of an average day that the log covers.

        Parameters
        ----------
        station : str, optional
            One station's id. The default is the whole network.

        Returns
        -------
        pandas.DataFrame
            Indexed by `kind`, `day_type` and `hour`, with `lost_per_day`, its `lower` and `upper`
            limits, and the `logged_days` that it rests on. The limits are for those days' average,
            and do not allow for other days being different. An hour that the log lacks has no row.
        """
        rows = self.by_time
        if station is not None:
            station = station_id(station, self.stations.index)
            rows = rows[rows["station"] == station]
            if rows.empty:
                raise BayesPPError(
                    f"Station {station} is not in the status log. Choose one that is."
                )
        return hourly_losses(rows, WHEN, self.level)

    def describe(self, names: Mapping[str, str] | None = None) -> list[str]:
        """Say how many riders were lost, where and when, and in what time.

        Parameters
        ----------
        names : mapping of str to str, optional
            What to call the stations. The default is their ids.

        Returns
        -------
        list of str
            Whole sentences.
        """
        sentences = []
        for kind, (lost, lower, upper, served) in self.totals.iterrows():
            sentences.append(
                f"About {lost:,.0f} {kind} were lost at {UNAVAILABLE[kind]} stations "
                f"({self.level:.0%} limits {lower:,.0f} to {upper:,.0f}), which is "
                f"{lost / max(lost + served, 1):.1%} of the demand."
            )
            if lost >= 1:
                rows = self.by_time[self.by_time["kind"] == kind]
                worst = rows.groupby("station")["lost"].sum().idxmax()
                sentences[-1] += (
                    f" Across the network, the worst hour was {_worst_hour(rows)}. The station "
                    f"that lost most was {(names or {}).get(worst, worst)}, whose own worst hour "
                    f"was {_worst_hour(rows[rows['station'] == worst])}."
                )
        return [*sentences, self.period]

    def __repr__(self) -> str:
        return "\n".join(self.describe())


def hourly_losses(rows: pd.DataFrame, by: list[str], level: float) -> pd.DataFrame:
    """Rows of `by_time`, summed within the groups `by`. See `LostDemand.hourly`."""
    rows = _with_every_column(rows)
    variance = rows["lost_per_day"] ** 2 * np.expm1(rows["log_sd"] ** 2)
    groups = rows.assign(variance=variance).groupby(by)
    sums = groups[["lost", "lost_per_day", "variance"]].sum(min_count=1)
    lost, daily, variance = sums.to_numpy().T
    known, limits = (lost > 0) & np.isfinite(variance), np.tile(0 * variance, (2, 1))
    # Stations that are empty at one hour are so for one reason, and their errors do not cancel.
    shared = np.exp(STATION_ERROR**2 + NETWORK_ERROR**2)
    dispersion = (1 + variance[known] / daily[known] ** 2) * shared - 1
    lower, upper = count_limits(lost[known], dispersion, level) * daily[known] / lost[known]
    limits[:, known] = np.minimum(lower, daily[known]), np.maximum(upper, daily[known])
    return sums[["lost_per_day"]].assign(
        lower=limits[0], upper=limits[1], logged_days=groups["logged_days"].max()
    )


def _with_every_column(rows: pd.DataFrame) -> pd.DataFrame:
    """Earlier releases saved no `log_sd`, so their hours have no limits."""
    if "log_sd" in rows:
        return rows
    days = (rows["lost"] / rows["lost_per_day"]).groupby([rows[name] for name in WHEN[1:]])
    return rows.assign(log_sd=np.nan, logged_days=days.transform("max"))


def _worst_hour(rows: pd.DataFrame) -> str:
    groups = _with_every_column(rows).groupby(["day_type", "hour"])
    day_type, hour = worst = groups["lost_per_day"].sum().idxmax()
    days = max(round(groups["logged_days"].max()[worst]), 1)
    doubt = f" (only {plural(days, 'day')} logged)" if days < FEW_DAYS else ""
    return f"{clock(hour)} to {clock(hour + 1)} on {day_type}s{doubt}"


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
        the network's, beside those `served`. `hourly` gives each hour's limits.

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
            drawn, hourly_variance = own.replicates(shared_error, rng)
            lower, upper = np.quantile(drawn, tails, method="inverted_cdf")
            lost, hours = own.lost.sum(), own.covered.sum()
            limits = min(lower, np.floor(lost)), max(upper, np.ceil(lost))
            rows[station] = lost, *limits, own.lacking.sum() / hours, hours / BINS
            replicates, served = replicates + drawn, served + own.served()
            hourly.append(own.by_time(hourly_variance))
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

    def replicates(
        self, shared_error: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Numbers of lost riders, with a log-normal expectation that has the draws' spread. Also
        the fit's variance of the log of each hour's expectation."""
        if not self.lacking.any():
            return np.zeros(REPLICATES), np.zeros(2 * HOURS)
        for count in (FEW_DRAWS, MANY_DRAWS):
            draws = self.demand[self.station].draws(
                count, kind=self.events.provenance.kind, seed=rng
            )
            hourly = self._hourly(draws.sel(day=self.days).to_numpy() * self.lacking)
            if (spread := np.log(hourly.sum(axis=1)).std(ddof=1)) < SMALL_SPREAD:
                break
        lost, lacking, covered = self._hourly([self.lost, self.lacking, self.covered])
        # The fourth power is negligible until a station is empty for most of an hour's time.
        unseen = (lacking / np.maximum(covered, 1e-9)) ** 4

        variance = (EXTRAPOLATION_ERROR * np.average(unseen, weights=lost)) ** 2
        errors = _unit_lognormal(spread**2 + STATION_ERROR**2 + variance, rng)
        return (
            rng.poisson(self.lost.sum() * errors * shared_error),
            np.log(hourly.clip(1e-300)).var(axis=0, ddof=1) + (EXTRAPOLATION_ERROR * unseen) ** 2,
        )

    def served(self) -> float:
        own = self.events[self.station]
        bins = np.minimum((own.times * BINS / HOURS).astype(int), BINS - 1)
        return float(self.covered[np.repeat(np.arange(own.n_days), own.counts), bins].sum())

    def _hourly(self, arrays: ArrayLike) -> np.ndarray:
        """Each of the arrays, summed by (weekday or weekend, hour)."""
        weekend = is_weekend(self.days, self.events.country)
        hourly = np.reshape(arrays, (-1, len(self.days), HOURS, QUARTERS)).sum(axis=3)
        return np.reshape(np.array([~weekend, weekend]) @ hourly, (-1, 2 * HOURS))

    def by_time(self, variance: np.ndarray) -> pd.DataFrame:
        lost, lacking, covered = self._hourly([self.lost, self.lacking, self.covered])
        seen = np.flatnonzero(covered > 0)
        return pd.DataFrame(
            {
                "station": self.station,
                "kind": self.events.provenance.kind,
                "day_type": np.where(seen < HOURS, "weekday", "weekend"),
                "hour": seen % HOURS,
                "lost": lost[seen],
                "lost_per_day": lost[seen] / covered[seen] * QUARTERS,
                "unavailable_share": lacking[seen] / covered[seen],
                "logged_days": covered[seen] / QUARTERS,
                "log_sd": np.sqrt(variance[seen]),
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
