"""What was planted in the demo's city is found."""

import numpy as np
import pytest

from bayes_pp.results.station_figures import network_factor
from bayes_pp.simulation.demo import ARENA, HARDLY_USED, simulated_city


@pytest.fixture(scope="module")
def planted():
    return simulated_city()


def test_each_district_is_one_type_and_is_named_for_its_trips(city, planted):
    table = city.summary().join(planted.stations.set_index("id")["district"])
    table = table[~table["name"].isin([*ARENA, HARDLY_USED])]
    names = table.groupby("district")["type_name"].unique()
    assert names["Homes"].tolist() == ["morning departures, evening arrivals"]
    assert names["Offices"].tolist() == ["morning arrivals, evening departures"]
    assert len(names["Park"]) == 1 and "busy weekends" in names["Park"][0]


def test_the_networks_factor_follows_the_weather_by_the_hour(city, planted):
    daytime = np.s_[:, 7:21]
    found, truth = np.log(network_factor(city.demand).to_numpy()), np.log(planted.weather)
    assert np.corrcoef(found[daytime].ravel(), truth[daytime].ravel())[0, 1] > 0.9


def test_the_arenas_stations_are_the_strongest_link(city):
    pair = city.links.summary().loc[0, ["station_a", "station_b"]]
    assert tuple(city.events.stations.loc[pair, "name"]) == ARENA


def test_the_riders_whom_the_docks_turned_away_are_counted(city, planted):
    table = city.summary()
    assert table["docks"].tolist() == planted.stations["docks"].tolist()
    for kind, served in (("checkouts", city.events), ("returns", city.events.other_kind)):
        turned_away = len(planted.trips) - len(served.times)
        assert turned_away > 0.02 * len(planted.trips)
        assert table[f"lost_{kind}"].sum() == pytest.approx(turned_away, rel=0.2)
