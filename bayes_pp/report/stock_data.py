"""The first coming day's stock targets, as a list for a van crew, and the vans' routes."""

from typing import Any

import numpy as np

from bayes_pp.operations.stock.horizon import Horizon
from bayes_pp.report.packing import listed, pack, records, rounded
from bayes_pp.results import latest
from bayes_pp.results.analysis import Results, folder_of

LOSS_STEP = 0.005  # in trips: finer than the two decimals that the page shows
DRAWN = ("docks", "first", "target", "lower", "upper", "bikes")


def stock_data(results: Results) -> dict[str, Any] | None:
    if (plan := results.stock) is None:
        return None
    day, table = plan.days[0], plan.on_day().reset_index()
    moves = "move" in table
    gains = table["saved"] if moves else table["half_full_lost"] - table["expected_lost"]
    # The stations' losses lie end to end, in the table's order.
    table = table.assign(gain=gains, first=(table["docks"] + 1).cumsum() - table["docks"] - 1)
    table = table.sort_values("gain", ascending=False, kind="stable")
    return {
        "period": f"{Horizon(plan.at, plan.hours)} on {day:%a} {day.day} {day:%b %Y}",
        "tolerance": f"{plan.tolerance:g}",
        "limited": plan.fleet is not None,
        "moves": moves,
        "targets": {
            "station": list(table["station"]),
            **{name: listed(table[name]) for name in DRAWN if name in table},
        },
        "text": {"rows": records(table), "details": plan.describe()[1:]},
        "skipped": plan.skipped["reason"].reset_index().to_numpy().tolist(),
        "losses": pack({"losses": rounded(np.asarray(plan.losses[0]), LOSS_STEP)}),
    }


def routes_data(results: Results) -> dict[str, Any] | None:
    if (kept := latest.read(folder_of(results), results.events, "routes")) is None:
        return None
    vans = dict(iter(kept.table.groupby("van")))
    return {
        "vans": [str(van) for van in vans],
        "stops": [list(stops["station"].dropna()) for stops in vans.values()],
        "text": {"sentences": kept.sentences, "stops": list(map(records, vans.values()))},
    }
