import pandas as pd
import pyarrow as pa
import pytest

from bayes_pp import BayesPPError
from bayes_pp.reading.trips.durations import parse_durations
from bayes_pp.tables.times import Form, parse_clocks, parse_times
from tests.reading.samples import HEADER, made_up_trips, notes, read, save, times_of, write


def at(tmp_path, *times, name="trips.csv"):
    return write(tmp_path / name, HEADER, *(f'"{time}",1' for time in times))


@pytest.mark.parametrize(
    "text",
    [
        *("2023-05-14T15:04", "2023/5/14 15:04:00.000", "5/14/23 3:04 PM", "14.05.2023 15.04"),
        *("14-May-23 15:04", "Sunday, May 14, 2023 3:04:00\u202fp.m.", "14 mai 2023 15h04"),
        *("14MAY2023:15:04:00", "2023-05-14 오후 3:04:00", "2023/5/14 下午 03:04", "45060.62778"),
        *("45060,62778", "202305141504", "20230514150400", "1684076640", "1684076640000"),
        *("1.68407664E+12", " 2023-05-14  15:04 CEST"),
    ],
)
def test_spellings_of_one_time(text):
    wall, form, _, _ = parse_times(pa.array([text]))
    assert form[0] >= Form.PLAIN
    assert pd.Timestamp(wall[0], unit="ms") == pd.Timestamp("2023-05-14 15:04")


@pytest.mark.parametrize(
    "text",
    ["2023-02-30 10:00", "13/13/2023 10:00", "2023-05-14 25:00", "57:52.0", "1.68E+12", "0", "x"],
)
def test_what_is_no_time_is_not_guessed(text):
    assert parse_times(pa.array([text])).form[0] == Form.UNREADABLE


@pytest.mark.parametrize(
    ("column", "minutes"),
    [
        (["12:05 AM", "12:05 PM"], [5, 725]),
        (["0.25", "0.5"], [360, 720]),
        (["0.25", "8.30"], [25, 510]),
    ],
)
def test_clock_times(column, minutes):
    assert (parse_clocks(pa.array(column)).wall / 60_000).tolist() == minutes


@pytest.mark.parametrize(
    ("column", "amounts"),
    [
        (["446.0", "1,048.0"], [446, 1048]),
        (["446", "1.048"], [446, 1048]),
        (["4,5", "1,048"], [4.5, 1.048]),
        (["4.500", "1.048"], [4.5, 1.048]),
        (["1\xa0048,5", "1.048E+03"], [1048.5, 1048]),
        (["1h 2m 3s", "0 days 00:01:30"], [3_723_000, 90_000]),
    ],
)
def test_durations_are_judged_on_the_whole_column(column, amounts):
    assert parse_durations(pa.array(column))[0].tolist() == amounts


def test_a_duration_of_no_clear_unit_needs_the_option(tmp_path):
    path = write(tmp_path / "t.csv", "start_time,end_station,duration", "2023-05-14 08:00,1,100")
    with pytest.raises(BayesPPError, match="duration_unit="):
        read(path, kind="returns")
    assert times_of(read(path, kind="returns", duration_unit="min")) == ["2023-05-14 09:40:00"]


class TestDateOrder:
    def test_ambiguous_dates_stop_and_ask(self, tmp_path):
        path = at(tmp_path, "10/01/2016 08:05")
        with pytest.raises(
            BayesPPError, match=r"such as 10/01/2016.*day_first=True or day_first=False"
        ):
            read(path)
        assert times_of(read(path, day_first=True)) == ["2016-01-10 08:05:00"]
        assert times_of(read(path, day_first=False)) == ["2016-10-01 08:05:00"]

    def test_one_late_row_settles_the_file(self, tmp_path):
        path = at(tmp_path, *["12/01/2016 08:05"] * 1000, "13/01/2016 08:05")
        assert times_of(read(path))[0] == "2016-01-12 08:05:00"
        with pytest.raises(BayesPPError, match=r"cannot be month-first.*13/01/2016"):
            read(path, day_first=False)

    def test_another_file_settles_it_only_if_its_headings_are_the_same(self, tmp_path):
        unclear = at(tmp_path, "10/01/2016 08:05")
        alike = at(tmp_path, "13/01/2016 08:05", name="alike.csv")
        other = write(tmp_path / "other.csv", "starttime,from_station", "1/13/2016 08:05,1")
        assert times_of(read([unclear, alike, other]))[0] == "2016-01-10 08:05:00"
        with pytest.raises(BayesPPError, match="day_first="):
            read([unclear, other])

    def test_rides_that_end_on_a_later_day_settle_it(self, tmp_path):
        header = f"{HEADER},ended_at"
        night = write(tmp_path / "a.csv", header, "10/01/2016 23:55,1,11/01/2016 00:10")
        assert times_of(read(night)) == ["2016-01-10 23:55:00"]
        assert "rides last months" in notes(read(night, day_first=False))
        days = write(tmp_path / "b.csv", header, "10/01/2016 23:55,1,15/01/2016 00:10")
        with pytest.raises(BayesPPError, match="cannot be month-first"):
            read(days, day_first=False)

    def test_an_order_that_scatters_a_week_over_the_year_is_doubted(self, tmp_path):
        path = at(tmp_path, *(f"0{day}/03/2016 08:05" for day in range(1, 8)))
        assert notes(read(path, day_first=True)) == ""
        assert "one day in each month" in notes(read(path, day_first=False))

    @pytest.mark.parametrize(
        ("dates", "message"),
        [
            (["13/01/2016", "01/14/2016"], "mixes day-first"),
            (["2016-01-03", "2016-02-03", "13/03/2016"], "swapped day and month"),
            (["19-12-30", "19-12-31", "20-01-01", "20-01-02"], "two-digit year"),
        ],
    )
    def test_dates_that_fit_no_one_order(self, tmp_path, dates, message):
        with pytest.raises(BayesPPError, match=message):
            read(at(tmp_path, *(f"{date} 08:05" for date in dates)))


