import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import poisson

import bayes_pp as bp
from bayes_pp.cli import main
from bayes_pp.operations.sites.docks_needed import NEIGHBOURS, _fewest
from bayes_pp.operations.sites.kriging import Field
from bayes_pp.operations.sites.predict import _openings
from bayes_pp.operations.sites.site_list import read_sites
from bayes_pp.operations.sites.stations import levels
from bayes_pp.plots.maps import site_map
from scripts.simulated_network import HOMES, OFFICES, _profiles, draw_events

DAYS = pd.date_range("2025-04-07", periods=56, name="day").as_unit("ns")
SEASON = np.repeat([1.5, 0.5], 28)
EAST = np.arange(16) / 200
SITES = pd.DataFrame({"id": ["west", "east"], "lat": 45.0, "lon": [0.0125, 0.0625]})


def per_day(longitude):
    return 5 * np.exp(30 * np.asarray(longitude))


@pytest.fixture(scope="module")
def demand():
    """A street with quiet homes in the west and busy offices in the east. Station 4 opens late."""
    rng, weekend, kinds = np.random.default_rng(0), 1 * (DAYS.day_of_week >= 5), []
    for kind in "checkouts", "returns":
        rates = np.array(
            [_profiles(HOMES if x < 0.04 else OFFICES, kind, rng)[weekend] for x in EAST]
        )
        rates *= (per_day(EAST) / (24 * rates.mean(axis=(1, 2))))[:, None, None] * SEASON[:, None]
        rates[3, :28] = 0
        events = draw_events(rates, DAYS, kind, rng)
        stations = events.stations.assign(latitude=45.0, longitude=EAST)
        kinds.append(replace(events, stations=stations, operating=rates.any(axis=2)))
    return bp.fit_demand(replace(kinds[0], other_kind=kinds[1]), workers=1, progress=False)


@pytest.fixture(scope="module")
def prediction(demand):
    return bp.predict_sites(demand, SITES)


def test_a_site_gets_the_level_the_curves_and_the_type_of_its_surroundings(prediction):
    table, truth = prediction.summary(), per_day(SITES["lon"])
    assert table.columns[:4].tolist() == ["site", "checkouts_per_day", "lower", "upper"]
    np.testing.assert_allclose(
        table[["checkouts_per_day", "returns_per_day"]].T, [truth] * 2, rtol=0.1
    )
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    peaks = prediction.curves.sel(kind="checkouts", day_type="weekday").idxmax("time")
    np.testing.assert_allclose(peaks, [8, 17.5], atol=0.75)
    daily = prediction.curves.integrate("time").sel(kind="checkouts").to_numpy() @ [5 / 7, 2 / 7]
    np.testing.assert_allclose(daily, table["checkouts_per_day"])
    assert [name.split(",")[0] for name in table["type_name"]] == [
        "morning departures",
        "morning arrivals",
    ]
    # The homes are split into several types by their peaks' times. The offices are all of one.
    assert table["type_probability"][1] > 0.8
    assert "taken from its neighbours" in repr(prediction)


def test_a_station_that_opened_in_the_low_season_is_not_taken_for_a_quiet_one(demand):
    np.testing.assert_allclose(
        np.exp(levels(demand.parts["checkouts"]).logs), per_day(EAST), rtol=0.2
    )


def test_the_networks_own_openings_are_compared_with_their_predictions(prediction):
    operating, km = np.arange(60) >= np.repeat([0, 30], 5)[:, None], 1 - np.eye(10)
    logs = np.log(np.repeat([10, 4], 5))
    (note,) = _openings(operating, Field(1.0, 0.1, 1.0), km, logs, np.zeros(10))
    assert "The 5 stations that opened" in note and "40% of the checkouts" in note
    assert "opened during" not in repr(prediction)


def test_more_trips_and_fewer_losses_take_more_docks(demand, prediction):
    table, strict = prediction.summary(), bp.predict_sites(demand, SITES, lost_share=0.01).summary()
    assert table["docks"][0] < table["docks"][1] < table["docks_upper"][1]
    assert (strict["docks"] > table["docks"]).all()


def test_a_site_that_only_empties_needs_the_docks_of_the_poisson_loss_function():
    trips, counts = np.array([0.01, 3.0, 40.0, 700.0]), np.arange(2000)
    shares = np.zeros((1, 2, len(trips), NEIGHBOURS, 24), np.float32)
    shares[:, 0] = 1 / 24
    lost = np.maximum(counts - np.arange(1, 501)[:, None], 0) @ poisson.pmf(counts[:, None], trips)
    met = lost <= 0.05 * trips
    expected = np.where(met.any(axis=0), met.argmax(axis=0) + 1, np.nan)
    np.testing.assert_array_equal(_fewest(shares, trips, 0.05), expected)


