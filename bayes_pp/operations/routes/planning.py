"""From a stock plan to the vans' routes."""

import math
import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from bayes_pp.arguments import argument, either
from bayes_pp.errors import BayesPPError, BayesPPWarning, require_count
from bayes_pp.operations.routes.annealing import Schedule
from bayes_pp.operations.routes.bound import upper_bound
from bayes_pp.operations.routes.exact import can_enumerate
from bayes_pp.operations.routes.problem import ROUNDING, Problem, Tour, saved, savings_by_move
from bayes_pp.operations.routes.result import Routes
from bayes_pp.operations.routes.solve import best_tours
from bayes_pp.operations.routes.travel import (
    DEPOT,
    Depot,
    checked_depot,
    given_minutes,
    kilometres,
)
from bayes_pp.operations.stock.result import (
    StockPlan,
    loss_curves,
    skipped_sentences,
    station_states,
)
from bayes_pp.reading.stations.places import POSITION

MOST_VANS = 1000
NO_TIMES = "not in the travel times"


def routes(
    plan: StockPlan,
    *,
    vans: int = 1,
    van_capacity: int = 20,
    shift_hours: float = 3,
    depot: Sequence[float] | str | None = None,
    spare: int | None = None,
    stop_minutes: float = 4,
    bike_minutes: float = 0.5,
    speed: float = 20,
    detour: float = 1.3,
    travel_times: Any = None,
    effort: float = 1,
    seed: int = 0,
) -> Routes:
    """Choose the vans' stops, their order and the bikes to move, to save the most lost trips.

    The vans leave the depot at the plan's day and hour, and are back within the shift. A station
    gets at most one visit. docs/routes.md says what else is assumed.

    Parameters
    ----------
    plan : StockPlan
        From `stock` with a current `status`. Its first day is used.
    vans : int
        The number of vans.
    van_capacity : int
        The bikes that each holds.
    shift_hours : float
        The time from leaving the depot to being back.
    depot : (float, float) or str, optional
        Its latitude and longitude, or a station's id. The default is the middle of the stations.
    spare : int, optional
        The bikes at the depot, which the vans may leave with. The default is the plan's.
    stop_minutes, bike_minutes : float
        The time that each stop takes, and each bike that is loaded or unloaded there.
    speed : float
        The vans' speed in km/h.
    detour : float
        The length of the road, as a multiple of the straight line.
    travel_times : str, Path or pandas.DataFrame, optional
        Minutes of driving, in place of `speed` and `detour`: a square table with the stations' ids
        and ``"depot"`` on both sides, a table of `from`, `to` and `minutes` or `seconds`, or the
        JSON of OSRM's table service.
    effort : float
        How long to search, as a multiple of the usual.
    seed : int
        For the search. One seed gives one answer.

    Returns
    -------
    Routes
        The stops, what they save, a bound on what any routes can save, and what one more van would.

    Raises
    ------
    BayesPPError
        If the plan has no status, or no station can be reached within the shift.

    Examples
    --------
    Riders mostly go downhill, so a van takes the bikes back up:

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
    >>> found = bp.routes(plan, vans=1, van_capacity=8, shift_hours=1, depot=(45.0, -30.01))
    >>> found.summary()[["station", "move", "load"]].to_numpy().tolist()
    [['beach', -8, 8], ['hill', 8, 0]]
    """
    stations = _checked_stations(plan)
    spare = plan.spare if spare is None else spare
    for name, count, least in (
        ("vans", vans, 1),
        ("van_capacity", van_capacity, 1),
        ("spare", spare, 0),
        ("seed", seed, 0),
    ):
        require_count(name, count, least)
    _require_number("vans", vans, 1, MOST_VANS)
    _require_number("shift_hours", shift_hours, 0.01, 24)
    _require_number("stop_minutes", stop_minutes, 0, 120)
    _require_number("bike_minutes", bike_minutes, 0, 60)
    _require_number("speed", speed, 1, 200)
    _require_number("detour", detour, 1, 10)
    _require_number("effort", effort, 0.01, 1000)

    home = checked_depot(depot, stations)
    minutes = kilometres(home, stations) * detour / speed * 60
    if travel_times is not None:
        minutes = given_minutes(travel_times, home, stations, minutes)
    np.fill_diagonal(minutes, np.nan)
    unknown = np.isnan(minutes).all(axis=0) | np.isnan(minutes).all(axis=1)
    minutes = np.where(np.isnan(minutes), np.inf, minutes)
    np.fill_diagonal(minutes, 0)
    needed = _round_trips(minutes, stop_minutes) + bike_minutes
    reasons = np.select(
        [stations["bikes"].isna(), unknown[1:], needed > 60 * shift_hours + ROUNDING],
        [
            "bikes unknown",
            "no coordinates" if travel_times is None else NO_TIMES,
            "too far from the depot for the shift",
        ],
        "",
    )
    skipped = stations[["name"]].assign(reason=reasons)[reasons != ""]
    if len(skipped) == len(stations):
        raise _impossible(stations, home, needed, shift_hours)
    if len(lacking := skipped[skipped["reason"] == NO_TIMES]):
        (message,) = skipped_sentences(lacking, "No stop is possible")
        warnings.warn(f"{message} Add them to it.", BayesPPWarning, stacklevel=2)

    curves, rows = loss_curves(plan), np.flatnonzero(reasons == "")
    served, places = stations.iloc[rows], np.append(0, rows + 1)
    bikes, limits = served["bikes"].to_numpy(int), served[["least", "most"]].to_numpy(int)
    # Room for more bikes than there are would only make the arrays larger.
    available = int(min(spare, served["docks"].sum()))
    capacity = int(min(van_capacity, max(bikes.sum() + available, 1)))
    problem = Problem(
        np.ascontiguousarray(minutes[np.ix_(places, places)]),
        savings_by_move([curves[row] for row in rows], bikes, limits, capacity),
        capacity,
        available,
        60.0 * float(shift_hours),
        float(stop_minutes),
        float(bike_minutes),
    )
    tours = best_tours(problem, int(vans), seed, Schedule(effort))
    total = saved(problem, tours)
    # A van that already has no work shows what another would do.
    more = tours if len(tours) < vans else best_tours(problem, vans + 1, seed, Schedule(effort))
    bound = total if can_enumerate(problem) else max(upper_bound(problem, vans), total)
    held = np.minimum(stations["bikes"], stations["docks"])
    untouched = sum(curve[int(n)] for curve, n in zip(curves, held, strict=True) if n >= 0)
    return Routes(
        *_tables(problem, tours, vans, served, plan.start),
        stations[["name", *POSITION, "docks", "bikes"]],
        pd.concat([plan.skipped[["name", "reason"]], skipped]),
        (float(home.latitude), float(home.longitude)),
        plan.start,
        plan.hours,
        int(van_capacity),
        float(shift_hours),
        int(spare),
        float(untouched),
        bound,
        max(saved(problem, more) - total, 0.0),
        _notes(plan, home if depot is None else None, travel_times is None, speed, detour),
    )


