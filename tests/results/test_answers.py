"""The whole network's answers in a results folder."""

import io
import shutil
from dataclasses import dataclass, replace

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_pp as bp
from bayes_pp import netcdf
from bayes_pp.results import arrays, folder
from bayes_pp.results.station_figures import network_day, swings


def test_load_restores_the_answers_as_they_were_found(tmp_path):
    days, rng = pd.date_range("2024-04-01", periods=35), np.random.default_rng(0)
    when = days[rng.integers(35, size=4000)] + pd.to_timedelta(rng.normal(13, 3, 4000) % 23, "h")
    ids = ["007", "é/=1", *"abcdefg"]
    rows = np.where(when.hour < 13, rng.integers(5, size=4000), rng.integers(4, 9, 4000))
    ends = {name: np.take(ids, rows) for name in ("start_station_id", "end_station_id")}
    events = bp.read_trips(
        pd.DataFrame({"started_at": when, "ended_at": when + pd.Timedelta("9min"), **ends})
    )
    demand = bp.fit_demand(events, workers=1, progress=False)
    network = bp.fit_network(events, min_trips=10**6, progress=False)
    types, links = bp.station_types(demand, n_types=2), bp.station_links(events)
    made = bp.Results(network, None, None, demand=demand, types=types, links=links, notes=("Hm.",))
    made.save(tmp_path)
    loaded = bp.load(tmp_path)

    assert repr(loaded) == repr(made)
    pd.testing.assert_frame_equal(loaded.summary(), made.summary())
    pd.testing.assert_frame_equal(loaded.demand.table(), demand.table())
    pd.testing.assert_frame_equal(loaded.links.summary(), links.summary(), check_dtype=False)
    pd.testing.assert_frame_equal(loaded.types.probabilities, types.probabilities)
    assert loaded.types.curves.identical(types.curves)
    assert loaded.demand["007"].draws(3, seed=0).identical(demand["007"].draws(3, seed=0))
    for name in ("counts", "operating", "times", "provenance"):
        found, expected = (getattr(each.other_kind, name) for each in (loaded.events, events))
        np.testing.assert_equal(found, expected)


def test_the_tables_agree_with_the_objects(city, city_folder):
    read = {"dtype": {"station": str}}
    table = pd.read_csv(city_folder / "demand.csv", **read)
    assert " ".join(table) == "station kind day_type time rate lower upper"
    np.testing.assert_allclose(table["rate"], city.demand.table()["rate"], rtol=1e-6)
    stations = pd.read_csv(city_folder / "stations.csv", index_col="station", **read)
    assert stations["type"].to_dict() == city.types.labels.to_dict()
    np.testing.assert_allclose(stations["type_stability"], city.types.stability, rtol=1e-6)
    assert stations["docks"].dtype.kind == "i"
    lost = city.lost_demand.stations
    np.testing.assert_allclose(stations[list(lost)], lost, rtol=1e-6, atol=5e-5)
    assert {"lost_checkouts_lower", "lost_returns_upper"} < set(lost)
    assert city.events.other_kind.availability.kind == "returns"
    for name, start in folder.OPTIONAL_TABLES.items():
        assert (city_folder / name).read_text(encoding="utf-8-sig").startswith(start)


def test_the_saved_stock_is_what_the_command_gives_by_default(city, city_folder):
    again = bp.stock(city, progress=False)
    pd.testing.assert_frame_equal(city.stock.summary(), again.summary(), check_dtype=False)
    assert city.stock.describe() == again.describe()
    assert city.stock.curve("17").equals(again.curve("17"))
    table = pd.read_csv(city_folder / "stock.csv")
    share = (table["target"] / table["docks"]).groupby(table["name"].str.split().str[0])
    assert share.max()["Offices"] < 0.5 < share.min()["Homes"]


def test_a_swing_is_the_area_under_the_net_flow(city):
    row = list(city.events.stations["name"]).index("Offices 1")
    for sign, hour in ((1, 8), (-1, 17.5)):
        bikes, start, end = swings(city.demand, sign)[row, 0]
        assert hour - 4 < start < hour < end < hour + 4
        times = np.linspace(start, end, 500)
        flow = city.demand.curves(times, kind="net")["rate"][row, 0]
        assert sign * np.trapezoid(flow, times) == pytest.approx(bikes, rel=0.01)


def test_the_networks_day_counts_a_late_station_only_while_it_was_open():
    days = pd.date_range("2024-04-01", periods=28)
    always = bp.StationEvents.from_times([[8.5] * 10] * 28, days=days)
    events = {"always": always, "late": always.select_days(np.arange(28) >= 21)}
    demand = bp.fit_demand(events, workers=1, progress=False)
    np.testing.assert_allclose(network_day(demand, "events").sum(axis=1), 12.5, rtol=0.05)


def test_answers_about_other_events_are_refused(city, demo_results):
    with pytest.raises(bp.BayesPPError, match="other stations or days"):
        replace(demo_results, demand=city.demand)
    with pytest.raises(bp.BayesPPError, match="types need the demand"):
        replace(city, demand=None)
    with pytest.raises(bp.BayesPPError, match="of different stations"):
        replace(city, correlations=None, clusters=None)


def test_a_removal_that_was_cut_short_is_finished(city_folder, demo_results, tmp_path, monkeypatch):
    copy = shutil.copytree(city_folder, tmp_path / "copy")
    with monkeypatch.context() as patch:
        patch.setattr(folder, "_publish", lambda _: None)
        demo_results.save(copy)
    assert (copy / "demand.csv").exists()
    assert bp.load(copy).demand is None
    assert not {path.name for path in copy.iterdir()} & {"report.html", *folder.OPTIONAL_TABLES}


@dataclass
class Tables:
    table: pd.DataFrame
    array: np.ndarray
    words: tuple
    number: float


@pytest.mark.parametrize("rows", [0, 3])
def test_a_result_made_of_tables_survives_a_file(rows):
    columns = {
        "station": ["007", "é", "007"],
        "day": pd.date_range("2024-04-01", periods=3).as_unit("ns"),
        "reason": ["none", None, ""],
        "flag": [True, False, True],
        "count": [1, 2, 3],
    }
    table = pd.DataFrame(columns).iloc[:rows].set_index(["station", "day"])
    made = Tables(table, np.ones((rows, 2)), ("a", "b"), np.float32(0.5))
    variables = arrays.to_variables("made", arrays.fields_to_arrays(made))
    with h5py.File(io.BytesIO(netcdf.encode(xr.Dataset(variables)))) as file:
        saved = arrays.from_variables("made", netcdf.read_arrays(file))
    found = arrays.fields_from_arrays(Tables, saved)
    pd.testing.assert_frame_equal(found.table.fillna("?"), table.fillna("?"))
    assert (found.array.shape, found.words, found.number) == ((rows, 2), ("a", "b"), 0.5)
