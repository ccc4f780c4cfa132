"""From a fit of demand to the docks that lose the fewest trips."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.demand.result import DemandFit
from bayes_pp.errors import BayesPPError, require_count
from bayes_pp.events.labels import station_id
from bayes_pp.operations.docks.descent import Allocation
from bayes_pp.operations.docks.result import DockPlan
from bayes_pp.operations.stock.chain import expected_losses
from bayes_pp.operations.stock.inputs import Docks, check_settings, checked_source, station_table
from bayes_pp.operations.stock.pairing import latest_days
from bayes_pp.operations.stock.result import skipped_sentences
from bayes_pp.operations.stock.typical import typical_rates
from bayes_pp.reading.stations.lists import MOST_DOCKS
from bayes_pp.reading.stations.places import POSITION
from bayes_pp.wording import plural

# A station without a trip in this many of the last days of service is taken to be gone.
CLOSED_DAYS = 28


def docks(
    demand: Any,
    *,
    move: int = 0,
    add: int = 0,
    min_docks: int | Mapping[Any, int] | None = None,
    max_docks: int | Mapping[Any, int] | None = None,
    fleet: int | None = None,
    docks: Docks = None,
    stations: Iterable[str] | None = None,
    days: int = 365,
    seed: int = 0,
) -> DockPlan:
    """Find which stations should give docks, and which should get them, to lose the fewest trips.

    The fleet stays as it is, and starts each day in its best places. docs/docks.md says what else
    is assumed.

    Parameters
    ----------
    demand : DemandFit or Results
        From `fit_demand` or `load`, with both ends of the trips.
    move : int
        The most docks to take from some stations and give to others.
    add : int
        The new docks to give out.
    min_docks, max_docks : int or dict, optional
        The fewest and the most docks at a station, for all or by id. A station that is outside
        these now is brought within them first. Every station keeps at least one dock.
    fleet : int, optional
        The most bikes that the stations may hold in all. The default is half the present docks.
    docks : int, dict or pandas.Series, optional
        The present docks, as in `stock`, where the trips' station table does not give them.
    stations : list of str, optional
        Plan only these.
    days : int
        How many of the fit's last days of service are typical.
    seed : int
        For the draws of those days.

    Returns
    -------
    DockPlan
        Each station's docks and losses, now and in the plan, and what each dock saves.

    Raises
    ------
    BayesPPError
        If no station's docks are known, or the bounds cannot be met with these docks.

    Examples
    --------
    Two stations are equally busy, but one has nearly all the docks:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> hours = np.random.default_rng(0).uniform(0, 24 * 35, 700)
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("10min")})
    >>> trips = trips.assign(start_station=["A", "B"] * 350, end_station=["B", "A"] * 350)
    >>> demand = bp.fit_demand(bp.read_trips(trips), workers=1, progress=False)
    >>> plan = bp.docks(demand, move=5, docks={"A": 2, "B": 20})
    >>> plan.summary()["proposed"].tolist()
    [7, 15]
    """
    for name, count, fewest in (("move", move, 0), ("add", add, 0), ("days", days, 1)):
        require_count(name, count, fewest)
    check_settings(fleet, seed)
    fit = getattr(demand, "demand", demand)
    if not isinstance(fit, DemandFit | None):
        raise BayesPPError(f"Expected the result of fit_demand, not a {type(demand).__name__}.")
    if fit is None or not {"checkouts", "returns"} <= set(fit.kinds):
        raise BayesPPError(
            "Docks are planned from the demand for both checkouts and returns, which is not here. "
            "Fit the demand again, on files that have each trip's start and end."
        )
    inputs = checked_source(demand, stations)
    events, known = inputs.events, station_table(inputs.events, inputs.stations, docks)
    lately = latest_days(fit, CLOSED_DAYS)
    trips = sum(part.counts.hourly[:, lately].sum(axis=(1, 2)) for part in fit.parts.values())
    closed = known.index.isin(fit.stations.index[trips == 0])
    known.loc[closed, "reason"] = f"no trips in the last {plural(len(lately), 'day')}"
    planned, skipped = known[known["reason"] == ""], known[known["reason"] != ""]
    if planned.empty:
        raise BayesPPError(
            " ".join(["No station's docks can be planned.", *skipped_sentences(skipped, "None")])
        )

    ids, present = planned.index, planned["docks"].to_numpy(int)
    least = _bound("min_docks", min_docks, ids, events.stations.index, 1)
    most = _bound("max_docks", max_docks, ids, events.stations.index, MOST_DOCKS)
    _check_bounds(ids, present, least, most, move, add)
    fleet = int(present.sum() // 2 if fleet is None else fleet)
    rates = typical_rates(fit, ids, days=days, seed=seed)

    def losses(rows: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
        return [loss.mean(axis=1) for loss in expected_losses(rates[:, :, rows], sizes)]

    allocation = Allocation(losses, present, fleet, np.array([least, most]))
    lost, bikes = allocation.lost.copy(), allocation.bikes.copy()
    steps = [allocation.add() for _ in range(add)]
    while len(steps) < add + move and (step := allocation.move()):
        steps.append(step)
    table = {
        "station": ids,
        "name": planned["name"].to_numpy(),
        "docks": present,
        "proposed": allocation.docks,
        "expected_lost": lost,
        "proposed_lost": allocation.lost,
        "bikes": bikes,
        "proposed_bikes": allocation.bikes,
        **{name: events.stations.loc[ids, name].to_numpy() for name in POSITION},
    }
    order = {
        "from": [None if step.giver is None else ids[step.giver] for step in steps],
        "to": [ids[step.taker] for step in steps],
        "saved": lost.sum() - np.array([step.lost for step in steps]),
    }
    return DockPlan(
        pd.DataFrame(table),
        pd.DataFrame(order, pd.RangeIndex(1, len(steps) + 1, name="dock")),
        skipped[["name", "reason"]],
        int(move),
        int(add),
        fleet,
        pd.DatetimeIndex(fit.days[latest_days(fit, days)]),
        served=events.availability is None,
    )


def _bound(name: str, given: Any, planned: pd.Index, every: pd.Index, default: int) -> np.ndarray:
    if not isinstance(given, Mapping | pd.Series):
        given = {} if given is None else dict.fromkeys(planned, given)
    bounds = dict.fromkeys(every, default)
    for key, count in given.items():
        if (station := station_id(key, every)) not in every:
            raise BayesPPError(f"{name} has station {key!r}, which the trips lack. Leave it out.")
        require_count(name, count, 0 if name == "min_docks" else 1)
        bounds[station] = min(max(count, 1), MOST_DOCKS)
    return np.array([bounds[station] for station in planned])


def _check_bounds(
    ids: pd.Index, present: np.ndarray, least: np.ndarray, most: np.ndarray, move: int, add: int
) -> None:
    fewest, largest = argument("min_docks"), argument("max_docks")
    if (crossed := least > most).any():
        row = int(crossed.argmax())
        raise BayesPPError(
            f"Station {ids[row]} must have at least {least[row]} docks and at most {most[row]}. "
            f"Lower {fewest}, or raise {largest}."
        )
    total = int(present.sum()) + add
    if not least.sum() <= total <= most.sum():
        raise BayesPPError(
            f"The {plural(len(ids), 'station')} would have {plural(total, 'dock')}, but their "
            f"bounds allow {least.sum():,} to {most.sum():,}. "
            + (f"Lower {fewest}." if total < least.sum() else f"Raise {largest}, or add fewer.")
        )
    excess, shortage = np.maximum(present - most, 0), np.maximum(least - present, 0)
    if (needed := int(max(excess.sum(), shortage.sum() - add))) > move:
        outside = excess + shortage
        raise BayesPPError(
            f"The bounds are not met now at {plural((outside > 0).sum(), 'station')}, "
            f"such as {ids[outside.argmax()]} with {plural(present[outside.argmax()], 'dock')}. "
            f"Meeting them takes at least {argument('move', needed)}. Give that, or bounds that "
            f"hold today's sizes, which run from {present.min()} to {present.max()}."
        )
