"""A forecast is of the right days, wherever the trips end, and follows a narrow peak."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_pp as bp
from bayes_pp.operations.forecasting import forecaster
from bayes_pp.operations.forecasting.volatility import Volatility

QUIETLY = {"workers": 1, "progress": False}
DAYS = pd.date_range("2024-04-01", "2024-04-28")
pytestmark = pytest.mark.filterwarnings(
    "ignore:Left out", "ignore:Dropped 1 row", "ignore:.*last day"
)


def trips(*more, until=None):
    rng, count = np.random.default_rng(0), 300 * len(DAYS)
    times = DAYS[rng.integers(len(DAYS), size=count)] + pd.to_timedelta(
        rng.uniform(6, 23, count), "h"
    )
    times = times[times < (until or "2025")].append(pd.DatetimeIndex(more))
    return pd.DataFrame({"started_at": times, "start_station_id": np.arange(len(times)) % 5})


@pytest.fixture(scope="module")
def demand():
    return bp.fit_demand(bp.read_trips(trips()), **QUIETLY)


@pytest.mark.parametrize(
    "table",
    [
        trips("2024-04-29 00:02", "2024-04-29 00:10", "2024-04-29 00:31"),
        trips("2024-05-02 12:00"),
        trips("2024-06-20 12:00"),
        trips(until="2024-04-28 15:00"),
    ],
    ids=["spill", "near typo", "far typo", "cut at 15:00"],
)
def test_a_ragged_end_moves_neither_the_day_nor_the_forecast(table, monkeypatch):
    fitted = bp.fit_demand(bp.read_trips(table), **QUIETLY)
    monkeypatch.setattr(forecaster, "fit_demand", lambda *_, **__: 1 / 0)
    total = bp.forecast(fitted, 1).total()
    assert list(total.index.astype(str)) == ["2024-04-29"]
    assert total["expected"].item() == pytest.approx(300, rel=0.08)


def test_a_mistyped_date_among_todays_trips_does_not_move_today(demand):
    times = [*pd.date_range("2024-04-29 06:00", periods=60, freq="3min"), "2024-05-03 08:00"]
    table = pd.DataFrame(
        {"started_at": pd.to_datetime(times), "start_station_id": np.arange(61) % 5}
    )
    today = bp.read_trips(table, keep_all_days=True)
    with pytest.warns(bp.BayesPPWarning, match="1 new trip dated after 2024-04-29"):
        found = bp.forecast(demand, 1, today=today)
    assert found.days[0].day == 29 and found.now == pytest.approx(8.95)


def test_a_later_day_is_the_same_as_in_a_longer_forecast_and_needs_no_rows_for_the_gap(demand):
    whole, later = bp.forecast(demand, 12), bp.forecast(demand, 2, day="2024-05-09")
    pd.testing.assert_frame_equal(later.total(), whole.total()[-2:], check_freq=False)
    widths = (whole.total()["upper"] - whole.total()["lower"]) / whole.total()["expected"]
    assert widths.iloc[7] > widths.iloc[0]
    rain = pd.DataFrame({"rain": np.arange(29) % 3 == 0}, DAYS.append(later.days[:1]))
    found = bp.forecast(demand, 1, day=later.days[0], covariates=bp.Covariates(rain), **QUIETLY)
    assert found.days[0] == later.days[0]


def test_the_total_is_as_wide_as_a_simulation_of_its_stations_together():
    rng = np.random.default_rng(0)
    weather = rng.lognormal(0, 0.3, 60)
    events = {
        str(row): bp.StationEvents.from_times(
            [24 * rng.random(n) for n in rng.poisson(40 * weather)]
        )
        for row in range(6)
    }
    _, lower, upper = bp.forecast(events, 1, **QUIETLY).total().iloc[0]
    true = np.quantile(rng.poisson(240 * rng.lognormal(0, 0.3, 10_000)), [0.05, 0.95])
    assert upper / lower == pytest.approx(true[1] / true[0], rel=0.25)


@pytest.mark.parametrize(("n_stations", "minutes"), [(1, 1), (6, 60), (20, 1)])
def test_a_narrow_peak_has_the_limits_of_a_poisson_count(n_stations, minutes):
    rng = np.random.default_rng(0)
    events = {
        str(row): bp.StationEvents.from_times(
            [8 + rng.random(n) * minutes / 60 for n in rng.poisson(12, len(DAYS))], days=DAYS
        )
        for row in range(n_stations)
    }
    found = bp.forecast(events, 7, **QUIETLY)
    totals = found.summary()
    mean, *limits = totals.mean()
    # A level that follows the last week's counts has a standard error of 1.3 at one station.
    assert mean == pytest.approx(12, abs=2 * 1.3 / np.sqrt(n_stations))
    np.testing.assert_allclose(limits, stats.poisson.interval(0.9, mean), atol=1.5)
    assert totals["lower"].min() >= 3 and totals["upper"].max() <= 25
    assert found.window(8, 9)["expected"].sum() > 0.97 * totals["expected"].sum()


@pytest.mark.parametrize("spread", [0.6, 1.5])
def test_volatility_scales_a_variance_by_the_errors_own(spread):
    volatility, factors = Volatility(), []
    for error in np.random.default_rng(0).normal(0, spread, 3000):
        volatility.add(0, error)
        factors.append(volatility.factor(0))
    assert np.mean(factors) == pytest.approx(spread**2, rel=0.15)


def test_the_two_week_average_is_of_the_same_type_of_day_before_the_origin(demand):
    found = bp.backtest(demand, "2024-04-25", lead=2, **QUIETLY)
    counts = pd.Series(demand.events.counts[0], DAYS)
    recent = found.daily["recent_average"].sel(station="0").to_series()
    before = counts["2024-04-11":"2024-04-24"]
    assert recent["2024-04-26"] == pytest.approx(before[before.index.day_of_week < 5].mean())
    assert recent["2024-04-27"] == pytest.approx(counts.iloc[[12, 13, 19, 20]].mean())
    assert found.summary()["recent_gain"].item() > 0 and "last 2 weeks" in str(found)


def test_spec_is_deprecated(demand):
    with pytest.warns(DeprecationWarning, match="spec= is deprecated") as caught:
        bp.forecast(demand, 1, spec=bp.Spec())
    assert caught[0].filename == __file__
