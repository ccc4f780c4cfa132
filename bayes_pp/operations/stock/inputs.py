"""Which stations can be given a target, and their docks."""

import warnings
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument, either
from bayes_pp.errors import BayesPPError, BayesPPWarning, require_count
from bayes_pp.events.labels import station_id
from bayes_pp.events.network import NetworkEvents
from bayes_pp.operations.forecasting.inputs import checked_inputs

Docks: TypeAlias = int | Mapping[Any, float] | pd.Series | None
NO_DOCKS = "docks unknown"
# A day, and half a day more because the status's clock may be UTC.
OLDEST_STATUS = pd.Timedelta(hours=36)


def checked_source(source: Any, stations: Iterable[str] | None) -> tuple[NetworkEvents, pd.Index]:
    """The events, which have both kinds, and the ids of the chosen stations."""
    inputs = checked_inputs(source, None, None, stations, both_kinds=True)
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
    return inputs.events, inputs.stations


def check_settings(fleet: int | None, seed: int) -> None:
    require_count("seed", seed, 0)
    if fleet is not None:
        require_count("fleet", fleet, 0)


def station_table(
    events: NetworkEvents, chosen: pd.Index, docks: Docks, now: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The chosen stations' `name`, `docks`, and the `reason` if they can have no target."""
    ids = events.stations.index
    sizes = events.stations.get("docks", pd.Series(np.nan, ids)).astype(float)
    if now is not None:
        # Bikes plus free docks leaves out what is broken today.
        sizes = now["docks"].fillna(sizes)
    if isinstance(docks, Mapping | pd.Series):
        sizes = _given_docks(docks, events).reindex(ids).fillna(sizes)
    elif docks is not None:
        require_count("docks", docks, 1)
        sizes = sizes.fillna(docks)
    reasons = pd.Series(np.where(sizes >= 1, "", NO_DOCKS), ids, object)
    if (reasons[chosen] == NO_DOCKS).all():
        raise BayesPPError(f"No station's number of docks is known. {docks_remedy()}")
    if now is not None:
        reasons = _out_of_service(now).combine_first(reasons)
    table = pd.DataFrame({"name": events.stations["name"], "docks": sizes, "reason": reasons})
    return table.loc[chosen].rename_axis("station")


def warn_if_out_of_date(now: pd.DataFrame, start: pd.Timestamp) -> None:
    """The plan follows the trips' last day, which need not be the status's."""
    read = now["time"].iloc[0]
    if abs(read - start) > OLDEST_STATUS:
        remedy = "Give a newer status" if read < start else "Run again with trips up to that day"
        warnings.warn(
            f"The status is of {read:%Y-%m-%d}, but the targets are for {start:%Y-%m-%d}, the day "
            f"after the trips end, so the bikes to add and take may be wrong. {remedy}.",
            BayesPPWarning,
            stacklevel=3,
        )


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
        if isinstance(size, bool) or not isinstance(size, Real) or size < 1 or size % 1 != 0:
            raise BayesPPError(
                f"docks is {size!r} for station {station}. Give a whole number, 1 or more."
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