def _checked_stations(plan: StockPlan) -> pd.DataFrame:
    if not isinstance(plan, StockPlan):
        raise BayesPPError(f"Expected the result of stock, not a {type(plan).__name__}.")
    stations = station_states(plan)
    if stations["bikes"].isna().all():
        raise BayesPPError(
            f"Routes start from the bikes that are at the stations now. Give {argument('status')}"
            + either(python=" to stock, with", command=" with")
            + " a current status that has them."
        )
    return stations


def _require_number(name: str, value: Any, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise BayesPPError(f"{name} is {value!r}. Give a number from {least:g} to {most:g}.")


def _round_trips(minutes: np.ndarray, per_stop: float) -> np.ndarray:
    """The least time to each station and back. Where roads are missing, it passes other stops."""
    graph = csgraph_from_dense(minutes + per_stop, null_value=np.inf)
    return (dijkstra(graph, indices=0) + dijkstra(graph.T, indices=0))[1:] - per_stop


def _impossible(
    stations: pd.DataFrame, depot: Depot, needed: np.ndarray, shift_hours: float
) -> BayesPPError:
    needed = np.where(stations["bikes"].isna(), np.inf, needed)
    if np.isinf(needed).all():
        return BayesPPError(
            "No station in the status has a known way from the depot and back. Read the trips "
            f"with {argument('stations')} and a table that has the stations' coordinates, or give "
            f"{argument('travel_times')} that reach the depot."
        )
    nearest, swapped = int(needed.argmin()), Depot(depot.longitude, depot.latitude, DEPOT)
    km, other_way = (kilometres(each, stations)[0, nearest + 1] for each in (depot, swapped))
    remedy = f"Give a longer {argument('shift_hours')}, or check {argument('depot')}."
    if other_way < km / 10:
        remedy = "The depot's latitude and longitude seem to be swapped. Give the latitude first."
    return BayesPPError(
        f"No station can be served in a shift of {60 * shift_hours:,.4g} minutes. The nearest to "
        f"the depot, {stations.index[nearest]}, {f'is {km:,.1f} km away and ' if km > 0 else ''}"
        f"needs {math.ceil(needed[nearest]):,} minutes there and back. {remedy}"
    )


def _tables(
    problem: Problem, tours: list[Tour], vans: int, stations: pd.DataFrame, start: pd.Timestamp
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each stop, and a row for each van."""
    stops, totals = [], []
    idle = Tour(np.zeros(0, int), np.zeros(0, int))
    for van, tour in enumerate(tours + [idle] * (vans - len(tours)), 1):
        working = problem.per_stop + problem.per_bike * np.abs(tour.moves)
        minutes = np.cumsum(tour.legs(problem) + np.append(0, working))
        times = start + pd.to_timedelta(np.floor(60 * minutes + 1e-6).astype(int), unit="s")
        loads, savings = (
            tour.first_load - np.cumsum(np.append(0, tour.moves)),
            tour.savings(problem),
        )
        own = stations.iloc[tour.places - 1][["name", *POSITION]].rename_axis("station")
        own = own.reset_index().assign(
            arrive=times[:-1], move=tour.moves, load=loads[1:], saved=savings
        )
        own.insert(0, "van", van)
        own.insert(1, "stop", np.arange(1, len(own) + 1))
        stops.append(own)
        totals.append((van, len(own), loads[0], loads[-1], minutes[-1], times[-1], savings.sum()))
    columns = ["van", "stops", "first_load", "last_load", "minutes", "back", "saved"]
    return (
        pd.concat(stops[: max(len(tours), 1)], ignore_index=True),
        pd.DataFrame(totals, columns=columns).set_index("van"),
    )


def _notes(
    plan: StockPlan, assumed: Depot | None, straight: bool, speed: float, detour: float
) -> tuple[str, ...]:
    notes = []
    if straight:
        notes.append(
            f"Driving times assume {speed:g} km/h on roads {detour:g} times the straight line, and "
            "know nothing of rivers or one-way streets."
        )
    if assumed is not None and np.isfinite(assumed.latitude):
        notes.append(
            "No depot was given, so its position is taken to be the middle of "
            f"the stations, {assumed.latitude:.4f}, {assumed.longitude:.4f}."
        )
    if plan.served:
        notes.append(
            "The trips were read without a status log, so riders who found no bike or no dock are "
            "missing from the demand, and the savings are understated."
        )
    return tuple(notes)
