"""The page says only what the data support: doubts are marked, and causes are not guessed."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import bayes_pp as bp
from bayes_pp.report import lost_data, posterior_data
from bayes_pp.report.page import report_bytes
from bayes_pp.results.posteriors import POSTERIORS
from tests.plots import town
from tests.report.pages import cells, select, shown, trace


def test_similar_stations_have_the_figures_for_dependent_days_and_doubts_are_marked(
    city_page, city_results
):
    def listed(station):
        table = city_results.correlations.most_similar(station, len(city_results.network))
        return table[table["significant"]].nlargest(6, "rho_corrected")

    mixed = (
        each for each in city_results.network if listed(each)["significant_weeks"].nunique() > 1
    )
    select(city_page, station := next(mixed))
    table, rows = listed(station), cells(city_page, "#similar")
    for (name, rho, interval, *_), pair in zip(rows, table.itertuples(), strict=True):
        assert name.endswith(" doubtful") != pair.significant_weeks
        assert rho == f"{pair.rho_corrected:.2f}"
        assert interval == f"{pair.lower_weeks:.2f} to {pair.upper_weeks:.2f}"
    others, style = trace(city_page, "map", "Correlation", "customdata marker")
    symbols = pd.Series(style.item()["symbol"], others)[table.index]
    assert ((symbols == "circle") == table["significant_weeks"]).all()
    expect(city_page.locator("#similar-note")).to_contain_text("those of the fitted scores")


def test_the_papers_test_alone_is_called_generous_and_true_scores_are_named(town_page):
    select(town_page, town.STATION)
    expect(town_page.locator("#similar-note")).to_contain_text("takes days as independent")
    expect(town_page.locator("#similar .tag")).to_have_count(0)
    events = {station: town.events()[station] for station in (town.STATION, town.LATE)}
    spec = bp.Spec(2, estimator="random-effects")
    network = bp.fit_network(events, spec, workers=1, progress=False)
    latent = bp.correlate(network, latent=True, resamples=0, progress=False)
    page = report_bytes(bp.Results(network, latent, bp.cluster(latent))).decode()
    assert "those of the true scores" in page and "those of the fitted scores" not in page


def test_the_summary_gives_the_worst_stations_own_worst_hour(city_page, city_results):
    rows = city_results.lost_demand.by_time.query("kind == 'checkouts'")
    station = rows.groupby("station")["lost"].sum().idxmax()
    own = rows[rows["station"] == station]
    hour = own.loc[own["lost_per_day"].idxmax(), "hour"]
    expect(city_page.locator("#summary")).to_contain_text(
        f"({station}), whose own worst hour was {hour}:00 to {hour + 1}:00"
    )


def test_only_a_station_that_ran_empty_has_its_excess_put_down_to_lost_riders(
    city_page, city_results
):
    shares = city_results.lost_demand.stations.loc[list(city_results.network), "empty_share"]
    assert shares.min() == 0
    select(city_page, shares.idxmin())
    assert "turned away" not in city_page.inner_text("#typical-note")
    expect(city_page.locator("#demand-station-facts")).to_contain_text("Never empty")

    select(city_page, station := shares.idxmax())
    fit, times = city_results.network[station], (np.arange(1440) + 0.5) / 60
    lacking = city_results.events.availability.shares(station, fit.events.days, 1440)[1]
    said = re.search(r"About (\d+)% of the lines' trips", city_page.inner_text("#typical-note"))
    share = np.average(lacking, weights=fit.intensity(times))
    assert int(said[1]) == pytest.approx(100 * share, abs=1.5)
    expect(city_page.locator("#demand-lines")).to_contain_text("turned away")


def test_a_loss_in_hours_that_were_never_seen_is_marked(city_page, city_results):
    lost = city_results.lost_demand
    rows = lost.by_time.query("station == '1' and kind == 'checkouts' and day_type == 'weekday'")
    empty = rows["hour"].isin([0, 1, 5])
    by_time = rows.assign(unavailable_share=np.where(empty, 0.98, 0.2), lost=np.where(empty, 20, 1))
    caution = lost_data._extrapolated(replace(lost, by_time=by_time))["1"]
    assert "empty on weekdays from 0:00 to 2:00 and from 5:00 to 6:00" in caution
    assert "hold 75% of" in caution
    assert lost_data._extrapolated(replace(lost, by_time=by_time.assign(lost=1.0))) == {}

    station, caution = next(iter(lost_data._extrapolated(lost).items()))
    select(city_page, station)
    for part in ("#demand-station-notice", "#lost-station-note"):
        expect(city_page.locator(part)).to_contain_text(caution)
    expect(city_page.locator("#lost tr[aria-current] .tag")).to_have_text("extrapolated")


def test_hourly_losses_have_limits_their_days_and_gaps(city_page, city_results):
    lost, table = city_results.lost_demand, city_results.lost_demand.stations
    totals = (table["lost_checkouts"] + table["lost_returns"]) / table["logged_days"]
    city_page.locator("#lost tbody a").first.click()
    shown(city_page, worst := totals.idxmax())
    rows = cells(city_page, "#lost")
    assert [row[1] for row in rows] == [f"{total:.1f}" for total in totals.nlargest(len(rows))]
    own = table.loc[worst].filter(like="lost_returns") / table.loc[worst, "logged_days"]
    assert "{:.1f} ({:.1f} to {:.1f})".format(*own) in rows[0]
    for whose, station in (("network", None), ("station", worst)):
        hours, chart = lost.hourly(station).loc["returns", "weekday"], f"lost-{whose}-chart"
        drawn = trace(city_page, chart, "No dock, weekday")[1]
        base, height = trace(city_page, chart, "Limits of No dock, weekday", "base y")
        found = np.array([drawn[:23], base[:23], base[:23] + height[:23]], float)
        np.testing.assert_allclose(found.T, hours[["lost_per_day", "lower", "upper"]], atol=2e-3)
        assert drawn[23] is None and height[23] is None
        assert np.array(trace(city_page, chart, "Not in the log")).tolist() == [[23.5], [0]]
        expect(city_page.locator(f"#lost-{whose}-note")).to_contain_text("only 2 weekend days")
    city_page.click("button[data-map=lost]")
    expect(city_page.locator("#demand-map-key")).to_contain_text("Mostly no dock")
    city_page.locator("#demand-map-colour").get_by_text("Type").click()


def test_a_failed_check_stands_above_the_bands_and_in_the_summary(opened, tmp_path, monkeypatch):
    """Converged or not, a model without components cannot follow this station's days."""
    events = town.events()[town.STATION]
    monkeypatch.setattr(bp.Posterior, "converged", True)
    results = replace(town.results(), _folder=tmp_path)
    posterior = town.posteriors()["none"]
    POSTERIORS.save(posterior, tmp_path, events)
    with opened(results, f"#station={town.STATION}") as page:
        verdict = page.locator("#station-verdict.notice")
        expect(verdict).to_be_in_viewport()
        expect(verdict).to_contain_text(posterior.check().faults[0])
        assert verdict.bounding_box()["y"] < page.locator("#typical-chart").bounding_box()["y"]
        expect(page.locator("#typical-chart .legend")).to_contain_text("fails a check")
        expect(page.locator("#posterior-faults")).to_be_visible()
        expect(page.locator("#summary")).to_contain_text("fails a check at 1 of the 1 checked")


def test_the_comparison_has_figures_and_names_the_model_of_the_bands(town_page, town_results):
    select(town_page, town.STATION)
    table, rows = town_results.comparisons[town.STATION], cells(town_page, "#comparison-table")
    drawn = [[float(cell.replace("\u2212", "-")) for cell in row[1:3]] for row in rows]
    np.testing.assert_allclose(drawn, table[["elpd_diff", "dse"]], atol=0.06)
    assert [row[0].endswith("sampled") for row in rows] == list(table.index == "two")
    for part in ("#comparison-notes", "#typical-note"):
        expect(town_page.locator(part)).to_contain_text("sampled model (2 components, 4 knots")
    expect(town_page.locator("#typical-note")).to_contain_text("days that were seen")


def test_a_learned_penalty_is_not_matched_with_one_that_was_held():
    table = pd.DataFrame({"component_penalty": [0.1]}, ["component_penalty=0.1"])
    assert posterior_data._has_settings(table, {"component_penalty": 0.1}).all()
    assert not posterior_data._has_settings(table, {"component_penalty": None}).any()
