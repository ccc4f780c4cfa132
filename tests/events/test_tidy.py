import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bayes_pp as bp

pytestmark = pytest.mark.filterwarnings("error")

SPIKES = pd.DataFrame(
    {
        "neuron": [10, 2, 10, 10, 2],
        "trial": ["t10", "t9", "t9", "t9", "t11"],
        "t": [2, 0, 1.5, 0.5, 1],
    }
)
RIGHT = {"2": {"t9": [0], "t10": [], "t11": [1]}, "10": {"t9": [0.5, 1.5], "t10": [2], "t11": []}}


def events_of(frame=SPIKES, **options):
    keywords = {"unit": "neuron", "replicate": "trial", "time": "t", "interval": (0, 2)} | options
    events = bp.NetworkEvents.from_frame(frame, **keywords)
    assert events.provenance.rows == len(events.times) + sum(events.provenance.dropped.values())
    return events


def nested(events):
    return {
        unit: dict(zip(own.days, map(list, own.times_by_day), strict=True))
        for unit, own in events.items()
    }


def with_rows(*rows):
    return pd.concat([SPIKES, pd.DataFrame(rows, columns=SPIKES.columns)])


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.astype("category"),
        lambda frame: frame.astype(str),
        lambda frame: frame.astype({"neuron": float}),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.set_index(["neuron", "trial"]),
        pa.Table.from_pandas,
        lambda frame: pytest.importorskip("polars").from_pandas(frame),
        lambda frame: pytest.importorskip("polars").from_pandas(
            frame.astype({"trial": "category"})
        ),
    ],
)
def test_every_unit_has_every_replicate_in_natural_order(change):
    events = events_of(change(SPIKES))
    assert nested(events) == RIGHT
    assert (list(events), events.days.tolist()) == (["2", "10"], ["t9", "t10", "t11"])


def test_it_agrees_with_a_group_by():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"neuron": rng.integers(9, size=500), "trial": rng.integers(30, size=500)}
    ).assign(t=rng.uniform(0, 2, 500))
    found = nested(events_of(frame))
    for (neuron, trial), times in frame.groupby(["neuron", "trial"])["t"]:
        assert found[str(neuron)].pop(trial) == sorted(times)
    assert not any(times for left in found.values() for times in left.values())


class TestReplicatesWithoutEvents:
    def test_they_can_be_listed(self):
        events = events_of(replicates=["t11", "rest", "t10", "t9"])
        assert list(nested(events)["2"].items())[:2] == [("t11", [1]), ("rest", [])]
        with pytest.raises(bp.BayesPPError, match="lacks t10"):
            events_of(replicates=["t9", "t11"])

    def test_a_row_without_a_time_marks_one(self):
        events = events_of(with_rows((2, "t12", np.nan), (None, "t13", np.nan)))
        assert events[10].counts.tolist() == [2, 1, 0, 0, 0]

    def test_unused_categories_and_skipped_numbers_are_doubted(self):
        trials = pd.Categorical(SPIKES["trial"], ["t11", "t10", "t9", "t0"], ordered=True)
        with pytest.warns(bp.BayesPPWarning, match="categories t0"):
            assert events_of(SPIKES.assign(trial=trials))[2].counts.tolist() == [1, 0, 1, 0]
        with pytest.warns(bp.BayesPPWarning, match="replicate 3, so"):
            events_of(SPIKES.assign(trial=[1, 2, 4, 5, 6], neuron=1))

    def test_a_unit_may_not_have_been_watched(self):
        busy = pd.concat([SPIKES] * 12)
        with pytest.warns(bp.BayesPPWarning, match='absent="unobserved"'):
            events_of(busy)
        assert events_of(busy, absent="empty")[2].n_days == 3
        assert events_of(busy, absent="unobserved")[2].days.tolist() == ["t9", "t11"]


@pytest.mark.parametrize(
    ("row", "reason"),
    [((None, "t9", 1), "no unit"), ((2, None, 1), "no replicate"), ((2, "t9", np.nan), "no time")],
)
def test_missing_values_are_counted(row, reason):
    with pytest.warns(bp.BayesPPWarning, match=f"1 row with {reason}, the first at position 5"):
        events = events_of(with_rows(row))
    assert (nested(events), events.provenance.dropped) == (RIGHT, {reason: 1})


def test_times_outside_the_interval():
    frame = with_rows((2, "t9", 2.5), (2, "t9", -np.inf))
    with pytest.raises(bp.BayesPPError, match=r'2 times outside.*2\.5.*outside="drop"'):
        events_of(frame)
    assert nested(events_of(frame, outside="drop")) == RIGHT


class TestDatesAndDurations:
    STAMPS = pd.Series(pd.to_datetime(["2024-03-30 06:30", "2024-03-31 23:00", "2024-03-31 04:00"]))
    DAYS = pd.date_range("2024-03-30", periods=2)

    @pytest.mark.parametrize(
        "change",
        [
            lambda stamps: stamps,
            lambda stamps: stamps.astype(str),
            lambda stamps: stamps.astype("timestamp[ms][pyarrow]"),
            lambda stamps: stamps.dt.tz_localize("Europe/Oslo"),
        ],
    )
    def test_timestamps_are_hours_of_their_day_on_the_wall_clock(self, change):
        events = bp.NetworkEvents.from_frame(pd.DataFrame({"at": change(self.STAMPS)}), time="at")
        assert nested(events) == {"all": dict(zip(self.DAYS, [[6.5], [4, 23]], strict=True))}

    def test_they_count_from_a_dated_replicate(self):
        frame = pd.DataFrame({"neuron": 1, "trial": datetime.date(2024, 3, 30), "t": self.STAMPS})
        assert events_of(frame, interval=(0, 48)).times.tolist() == [6.5, 28, 47]
        with pytest.raises(bp.BayesPPError, match="fall on several days"):
            events_of(frame.assign(trial="a"), interval=(0, 48))

    def test_clock_times(self):
        for clock in (self.STAMPS.dt.time, self.STAMPS.dt.strftime("%H:%M")):
            frame = pd.DataFrame({"neuron": 1, "trial": 1, "t": clock})
            assert events_of(frame, interval=(0, 24)).times.tolist() == [4, 6.5, 23]

    def test_durations_take_their_unit_from_the_keyword(self):
        frame = SPIKES.assign(t=pd.to_timedelta(SPIKES["t"], unit="s"))
        assert nested(events_of(frame, time_unit="s")) == RIGHT
        with pytest.warns(bp.BayesPPWarning, match="time_unit="):
            events_of(pd.concat([frame] * 3))


def test_replicates_may_take_several_columns():
    events = events_of(SPIKES.assign(session=[1, 1, 2, 1, 1]), replicate=["session", "trial"])
    assert events.days.tolist() == ["1, t9", "1, t10", "1, t11", "2, t9"]


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (SPIKES, {"time": "when"}, 'not a column. Choose one of: "neuron"'),
        (SPIKES, {"interval": None}, "interval="),
        (SPIKES, {"replicate": None}, "replicate="),
        (SPIKES.assign(t="soon"), {}, 'such as "soon"'),
        (SPIKES.assign(t=True), {}, "all numbers"),
        (SPIKES.assign(t=[[1]] * 5), {}, "one time a row"),
        (SPIKES[:0], {}, "None of the 0 rows"),
        (SPIKES.assign(trial=None), {}, "None of the 5 rows"),
        ([1, 2], {}, "Give a pandas"),
    ],
)
def test_mistakes(frame, options, message):
    with pytest.raises(bp.BayesPPError, match=message):
        events_of(frame, **options)
