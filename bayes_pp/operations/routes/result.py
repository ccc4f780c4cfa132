"""The vans' routes for one shift."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.notebook import HtmlView
from bayes_pp.operations.stock.result import skipped_sentences
from bayes_pp.wording import plural


@dataclass(frozen=True, eq=False, repr=False)
class Routes(HtmlView):
    """The vans' routes for one shift, from `routes`. It prints as a summary.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows of `summary`.
    vans : pandas.DataFrame
        Indexed by van, with its `stops`, the bikes on board when it leaves and when it is back
        (`first_load` and `last_load`), the `minutes` that it is out, the time that it is `back`,
        and the trips `saved`. A van that has no work has no stops.
    stations : pandas.DataFrame
        Indexed by the plan's stations, with their `name`, `latitude`, `longitude`, `docks` and the
        `bikes` there before the shift.
    skipped : pandas.DataFrame
        The `name` of each station that no van could be sent to, and the `reason`.
    depot : tuple of float
        Its latitude and longitude.
    start : pandas.Timestamp
        When the vans leave the depot, in local time.
    hours : float
        How long the stock must last.
    van_capacity, shift_hours, spare
        As given.
    untouched_lost : float
        The checkouts and returns that are expected to be lost if no van goes out.
    upper_bound : float
        No routes can save more than this. It equals `saved` if these are known to be the best.
    one_more_van : float
        The further trips that one more van would save.
    notes : tuple of str
        What the routes assume, as sentences.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> hours = np.random.default_rng(0).uniform(0, 24 * 35, 350)
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("10min")})
    >>> trips = trips.assign(start_station="hill", end_station="beach")
    >>> trips.loc[::10, ["start_station", "end_station"]] = "beach", "hill"
    >>> places = pd.DataFrame({"id": ["hill", "beach"], "lat": [45.01, 45.0], "lon": -30.0})
    >>> status = pd.DataFrame({"station_id": ["hill", "beach"], "time": "2024-05-06 05:00"})
    >>> status = status.assign(num_bikes_available=[0, 12], num_docks_available=[12, 0])
    >>> events = bp.read_trips(trips, stations=places)
    >>> plan = bp.stock(events, at="5:00", status=status, workers=1, progress=False)
    >>> found = bp.routes(plan, van_capacity=8, depot=(45.0, -30.01))
    >>> found.vans["stops"].tolist(), found.gap, found.geojson()["type"]
    ([2], 0.0, 'FeatureCollection')
    """

    table: pd.DataFrame
    vans: pd.DataFrame
    stations: pd.DataFrame
    skipped: pd.DataFrame
    depot: tuple[float, float]
    start: pd.Timestamp
    hours: float
    van_capacity: int
    shift_hours: float
    spare: int
    untouched_lost: float
    upper_bound: float
    one_more_van: float
    notes: tuple[str, ...]

    @property
    def saved(self) -> float:
        """The lost checkouts and returns that the routes are expected to save."""
        return float(self.table["saved"].sum())

    @property
    def gap(self) -> float:
        """The share of `upper_bound` by which `saved` falls short of it."""
        return max(round(1 - self.saved / self.upper_bound, 9), 0.0) if self.upper_bound else 0.0

    def summary(self) -> pd.DataFrame:
        """Tabulate the stops.

        Returns
        -------
        pandas.DataFrame
            A row for each `van` and `stop`, both counted from 1. The depot has no rows.

            - `station`, `name`, `latitude`, `longitude`: where the van stops.
            - `arrive`: the local date and time at which it gets there.
            - `move`: the bikes to leave at the station, or to take if it is negative.
            - `load`: the bikes in the van after that.
            - `saved`: the fall in the station's expected loss. It is negative at a station that
              gives up bikes which are needed more elsewhere.
        """
        return self.table.copy()

    def geojson(self) -> dict[str, Any]:
        """Give the routes as GeoJSON, for `json.dump`.

        Returns
        -------
        dict
            A point for each stop, with the columns of `summary`, and a line for each van, from
            the depot through its stops and back. The property `kind` is ``"stop"`` or ``"route"``.
        """
        features = []
        for van, stops in self.table.groupby("van"):
            points = [self.depot, *stops[["latitude", "longitude"]].to_numpy(), self.depot]
            line = [[float(x), float(y)] for y, x in points if np.isfinite([x, y]).all()]
            (facts,) = _records(self.vans.loc[[van]].reset_index())
            features.append(_feature("route", "LineString", line if len(line) > 1 else None, facts))
            for stop in _records(stops):
                point = [stop["longitude"], stop["latitude"]]
                features.append(_feature("stop", "Point", None if None in point else point, stop))
        return {"type": "FeatureCollection", "features": features}

    def describe(self) -> list[str]:
        """Say what the routes save, how near the best they are, and what they leave out.

        Returns
        -------
        list of str
            Whole sentences.
        """
        lines = [
            f"The shift has {plural(len(self.vans), 'van')} for {plural(self.van_capacity, 'bike')}"
            f"{' each' if len(self.vans) > 1 else ''}, and lasts {_hours(self.shift_hours)} from "
            f"{day_and_hour(self.start)}."
        ]
        if self.table.empty:
            lines.append("No move that fits in the shift would save a trip, so there are no stops.")
        else:
            lines += self._work_sentences()
        return [*lines, *self.notes, *skipped_sentences(self.skipped, "No stop is possible")]

    def _work_sentences(self) -> list[str]:
        moves, (first, last) = self.table["move"], self.vans[["first_load", "last_load"]].sum()
        lines = [
            f"In {plural(len(moves), 'stop')}, the crews pick up "
            f"{plural(-moves[moves < 0].sum(), 'bike')} and leave {moves[moves > 0].sum():,}."
            + (f" They take {first:,} of the depot's {self.spare:,} spare." if self.spare else "")
            + (f" They bring {last:,} back to the depot." if last else ""),
            f"That is expected to save {self.saved:,.1f} of the {self.untouched_lost:,.1f} "
            f"checkouts and returns that would be lost in the {_hours(self.hours)} from then.",
            f"No routes can save more than {self.upper_bound:,.1f}, so the gap to the best is at "
            f"most {self.gap:.1%}."
            if self.gap
            else "No routes can save more, so the gap to the best is 0%.",
            f"One more van would save {self.one_more_van:,.1f} more.",
        ]
        if idle := int((self.vans["stops"] == 0).sum()):
            lines.append(f"There is no work for {plural(idle, 'van')}.")
        return lines

    def __repr__(self) -> str:
        return "\n".join(self.describe())


def day_and_hour(time: pd.Timestamp) -> str:
    return f"{time.hour}:{time.minute:02d} on {time.day_name()} {time:%Y-%m-%d}"


def _hours(hours: float) -> str:
    return f"{hours:g} hour{'' if hours == 1 else 's'}"


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    times = {
        name: table[name].map(pd.Timestamp.isoformat) for name in {"arrive", "back"} & {*table}
    }
    return table.assign(**times).astype(object).where(table.notna(), None).to_dict("records")


def _feature(kind: str, shape: str, coordinates: Any, facts: dict[str, Any]) -> dict[str, Any]:
    geometry = None if coordinates is None else {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **facts}}