def test_a_far_site_gets_a_warning_and_wide_limits(demand, prediction):
    sites = pd.DataFrame({"name": ["Moor", "Turned"], "lat": [45.3, 0.03], "lon": [0.03, 45]})
    with pytest.warns(bp.BayesPPWarning, match='2 sites are far.*"Moor" .33.4 km.*swapped'):
        table = bp.predict_sites(demand, sites).summary()
    assert table["far"].all() and not prediction.summary()["far"].any()
    near, far = (np.log(each["upper"] / each["lower"]) for each in (prediction.summary(), table))
    assert far.min() > 2 * near.max()


FEED = {"data": {"stations": [{"station_id": "a", "name": "Quay", "lat": 45.0, "lon": 0.0125}]}}


@pytest.mark.parametrize(
    ("name", "text", "site"),
    [
        ("a.csv", "site,latitude,longitude\nQuay,45,0.0125\n", "Quay"),
        ("a.csv", "name,site,lat,lng\nQuay,7,45,0.0125\n", "7"),
        ("a.csv", "id;name;lat;lon\n;Quay;45,0;0,0125\n", "Quay"),
        ("a.csv", "lat,lon\n45,0.0125\n", "1"),
        ("a.json", json.dumps(FEED), "a"),
    ],
)
def test_sites_are_read_as_station_lists_are(name, text, site, tmp_path):
    (tmp_path / name).write_text(text)
    found = read_sites(tmp_path / name)[["site", "latitude", "longitude"]]
    assert found.values.tolist() == [[site, 45, 0.0125]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,lat,lon\na,45,0.01\nb,,\nc,45,0.02\n", 'no latitude and longitude for 1 site: "b"'),
        ("id,lat,lon\na,45,0.01\na,45,0.02\n", 'more than one row for "a"'),
        ("id,lat,lon\n", "has no rows"),
        ("id,address\na,1 High Street\n", "no coordinates in degrees"),
        ("id,x,y\na,530000,180000\n", "no coordinates in degrees"),
        ("name,lat,lon\nQuay,45,0.01\nHigh St, north,45,0.02\nPier,45,0.03\n", "does not line up"),
    ],
)
def test_a_faulty_list_gets_one_error(demand, text, message, tmp_path):
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises(bp.BayesPPError, match=message):
        bp.predict_sites(demand, tmp_path / "sites.csv")


def test_a_fit_that_cannot_serve_gets_one_error(demand):
    unplaced = replace(demand, stations=demand.stations.assign(latitude=np.nan))
    returns = replace(demand, parts={"returns": demand.parts["returns"]})
    for given, message in (unplaced, "station table"), (returns, "only returns"), (3, "not a int"):
        with pytest.raises(bp.BayesPPError, match=message):
            bp.predict_sites(given, SITES)
    with pytest.raises(bp.BayesPPError, match="lost_share"):
        bp.predict_sites(demand, SITES, lost_share=5)


def test_what_is_left_out_is_said(demand):
    stations = demand.stations.assign(latitude=[np.nan, *[45.0] * 15])
    found = bp.predict_sites(
        replace(demand, stations=stations, parts={"checkouts": demand.parts["checkouts"]}), SITES
    )
    assert found.summary()[["returns_per_day", "docks"]].isna().all(axis=None)
    assert "no coordinates: 1 station" in repr(found) and "no returns or docks" in repr(found)


def test_the_map_shows_every_station_and_labels_the_sites(prediction):
    ax = site_map(prediction, ax=Figure().subplots())
    assert [len(each.get_offsets()) for each in ax.collections[::2]] == [16, 2]
    assert [text.get_text().split()[0] for text in ax.texts] == ["west", "east"]


def test_the_command_writes_what_python_gives(city_folder, city, tmp_path, capsys):
    sites = city.events.stations[["latitude", "longitude"]].dropna().iloc[:2] + 0.001
    sites.set_axis(["=1+1", "Quay"]).rename_axis("name").to_csv(listed := tmp_path / "sites.csv")
    flags = ["--curves-out", str(tmp_path / "curves.csv"), "--plot", str(tmp_path / "map.svg")]
    with pytest.raises(SystemExit, match="0"):
        main(["sites", str(city_folder), str(listed), *flags])
    printed, expected = capsys.readouterr(), bp.predict_sites(city, listed).summary()
    table, columns = pd.read_csv(io.StringIO(printed.out)), ["checkouts_per_day", "upper", "docks"]
    np.testing.assert_allclose(table[columns], expected[columns].astype(float), rtol=1e-4)
    assert not table["site"][0].startswith("=")
    assert "taken from its neighbours" in printed.err
    assert pd.read_csv(tmp_path / "curves.csv").shape == (2 * 2 * 2 * 97, 5)
    assert "<svg" in (tmp_path / "map.svg").read_text()
    with pytest.raises(SystemExit, match="1"):
        main(["sites", str(city_folder), str(listed), "--out", str(listed)])
    assert len(pd.read_csv(listed).columns) == 3
