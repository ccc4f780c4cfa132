"""Where and when riders were turned away, by the day of the time that the status log covers."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.events.availability import UNAVAILABLE
from bayes_pp.operations.lost_demand import FEW_DAYS, WHEN, LostDemand, hourly_losses
from bayes_pp.report.packing import listed, pack, rounded
from bayes_pp.results.analysis import Results
from bayes_pp.results.station_figures import LOG_DAY_TYPES, lost_per_day
from bayes_pp.wording import clock
from bayes_pp.wording import listed as in_words

STATIONS_LISTED = 10
FEWEST_A_DAY = 0.05  # a station that loses fewer is not listed among the worst
# What earns a caution: this share of a station's loss, in hours that are this often unavailable.
LARGE_SHARE, NEARLY_ALWAYS = 0.25, 0.9


def lost_data(results: Results) -> dict[str, Any] | None:
    if (lost := results.lost_demand) is None:
        return None
    kinds, daily, ids = list(lost.totals.index), lost_per_day(lost), lost.stations.index
    total = daily[[f"lost_{kind}" for kind in kinds]].sum(axis=1)
    worst = total[total >= FEWEST_A_DAY].nlargest(STATIONS_LISTED)
    covered = set(lost.by_time["day_type"])
    own = hourly_losses(lost.by_time, ["station", *WHEN], lost.level)
    cautions = _extrapolated(lost)
    return {
        "kinds": kinds,
        "dayTypes": [row for row, name in enumerate(LOG_DAY_TYPES) if name in covered],
        "level": f"{lost.level:.0%}",
        "period": lost.period,
        "fewDays": FEW_DAYS,
        "stations": {name: listed(values, 3) for name, values in daily.items()},
        "worst": list(zip(ids.get_indexer(worst.index).tolist(), worst.tolist(), strict=True)),
        "worstShare": float(worst.sum() / (total.sum() or 1)),
        "extrapolated": [cautions.get(station, "") for station in ids],
        "hours": pack(
            {"stations": _by_hour(own, [ids, kinds]), "network": _by_hour(lost.hourly(), [kinds])}
        ),
    }


def _by_hour(table: pd.DataFrame, outer: list[Any]) -> np.ndarray:
    """The `outer` levels x day type x column x hour. NaN where the log says nothing."""
    levels = [*outer, LOG_DAY_TYPES, range(24)]
    values = table.reindex(pd.MultiIndex.from_product(levels)).to_numpy(float)
    return rounded(values.reshape(*map(len, levels), -1).swapaxes(-1, -2), 2e-3)


def _extrapolated(lost: LostDemand) -> dict[str, str]:
    """A caution for each station whose loss rests largely on demand that was hardly seen."""
    rows, cautions = lost.by_time, {}
    totals = rows.groupby("station")["lost"].sum()
    for station, own in rows[rows["unavailable_share"] >= NEARLY_ALWAYS].groupby("station"):
        if own["lost"].sum() < max(LARGE_SHARE * totals[station], 1):
            continue
        spells = [
            f"{UNAVAILABLE[kind]} on {day_type}s {_spans(hours.to_numpy())}"
            for (kind, day_type), hours in own.groupby(WHEN[:2])["hour"]
        ]
        cautions[station] = (
            f"In the log this station was nearly always {', and '.join(spells)}. Its demand in "
            f"those hours is extrapolated, and less sure than its band. They hold "
            f"{own['lost'].sum() / totals[station]:.0%} of its riders turned away."
        )
    return cautions


def _spans(hours: np.ndarray) -> str:
    runs = np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1)
    return in_words([f"from {clock(run[0])} to {clock(run[-1] + 1)}" for run in runs])
