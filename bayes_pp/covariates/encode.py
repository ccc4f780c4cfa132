"""Turn covariates into columns, with their priors and the effects to report."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.design import Design, Group
from bayes_pp.covariates.table import rows_for
from bayes_pp.errors import BayesPPError
from bayes_pp.events.days_off import usual_weekend, weekends_and_holidays

# The prior sizes of effects, in standard deviations of what is left over.
DAY_OFF_SCALE = 4.0
HOLIDAY_SCALE = 1.5
WEEKDAY_SCALE = 0.3
TABLE_SCALE = 3.0  # any tighter, and the prior decides a quiet station's effects
TREND_SCALE = 0.4  # over STEP_DAYS
# The trend is a sum of smooth steps this far apart, or further where there would be too many.
STEP_DAYS, MOST_STEPS = 21, 24
TREND = "trend"
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class _Part(NamedTuple):
    columns: np.ndarray  # day x column
    groups: list[Group]
    contrasts: dict[tuple[str, str], np.ndarray]


def make_design(covariates: Covariates, days: pd.Index) -> Design:
    return design_ahead(covariates, days, days[:0])[0]


def design_ahead(
    covariates: Covariates, days: pd.Index, ahead: pd.Index
) -> tuple[Design, np.ndarray]:
    """The design on `days`, and its columns on the later days `ahead`, which do not affect it.

    Ahead, the trend stays at its last value and each number stays within the range it has had.
    """
    require_sequence(days)
    fitted, every = len(days), days.append(ahead)
    parts = [*_calendar(covariates, every, fitted)]
    if covariates.table is not None:
        rows = rows_for(covariates.table, every)
        parts += [part for _, values in rows.items() for part in _table_column(values, fitted)]
    if covariates.trend and fitted > 1:
        parts.append(_trend(every, fitted))
    matrix = np.hstack([np.zeros((len(every), 0)), *(part.columns for part in parts)])
    matrix -= matrix[:fitted].mean(axis=0)
    contrasts = [
        np.reshape(list(part.contrasts.values()), (-1, part.columns.shape[1])) for part in parts
    ]
    design = Design(
        matrix[:fitted],
        tuple(group for part in parts for group in part.groups),
        (np.diff(ordinal_days(days), prepend=-np.inf) == 1) & covariates.autoregressive,
        _distinct([label for part in parts for label in part.contrasts]),
        block_diag(np.zeros((0, 0)), *contrasts),
    )
    return design, matrix[fitted:]


def require_sequence(days: pd.Index) -> None:
    if days.dtype.kind not in "iuM":
        raise BayesPPError(
            "Covariates and forecasts count the days between replicates, which labels such as "
            f"{days.tolist()[0]!r} do not show. Label them with dates, or number them in order."
        )


def ordinal_days(days: pd.Index) -> np.ndarray:
    """Dates as days since 1970. Numbered days keep the numbers that the user gave them."""
    require_sequence(days)
    dated = isinstance(days, pd.DatetimeIndex)
    return (days.to_numpy().astype("datetime64[D]") if dated else days.to_numpy()).astype(np.int64)


def step_days(days: pd.Index) -> float:
    """How far apart the trend's steps are."""
    return max(STEP_DAYS, float(np.ptp(ordinal_days(days))) / (MOST_STEPS - 1))


def _calendar(covariates: Covariates, days: pd.Index, fitted: int) -> Iterator[_Part]:
    """A holiday is taken for a weekend day, plus a difference that its few days can teach."""
    if not covariates.weekday and covariates.holidays is None:
        return
    weekend, holiday = weekends_and_holidays(covariates.holidays, days)
    label = ("holiday", "a holiday with a working day")
    if not covariates.weekday:
        contrasts = {label: np.ones(1)} if holiday[:fitted].any() else {}
        yield _Part(1.0 * holiday[:, None], [Group("holiday", 1, DAY_OFF_SCALE)], contrasts)
        return
    week = np.column_stack([usual_weekend(covariates.holidays, days[fitted - 1]), np.eye(7)])
    groups = [Group("day off", 1, DAY_OFF_SCALE, True), Group("weekday", 7, WEEKDAY_SCALE, True)]
    if covariates.holidays is not None:
        week = np.column_stack([week, np.zeros(7)])
        groups.append(Group("holiday", 1, HOLIDAY_SCALE))
    columns = week[days.day_of_week]
    columns[:, 0], columns[holiday, -1] = weekend | holiday, 1.0
    contrasts = {
        (WEEKDAYS[day], "this day with the week's typical day"): week[day] - week.mean(axis=0)
        for day in np.unique(days.day_of_week[:fitted])
    }
    if holiday[:fitted].any():
        contrasts[label] = np.array([1.0, *np.zeros(7), 1.0])
    yield _Part(columns, groups, contrasts)


def _table_column(values: pd.Series, fitted: int) -> Iterator[_Part]:
    """Nothing for a column that is constant on the fitted days."""
    name, seen = str(values.name), values.iloc[:fitted]
    if seen.nunique() < 2:
        return
    if not pd.api.types.is_float_dtype(values):
        usual, *others = seen.value_counts().sort_index().sort_values(kind="stable").index[::-1]
        columns = 1.0 * (values.to_numpy(object)[:, None] == np.array(others, object))
        labels = [
            (f"{name}: {other or 'blank'}", f"this with {usual or 'blank'}") for other in others
        ]
        contrasts = dict(zip(labels, np.eye(len(others)), strict=True))
        yield _Part(columns, [Group(name, len(others), TABLE_SCALE)], contrasts)
        return
    low, high = seen.min(), seen.max()
    if seen.nunique() == 2:
        unit, compares = high - low, f"{high:g} with {low:g}"
    else:
        unit = seen.std()
        compares = f"a day with one {unit:.3g} lower (a standard deviation)"
    column = values.clip(low, high).to_numpy()[:, None] / unit
    yield _Part(column, [Group(name, 1, TABLE_SCALE)], {(name, compares): np.ones(1)})


def _trend(days: pd.Index, fitted: int) -> _Part:
    """Independent steps make a smoothed random walk."""
    numbers, gap = ordinal_days(days), step_days(days[:fitted])
    first, last = numbers[[0, fitted - 1]]
    places = last - gap * np.arange(np.ceil((last - first) / gap - 1e-9) + 1)
    columns = expit((np.minimum(numbers, last)[:, None] - places[::-1]) / (gap / 3))
    if isinstance(days, pd.DatetimeIndex):
        periods = np.datetime_as_string(days[:fitted].to_numpy(), "M")
    else:
        periods = first + (numbers[:fitted] - first) // 30 * 30
    seen = columns[:fitted] - columns[:fitted].mean(axis=0)
    prefix = TREND if isinstance(days, pd.DatetimeIndex) else f"{TREND} from day"
    contrasts = {
        (f"{prefix} {period}", "this month with the whole period"): seen[periods == period].mean(
            axis=0
        )
        for period in np.unique(periods)
        if (periods != period).any()
    }
    scale = float(TREND_SCALE * np.sqrt(gap / STEP_DAYS))
    return _Part(columns, [Group(TREND, len(places), scale, True)], contrasts)


def _distinct(labels: list[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    """The user's own column may well be called "holiday"."""
    named: dict[str, str] = {}
    for name, compares in labels:
        while name in named:
            name += " (table)"
        named[name] = compares
    return tuple(named.items())
