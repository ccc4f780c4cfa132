import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_pp as bp

QUIETLY = {"workers": 1, "progress": False}
START = "2024-05-27"
PREDICTED = ["expected", "lower", "upper"]


@pytest.fixture(scope="module")
def events(trips):
    return bp.read_trips(trips)


@pytest.fixture(scope="module")
def backtest(events, rain):
    return bp.backtest(events, START, covariates=bp.Covariates(rain), **QUIETLY)


def test_beats_the_weekday_average_with_honest_intervals(backtest):
    scores = backtest.summary().iloc[0]
    assert scores["station_days"] == 6 * 56
    assert scores["gain"] > 0.15
    assert 0.85 < scores["daily_coverage"] < 0.95
    assert f"{scores['gain']:.1%} below" in repr(backtest)
    for by in ("station", "day"):
        assert backtest.summary(by)["deviance"].mean() == pytest.approx(scores["deviance"])


def test_counts_average_and_deviance_are_those_of_the_trips(backtest, trips):
    when = trips.loc[trips["start_station_id"] == "0", "started_at"]
    noons = when[when.dt.hour == 12].dt.normalize().value_counts()
    day = pd.Timestamp("2024-07-10")
    row = backtest.hourly.sel(station="0", day=day, start=12)
    assert row["observed"] == noons[day]
    assert row["average"] == sum(noons.get(day - pd.Timedelta(weeks=k), 0) for k in range(1, 9)) / 8
    metrics = pytest.importorskip("sklearn.metrics")
    observed, expected = (
        backtest.hourly[name].to_numpy().ravel() for name in ("observed", "expected")
    )
    assert backtest.summary()["deviance"].item() == pytest.approx(
        metrics.mean_poisson_deviance(observed, expected)
    )


def test_a_refit_gives_the_forecast_a_user_would_have_got(backtest, trips, rain):
    then = bp.read_trips(trips, end="2024-05-26")
    forecast = bp.forecast(then, 1, covariates=bp.Covariates(rain), **QUIETLY).hourly()
    found = backtest.hourly.sel(day=START).to_dataframe().sort_index()
    np.testing.assert_allclose(found[PREDICTED], forecast[PREDICTED], rtol=1e-9)


@pytest.mark.parametrize(
    ("cut", "lead", "now"),
    [
        ("2024-07-08", 1, None),
        ("2024-07-11", 1, None),
        ("2024-07-11", 3, None),
        ("2024-07-11 10:30", 1, "10:30"),
    ],
)
def test_nothing_after_the_origin_leaks_in(trips, rain, cut, lead, now):
    """Rewrite everything after a moment: the trips, the weather, and which stations stay open."""
    cut, station, when = pd.Timestamp(cut), trips["start_station_id"], trips["started_at"]
    last = cut.normalize() + pd.Timedelta(days=lead - 1)
    # A short silence just before the first origin, which only hindsight can call a closure.
    trips = trips[~((station == "3") & when.between("2024-07-05", "2024-07-08"))]
    past, future = trips[trips["started_at"] < cut], trips[trips["started_at"] >= cut]
    future = future[future["start_station_id"] != "3"]
    shifted = future.assign(started_at=future["started_at"] + pd.Timedelta("95min"))
    other = pd.concat([past, future[::2], shifted, shifted.assign(start_station_id="new")])
    other_rain = rain.where(pd.Series(rain.index <= last, rain.index), 7.0, axis=0)
    one, two = (
        bp.backtest(
            bp.read_trips(table, end=rain.index[-1].date()),
            "2024-07-08",
            lead=lead,
            now=now,
            covariates=bp.Covariates(weather),
            stations=["0", "3"],
            **QUIETLY,
        ).hourly[PREDICTED]
        for table, weather in ((trips, rain), (other, other_rain))
    )
    assert one["expected"].notnull().all()
    xr.testing.assert_identical(one.sel(day=slice(last)), two.sel(day=slice(last)))
    next_day = last + pd.Timedelta(days=1)
    assert (one["expected"] != two["expected"]).sel(day=next_day).all()


def test_seeing_the_morning_improves_the_afternoon(backtest, events, rain):
    updated = bp.backtest(events, START, now=12, covariates=bp.Covariates(rain), **QUIETLY)
    afternoon = backtest.hourly.sel(start=slice(12, None)).sum("start")
    error = float(abs(afternoon["observed"] - afternoon["expected"]).mean())
    assert updated.summary()["error"].item() < 0.8 * error
    assert 0.85 < updated.summary()["daily_coverage"].item() < 0.95


def test_a_day_without_service_is_neither_scored_nor_learned_from(trips):
    events = bp.read_trips(trips[trips["started_at"].dt.normalize() != "2024-07-16"])
    daily = bp.backtest(events, "2024-07-15", stations=["0", "5"], **QUIETLY).daily
    assert daily["observed"].sel(day="2024-07-16").isnull().all()
    before, after = (daily["expected"].sel(day=day) for day in ("2024-07-16", "2024-07-17"))
    np.testing.assert_allclose(after, before, rtol=0.3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"start": "2024-04-03"}, "from 2024-04-15 to 2024-07-21"),
        ({"lead": 200}, "Give more days"),
        ({"refit_every": 0}, "refit_every is 0"),
    ],
)
def test_mistakes_get_their_remedy(events, keywords, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.backtest(events, **keywords)
