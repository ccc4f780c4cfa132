"""Which days a forecast is of, and which events it may use."""

import datetime
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.encode import ordinal_days
from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.events.calendar import WEEK
from bayes_pp.events.network import NetworkEvents
from bayes_pp.events.strays import STRAY_SHARE
from bayes_pp.operations.forecasting.history import (
    Plan,
    both_kinds,
    calendar,
    known_at,
    on_days,
    served_days,
)
from bayes_pp.operations.forecasting.inputs import MOST_DAYS, checked_now
from bayes_pp.operations.forecasting.today import with_today
from bayes_pp.wording import plural

# Days between the last trips and the first day forecast. Some operators publish by the quarter.
LONGEST_GAP = 366
# Trips that spill past midnight are over within this share of the day.
NIGHT = 0.25


class Timeline(NamedTuple):
    """Days are positions in the plan's days, which end with the last that is forecast."""

    history: NetworkEvents  # all that is known, on its own days
    known: NetworkEvents  # the same on the plan's days
    plan: Plan
    origin: int  # the first day that has not been seen whole
    first: int  # the first day that is forecast

    @property
    def coming(self) -> range:
        return range(self.first, len(self.plan.days))

    @property
    def now(self) -> float | None:
        """How much of the first day that is forecast has been seen."""
        return self.plan.now if self.first == self.origin else None


class Known(NamedTuple):
    """The events, and where they end. Days are positions in their calendar."""

    events: NetworkEvents
    refit: int
    origin: int
    unseen: range
    now: float | None
    next_day: int  # the first day to forecast, unless another is asked for
    live: bool  # whether today's trips were added

    def label(self, position: int) -> Any:
        return calendar(self.events.days[:1], position)[-1]

    def position(self, day: Any) -> int:
        first = self.events.days[:1]
        return int(np.diff(ordinal_days(first.append(_as_day(day, first))))[0])

    @property
    def reach(self) -> range:
        """The days that may be asked for. A past one needs a week before it."""
        return range(
            self.origin if self.live else min(WEEK, self.origin), self.origin + LONGEST_GAP + 1
        )


def known_events(events: NetworkEvents, today: Any = None, now: float | str | None = None) -> Known:
    """`today` and `now` are those of `forecast`."""
    served = served_days(events)
    end, on_calendar = len(served.days), on_days(events, calendar(events.days))
    if today is not None:
        events, refit, unseen = with_today(served, today)
        now = checked_now(_last_time(events) if now is None else now, events.interval)
        origin = len(events.days) - 1
        return Known(events, refit, origin, unseen, now, origin, True)
    if now is not None:
        origin = end if on_calendar.counts[:, end : end + 1].any() else end - 1
        return Known(
            events, origin, origin, range(0), checked_now(now, events.interval), origin, False
        )
    return Known(events, end, end, range(0), None, end + _under_way(on_calendar, end), False)


def timeline(known: Known, covariates: Covariates, days: int, day: Any = None) -> Timeline:
    """For `days` days from `day`. A day among the trips' own is forecast from the days before."""
    events, refit, origin, unseen, now, first, live = known
    if day is not None and (first := known.position(day)) not in known.reach:
        ends = [known.label(known.reach[0]), known.label(known.reach[-1])]
        earliest, latest = pd.Index(ends).astype(str)
        raise BayesPPError(
            f"{argument('day', str(day))} cannot be forecast from these trips. "
            f"Give a day from {earliest} to {latest}."
        )
    if past := first < origin:
        refit = origin = first
    if first - origin > MOST_DAYS:
        warnings.warn(
            f"The trips end {plural(first - origin, 'day')} before the day that is forecast. A "
            "forecast holds the latest level, and knows nothing of the change of season since.",
            BayesPPWarning,
            stacklevel=3,
        )
    every = calendar(events.days[:1], first + days - 1)
    gap = range(origin + (now is not None), first)
    plan = Plan(covariates, every, refit, now, frozenset({*unseen, *gap}), (origin + 1) * live)
    if not past:
        return Timeline(events, on_days(events, every), plan, origin, first)
    return Timeline(events, known_at(events, plan), plan, origin, first)


def _as_day(day: Any, like: pd.Index) -> pd.Index:
    if not isinstance(like, pd.DatetimeIndex):
        if isinstance(day, bool) or not str(day).lstrip("-").isdecimal() or len(str(day)) > 15:
            raise BayesPPError(f"day is {day!r}. The days are numbered, so give a whole number.")
        return pd.Index([int(day)])
    try:
        date = datetime.datetime.fromisoformat(str(day).strip()).date()
    except ValueError:
        raise BayesPPError(f"day is {day!r}. Give a date, as {like[0]:%Y-%m-%d}.") from None
    # Far enough to be refused, and within what pandas can hold.
    date = min(max(date, datetime.date(1700, 1, 1)), datetime.date(2200, 1, 1))
    return pd.DatetimeIndex([date])


def _under_way(events: NetworkEvents, day: int) -> bool:
    """Whether a day that was left out had got well under way, as when an export stops at 15:00.
    Its stock is then past planning. A few trips that spill past midnight do not begin a day."""
    totals = events.counts.sum(axis=0)
    if day == len(totals) or totals[day] < max(STRAY_SHARE * np.median(totals[:day][-WEEK:]), 2):
        return False
    low, high = events.interval
    times = on_days(events, events.days[[day]]).times
    return bool(np.quantile(times, 0.9) > low + NIGHT * (high - low))


def _last_time(events: NetworkEvents) -> float | None:
    """Just after the last day's last event, so that it counts as seen. Returns come later than
    the file was written, if it lists rides that were then under way, so checkouts decide."""
    events = both_kinds(events)[0]
    ends = np.cumsum(events.counts.sum(axis=1))[events.counts[:, -1] > 0]
    return float(np.nextafter(events.times[ends - 1].max(), np.inf)) if len(ends) else None
