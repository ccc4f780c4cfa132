"""An average weekday and weekend day: over the whole period, and in its last weeks."""

import numpy as np
import pandas as pd

from bayes_pp.demand.part import Part
from bayes_pp.demand.result import DemandFit
from bayes_pp.events.days_off import is_weekend
from bayes_pp.events.network import NetworkEvents
from bayes_pp.events.station import HOURS
from bayes_pp.wording import clock, listed

DAY_WORDS = {"weekday": "weekday", "weekend": "weekend day", "all": "day"}
RECENT_DAYS = 28


def recent_days(source: NetworkEvents | DemandFit) -> np.ndarray:
    """A mask of the last four weeks of service. It is empty unless they are at most half of all."""
    if isinstance(source, DemandFit):
        served = source.parts[source.kinds[0]].counts.operating.any(axis=0)
    else:
        served = source.operating.any(axis=0)
    to_go = np.flip(np.flip(served).cumsum())
    enough = isinstance(source.days, pd.DatetimeIndex) and to_go[0] >= 2 * RECENT_DAYS
    return np.asarray(served & (to_go <= RECENT_DAYS) & enough)


def average_days(
    events: NetworkEvents, demand: DemandFit | None = None, kind: str | None = None
) -> pd.DataFrame:
    """The network's events on a day of service, by day type: over the `whole` period, and in the
    `recent` days. With `demand`, holidays count as weekend days, and lost trips are included."""
    if demand is None:
        served, totals = events.operating.any(axis=0), (events.counts * events.operating).sum(0)
        types = np.where(is_weekend(events.days, events.country), "weekend", "weekday")
    else:
        part = demand.parts[kind or demand.kinds[0]]
        served, totals = part.counts.operating.any(axis=0), part.demanded[1].sum(axis=1)
        types = np.array(demand.day_types)[part.network.day_type]
    recent = np.where(recent_days(demand or events), totals, np.nan)
    days = pd.DataFrame({"whole": totals, "recent": recent})[served]
    return days.groupby(types[served]).mean()


def station_means(part: Part, days: np.ndarray) -> np.ndarray:
    """Each station's demand on those of the masked days when it operated. NaN if there are none."""
    operating = part.counts.operating[:, days].sum(axis=1)
    return np.asarray(
        part.demanded[0][:, days].sum(axis=1) / np.where(operating, operating, np.nan)
    )


def recent_columns(demand: DemandFit) -> pd.DataFrame:
    """Such as `recent_checkouts_per_weekday`. There are none if the data are too short."""
    recent = recent_days(demand)
    columns = {
        f"recent_{kind}_per_{DAY_WORDS[name].replace(' ', '_')}": station_means(
            part, recent & (part.network.day_type == number)
        )
        for kind, part in demand.parts.items()
        for number, name in enumerate(demand.day_types)
    }
    return pd.DataFrame(columns if recent.any() else {}, demand.stations.index)


def overall_lines(events: NetworkEvents, demand: DemandFit | None = None) -> list[str]:
    """The average days in sentences that name their period."""
    dated = isinstance(events.days, pd.DatetimeIndex)
    if demand is None and not (dated and events.interval == HOURS):
        return []
    kinds = demand.kinds if demand else (events.provenance.kind,)
    tables = {kind: average_days(events, demand, kind) for kind in kinds}
    verb = "has demand for" if demand and events.availability is not None else "has"

    def totals(day_type: str, period: str) -> str:
        counts = {kind: table[period].get(day_type, np.nan) for kind, table in tables.items()}
        return listed([f"{_about(n)} {kind}" for kind, n in counts.items() if not np.isnan(n)])

    first, whole = tables[kinds[0]], []
    for day_type in first.index:
        line = f"An average {DAY_WORDS[day_type]} {verb} {totals(day_type, 'whole')}"
        if events.interval == HOURS:
            hour = _busiest_hour(events, demand, day_type)
            line += f", and is busiest from {clock(hour)} to {clock(hour + 1)}"
        whole.append(f"{line}.")
    if dated:
        whole.append(f"These are means over the whole period, {_span(events.days)}.")
    if not (recent := recent_days(demand or events)).any():
        return [" ".join(whole)]
    parts = [
        f"a {DAY_WORDS[day_type]} {verb} {totals(day_type, 'recent')}"
        for day_type in first["recent"].dropna().index
    ]
    lately = f"In the last four weeks of service, {_span(events.days[recent])}, "
    return [" ".join(whole), f"{lately}{', and '.join(parts)}."]


def _busiest_hour(events: NetworkEvents, demand: DemandFit | None, day_type: str) -> int:
    if demand is not None:
        part = demand.parts[demand.kinds[0]]
        days = part.network.day_type == demand.day_types.index(day_type)
        return int(part.demanded[1][days].sum(axis=0).argmax())
    days = is_weekend(events.days, events.country) == (day_type == "weekend")
    chosen = np.repeat((events.operating & days).ravel(), events.counts.ravel())
    return int(np.histogram(events.times[chosen], 24, HOURS)[0].argmax())


def _span(days: pd.Index) -> str:
    return " to ".join(days[[0, -1]].astype(str))


def _about(count: float) -> str:
    """To three digits, since more would claim a precision that an average day lacks."""
    return f"{float(f'{count:.3g}'):,.{int(count < 10)}f}"
