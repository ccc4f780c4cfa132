import datetime

import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.simulation.city import simulated_trips
from tests.trips.samples import expected, listed, made_up_trips, read


def test_the_demo_city_is_read_whole_and_without_a_doubt():
    trips = simulated_trips()
    events = bp.read_trips(trips)
    assert events.summary()["trips"].to_dict() == trips["start_station_id"].value_counts().to_dict()
    assert (events.provenance.dropped, events.provenance.notes) == ({}, ())


@pytest.mark.parametrize(
    "change",
    [
        lambda trips: trips.set_index("started_at"),
        lambda trips: trips.astype(object),
        lambda trips: trips.astype("category"),
        lambda trips: trips.convert_dtypes(dtype_backend="pyarrow"),
        lambda trips: trips.assign(started_at=trips["started_at"].dt.tz_localize("Asia/Tokyo")),
    ],
)
def test_frames_of_any_dtype_are_read_and_left_unchanged(change):
    frame = change(made_up_trips())
    before = frame.copy()
    assert listed(read(frame, start=datetime.date(2023, 5, 10))) == expected(made_up_trips())
    pd.testing.assert_frame_equal(frame, before)


def test_doubts_are_warnings_at_the_callers_line_and_stay_with_the_events():
    trips = made_up_trips()
    with pytest.warns(bp.BayesPPWarning, match="1 duplicate row") as caught:
        events = bp.read_trips(pd.concat([trips, trips[:1]]))
    assert caught[0].filename == __file__
    assert events.provenance.notes == (str(caught[0].message),)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "Olso"}, "Europe/Oslo"),
        ({"start": "1/2/2023"}, "year-month-day"),
        ({"start": "2023-05-12", "end": "2023-05-11"}, "Swap them"),
        ({"kind": "arrivals"}, "checkouts, returns"),
        ({"columns": {"when": "x"}}, "Choose one of: time"),
        ({"keep": ["everything"]}, "dockless, depots, duplicates"),
        ({"encoding": "klingon"}, "no encoding"),
        ({"source": "no/such/file.csv"}, "no such file"),
        ({"source": 7}, "Give a path"),
        ({"source": []}, "no trip files"),
        ({"source": pd.DataFrame()}, "DataFrame"),
    ],
)
def test_mistaken_arguments(options, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.read_trips(**{"source": made_up_trips()} | options)
