"""The first coming day's stock targets, as a list for a van crew, and each station's losses."""

from typing import Any

import numpy as np

from bayes_pp.operations.stock.horizon import Horizon
from bayes_pp.report.packing import pack, rounded
from bayes_pp.results.analysis import Results

LOSS_STEP = 0.005  # in trips: finer than the two decimals that the page shows


def stock_data(results: Results) -> dict[str, Any] | None:
    if (plan := results.stock) is None:
        return None
    day, table = plan.days[0], plan.summary()
    table = table[table["day"] == day].drop(columns=["day", "name"])
    moves = "move" in table
    gains = table["saved"] if moves else table["half_full_lost"] - table["expected_lost"]
    # The stations' losses lie end to end, in the table's order.
    table = table.assign(gain=gains, first=(table["docks"] + 1).cumsum() - table["docks"] - 1)
    table = table.sort_values("gain", ascending=False, kind="stable").round(2)
    return {
        "period": f"{Horizon(plan.at, plan.hours)} on {day:%a} {day.day} {day:%b %Y}",
        "tolerance": f"{plan.tolerance:g}",
        "limited": plan.fleet is not None,
        "moves": moves,
        "details": plan.describe()[1:],
        "rows": table.astype(object).where(table.notna(), None).to_dict("records"),
        "skipped": plan.skipped["reason"].reset_index().to_numpy().tolist(),
        "losses": pack({"losses": rounded(np.asarray(plan.losses[0]), LOSS_STEP)}),
    }
