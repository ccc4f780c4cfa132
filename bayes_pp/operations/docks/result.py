"""Which stations should give docks, and which should get them."""

from dataclasses import dataclass

import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.notebook import HtmlView
from bayes_pp.operations.stock.result import skipped_sentences
from bayes_pp.wording import plural


@dataclass(frozen=True, eq=False, repr=False)
class DockPlan(HtmlView):
    """Which stations should give docks and which should get them, from `docks`.

    It prints as a summary.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows of `summary`.
    steps : pandas.DataFrame
        A row for each dock, in the order of the plan: the station that it comes `from` (missing
        for a new dock), the one that it goes `to`, and the trips `saved` a day so far. New docks
        come first. The first rows alone are the best plan for that many docks.
    skipped : pandas.DataFrame
        The `name` of each station that was left as it is, and the `reason`.
    move, add
        As given.
    fleet : int
        The most bikes that the stations hold at the start of a day.
    days : pandas.DatetimeIndex
        The days whose demand was taken as typical.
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
    >>> demand = bp.fit_demand(bp.read_trips(trips), workers=1, progress=False)
    >>> bp.docks(demand, add=2, docks={"A": 2, "B": 20}).steps["to"].tolist()
    ['A', 'A']
    """

    table: pd.DataFrame
    steps: pd.DataFrame
    skipped: pd.DataFrame
    move: int
    add: int
    fleet: int
    days: pd.DatetimeIndex
    served: bool

    @property
    def saved(self) -> float:
        """The lost checkouts and returns that the plan is expected to save on an average day."""
        return float((self.table["expected_lost"] - self.table["proposed_lost"]).sum())

    def summary(self) -> pd.DataFrame:
        """Tabulate the plan.

        Returns
        -------
        pandas.DataFrame
            A row for each `station`, with its `name`, and:

            - `docks`, `proposed`: its docks now, and in the plan.
            - `expected_lost`, `proposed_lost`: the checkouts and returns that it is expected to
              lose on an average day with each.
            - `bikes`, `proposed_bikes`: its best share of the fleet at midnight with each.
            - `latitude`, `longitude`: where it is.
        """
        return self.table.copy()

    def describe(self) -> list[str]:
        """Say what the plan changes, what it saves and what it assumes.

        Returns
        -------
        list of str
            Whole sentences.
        """
        table = self.table
        change = table["proposed"] - table["docks"]
        moved, (now, then) = (
            -change[change < 0].sum(),
            table[["expected_lost", "proposed_lost"]].sum(),
        )
        work = [f"adds {plural(self.add, 'dock')}"] if self.add else []
        if moved:
            work.append(
                f"moves {plural(moved, 'dock')} from {plural((change < 0).sum(), 'station')}"
            )
        lines = [f"No dock is moved. The stations are expected to lose {now:,.1f} trips a day."]
        if work:
            most = table.loc[change.idxmax()]
            named = f" ({most['name']})" if most["name"] not in ("", most["station"]) else ""
            lines = [
                f"The plan {' and '.join(work)}, and enlarges "
                f"{plural((change > 0).sum(), 'station')}. The checkouts and returns that are "
                f"expected to be lost go from {now:,.1f} to {then:,.1f} a day.",
                f"Station {most['station']}{named} gets the most, going from {most['docks']} to "
                f"{most['proposed']}. If it has no room for that, set {argument('max_docks')}.",
            ]
        if moved < self.move:
            lines.append("Within the bounds on a station's size, moving more would save nothing.")
        lines.append(
            f"It is for days like those from {self.days[0]:%Y-%m-%d} to {self.days[-1]:%Y-%m-%d}, "
            f"with up to {plural(self.fleet, 'bike')} put back in their best places each midnight."
        )
        if self.served:
            lines.append(
                "The trips were read without a status log. Served trips understate the need at "
                "stations that are often full or empty, so those may deserve more docks than this."
            )
        return lines + skipped_sentences(self.skipped, "Nothing is planned")

    def __repr__(self) -> str:
        return "\n".join(self.describe())
