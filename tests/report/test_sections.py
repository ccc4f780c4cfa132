"""The weeks, and what later commands made: the forecast, the routes and the backtests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import bayes_pp as bp
from bayes_pp.report import posterior_data, trend_data
from bayes_pp.report.page import report_bytes
from bayes_pp.results import latest
from tests.plots import town
from tests.report.pages import OFFICE, UNSEEN, cells, select, trace
from tests.report.test_page import words


def daily(events):
    return pd.Series(events.counts.reshape(-1, len(events.days)).sum(axis=0), events.days)


def test_the_weeks_and_the_recent_days_equal_the_counts(town_page):
    select(town_page, town.LATE)
    for whose, events in (("network", town.events()), ("station", town.events()[town.LATE])):
        weeks = daily(events).resample("W-SUN").mean()
        ends, means = trace(town_page, f"trend-{whose}-chart", "Weeks")
        assert list(ends[-len(weeks) :]) == list(weeks.index.astype(str))
        np.testing.assert_allclose(means[-len(weeks) :].astype(float), weeks)
    assert list(means[:2]) == [None, None]  # before it opened
    weekdays = daily(town.events())[town.DAYS.day_of_week < 5]
    whole, recent = weekdays.mean(), weekdays[-20:].mean()
    row = cells(town_page, "#trend-network-table")[0]
    assert row[:3] == ["Checkouts on a weekday", f"{whole:,.0f}", f"{recent:,.0f}"]


def test_a_stations_recent_weeks_are_those_of_the_table(city_page, city_results):
    select(city_page, OFFICE)
    own = city_results.summary().loc[OFFICE]
    means = own[["returns_per_weekend_day", "recent_returns_per_weekend_day"]].to_numpy(float)
    label, *figures, change = cells(city_page, "#trend-station-table")[-1]
    assert label == "Returns on a weekend day"
    np.testing.assert_allclose(np.array(figures, float), means, atol=0.06)
    percent = float(change.replace("\u2212", "-").removesuffix("%"))
    assert percent == pytest.approx(100 * (means[1] / means[0] - 1), abs=0.6)


def test_a_short_span_has_no_trend():
    events = {"a": town.events()[town.STATION].select_days(np.arange(len(town.DAYS)) < 14)}
    network = bp.fit_network(events, bp.Spec(0), workers=1, progress=False)
    assert trend_data.trend_data(town.analysed(network, resamples=0)) is None


def test_the_forecast_equals_pythons(city_page, made):
    forecast = made["forecast"]
    select(city_page, OFFICE)
    for whose, table in (
        ("network", forecast.total()),
        ("station", forecast.summary().loc[OFFICE]),
    ):
        days, expected = trace(city_page, f"forecast-{whose}-chart", "Forecast")
        assert list(days) == list(forecast.days.astype(str))
        np.testing.assert_allclose(expected, table["expected"], atol=0.06)
        limits = [f"{row.lower:,.0f} to {row.upper:,.0f}" for row in table.itertuples()]
        assert [row[2] for row in cells(city_page, f"#forecast-{whose}-table")] == limits
    seen = daily(forecast.events) - daily(forecast.events[UNSEEN])
    np.testing.assert_array_equal(trace(city_page, "forecast-network-chart", "Made")[1], seen[-28:])
    select(city_page, UNSEEN)
    expect(city_page.locator("#forecast-none")).to_be_visible()
    expect(city_page.locator("#forecast-station-chart")).to_be_hidden()


def test_the_routes_are_listed_and_drawn(city_page, made):
    stops, rows = made["routes"].summary(), cells(city_page, "#routes")
    moves = [f"add {move}".replace("add -", "take ") for move in stops["move"]]
    assert moves and [row[3] for row in rows] == moves
    expect(city_page.locator("#routes")).to_contain_text(made["routes"].describe()[1])
    city_page.click("button[data-map=routes]")
    expect(city_page.locator("#demand-map-key")).to_contain_text("Van 1")
    drawn = trace(city_page, "demand-map", "Van 1", "customdata")[0]
    assert list(drawn) == list(stops.query("van == 1")["station"])
    city_page.locator("#demand-map-colour").get_by_text("Type").click()


def test_the_backtests_give_their_verdicts_and_figures(city_page, made):
    for sentence in (*made["backtest"].describe(), *made["stock backtest"].describe()):
        expect(city_page.locator("#backtests")).to_contain_text(sentence)
    expected = made["backtest"].daily["expected"].sum("station")
    np.testing.assert_allclose(
        trace(city_page, "backtest-chart", "Forecast")[1], expected, atol=0.1
    )
    lost = made["stock backtest"].summary()["lost"]
    assert [row[1] for row in cells(city_page, "#backtests")] == [f"{n:,}" for n in lost]


def test_nothing_appears_before_it_has_been_made(town_page):
    expect(town_page.locator("#forecast, #routes, #backtests")).to_have_count(0)
    expect(town_page.locator("#trend")).to_contain_text("bayes-pp forecast")


def test_what_was_kept_is_not_shown_for_other_events_or_when_damaged(city, made, tmp_path):
    latest.save(tmp_path, city.events, made["plan"])
    kept = latest.read(tmp_path, city.events, "stock")
    assert kept.describe() == made["plan"].describe()
    other = replace(city.events, counts=city.events.counts[::-1])
    assert latest.read(tmp_path, other, "stock") is None
    path = tmp_path / "latest" / "stock.npz"
    for content in (path.read_bytes()[:500], b"", b"text"):
        path.write_bytes(content)
        with pytest.warns(bp.BayesPPWarning, match="stock.npz: damaged"):
            assert latest.read(tmp_path, city.events, "stock") is None
    np.savez(path, format_version=latest.FORMAT + 1)
    with pytest.warns(bp.BayesPPWarning, match="newer bayes-pp"):
        assert latest.read(tmp_path, city.events, "stock") is None


def test_a_folder_that_cannot_be_written_warns_and_a_wrong_result_is_refused(city, made, tmp_path):
    (tmp_path / "latest").touch()
    with pytest.warns(bp.BayesPPWarning, match="will not show this result"):
        latest.save(tmp_path, city.events, made["routes"])
    with pytest.raises(bp.BayesPPError, match="DemandFit cannot be kept"):
        latest.save(tmp_path, city.events, city.demand)


def test_the_comparison_over_the_network_has_a_section(town_results, monkeypatch):
    table = pd.DataFrame(
        {"elpd_diff": [0, -1234.56], "dse": [0, 99.0], "wins": [7, 3], "converged": [True, False]},
        ["<b>best", "worse"],
    ).assign(within_noise=[True, False], elpd_diff_quiet=[0, 4.0], elpd_diff_busy=[0, np.nan])
    table.attrs = {"notes": ["The verdict."], "stations": 10}
    monkeypatch.setattr(type(town_results.comparisons), "network", table)
    monkeypatch.setattr(posterior_data, "posteriors_data", lambda *_: [])
    text = words(report_bytes(town_results).decode(), "models")
    assert "The verdict." in text and "<b>best 0.0 0.0 0.0 0.0 7 Best" in text
    assert "worse not converged \u22121,234.6 99.0 4.0 \u2013 3 Worse" in text
