"""Which stations can be given a target, and their docks."""

import warnings
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument, either
from bayes_pp.covariates.covariates import Covariates
from bayes_pp.errors import BayesPPError, BayesPPWarning, require_count
from bayes_pp.events.labels import station_id
from bayes_pp.events.network import NetworkEvents
from bayes_pp.operations.forecasting.inputs import Inputs, checked_inputs
from bayes_pp.reading.stations.lists import MOST_DOCKS
from bayes_pp.tables.log import some

Docks: TypeAlias = int | Mapping[Any, float] | pd.Series | None
NO_DOCKS = "docks unknown"
# Over ten times the largest docked system's.
MOST_BIKES = 1_000_000


def checked_source(
    source: Any, stations: Iterable[str] | None, covariates: Covariates | None = None
) -> Inputs:
    """The events have both kinds."""
    inputs = checked_inputs(source, None, covariates, stations, both_kinds=True)
    other = inputs.events.other_kind
    if other is None or not other.counts.any():
        raise BayesPPError(
            "Stock needs both checkouts and returns, and only one kind is here. Results saved by "
            + either(
                python="an earlier version or with the paper's analysis alone lack the other. "
                "Call read_trips again",
                command="an earlier version or with --paper-only lack the "
                "other. Use bayes-pp run again, without that flag,",
            )
            + " on files that have each trip's start and end."
        )
    return inputs


def check_settings(fleet: int | None, seed: int) -> None:
    require_count("seed", seed, 0)
    if fleet is not None:
        require_within("fleet", fleet, 0, MOST_BIKES)


def require_within(name: str, value: Any, least: int, most: int) -> None:
    require_count(name, value, least)
    if value > most:
        raise BayesPPError(f"{argument(name, value)} is over the limit. Give {most:,} or fewer.")


def station_table(
    events: NetworkEvents, chosen: pd.Index, docks: Docks, now: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The chosen stations' `name`, `docks`, and the `reason` if they can have no target."""
    ids = events.stations.index
    sizes = events.stations.get("docks", pd.Series(np.nan, ids)).astype(float)
    if now is not None:
        # Bikes plus free docks leaves out what is broken today.
        sizes = now["docks"].fillna(sizes)
    # Results of an earlier version may hold a placeholder, such as 999.
    sizes = sizes.where(sizes <= MOST_DOCKS)
    if isinstance(docks, Mapping | pd.Series):
        sizes = _given_docks(docks, events).reindex(ids).fillna(sizes)
    elif docks is not None:
        require_within("docks", docks, 1, MOST_DOCKS)
        sizes = sizes.fillna(docks)
    reasons = pd.Series(np.where(sizes >= 1, "", NO_DOCKS), ids, object)
    require_docks(reasons[chosen].to_frame("reason"))
    if now is not None:
        reasons = _out_of_service(now).combine_first(reasons)
    table = pd.DataFrame({"name": events.stations["name"], "docks": sizes, "reason": reasons})
    return table.loc[chosen].rename_axis("station")


def require_docks(table: pd.DataFrame) -> pd.DataFrame:
    if (table["reason"] == NO_DOCKS).all():
        raise BayesPPError(
            f"No station's number of docks is known ({some(table.index)}). {docks_remedy()}"
        )
    return table


def docks_remedy() -> str:
    return (
        f"Read the trips with {argument('stations')} and a table or GBFS feed that has the docks, "
        f"or with a status log, or pass a number such as {argument('docks', 15)}."
    )


def _given_docks(docks: Mapping[Any, float] | pd.Series, events: NetworkEvents) -> pd.Series:
    sizes = {}
    for key, size in docks.items():
        if (station := station_id(key, events.stations.index)) not in events.stations.index:
            raise BayesPPError(f"docks has station {key!r}, which the trips lack. Leave it out.")
        if pd.isna(size) is True:
            continue
        if (
            isinstance(size, bool)
            or not isinstance(size, Real)
            or size not in range(1, MOST_DOCKS + 1)
        ):
            raise BayesPPError(
                f"docks is {size!r} for station {station}. "
                f"Give a whole number from 1 to {MOST_DOCKS}."
            )
        sizes[station] = size
    return pd.Series(sizes, dtype=float)


def _out_of_service(now: pd.DataFrame) -> pd.Series:
    reasons = pd.Series("not taking returns now", now.index, object)
    reasons = reasons.where(now["renting"], "not renting now")[~(now["renting"] & now["returning"])]
    if len(reasons) <= now["bikes"].count() / 2:
        return reasons
    warnings.warn(
        "The status shows most stations as not renting or not taking returns, as in a network "
        "that closes at night. All are given targets as if they were open.",
        BayesPPWarning,
        stacklevel=4,
    )
    return reasons[:0]
