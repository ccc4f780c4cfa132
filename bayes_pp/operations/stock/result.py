"""Each station's target stock on the coming days."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError
from bayes_pp.events.labels import station_id
from bayes_pp.notebook import HtmlView
from bayes_pp.operations.stock.chain import by_station
from bayes_pp.operations.stock.horizon import Horizon
from bayes_pp.operations.stock.inputs import NO_DOCKS, docks_remedy
from bayes_pp.wording import listed, plural

MOST_NAMED = 10


@dataclass(frozen=True, eq=False, repr=False)
class StockPlan(HtmlView):
    """Each station's target stock on the coming days, from `stock`. It prints as a summary.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows of `summary`.
    losses : numpy.ndarray
        The expected loss from every stock: a row for each day, with the stations end to end.
        `curve` picks one out.
    skipped : pandas.DataFrame
        The `name` of each station without a target, and the `reason`.
    at, hours, fleet, tolerance
        As given, with `at` in hours.
    served : bool
        True if the trips had no status log, so that the demand is only what was served.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> hours = np.random.default_rng(0).uniform(0, 24 * 35, 700)
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("10min")})
    >>> trips = trips.assign(start_station=["A", "B"] * 350, end_station=["B", "A"] * 350)
    >>> events = bp.read_trips(trips)
    >>> plan = bp.stock(events, docks=12, workers=1, progress=False)
    >>> list(plan.stations), len(plan.curve("A"))
    (['A', 'B'], 13)
    """

    table: pd.DataFrame
    losses: np.ndarray
    skipped: pd.DataFrame
    at: float
    hours: float
    fleet: int | None
    tolerance: float
    served: bool

    @property
    def days(self) -> pd.DatetimeIndex:
        """The days that have targets."""
        return pd.DatetimeIndex(self.table["day"].unique(), name="day")

    @property
    def stations(self) -> pd.Index:
        """The ids of the stations that have targets."""
        return pd.Index(self.table["station"].unique(), name="station")

    def summary(self) -> pd.DataFrame:
        """Tabulate the targets, as in stock.csv.

        Returns
        -------
        pandas.DataFrame
            A row for each `station` and `day`, with:

            - `docks`, `target`: the docks, and the bikes that should be in them.
            - `lower`, `upper`: the range of stocks that lose at most `tolerance` more.
            - `expected_lost`: the checkouts and returns that the target is expected to lose.
            - `half_full_lost`: the same from half full, or equally full with a smaller fleet.
            - `name`: the station's name.

            With a current status, the first day's rows also have:

            - `bikes`: the bikes there now.
            - `move`: the bikes to add, or to take if it is negative.
            - `saved`: the fall in the expected loss from that move.
        """
        return self.table.astype(
            {name: "Int64" for name in ("bikes", "move") if name in self.table}
        )

    def on_day(self, day: Any = None) -> pd.DataFrame:
        """Give one day's rows of `table`.

        Parameters
        ----------
        day : str or date, optional
            One of `days`. The default is the first.

        Returns
        -------
        pandas.DataFrame
            Indexed by station.
        """
        return self.table[self.table["day"] == self.days[self._position(day)]].set_index("station")

    def curve(self, station: str | int, day: Any = None) -> pd.Series:
        """Give a station's expected loss from each starting stock.

        Parameters
        ----------
        station : str or int
            Its id.
        day : str or date, optional
            One of `days`. The default is the first.

        Returns
        -------
        pandas.Series
            The expected lost checkouts plus lost returns, indexed by stock.
        """
        ids = self.stations
        station = station_id(station, ids.append(self.skipped.index))
        if station not in ids:
            reason = self.skipped["reason"].get(station, "not among the stations")
            raise BayesPPError(
                f"Station {station!r} has no target: {reason}. Choose another, such as {ids[0]!r}."
            )
        docks = self.table["docks"].to_numpy()[: len(ids)]
        losses = by_station(self.losses[self._position(day)], docks)[ids.get_loc(station)]
        return pd.Series(losses, name="expected_lost", copy=True).rename_axis("stock")

    def describe(self) -> list[str]:
        """Say what the plan needs, what it saves and what it leaves out.

        Returns
        -------
        list of str
            Whole sentences.
        """
        days, first = self.days.astype(str), self.on_day()
        bikes, short = first["target"].sum(), (first["docks"] // 2).sum() > (self.fleet or 0)
        even = "equally full" if self.fleet is not None and short else "half-full"
        lines = [
            f"For the {Horizon(self.at, self.hours)} on {days[0]}, the targets put "
            f"{plural(bikes, 'bike')} at {plural(len(first), 'station')}. They are expected to "
            f"lose {first['expected_lost'].sum():,.1f} checkouts and returns, against "
            f"{first['half_full_lost'].sum():,.1f} from {even} stations."
        ]
        if len(days) > 1:
            lines.append(f"The table has targets for each day up to {days[-1]}.")
        if self.fleet is not None and self.fleet > bikes:
            lines.append(
                f"That leaves {self.fleet - bikes:,} of the fleet of {self.fleet:,} spare: at "
                "these stations, more bikes would block more returns than they would serve riders."
            )
        if "move" in first:
            lines += _visit_sentences(first, limited=bikes == self.fleet)
        if self.served:
            lines.append(
                "The trips were read without a status log, so this is served demand: riders who "
                "found no bike or no dock are missing from it, and real losses will be higher."
            )
        return lines + skipped_sentences(self.skipped, "No target")

    def _position(self, day: Any) -> int:
        days = self.days.astype(str)
        label = days[0] if day is None else str(day).removesuffix(" 00:00:00")
        if label not in days:
            raise BayesPPError(f"day is {day!r}. Give a day from {days[0]} to {days[-1]}.")
        return int(days.get_loc(label))

    def __repr__(self) -> str:
        return "\n".join(self.describe())


def skipped_sentences(skipped: pd.DataFrame, heading: str) -> list[str]:
    return [
        f"{heading} at {plural(len(ids), 'station')} ({reason}): {_named(ids)}."
        + (f" {docks_remedy()}" if reason == NO_DOCKS else "")
        for reason, ids in skipped.groupby("reason").groups.items()
    ]


def _visit_sentences(first: pd.DataFrame, limited: bool) -> list[str]:
    moves, unseen = first["move"], first.index[first["bikes"].isna()]
    outside = first[(first["bikes"] < first["lower"]) | (first["bikes"] > first["upper"])]
    lines = [
        f"To reach the targets, add {moves.clip(lower=0).sum():,.0f} and take "
        f"{(-moves).clip(lower=0).sum():,.0f} bikes, which saves {first['saved'].sum():,.1f} "
        "checkouts and returns."
    ]
    # With a limited fleet, one station's bikes have to come from another's.
    if not limited:
        lines[0] += (
            f" Visiting only the {plural(len(outside), 'station')} outside the range from lower "
            f"to upper saves {outside['saved'].sum():,.1f}."
        )
    if len(unseen):
        lines.append(f"The status lacks {plural(len(unseen), 'station')}: {_named(unseen)}.")
    return lines


def _named(ids: pd.Index) -> str:
    more = [f"{len(ids) - MOST_NAMED:,} more"] if len(ids) > MOST_NAMED else []
    return listed([*list(ids)[:MOST_NAMED], *more])
