"""What the page needs to draw each station's demand, the types, the links and the network's days.

Each function returns None where the results have nothing for its section.
"""

from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.demand.curves import NET
from bayes_pp.demand.result import DemandFit
from bayes_pp.plots import geometry
from bayes_pp.report.packing import differenced, listed, pack, records, rounded
from bayes_pp.results import station_figures as figures
from bayes_pp.results.analysis import Results
from bayes_pp.results.average_day import recent_days
from bayes_pp.results.findings import DAY_WORDS, FEWEST_BIKES

STEPS = 4000  # in a station's highest value: finer than any screen
EXAMPLES = 3
LINKS_LISTED = 100
DAYS_NAMED = 3
# A day within this factor of the usual is not worth naming.
UNUSUAL = 1.15


def demand_data(results: Results) -> dict[str, Any] | None:
    """The stations' curves are packed apart, so that the page unpacks only those it shows."""
    if (demand := results.demand) is None:
        return None
    flows = figures.has_net_flow(demand)
    times, kinds = figures.curve_times(demand), [*demand.kinds, *[NET] * flows]
    curves = np.stack(
        [demand.curves(times, kind=kind).to_dataarray().to_numpy() for kind in kinds]
    ).transpose(2, 0, 3, 1, 4)  # station x kind x day type x (rate, lower, upper) x time
    steps = np.nan_to_num(np.abs(curves)).max(axis=(1, 2, 3, 4)).clip(1e-9) / STEPS
    curves[..., 1:, :] -= curves[..., :1, :]  # a band's width changes less than its edges do
    observed = np.stack([figures.observed_counts(demand, kind) for kind in demand.kinds], axis=1)
    days = np.stack([part.days_by_type for part in demand.parts.values()], axis=1)
    swings = np.stack([figures.swings(demand, sign) for sign in (-1, 1)], 1) if flows else None
    stations = []
    for row, step in enumerate(steps):
        arrays = {
            "curves": differenced(curves[row], step),
            "observed": observed[row].astype(np.uint32),
            "days": days[row].astype(np.uint16),
            **({} if swings is None else {"swings": swings[row].astype(np.float32)}),
        }
        stations.append({"step": float(f"{step:.6g}"), "arrays": pack(arrays)})
    return {
        "kinds": demand.kinds,
        "dayTypes": demand.day_types,
        "dayWords": [DAY_WORDS[name] for name in demand.day_types],
        "holidays": demand.covariates.holidays is not None,
        "fewestBikes": FEWEST_BIKES,
        "stations": stations,
        **_ranked_swings(demand, swings),
    }


def _ranked_swings(demand: DemandFit, swings: np.ndarray | None) -> dict[str, Any]:
    """For the table, which ranks stations on the same recent days if it can."""
    if swings is None:
        return {"drains": None, "fills": None}
    if (recent := recent_days(demand)).any():
        swings = np.stack([figures.recent_swings(demand, sign, recent) for sign in (-1, 1)], 1)
    drains, fills = (listed(bikes, 1) for bikes in swings[:, :, 0, 0].T)
    return {"drains": drains, "fills": fills, "lately": bool(recent.any())}


def types_data(results: Results) -> dict[str, Any] | None:
    if (types := results.types) is None:
        return None
    trips, labels = results.network.stations["trips"], types.labels
    clear = (types.stability >= geometry.CLEAR_TYPE).to_numpy()
    ranked = labels.iloc[np.lexsort((-trips, ~clear))]
    table = figures.type_table(types, trips).reset_index(names="number")
    return {
        "cards": [
            {**row, "examples": list(ranked.index[ranked == row["number"]][:EXAMPLES])}
            for row in table.to_dict("records")
        ],
        "curves": pack({"shares": types.curves.fillna(0).to_numpy().astype(np.float32)}),
        "labels": labels.tolist(),
        "stability": listed(types.stability, 2),
        "clear": geometry.CLEAR_TYPE,
    }


def links_data(results: Results) -> dict[str, Any] | None:
    """Every link by its stations' rows, and the strongest with what their table shows."""
    if results.links is None or results.demand is None:
        return None
    table, stations = results.links.summary(), results.events.stations
    first, second = (stations.index.get_indexer(table[end]) for end in ("station_a", "station_b"))
    places = geometry.positions(stations)[["east", "north"]].to_numpy()
    table["km"] = np.hypot(*(places[first] - places[second]).T)
    shown = table.head(LINKS_LISTED).drop(columns="p_value")
    return {
        "first": first.tolist(),
        "second": second.tolist(),
        "rho": listed(table["rho"], 2),
        "drawn": geometry.LINKS_DRAWN,
        "text": {"strongest": records(shown), "checks": results.links.describe()[1:]},
    }


def days_data(results: Results) -> dict[str, Any] | None:
    demand = results.demand
    if demand is None or (factor := figures.network_factor(demand)) is None:
        return None
    kind = demand.kinds[0]
    usual = figures.network_day(demand, kind)[demand.parts[kind].network.day_type]
    daily = (factor * usual).sum(axis=1, skipna=False) / usual.sum(axis=1)
    return {
        "factor": pack({"logs": rounded(np.log2(factor.to_numpy().T), 0.02)}),
        "adjusted": demand.covariates.table is not None or demand.covariates.holidays is not None,
        "reach": geometry.BUSYNESS_REACH,
        "quietest": _named(daily[daily < 1 / UNUSUAL].nsmallest(DAYS_NAMED)),
        "busiest": _named(daily[daily > UNUSUAL].nlargest(DAYS_NAMED)),
    }


def _named(daily: pd.Series) -> list[str]:
    dated = isinstance(daily.index, pd.DatetimeIndex)
    return [
        (f"{day:%a} {day.day} {day:%b %Y}" if dated else f"day {day}")
        + f" ({factor - 1:+.0%})".replace("-", "\u2212")
        for day, factor in daily.items()
    ]
