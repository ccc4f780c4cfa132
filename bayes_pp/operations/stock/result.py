"""Each station's target stock on the coming days."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.events.labels import station_id
from bayes_pp.notebook import HtmlView
from bayes_pp.operations.stock.allocation import Allowed
from bayes_pp.operations.stock.chain import by_station
from bayes_pp.operations.stock.horizon import Horizon
from bayes_pp.operations.stock.inputs import NO_DOCKS, docks_remedy
from bayes_pp.operations.stock.status import NOT_IN_STATUS
from bayes_pp.wording import listed, plural

MOST_NAMED = 10
SHORT = "short of bikes"
LENDS = "its bikes are needed elsewhere"
COUNTS = ("docks", "target", "lower", "upper", "bikes", "move")


@dataclass(frozen=True, eq=False, repr=False)
class StockPlan(HtmlView):
    """Each station's target stock on the coming days, from `stock`. It prints as a summary.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows of `summary` that have a target.
    losses : numpy.ndarray
        The expected loss from every stock: a row for each day, with the stations end to end.
        `curve` picks one out.
    skipped : pandas.DataFrame
        The `name` of each station without a target, and the `reason`.
    at, hours, fleet, tolerance, spare, min_bikes, min_free_docks
        As given, with `at` in hours.
    served : bool
        True if the trips had no status log, so that the demand is only what was served.
    gap : int
        The days between the last whole day of trips and the first of `days`.
    status_time : str or None
        When the status was read, if one was given that says so.
    places : pandas.DataFrame or None
        The stations' `latitude` and `longitude`.
    unplanned : pandas.DataFrame or None
        With a status, the rows of `summary` for open stations that could be given no target.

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
    spare: int = 0
    min_bikes: int = 0
    min_free_docks: int = 0
    gap: int = 0
    status_time: str | None = None
    places: pd.DataFrame | None = None
    unplanned: pd.DataFrame | None = None

    @property
    def start(self) -> pd.Timestamp:
        """The day and time at which the first day's stock is set."""
        return (self.days[0] + pd.Timedelta(hours=self.at)).round("min")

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
            - `lower`, `upper`: the range of stocks that need no visit. They lose at most
              `tolerance` more than the target.
            - `expected_lost`: the checkouts and returns that the target is expected to lose.
            - `half_full_lost`: the same from half full, or equally full with a smaller fleet.
            - `name`: the station's name.
            - `at`: the time at which the stock is set, as ``"05:30"``.

            With a current status, the first day's rows also have:

            - `bikes`: the bikes there now.
            - `move`: the bikes to add, or to take if it is negative. It is zero within the range.
            - `saved`: the fall in the expected loss from that move.
            - `note`: what else a crew should know. A station that is only in the status, or has
              reopened with too few trips to plan from, has a row with a note and no target.
        """
        table = self.table
        if self.unplanned is not None:
            first = table["day"] == self.days[0]
            others = self.unplanned.assign(day=self.days[0])
            table = pd.concat([table[first], others, table[~first]], ignore_index=True)
        whole = [name for name in COUNTS if name in table and table[name].dtype.kind == "f"]
        table = table.astype(dict.fromkeys(whole, "Int64"))
        table.insert(table.columns.get_loc("name") + 1, "at", f"{self.start:%H:%M}")
        return table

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
        if self.gap:
            lines.append(
                f"The last whole day of trips was {plural(self.gap + 1, 'day')} before, and the "
                "forecast's uncertainty has grown over those days."
            )
        if len(days) > 1:
            lines.append(f"The table has targets for each day up to {days[-1]}.")
        if self.fleet is not None and self.fleet > bikes:
            lines.append(
                f"That leaves {self.fleet - bikes:,} of the fleet of {self.fleet:,} spare: at "
                "these stations, more bikes would block more returns than they would serve riders."
            )
        if "move" in first:
            lines += self._visit_sentences(first)
        if self.served:
            lines.append(
                "The trips were read without a status log, so this is served demand: riders who "
                "found no bike or no dock are missing from it, and real losses will be higher."
            )
        return lines + skipped_sentences(self.skipped, "No target")

    def _visit_sentences(self, first: pd.DataFrame) -> list[str]:
        moves, notes = first["move"], first.get("note", pd.Series("", first.index))
        add, take = int(moves.clip(lower=0).sum()), int((-moves).clip(lower=0).sum())
        lines = [
            f"Visiting only the {plural(int((moves.abs() > 0).sum()), 'station')} that need it, "
            f"add {add:,} and take {take:,} bikes, which saves {first['saved'].sum():,.1f} "
            "checkouts and returns."
        ]
        if add != take:
            way = "from" if add > take else "to"
            lines.append(f"That moves {plural(abs(add - take), 'bike')} {way} the depot.")
        if (short := notes.str.contains(SHORT)).any() and self.fleet is None:
            lines.append(
                f"There are too few bikes for {plural(int(short.sum()), 'station')}. If the depot "
                f"has more, give their number as {argument('spare')}."
            )
        if len(unseen := first.index[notes.str.contains(NOT_IN_STATUS)]):
            lines.append(f"The status lacks {plural(len(unseen), 'station')}: {_named(unseen)}.")
        if len(doubted := first.index[first["bikes"].isna()].difference(unseen, sort=False)):
            lines.append(
                f"No reading is trusted at {plural(len(doubted), 'station')}: {_named(doubted)}."
            )
        if self.unplanned is not None:
            others = self.unplanned.set_index("station").drop(self.skipped.index, errors="ignore")
            lines += skipped_sentences(others.rename(columns={"note": "reason"}), "No target")
        if self.status_time is not None:
            lines.append(f"The bikes are those of the status at {self.status_time}.")
        return lines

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


def station_states(plan: StockPlan) -> pd.DataFrame:
    """The first day's stations, with their places, their `bikes` (NaN if unknown) and the `least`
    and `most` that they may be left with."""
    table = plan.on_day().reindex(columns=["name", "docks", "bikes", "lower", "upper", "target"])
    places = pd.DataFrame() if plan.places is None else plan.places
    allowed = Allowed.of(table["docks"].to_numpy(), plan.min_bikes, plan.min_free_docks)
    places = places.reindex(index=table.index, columns=["latitude", "longitude"]).astype(float)
    return table.join(places).assign(**allowed._asdict())


def loss_curves(plan: StockPlan) -> list[np.ndarray]:
    """For each of `station_states`, the expected loss by starting stock."""
    return by_station(plan.losses[0], plan.on_day()["docks"].to_numpy())


def _named(ids: pd.Index) -> str:
    more = [f"{len(ids) - MOST_NAMED:,} more"] if len(ids) > MOST_NAMED else []
    return listed([*list(ids)[:MOST_NAMED], *more])
