import itertools
import json
import math
import re

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from tests.operations import small_town
from tests.operations.small_town import DEPOT, IDS, START, STATIONS, STATUS

PLACES = {"depot": DEPOT} | {row.station_id: (row.lat, row.lon) for row in STATIONS.itertuples()}
SHIFT = {"vans": 2, "van_capacity": 10, "shift_hours": 1, "depot": DEPOT, "effort": 0.1}


def straight_minutes(a, b, speed=20, detour=1.3):
    (y1, x1), (y2, x2) = np.radians([PLACES[a], PLACES[b]])
    cosine = math.sin(y1) * math.sin(y2) + math.cos(y1) * math.cos(y2) * math.cos(x1 - x2)
    return 0 if a == b else 6371 * math.acos(cosine) * detour / speed * 60


def drive(found, plan, minutes=straight_minutes, stop=4, bike=0.5, spare=0, least=0, free=0):
    """Follow the table as a crew would, knowing nothing of how it was made."""
    status, table, loaded = STATUS.set_index("station_id"), found.summary(), 0
    assert len(table) and table["station"].is_unique
    for van, stops in table.groupby("van"):
        assert stops["stop"].tolist() == list(range(1, len(stops) + 1))
        here, clock, load = "depot", 0, stops["load"].iloc[0] + stops["move"].iloc[0]
        assert 0 <= load == found.vans.loc[van, "first_load"] <= found.van_capacity
        loaded += load
        for row in stops.itertuples():
            clock += minutes(here, row.station)
            assert (row.arrive - START).total_seconds() == pytest.approx(60 * clock, abs=1.1)
            here, clock, load = row.station, clock + stop + bike * abs(row.move), load - row.move
            assert 0 <= load == row.load <= found.van_capacity
            bikes, empty = status.loc[here, ["num_bikes_available", "num_docks_available"]]
            assert bikes + row.move >= least if row.move < 0 else empty - row.move >= free
            curve = plan.curve(here)
            assert row.saved == pytest.approx(curve[bikes] - curve[bikes + row.move])
        clock += minutes(here, "depot")
        assert clock == pytest.approx(found.vans.loc[van, "minutes"], abs=1e-3)
        assert clock <= 60 * found.shift_hours + 1e-3
    assert loaded <= spare
    assert 0 < found.saved <= found.upper_bound + 1e-9 <= found.untouched_lost


@pytest.fixture(scope="module")
def plan():
    return small_town.plan()


@pytest.fixture(scope="module")
def found(plan):
    return bp.routes(plan, **SHIFT)


@pytest.fixture(scope="module")
def matrix():
    """Minutes that differ from the straight line's, and from one way to the other."""
    rng = np.random.default_rng(0)
    cells = [[straight_minutes(a, b) * rng.uniform(1, 1.6) for b in PLACES] for a in PLACES]
    return pd.DataFrame(cells, list(PLACES), list(PLACES)).round(1)


def test_a_crew_can_drive_the_routes(plan, found):
    drive(found, plan)
    columns = "van stop station name latitude longitude arrive move load saved"
    assert list(found.summary()) == columns.split()
    assert "from 5:00 on Monday 2024-04-29" in found.describe()[0]
    assert f"at most {1 - found.saved / found.upper_bound:.1%}" in str(found)


@pytest.mark.parametrize("seed", range(5))
def test_any_settings_give_routes_that_can_be_driven(seed):
    rng = np.random.default_rng(seed)
    spare, least, free, stop = (int(each) for each in rng.integers([30, 4, 4, 6]))
    bike, speed, detour = rng.choice([0, 0.4, 1]), rng.uniform(12, 40), rng.uniform(1, 2)
    plan = small_town.plan(spare=spare, min_bikes=least, min_free_docks=free)
    settings = {"stop_minutes": stop, "bike_minutes": bike, "speed": speed, "detour": detour}
    settings |= {"vans": 1 + seed, "van_capacity": 3 + 5 * seed, "seed": seed}
    found = bp.routes(plan, **SHIFT | settings)
    drive(
        found,
        plan,
        lambda *ends: straight_minutes(*ends, speed, detour),
        stop,
        bike,
        spare,
        least,
        free,
    )


def test_one_seed_gives_one_answer_and_one_more_van_is_what_it_says(plan, found):
    pd.testing.assert_frame_equal(bp.routes(plan, **SHIFT).summary(), found.summary())
    more = bp.routes(plan, **SHIFT | {"vans": 3})
    assert found.one_more_van == pytest.approx(more.saved - found.saved) and found.one_more_van > 1
    assert f"One more van would save {found.one_more_van:.1f}" in str(found)


def test_spare_bikes_are_used_where_no_station_has_any():
    plan = small_town.plan(stations=IDS[3:6], spare=7)
    found = bp.routes(plan, **SHIFT)
    assert found.summary()["move"].sum() == found.vans["first_load"].sum() == 7 and found.gap == 0


def test_nothing_worth_moving_gives_an_empty_table():
    status = STATUS.assign(num_bikes_available=0, num_docks_available=STATIONS["capacity"])
    found = bp.routes(small_town.plan(status=status), **SHIFT)
    assert found.summary().shape == (0, 10) and found.geojson()["features"] == []
    assert "no stops" in str(found) and found.gap == found.one_more_van == 0


def test_a_station_that_the_status_lacks_is_named_and_not_visited(found):
    first = found.summary()["station"][0]
    without = bp.routes(small_town.plan(status=STATUS[STATUS["station_id"] != first]), **SHIFT)
    assert first not in set(without.summary()["station"]) and first in without.skipped.index


