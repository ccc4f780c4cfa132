"""The events known at an origin, on a calendar of consecutive days."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.encode import ordinal_days
from bayes_pp.errors import BayesPPError
from bayes_pp.events.calendar import WEEK
from bayes_pp.events.network import NetworkEvents
from bayes_pp.events.operating import operating_days
from bayes_pp.reading.status.usual_availability import usual_availability
from bayes_pp.station.fit.network import FEWEST_DAYS

# A station needs this many trips in the network's last RECENT_DAYS of service.
FEWEST_TRIPS, RECENT_DAYS = 5, 182
LONGEST_SPAN = 20_000
# No events where this many were expected means a closure, and says nothing about demand.
# A Poisson count with this mean is zero about once in three million times.
CLOSED_EXPECTING = 15.0
# A closed network may still show this share of its events: a fifth of what the worst storms leave.
CLOSED_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Plan:
    """What is fitted, and what is filtered. Days are positions in the consecutive `days`.

    Attributes:
        refit: The first day that is not fitted. Closures are known only for the days before it.
        now: The time on each origin up to which events have been seen, if any have.
        unseen: Days since the refit of which there is no record, and which are not forecast.
        recorded: On days since the refit and before this one, `operating` says what was recorded.
    """

    covariates: Covariates
    days: pd.Index
    refit: int
    now: float | None = None
    unseen: frozenset[int] = frozenset()
    recorded: int = 0

    @property
    def ahead(self) -> list[int]:
        """The days since the refit that are filtered or forecast, and so need covariates."""
        return [day for day in range(self.refit, len(self.days)) if day not in self.unseen]


def both_kinds(events: NetworkEvents) -> list[NetworkEvents]:
    """Checkouts first, as far as there are any."""
    both = [events] if events.other_kind is None else [events, events.other_kind]
    return sorted(both, key=lambda each: each.provenance.kind)


def calendar(days: pd.Index, extra: int = 0) -> pd.Index:
    """Every day from the first to the last, and `extra` more."""
    length = int(np.ptp(ordinal_days(days))) + 1 + extra
    if length > LONGEST_SPAN:
        raise BayesPPError(
            f"The days run from {' to '.join(days[[0, -1]].astype(str))}, {length:,} in all. "
            "Give the recent years alone, and number undated days one by one."
        )
    if isinstance(days, pd.DatetimeIndex):
        return pd.date_range(days[0], periods=length, name="day").as_unit("ns")
    return pd.RangeIndex(days[0], days[0] + length, name="day")


def on_days(events: NetworkEvents, days: pd.Index) -> NetworkEvents:
    """The events on another run of days. A day that they lack is closed."""
    if events.days.identical(days):
        return events
    kept = events.days.isin(days)
    counts = np.zeros((len(events), len(days)), np.int64)
    operating, places = np.zeros(counts.shape, bool), days.get_indexer(events.days[kept])
    counts[:, places], operating[:, places] = events.counts[:, kept], events.operating[:, kept]
    times = events.times
    if not kept.all():
        times = times[np.repeat(np.tile(kept, len(events)), events.counts.ravel())]
    other = None if events.other_kind is None else on_days(events.other_kind, days)
    return replace(
        events, days=days, counts=counts, operating=operating, times=times, other_kind=other
    )


def served_days(events: NetworkEvents) -> NetworkEvents:
    """On consecutive days, up to the last with service. Later days hold only strays, or a part of
    a day."""
    served = np.any([each.operating.any(axis=0) for each in both_kinds(events)], axis=0)
    return on_days(events, calendar(events.days[: len(served) - int(served[::-1].argmax())]))


def known_at(history: NetworkEvents, plan: Plan) -> NetworkEvents:
    """The events on the plan's days, with closures as they would have been judged at the refit.

    Reading judged them with hindsight: a silence is a closure only once it has gone on.
    """
    known = on_days(history, plan.days)
    past = on_days(known, plan.days[: plan.refit])
    own = _judged(known, past, past.other_kind)
    if known.other_kind is None or past.other_kind is None:
        return own
    return replace(own, other_kind=_judged(known.other_kind, past.other_kind, past))


def _judged(
    known: NetworkEvents, past: NetworkEvents, other: NetworkEvents | None
) -> NetworkEvents:
    if known.provenance.kind == "events":  # the user said which days were observed
        return known
    past = replace(past, operating=operating_days(past.counts, past.times))
    operating, log = np.ones_like(known.operating), known.availability
    operating[:, : len(past.days)] = past.operating
    if log is not None:
        # What stands in for a status log's gaps was an average over all its days.
        log = replace(log, usual=usual_availability(past, log, other))
    return replace(known, operating=operating, availability=log)


def seem_closed(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Which stations were closed on a day since the refit, going by that day alone."""
    if expected.sum() > CLOSED_EXPECTING and counts.sum() < CLOSED_SHARE * expected.sum():
        return np.ones(len(counts), bool)
    # A storm shows at the other stations too, and so is not taken for closures.
    weather = min((counts.sum() + 1) / (expected.sum() + 1), 1)
    return np.asarray((counts == 0) & (weather * expected > CLOSED_EXPECTING))


def reasons_to_skip(
    events: NetworkEvents, plan: Plan, open_now: np.ndarray | bool = False
) -> np.ndarray:
    """Why each station cannot be forecast, or nothing. `open_now` marks any known to be open."""
    recent = np.flatnonzero(events.operating[:, : plan.refit].any(axis=0))[-RECENT_DAYS:]
    counts, operating = events.counts[:, recent], events.operating[:, recent]
    # A network with only a week or so of service is forecast from what it has.
    fewest_days = max(min(FEWEST_DAYS, len(recent)), WEEK)
    return np.select(
        [
            operating.sum(axis=1) < fewest_days,
            ~(operating[:, -1:].any(axis=1) | open_now),
            (counts * operating).sum(axis=1) < FEWEST_TRIPS,
        ],
        [
            f"under {fewest_days} recent days in service",
            "closed at the end of the data",
            f"under {FEWEST_TRIPS} recent trips",
        ],
        "",
    ).astype(object)


def closed_at_end(events: NetworkEvents, plan: Plan) -> np.ndarray:
    """Which stations had no event of either kind to speak of on the last day of service."""
    operating = np.any([each.operating[:, : plan.refit] for each in both_kinds(events)], axis=0)
    return np.asarray(~operating[:, np.flatnonzero(operating.any(axis=0))[-1]])


def skipped_table(stations: pd.Index, reasons: np.ndarray) -> pd.Series:
    table = pd.Series(reasons, pd.Index(stations, name="station"), object, "reason")
    return table[table != ""]


def nothing_to_forecast(skipped: pd.Series) -> BayesPPError:
    return BayesPPError(
        f"No station can be forecast. For example, station {skipped.index[0]}: {skipped.iloc[0]}. "
        "Choose others, or give more days."
    )
