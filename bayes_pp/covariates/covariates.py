"""The user's choice of covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_pp.covariates.table import read_daily_table, with_rows
from bayes_pp.errors import BayesPPError
from bayes_pp.events.days_off import check_holidays

SWITCHES = ("weekday", "trend", "autoregressive")


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Covariates:
    """What a day's scores depend on. The default is the weekday, a trend and the day before.

    Pass it to `fit_station`, `fit_network`, `build_model`, `forecast` or `backtest`, or to
    `correlate` as `adjusted`. docs/random-effects.md gives the regression.

    Parameters
    ----------
    table : path or pandas.DataFrame, optional
        A table with a date column and one row a day, such as the weather. Each other column holds
        numbers, or a few categories in words. For numbered days, head their column ``day``.
    columns : sequence of str, optional
        The table's columns to use. The default is all.
    holidays : str, optional
        Whose public holidays to use: a country such as ``"NO"``, or a part of one such as
        ``"GB-SCT"``.
    weekday : bool
        Whether each day of the week has an effect. Numbered days need False.
    trend : bool
        Whether the scores drift smoothly over the weeks.
    autoregressive : bool
        Whether the residuals follow a first-order autoregression from day to day.

    Examples
    --------
    Rain halves this station's trips:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> weather = pd.DataFrame({"day": range(60), "rain": np.arange(60) % 3 == 0})
    >>> scores = np.log(0.5) * weather[["rain"]]
    >>> station = bp.simulate(np.ones_like, components=[np.ones_like], scores=scores, seed=0)
    >>> covariates = bp.Covariates(weather, weekday=False, trend=False)
    >>> spec = bp.Spec(n_components=1, estimator="random-effects")
    >>> fit = bp.fit_station(station, spec, covariates=covariates)
    >>> print(fit.effects().loc["rain", "multiplier"].round(1))
    0.5
    >>> bp.Covariates(holidays="GB-SCT")
    <Covariates: weekday, holidays (GB-SCT), trend, the day before>
    """

    table: pd.DataFrame | None
    holidays: str | None
    weekday: bool
    trend: bool
    autoregressive: bool

    def __init__(
        self,
        table: Any = None,
        *,
        columns: Sequence[str] | None = None,
        holidays: str | None = None,
        weekday: bool = True,
        trend: bool = True,
        autoregressive: bool = True,
    ) -> None:
        switches = dict(zip(SWITCHES, (weekday, trend, autoregressive), strict=True))
        for name, value in switches.items():
            if not isinstance(value, bool):
                raise BayesPPError(f"{name} is {value!r}. Give True or False.")
        if columns and table is None:
            raise BayesPPError("Covariate columns were named, but no table. Give the table too.")
        if holidays is not None:
            holidays = str(holidays).strip().upper()
            check_holidays(holidays)
        if table is not None:
            table = read_daily_table(table, [columns] if isinstance(columns, str) else columns)
        vars(self).update(table=table, holidays=holidays, **switches)

    def __repr__(self) -> str:
        return f"<Covariates: {', '.join(describe_covariates(self)) or 'none'}>"


def describe_covariates(covariates: Covariates) -> list[str]:
    return [
        *["weekday"] * covariates.weekday,
        *[f"holidays ({covariates.holidays})"] * bool(covariates.holidays),
        *["trend"] * covariates.trend,
        *([] if covariates.table is None else covariates.table.columns),
        *["the day before"] * covariates.autoregressive,
    ]


def checked_covariates(covariates: Covariates | None) -> Covariates | None:
    if not isinstance(covariates, Covariates | None):
        raise BayesPPError(
            f"Expected Covariates, but got a {type(covariates).__name__}. "
            "Pass covariates=bp.Covariates(table)."
        )
    return covariates


def to_settings(covariates: Covariates | None) -> dict[str, Any] | None:
    """Plain values for a results file, table and all."""
    if covariates is None:
        return None
    settings = dict(vars(covariates))
    if (table := covariates.table) is not None:
        dated = isinstance(table.index, pd.DatetimeIndex)
        settings["table"] = {
            "name": table.attrs["name"],
            "days": (table.index.astype(str) if dated else table.index).tolist(),
            "columns": {column: values.tolist() for column, values in table.items()},
        }
    return settings


def from_settings(settings: dict[str, Any] | None) -> Covariates | None:
    if settings is None:
        return None
    covariates, table = Covariates.__new__(Covariates), None
    if (saved := settings["table"]) is not None:
        days = pd.Index(saved["days"], name="day")
        if not pd.api.types.is_integer_dtype(days):
            days = pd.DatetimeIndex(days).as_unit("ns")
        table = pd.DataFrame(saved["columns"], days)
        table.attrs["name"] = saved["name"]
    vars(covariates).update(settings, table=table)
    return covariates


def extended(covariates: Covariates, source: Any, holidays: str | None) -> Covariates:
    """The same choices, but with these holidays if any, and another table's rows if any."""
    switches = {name: getattr(covariates, name) for name in SWITCHES}
    changed = Covariates(holidays=holidays or covariates.holidays, **switches)
    table = covariates.table
    if source is not None:
        table = read_daily_table(source, None) if table is None else with_rows(table, source)
    vars(changed).update(table=table)
    return changed


def calendar_covariates(days: pd.Index) -> Covariates:
    """The default: weekday, trend and the day before. Numbered days have no weekday."""
    return Covariates(weekday=isinstance(days, pd.DatetimeIndex))