def test_geojson_has_longitude_first_and_closed_routes(found):
    features = json.loads(json.dumps(found.geojson(), allow_nan=False))["features"]
    stops = [each for each in features if each["geometry"]["type"] == "Point"]
    assert [each["properties"]["move"] for each in stops] == found.summary()["move"].tolist()
    for each in stops:
        place = PLACES[each["properties"]["station"]]
        assert each["geometry"]["coordinates"] == pytest.approx(place[::-1])
    lines = [each["geometry"]["coordinates"] for each in features if each not in stops]
    assert len(lines) == 2 and all(line[0] == line[-1] == [7, 45] for line in lines)


@pytest.mark.parametrize("layout", ["frame", "square", "corner", "seconds", "engine"])
def test_travel_times_in_each_layout(plan, matrix, layout, tmp_path):
    source = tmp_path / ("times.json" if layout == "engine" else "times.csv")
    if layout == "frame":
        source = matrix.rename(index=lambda id: id if id == "depot" else int(id)).iloc[::-1]
    elif layout == "seconds":
        pairs = (60 * matrix).stack().rename_axis(["From station", "To station"])
        pairs.rename("duration_seconds").to_csv(source)
    elif layout == "engine":
        ends = [{"location": [x + 1e-4, y]} for y, x in PLACES.values()]
        answer = {"durations": (60 * matrix).to_numpy().tolist()}
        source.write_text(json.dumps(answer | {"sources": ends, "destinations": ends}))
    else:
        matrix.to_csv(source, sep=";", index_label="station" if layout == "corner" else None)
    drive(bp.routes(plan, travel_times=source, **SHIFT), plan, lambda a, b: matrix.loc[a, b])


def test_travel_times_need_no_coordinates_and_may_lack_roads(matrix):
    plan, roads = small_town.plan(located=False), matrix.copy()
    roads.loc["depot", IDS[:9]] = roads.loc[IDS[6:9], IDS[:3]] = np.nan
    found = bp.routes(plan, travel_times=roads, **SHIFT | {"depot": None})
    drive(found, plan, lambda a, b: roads.loc[a, b])
    assert found.skipped.empty and json.dumps(found.geojson(), allow_nan=False)
    with pytest.raises(bp.BayesPPError, match="coordinates"):
        bp.routes(plan, **SHIFT)


def test_a_station_may_be_the_depot_and_a_pair_be_listed_once(plan):
    rows = [(a, b, straight_minutes(a, b)) for a, b in itertools.combinations(IDS, 2)]
    for times in (None, pd.DataFrame(rows, columns=["from", "to", "minutes"])):
        found = bp.routes(plan, travel_times=times, **SHIFT | {"depot": 7})
        drive(
            found, plan, lambda *ends: straight_minutes(*(e.replace("depot", "07") for e in ends))
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda times: times.drop(index="05"), r"not in the travel times\): 05"),
        (lambda times: times.drop(index="depot", columns="depot"), "estimated from the straight"),
        (lambda times: times.iloc[2:, 2:], r"not in the travel times\): 01"),
        (lambda times: times / 60, "If they are hours"),
    ],
)
def test_doubtful_travel_times_warn(plan, matrix, change, message):
    with pytest.warns(bp.BayesPPWarning) as caught:
        bp.routes(plan, travel_times=change(matrix), **SHIFT)
    assert any(re.search(message, str(each.message)) for each in caught)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda times: -times, "negative"),
        (lambda times: times * 60, "If they are seconds"),
        (lambda times: times.astype(object).replace(0, "n/a min"), "'n/a min' under 'depot'"),
        (lambda times: times.add_prefix("s").add_prefix("s", axis=0), "no time between"),
        (lambda times: pd.concat([times, times[1:2]]), "'01' comes twice"),
        (lambda times: times.to_numpy(), "is a ndarray"),
        (lambda _: pd.DataFrame({"from": ["01"], "to": ["02"], "km": 1}), "Head it 'minutes'"),
        (lambda _: pd.DataFrame({"from": "01", "to": "02", "time": [1, 2]}), "two times"),
        (lambda _: {"durations": [[0]]}, "whole answer"),
        (lambda _: "missing.csv", "missing.csv"),
    ],
)
def test_bad_travel_times_get_one_error(plan, matrix, change, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.routes(plan, travel_times=change(matrix), **SHIFT)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"depot": DEPOT[::-1]}, "seem to be swapped"),
        ({"depot": "0,0"}, "km away"),
        ({"depot": "the yard"}, "latitude and longitude in degrees"),
        ({"depot": (45, np.nan)}, "latitude and longitude in degrees"),
        ({"shift_hours": 0.05}, "shift of 3 minutes.* Give a longer shift_hours="),
        ({"shift_hours": np.nan}, "shift_hours is nan"),
        ({"vans": 0}, "vans is 0"),
        ({"van_capacity": 2.5}, "van_capacity is 2.5"),
        ({"speed": 0}, "speed is 0"),
        ({"stop_minutes": -1}, "stop_minutes is -1"),
    ],
)
def test_a_plan_that_cannot_be_made_gets_one_error(plan, given, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.routes(plan, **SHIFT | given)


def test_routes_need_a_plan_with_a_status():
    with pytest.raises(bp.BayesPPError, match="Give status= to stock"):
        bp.routes(small_town.plan(status=None))
    with pytest.raises(bp.BayesPPError, match="Expected the result of stock"):
        bp.routes(small_town.demand())
