"""From loss curves to one day's table, under the rules that the user set."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.operations.stock.allocation import (
    Allowed,
    Stocks,
    even_stocks,
    losses_at,
    targets_and_ranges,
)
from bayes_pp.operations.stock.inputs import (
    MOST_BIKES,
    MOST_DOCKS,
    require_within,
)
from bayes_pp.operations.stock.moves import reachable_stocks
from bayes_pp.operations.stock.result import LENDS, SHORT
from bayes_pp.tables.log import some
from bayes_pp.wording import plural


@dataclass(frozen=True)
class Rules:
    """The arguments of `stock` that turn loss curves into targets and moves."""

    fleet: int | None
    spare: int
    min_bikes: int
    min_free_docks: int
    tolerance: float

    def __post_init__(self) -> None:
        require_within("spare", self.spare, 0, MOST_BIKES)
        require_within("min_bikes", self.min_bikes, 0, MOST_DOCKS)
        require_within("min_free_docks", self.min_free_docks, 0, MOST_DOCKS)
        tolerance = self.tolerance
        if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not tolerance >= 0:
            raise BayesPPError(f"tolerance is {tolerance!r}. Give a number of trips, 0 or more.")
        if self.spare and self.fleet is not None:
            raise BayesPPError(
                f"{argument('fleet')} and {argument('spare')} both say how many bikes there are. "
                "Give one."
            )

    def warn_of_small(self, docks: pd.Series) -> None:
        small = docks.index[docks < self.min_bikes + self.min_free_docks]
        if not len(small):
            return
        fault = (
            f"{plural(self.min_bikes, 'bike')} and {plural(self.min_free_docks, 'free dock')} do "
            f"not fit at {plural(len(small), 'station')} ({some(small)})."
        )
        if len(small) == len(docks):
            raise BayesPPError(
                f"{fault} Lower {argument('min_bikes')} or {argument('min_free_docks')}."
            )
        message = f"{fault} Their docks are divided in that proportion."
        warnings.warn(message, BayesPPWarning, stacklevel=3)

    def table(
        self,
        losses: Sequence[np.ndarray],
        stations: pd.DataFrame,
        readings: pd.DataFrame | None,
        first: bool,
    ) -> pd.DataFrame:
        """One day's rows. Only the `first` day has moves, but the bikes limit every day."""
        docks = stations["docks"].to_numpy(int)
        allowed = Allowed.of(docks, self.min_bikes, self.min_free_docks)
        self._require_enough(self.fleet, allowed)
        stocks = targets_and_ranges(losses, self.fleet, allowed, self.tolerance)
        columns: dict[str, Any] = {}
        if readings is not None:
            stocks, columns = self._with_moves(losses, stocks, allowed, readings, first)
        return pd.DataFrame(
            {
                "station": stations.index,
                "docks": docks,
                **stocks._asdict(),
                "expected_lost": losses_at(losses, stocks.target),
                "half_full_lost": losses_at(losses, even_stocks(docks, self.fleet)),
                "name": stations["name"].to_numpy(),
                **columns,
            }
        )

    def _with_moves(
        self,
        losses: Sequence[np.ndarray],
        stocks: Stocks,
        allowed: Allowed,
        readings: pd.DataFrame,
        first: bool,
    ) -> tuple[Stocks, dict[str, Any]]:
        """Stations without a reading keep their `stocks`, and neither give nor get a bike."""
        read, (moves, saved) = (
            readings["bikes"].notna().to_numpy(),
            np.full((2, len(losses)), np.nan),
        )
        notes = readings["note"].to_numpy(object, copy=True)
        if read.any():
            bikes, own = (
                readings["bikes"][read].to_numpy(int),
                [losses[row] for row in np.flatnonzero(read).tolist()],
            )
            available = bikes.sum() + self.spare
            if self.fleet is not None:
                available = self.fleet - stocks.target[~read].sum()
            allowed = Allowed(allowed.least[read], allowed.most[read])
            self._require_enough(available, allowed)
            best = found = targets_and_ranges(
                own, None if first else available, allowed, self.tolerance
            )
            if first:
                found, moves[read] = reachable_stocks(
                    own, best, allowed, bikes, available, self.tolerance
                )
                # A station may hold more bikes than docks, and is then as good as full.
                held = np.minimum(bikes, [len(loss) - 1 for loss in own])
                after = np.where(moves[read] == 0, held, found.target)
                saved[read] = losses_at(own, held) - losses_at(own, after)
                lends = (found.target < bikes) & (bikes <= best.upper)
                added = np.select([lends, found.target < best.lower], [LENDS, SHORT], "")
                notes[read] = [
                    "; ".join(filter(None, each)) for each in zip(notes[read], added, strict=True)
                ]
            for whole, part in zip(stocks, found, strict=True):
                whole[read] = part
        if not first:
            return stocks, {"note": ""}
        return stocks, {
            "bikes": readings["bikes"].to_numpy(),
            "move": moves,
            "saved": saved,
            "note": notes,
        }

    def _require_enough(self, available: int | None, allowed: Allowed) -> None:
        if available is not None and available < (needed := int(allowed.least.sum())):
            raise BayesPPError(
                f"{argument('min_bikes', self.min_bikes)} needs {plural(needed, 'bike')}, and "
                f"there are {available:,}. Lower it, or raise "
                f"{argument('spare' if self.fleet is None else 'fleet')}."
            )
