import io

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.cli import main

QUIETLY = {"workers": 1, "progress": False}
LAST, TODAY = "2024-07-07", "2024-07-08"


@pytest.fixture(scope="module")
def history(trips):
    return bp.read_trips(trips, end=LAST)


@pytest.fixture(scope="module")
def forecast(history, rain):
    return bp.forecast(history, 14, covariates=bp.Covariates(rain), **QUIETLY)


def test_forecasts_follow_weekends_and_rain(forecast, rain):
    totals = forecast.window(station="0").set_index("day")["expected"]
    known = np.column_stack([np.ones(14), rain.loc[totals.index], totals.index.day_of_week >= 5])
    _, of_rain, of_weekend = np.linalg.lstsq(known, np.log(totals))[0]
    # 98 days give its log a standard error of about 0.06.
    assert of_rain == pytest.approx(np.log(0.5), abs=0.18)
    assert np.exp(of_weekend) == pytest.approx(0.72, abs=0.1)
    morning, evening = (forecast.window(*span, "0")["expected"] for span in ((4, 8), (16, 20)))
    assert ((evening / morning > 2) == (totals.index.day_of_week >= 5)).all()


def test_windows_add_up_and_widen_with_the_level(forecast):
    hourly, whole = forecast.hourly(), forecast.window()
    assert list(hourly) == ["station", "day", "start", "end", "expected", "lower", "upper"]
    assert len(hourly) == 6 * 14 * 24
    np.testing.assert_allclose(
        hourly.groupby(["station", "day"])["expected"].sum(), whole["expected"]
    )
    parts = forecast.window(end="7:20")["expected"] + forecast.window("7:20")["expected"]
    np.testing.assert_allclose(parts, whole["expected"], atol=1e-4)
    assert forecast.summary().loc[("0", TODAY), "expected"] == whole["expected"].iloc[0]
    wide = forecast.window(level=0.99)
    assert ((wide["lower"] <= whole["lower"]) & (whole["upper"] < wide["upper"])).all()


def test_a_station_is_forecast_alike_whichever_others_are_asked_for(forecast, history, rain):
    one = bp.forecast(history, 14, covariates=bp.Covariates(rain), stations=["2"], **QUIETLY)
    pd.testing.assert_frame_equal(one.hourly(), forecast.hourly("2"))


def test_a_busy_morning_raises_the_rest_of_today_and_narrows_it(history, trips):
    morning = trips[trips["started_at"].between(TODAY, f"{TODAY} 11:00")]
    busy = pd.concat(
        [morning, morning.assign(started_at=morning["started_at"] - pd.Timedelta("7s"))]
    )
    later = trips[trips["started_at"].between(TODAY, f"{TODAY} 23:59")]
    usual, whole_day, doubled = (
        bp.forecast(history, 2, today=bp.read_trips(table), now="11:00", stations=["0"], **QUIETLY)
        for table in (morning, later, busy)
    )
    pd.testing.assert_frame_equal(usual.hourly(), whole_day.hourly())
    assert usual.hourly()["start"].iloc[0] == 11
    assert len(usual.window(7, 9)) == 1
    rest, tomorrow = doubled.window()["expected"] / usual.window()["expected"]
    assert 1.5 < rest < 2.1
    assert 1.05 < tomorrow < rest
    rows = [
        each.window(11).iloc[0]
        for each in (usual, bp.forecast(history, 1, stations=["0"], **QUIETLY))
    ]
    updated, before = ((row["upper"] - row["lower"]) / row["expected"] for row in rows)
    assert updated < 0.7 * before


def test_today_may_be_given_in_three_ways(history, trips):
    both, today = bp.read_trips(trips, end=TODAY), bp.read_trips(trips, start=TODAY, end=TODAY)
    shared = {"now": 9.5, "stations": ["1"], **QUIETLY}
    expected = bp.forecast(both, 1, **shared).hourly()
    for given in (today, {station: today[station].times for station in reversed(list(today))}):
        pd.testing.assert_frame_equal(
            bp.forecast(history, 1, today=given, **shared).hourly(), expected
        )


def test_gaps_and_new_stations_before_today_are_reported(history):
    def today(**times):
        return {k: bp.StationEvents.from_times([t], days=["2024-07-11"]) for k, t in times.items()}

    with pytest.warns(bp.BayesPPWarning) as caught:
        found = bp.forecast(history, 1, today=today(**{"0": [0.5], "new": [0.2, 0.3]}), **QUIETLY)
    assert ["2 new trips" in str(caught[0].message), "3 days" in str(caught[1].message)] == [
        True
    ] * 2
    assert found.now == pytest.approx(0.5)
    ahead = bp.forecast(history, 4, stations=["5"], **QUIETLY).window()["expected"].iloc[-1]
    assert found.window(station="5")["expected"].item() == pytest.approx(ahead, rel=0.15)
    with pytest.raises(bp.BayesPPError, match="None of today's stations"):
        bp.forecast(history, today=today(new=[1.0]))