class TestTimeZones:
    @pytest.mark.parametrize(
        "time", ["2023-05-14T06:05:00Z", "2023-05-14 06:05+00:00", "5/14/23 6:05 UTC", "1684044300"]
    )
    def test_utc_needs_a_zone(self, tmp_path, time):
        with pytest.raises(BayesPPError, match=r"in UTC.*timezone="):
            read(at(tmp_path, time))
        assert times_of(read(at(tmp_path, time), timezone="Europe/Oslo")) == ["2023-05-14 08:05:00"]

    def test_utc_in_the_heading_or_in_part_of_a_file(self, tmp_path):
        headed = write(tmp_path / "a.csv", "Start time (UTC),station", "2023-05-14 06:05,1")
        part = at(tmp_path, "2023-05-14 08:05", "2023-05-14 08:05", "2023-05-14 06:05Z")
        for path in (headed, part):
            with pytest.raises(BayesPPError, match="in UTC"):
                read(path)
            assert set(times_of(read(path, timezone="Europe/Oslo"))) == {"2023-05-14 08:05:00"}

    def test_local_offsets_are_kept_unless_a_zone_is_given(self, tmp_path):
        path = at(tmp_path, "2023-03-25 08:05+00:00", "2023-03-26 08:05+01:00")
        assert [time[11:16] for time in times_of(read(path))] == ["08:05", "08:05"]
        assert [time[11:16] for time in times_of(read(path, timezone="UTC"))] == ["08:05", "07:05"]

    @pytest.mark.parametrize(
        ("day", "clock"),
        [("2023-03-26", ["01:30", "03:30", "04:30"]), ("2023-10-29", ["02:30", "02:30", "03:30"])],
    )
    def test_clock_change_days_follow_the_wall_clock(self, tmp_path, day, clock):
        path = at(tmp_path, *(f"{day} 0{hour}:30Z" for hour in range(3)))
        assert times_of(read(path, timezone="Europe/Oslo")) == [f"{day} {c}:00" for c in clock]

    @pytest.mark.parametrize("time", ["2023-03-26 02:30:00", "2023-10-29 02:30:00"])
    def test_local_times_in_the_skipped_or_repeated_hour_stay_as_written(self, tmp_path, time):
        assert times_of(read(at(tmp_path, time), timezone="Europe/Oslo")) == [time]

    @pytest.mark.parametrize(
        ("start", "end"),
        [("2023-03-26 01:50", "2023-03-26 03:10"), ("2023-10-29 02:50", "2023-10-29 02:10")],
    )
    def test_a_duration_runs_through_the_clock_change(self, tmp_path, start, end):
        path = write(tmp_path / "t.csv", "start_time,end_station,duration", f"{start},1,1200")
        assert times_of(read(path, kind="returns", timezone="Europe/Oslo")) == [f"{end}:00"]

    def test_a_busy_night_is_doubted(self):
        trips = made_up_trips(600)
        assert notes(read(trips)) == ""
        trips["started_at"] += pd.Timedelta(hours=7)
        assert "7 hours late, so the times may not be local" in notes(read(trips))


class TestLostPrecision:
    @pytest.mark.parametrize(
        ("date_format", "message"),
        [
            ("%Y-%m-%d", "no time of day"),
            ("%Y-%m-%d 00:00:00", "rounded to the day"),
            ("%M:%S.0", "cut the times to minutes and seconds"),
            ("%H:%M", "times without a date"),
        ],
    )
    def test_is_refused(self, tmp_path, date_format, message):
        with pytest.raises(BayesPPError, match=message):
            read(save(tmp_path / "t.csv", made_up_trips(), date_format=date_format))

    def test_cut_times_beside_a_column_of_dates(self, tmp_path):
        path = write(tmp_path / "t.csv", "start_date,start_time,station", "2023-05-14,01:14.1,7")
        with pytest.raises(BayesPPError, match="minutes and seconds"):
            read(path)

    @pytest.mark.parametrize(
        ("date_format", "message"),
        [("%Y-%m-%d %H:00", "rounded to the hour"), ("%Y-%m-%d %I:%M", "lost its AM and PM")],
    )
    def test_is_warned_of(self, tmp_path, date_format, message):
        path = save(tmp_path / "t.csv", made_up_trips(200), date_format=date_format)
        assert message in notes(read(path))
