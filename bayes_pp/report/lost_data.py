"""Where and when riders were turned away, by the day of the time that the status log covers."""

from typing import Any

import numpy as np

from bayes_pp.report.packing import listed, pack, rounded
from bayes_pp.results.analysis import Results
from bayes_pp.results.station_figures import (
    LOG_DAY_TYPES,
    lost_by_hour,
    lost_per_day,
    summed_over_stations,
)

STATIONS_LISTED = 10
FEWEST_A_DAY = 0.05  # a station that loses fewer is not listed among the worst


def lost_data(results: Results) -> dict[str, Any] | None:
    if (lost := results.lost_demand) is None:
        return None
    kinds, daily, hourly = list(lost.totals.index), lost_per_day(lost), lost_by_hour(lost)
    total = daily[[f"lost_{kind}" for kind in kinds]].sum(axis=1)
    worst = total[total >= FEWEST_A_DAY].nlargest(STATIONS_LISTED).index
    covered = set(lost.by_time["day_type"])
    return {
        "kinds": kinds,
        "dayTypes": [row for row, name in enumerate(LOG_DAY_TYPES) if name in covered],
        "level": f"{lost.level:.0%}",
        "period": lost.period,
        "stations": {name: listed(values, 3) for name, values in daily.items()},
        "worst": lost.stations.index.get_indexer(worst).tolist(),
        "worstShare": float(total[worst].sum() / (total.sum() or 1)),
        "hours": pack(
            {
                "stations": rounded(hourly, 2e-3),
                "network": summed_over_stations(hourly).astype(np.float32),
            }
        ),
    }
