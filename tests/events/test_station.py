import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.events.labels import station_id
from bayes_pp.events.network import as_network


def test_from_times_sorts_and_keeps_empty_days():
    events = bp.StationEvents.from_times([[9, 8], [], [24]], days=[3, 4, 7])
    assert [day.tolist() for day in events.times_by_day] == [[8, 9], [], [24]]
    assert events.select_days(np.array([False, True, True])).days.tolist() == [4, 7]
    np.testing.assert_array_equal(events.summary(), [[2, 8, 9], [0, np.nan, np.nan], [1, 24, 24]])


@pytest.mark.parametrize(
    ("times", "keywords", "message"),
    [
        ([], {}, "is empty"),
        ([1.0, 2.0], {}, r"times_by_day\[0\] is not a list"),
        ([[1], [25]], {}, r"times_by_day\[1\] holds 25"),
        ([[np.nan]], {}, "holds nan"),
        ([[1]], {"interval": (2, 1)}, "the lower first"),
        ([[1], [2]], {"days": ["2024-01-01"] * 2}, "its own label"),
    ],
)
def test_bad_times_are_refused(times, keywords, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.StationEvents.from_times(times, **keywords)


def test_a_number_finds_its_id(demo_events):
    first = next(iter(demo_events))
    for key in (int(first), np.int64(first), float(first)):
        assert (key in demo_events, demo_events[key].station) == (True, first)
    assert (demo_events.get(10**9), demo_events.get(True)) == (None, None)
    with pytest.raises(KeyError, match="no station '1000000000'"):
        demo_events[10**9]


def test_a_number_finds_a_padded_id_only_if_there_is_one():
    assert station_id(7, ["007", "70"]) == "007"
    assert station_id(5379.1, ["5379.10"]) == "5379.10"
    assert station_id(7, ["007", "07"]) == station_id(7, ["007", "7"]) == "7"


@pytest.mark.parametrize(
    ("days", "labels", "counts"),
    [
        (["t9", "t10"], ["t9", "t10"], [1, 2]),
        (["2016", "1001"], ["2016", "1001"], [1, 2]),
        ([("a", 1), 3], ["a, 1", "3"], [1, 2]),
        ([7, 3], [3, 7], [2, 1]),
        ([0.5, 0.25], [0.25, 0.5], [2, 1]),
        (["2024-01-02", "2024-01-01"], list(pd.date_range("2024-01-01", periods=2)), [2, 1]),
    ],
)
def test_any_labels_stay_with_their_events(days, labels, counts):
    events = bp.StationEvents.from_times([[1], [2, 3]], days=days)
    assert (events.days.tolist(), events.counts.tolist()) == (labels, counts)
    assert events.summary()["first"].tolist() == counts


def test_stations_that_order_their_labels_differently_share_a_calendar():
    one = bp.StationEvents.from_times([[1], [2, 3]], days=["b", "a"])
    other = bp.StationEvents.from_times([[4], [5], [6, 7]], days=["a", "c", "b"])
    both = as_network({1: one, 2: other})
    by_day = dict(zip(both[2].days, map(list, both[2].times_by_day), strict=True))
    assert by_day == {"a": [4], "b": [6, 7], "c": [5]}
    assert both[1].days.tolist() == ["b", "a"]
