import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.covariates.encode import make_design
from bayes_pp.events.days_off import weekends_and_holidays


@pytest.mark.parametrize(
    ("code", "day", "kind"),
    [
        ("AE", "2021-03-05", "weekend"),  # a Friday, before the weekend moved in 2022
        ("AE", "2021-03-07", "working"),
        ("AE", "2022-03-04", "working"),
        ("AE", "2022-03-06", "weekend"),
        ("CN", "2024-02-04", "working"),  # a Sunday that makes up for the Spring Festival
        ("CN", "2011-12-31", "working"),  # a Saturday that makes up for a day of the next year
        ("TW", "2023-02-18", "working"),
        ("HU", "2024-08-03", "working"),
        ("HU", "2024-08-19", "holiday"),
        ("SE", "2024-03-10", "weekend"),  # an ordinary Sunday
        ("SE", "2024-06-21", "holiday"),  # Midsummer Eve
        ("GB", "2024-04-01", "holiday"),  # Easter Monday
        ("GB", "2024-08-26", "holiday"),
        ("GB", "2024-08-05", "working"),
        ("GB-SCT", "2024-08-26", "working"),
        ("GB-SCT", "2024-08-05", "holiday"),
        ("UK", "2024-04-01", "holiday"),
        ("FR", "2024-03-29", "working"),  # Good Friday, in Alsace and overseas only
        ("CA", "2024-10-14", "holiday"),  # Thanksgiving
        ("CH", "2024-03-29", "holiday"),  # Good Friday
        ("DE", "2024-05-30", "working"),  # Corpus Christi, in some states only
    ],
)
def test_known_days(code, day, kind):
    (weekend,), (holiday,) = weekends_and_holidays(code, pd.DatetimeIndex([day]))
    assert ("holiday" if holiday else "weekend" if weekend else "working") == kind


@pytest.mark.parametrize("code", ["AE", "CN"])
def test_the_design_marks_each_day_off_and_no_other(code):
    days = pd.date_range("2021-09-01", "2022-03-31")
    weekend, holiday = weekends_and_holidays(code, days)
    design = make_design(bp.Covariates(holidays=code, trend=False), days)
    np.testing.assert_array_equal(design.matrix[:, 0] > 0, weekend | holiday)
    # The weekdays' effects are those under the latest weekend.
    off = [
        name for (name, _), row in zip(design.labels, design.contrasts, strict=True) if row[0] > 0
    ]
    assert off == ["Saturday", "Sunday", "holiday"]


@pytest.mark.parametrize("code", ["GB-SCT", "CA-QC", "AU-VIC", "DE-BY", "ES-MD", "CH-ZH"])
def test_a_country_whose_parts_differ_asks_for_one(code):
    with pytest.warns(bp.BayesPPWarning, match=code):
        bp.Covariates(holidays=code[:2])


@pytest.mark.parametrize("code", ["GB-SCT", "US", "NO", "FR", "SE", "MX"])
def test_other_codes_pass_in_silence(code):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert bp.Covariates(holidays=code).holidays == code


def test_threads_agree_on_holidays():
    years = [pd.date_range(f"{year}-01-01", f"{year}-12-31") for year in range(2030, 2046)]
    with ThreadPoolExecutor(8) as threads:
        found = list(threads.map(lambda days: weekends_and_holidays("DK", days), years * 2))
    for days, (_, holiday) in zip(years * 2, found, strict=True):
        easter = days[0] + pd.offsets.Easter()
        moving = easter + pd.to_timedelta([-3, -2, 0, 1, 39, 49, 50], unit="D")
        assert set(days[holiday]) == {days[0], *moving, days[-7], days[-6]}


@pytest.mark.parametrize(
    ("code", "days"),
    [
        ("US", "01-01 01-15 02-19 05-28 07-04 09-03 11-22 12-25"),
        ("US-IL", "01-01 01-15 02-19 05-28 07-04 09-03 11-22 12-25"),
        ("US-CA", "01-01 01-15 02-19 05-28 07-04 09-03 11-22 11-23 12-25"),
    ],
)
def test_us_holidays_that_most_people_work_are_left_out(code, days):
    year = pd.date_range("2018-01-01", "2018-12-31")
    assert " ".join(year[weekends_and_holidays(code, year).holiday].strftime("%m-%d")) == days
