"""The covariates of a day that the user describes, such as a rainy Tuesday."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.encode import TREND, WEEKDAYS, make_design
from bayes_pp.covariates.table import rows_for
from bayes_pp.errors import BayesPPError
from bayes_pp.events.days_off import weekends_and_holidays
from bayes_pp.wording import listed


def chosen_matrix(
    covariates: Covariates | None, days: pd.Index, chosen: Mapping[str, Any]
) -> np.ndarray:
    """The design matrix, had every day had the chosen covariates and kept its other ones."""
    if covariates is None:
        raise BayesPPError(
            "This model has no covariates to choose. Sample with covariates=bp.Covariates(...), "
            "or pass new_day=True."
        )
    design = make_design(covariates, days)
    table = pd.DataFrame() if covariates.table is None else rows_for(covariates.table, days)
    varying = [name for name in table if table[name].nunique() > 1]
    # The groups of columns come in this order: the calendar's, the table's, and the trend's.
    inside = list(design.membership.astype(bool))
    first = len(inside) - len(varying) - int(covariates.trend and len(days) > 1)
    matrix, calendar = design.matrix.copy(), {}
    for name, value in chosen.items():
        if name in varying:
            columns = inside[first + varying.index(name)]
            matrix[:, columns] = _table_row(table[name], design.matrix[:, columns], value)
        elif name in _calendar_names(covariates):
            calendar[name] = value
        else:
            known = [*_calendar_names(covariates), *map(str, varying)]
            remedy = f"Choose from {listed(known)}." if known else f"It has only its {TREND}."
            raise BayesPPError(f"{name!r} is not a covariate that varies in this model. {remedy}")
    if calendar:
        columns = np.any(inside[:first], axis=0)
        like = _days_like(covariates, days, calendar)
        matrix[:, columns] = design.matrix[np.resize(like, len(days))][:, columns]
    return matrix


def _calendar_names(covariates: Covariates) -> list[str]:
    return ["weekday"] * covariates.weekday + ["holiday"] * (covariates.holidays is not None)


def _days_like(covariates: Covariates, days: pd.Index, chosen: Mapping[str, Any]) -> np.ndarray:
    """The observed days of this kind. A weekday is no holiday, unless that is asked for too."""
    holiday = chosen.get("holiday", False)
    if holiday not in (True, False):
        raise BayesPPError(f"holiday is {holiday!r}. Give True or False.")
    like = np.asarray(weekends_and_holidays(covariates.holidays, days)[1]) == holiday
    if "weekday" in chosen:
        if (name := str(chosen["weekday"]).capitalize()) not in WEEKDAYS:
            raise BayesPPError(f'weekday is {chosen["weekday"]!r}. Give a name such as "Tuesday".')
        like &= days.day_of_week == WEEKDAYS.index(name)
    if not like.any():
        raise BayesPPError(f"No observed day was like {dict(chosen)}. Choose another kind of day.")
    return np.flatnonzero(like)


def _table_row(seen: pd.Series, columns: np.ndarray, value: Any) -> np.ndarray:
    if not pd.api.types.is_float_dtype(seen):
        if not (same := seen.to_numpy(object) == value).any():
            known = listed([repr(each) for each in sorted(seen.unique())])
            raise BayesPPError(f"{seen.name} was never {value!r}. Choose from {known}.")
        return columns[same.argmax()]
    low, high = seen.min(), seen.max()
    if not (isinstance(value, Real | np.bool_) and low <= value <= high):
        raise BayesPPError(
            f"{seen.name} is {value!r}, and the model has seen only {low:g} to {high:g}. "
            "Give a number in that range."
        )
    return np.array([np.interp(float(value), [low, high], [columns.min(), columns.max()])])
