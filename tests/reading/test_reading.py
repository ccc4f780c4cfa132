import datetime

import pandas as pd
import pyarrow as pa
import pytest

import bayes_pp as bp
from bayes_pp.simulation.city import simulated_trips
from tests.reading.samples import expected, listed, made_up_trips, read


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


def test_arrow_and_polars_tables_read_as_pandas_does():
    pl = pytest.importorskip("polars")
    trips = made_up_trips()
    table = pa.Table.from_pandas(trips)
    frame = pl.from_arrow(table)
    coded = frame.with_columns(pl.col("start_station_id").cast(pl.Categorical))
    zoned = frame.with_columns(pl.col("started_at").dt.replace_time_zone("Asia/Tokyo"))
    for source in (table, table.to_batches()[0], frame, frame.lazy(), coded, zoned):
        assert listed(read(source)) == expected(trips)
    assert listed(read([frame[:30], table[30:]])) == expected(trips)
    places = pl.DataFrame({"id": [7], "lat": [41.9001], "lon": [-87.6]})
    events = read(frame, stations=places, aliases=pl.DataFrame({"old": [12], "new": [7]}))
    assert (len(events), events.stations.at["7", "latitude"]) == (4, 41.9001)


class TestOtherKind:
    def test_each_end_brings_the_other(self):
        trips = made_up_trips()
        checkouts, returns = read(trips), read(trips, kind="returns")
        assert listed(checkouts.other_kind) == listed(returns)
        assert listed(returns.other_kind) == listed(checkouts)
        assert checkouts.other_kind.provenance.kind == "returns"
        assert checkouts.other_kind.other_kind is None

    def test_it_keeps_to_the_same_stations_and_days_and_counts_the_rest(self):
        trips = made_up_trips()
        trips.loc[0, ["end_station_id", "end_station_name"]] = "99", "Far"
        trips.loc[59, "ended_at"] += pd.Timedelta(days=1)
        events = read(trips)
        other = events.other_kind
        assert other.stations.equals(events.stations)
        assert other.days.equals(events.days)
        assert other.provenance.dropped == {"station only at this end": 1, "outside the dates": 1}

    @pytest.mark.parametrize(
        "source",
        [
            pd.DataFrame({"time": ["2023-05-14 08:05"], "station": ["7"]}),
            made_up_trips().assign(ended_at="soon"),
            made_up_trips().assign(end_station_id="x", end_station_name="y"),
            [made_up_trips(), made_up_trips(seed=1)[["started_at", "start_station_id"]]],
        ],
    )
    def test_an_end_that_is_missing_or_bad_changes_nothing(self, source):
        events = read(source)
        assert (events.other_kind, events.provenance.notes) == (None, ())
