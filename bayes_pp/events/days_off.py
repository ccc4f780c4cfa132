"""Which days are weekends and which are holidays, by the `holidays` package."""

import calendar
import warnings
from collections import Counter
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError, BayesPPWarning

# Countries whose regions set many of the holidays. The package's subdivisions cannot show this:
# France's, for one, are only its few exceptional regions.
REGIONAL = ("AU", "BA", "CA", "CH", "DE", "ES", "GB", "IN", "MY")
# Named alone, such a country gets the holidays that this share of its regions have. Two thirds
# takes in Britain's Easter Monday and Canada's Thanksgiving, but not Germany's regional days.
WIDELY_KEPT = 2 / 3
# These keep holidays of their own. A state's only close its government's offices.
US_TERRITORIES = ("AS", "GU", "MP", "PR", "UM", "VI")


class DaysOff(NamedTuple):
    """Two masks with a value for each day. A weekend day that is worked is in neither."""

    weekend: np.ndarray
    holiday: np.ndarray


def weekends_and_holidays(code: str | None, days: pd.Index) -> DaysOff:
    """Without a country's `code`, the weekend is Saturday and Sunday, and there are no holidays."""
    if not isinstance(days, pd.DatetimeIndex):
        raise BayesPPError(
            "The days are numbered, so they have no weekday or holidays. "
            "Give the events dates, or use Covariates(weekday=False)."
        )
    if code is None:
        return DaysOff(np.asarray(days.day_of_week >= calendar.SATURDAY), np.zeros(len(days), bool))
    return DaysOff(
        np.array([day in _weekends(code, day.year) for day in days.date], bool),
        np.array([day in _holidays(code, day.year) for day in days.date], bool),
    )


def is_weekend(days: pd.Index, country: str | None = None) -> np.ndarray:
    """The one test of a weekend. `country` is a code as for `holidays`, such as IL or US-IL."""
    return weekends_and_holidays(country, pd.DatetimeIndex(days)).weekend


def usual_weekend(code: str | None, last: pd.Timestamp) -> np.ndarray:
    """Which weekdays, Monday first, were off in most of the five weeks up to `last`."""
    days = pd.date_range(end=last, periods=35)
    return np.bincount(days.day_of_week, weekends_and_holidays(code, days).weekend) >= 3


def check_holidays(code: str) -> None:
    """Refuse an unknown code, and warn of a country whose subdivisions differ widely."""
    country, subdivision = _place(code)
    if subdivision is None and _is_regional(country):
        choices = ", ".join(f"{country}-{each}" for each in _subdivisions()[country])
        warnings.warn(
            f"Holidays differ between the parts of {country}, so only those that most parts have "
            f"are used. For the right days, give one of: {choices}.",
            BayesPPWarning,
            stacklevel=3,
        )


# The package's calendars change themselves as they are read, so threads share only frozen sets.
@cache
def _weekends(code: str, year: int) -> frozenset[date]:
    # A holiday in January may be made up for in December.
    known = _calendar(*_place(code), range(year - 1, year + 2))
    days = pd.date_range(date(year, 1, 1), date(year, 12, 31)).date
    return frozenset(day for day in days if known.is_weekend(day) and not known.is_working_day(day))


@cache
def _holidays(code: str, year: int) -> frozenset[date]:
    country, subdivision = _place(code)
    known = _calendar(country, subdivision, year)
    days = frozenset(known)
    if known.country == "US" and subdivision not in US_TERRITORIES:
        federal = _calendar(country, None, year)
        return frozenset(day for day in days if _kept_in_us(day, day in federal))
    if subdivision is not None or not _is_regional(country):
        return days
    regions = _subdivisions()[country]
    counts = Counter(day for region in regions for day in _calendar(country, region, year))
    return days | {day for day, count in counts.items() if count / len(regions) >= WIDELY_KEPT}


def _kept_in_us(day: date, federal: bool) -> bool:
    """Whether most people have a listed holiday off, as `scripts/holidays_study.py` measures.

    It goes by the date, since the package's names change with the state and the language.
    """
    if federal:
        columbus_or_veterans = day.month == 10 or (day.month == 11 and day.day <= 12)
        return not columbus_or_veterans
    after_thanksgiving = day.month == 11 and day.day >= 23
    return after_thanksgiving or (day.month == 12 and day.day >= 23)


def _is_regional(country: str) -> bool:
    """`country` may be any of a country's codes, such as GB, GBR or UK."""
    return _calendar(country, None, range(0)).country in REGIONAL


def _calendar(country: str, subdivision: str | None, years: int | range) -> Any:
    import holidays

    # "De facto" days, such as Sweden's Midsummer Eve, are off for nearly everyone.
    usual = holidays.country_holidays(country)
    categories = {usual.default_category, "de_facto"} & set(usual.supported_categories)
    return holidays.country_holidays(country, subdivision, years, categories=tuple(categories))


def _place(code: str) -> tuple[str, str | None]:
    """The country and the subdivision, as the package spells them."""
    country, _, region = code.partition("-")
    if country not in _subdivisions():
        raise BayesPPError(
            f"holidays is {code!r}. Give a country's ISO code such as US or NO, "
            "or a part of a country such as US-IL or GB-SCT."
        )
    regions = {name.upper(): name for name in _subdivisions()[country]}
    if region and region not in regions:
        raise BayesPPError(
            f"holidays is {code!r}. Give {country} alone"
            + (f", or with one of: {', '.join(regions)}." if regions else ".")
        )
    return country, regions.get(region)


@cache
def _subdivisions() -> dict[str, list[str]]:
    import holidays

    return holidays.list_supported_countries()