def test_closed_and_new_stations_are_skipped_with_their_reason(trips):
    station, when = trips["start_station_id"], trips["started_at"]
    kept = ~((station == "0") & (when > "2024-07-01")) & ~((station == "1") & (when < "2024-07-15"))
    found = bp.forecast(bp.read_trips(trips[kept]), 1, **QUIETLY)
    assert found.skipped.to_dict() == {
        "0": "closed at the end of the data",
        "1": "under 14 recent days in service",
    }
    with pytest.raises(bp.BayesPPError, match="Station 0 has no forecast: closed"):
        found.hourly("0")


def test_one_series_of_numbered_days_on_any_interval():
    events = bp.simulate("autoregressive", n_days=200, rate=30, seed=0)
    found = bp.forecast(events, 3, **QUIETLY)
    assert list(found.days) == [200, 201, 202]
    np.testing.assert_allclose(found.window()["expected"], events.counts.mean(), rtol=0.25)
    assert bp.plots.forecast(found, ax=_axes()).get_xlim()[1] == pytest.approx(203, abs=0.1)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"days": 0}, "days is 0"),
        ({"days": 400}, "90 or fewer"),
        ({"now": "25:00"}, "such as 10:30"),
        ({"now": 24}, "the day is over"),
        ({"stations": ["9"]}, "no station '9'"),
        ({"today": "today.csv"}, "result of read_trips"),
        ({"covariates": "weather.csv"}, "bp.Covariates"),
    ],
)
def test_mistakes_get_their_remedy(history, keywords, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.forecast(history, **keywords)


def test_the_table_must_cover_the_days_ahead(history, rain):
    with pytest.raises(bp.BayesPPError, match=r"no row for 2 days \(2024-07-22, 2024-07-23\)"):
        bp.forecast(history, 16, covariates=bp.Covariates(rain))


def _axes():
    from matplotlib.figure import Figure

    return Figure().subplots()


def test_plots_show_the_tables_values(forecast, history, rain):
    drawn = bp.plots.forecast(forecast, "0", ax=_axes()).lines
    np.testing.assert_allclose(drawn[0].get_ydata()[:-1], forecast.hourly("0")["expected"])
    assert drawn[1].get_ydata().sum() == history["0"].counts[-2:].sum()
    with pytest.raises(bp.BayesPPError, match="Name the station"):
        bp.plots.forecast(forecast)
    fit = bp.fit_station(history["0"], covariates=bp.Covariates(rain))
    points, curve = (bp.plots.effects(fit, name, ax=_axes()).lines[0] for name in (None, "rain"))
    np.testing.assert_allclose(points.get_xdata(), fit.effects()["multiplier"])
    np.testing.assert_allclose(curve.get_ydata(), fit.band("effects")["median"].sel(effect="rain"))


def test_from_the_command_line(trips, rain, forecast, tmp_path, capsys, monkeypatch):
    def run(words):
        with pytest.raises(SystemExit) as end:
            main([*words.split(), "--workers", "1"])
        return end.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    trips.to_csv("trips.csv", index=False)
    trips[trips["started_at"].between(TODAY, f"{TODAY} 10:00")].to_csv("today.csv", index=False)
    rain[:LAST].to_csv("past.csv", index_label="date")
    rain[TODAY:].to_csv("ahead.csv", index_label="date")
    _, out, _ = run(
        f"run trips.csv --to {LAST} --out r --covariates past.csv --adjusted --resamples 0"
    )
    assert "random-effects estimator" in out
    effects = pd.read_csv("r/effects.csv").query("effect == 'rain'")
    assert (effects["upper"] < 0.8).all()
    assert f"rain {effects['multiplier'].median():.2f}" in out

    code, _, err = run("forecast r")
    assert (code, "past.csv: no row for 7 days" in err) == (1, True)
    _, out, err = run("forecast r --days 14 --covariates ahead.csv --window 7-9:30 --plot f.png")
    table = pd.read_csv(io.StringIO(out))
    np.testing.assert_allclose(table["expected"], forecast.window(7, 9.5)["expected"], atol=1e-4)
    assert "at 6 stations" in err
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    _, out, _ = run(
        "forecast r --covariates ahead.csv --today today.csv --now 10:00 --station 0 --out f.csv"
    )
    assert f"from {TODAY} at 10:00" in out
    assert pd.read_csv("f.csv")["start"].iloc[0] == 10
    _, out, _ = run("backtest r --from 2024-07-01 --station 0 --station 1 --out b.csv")
    assert "14 station-days, 2024-07-01 to 2024-07-07" in out
    assert pd.read_csv("b.csv")["station_days"].tolist() == [7, 7]
    for words, message in {"--window 9-7": "before the end", "--plot f.gif": ".png"}.items():
        assert message in run(f"forecast r {words}")[2]
