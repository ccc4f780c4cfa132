import numpy as np
import pytest

import bayes_pp as bp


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


def test_an_unknown_station_says_that_ids_are_text(demo_events):
    with pytest.raises(KeyError, match="Ids are text"):
        demo_events[1]
