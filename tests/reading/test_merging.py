"""One station under two ids or names, and names that a station table spells differently."""

import json

import numpy as np
import pandas as pd
import pytest

from bayes_pp.tables.garbled import repaired
from tests.reading.samples import notes, read, save, write

NAMES = ["Alder Square", "Birch Road", "Cedar Park", "Dogwood Lane"]
IDS = ["1", "2", "3", "4"]


def week(number, ids=None, names=None):
    """Ten trips at each station."""
    labels = {"start_station_id": ids, "start_station_name": names}
    table = pd.DataFrame({key: values * 10 for key, values in labels.items() if values})
    start = pd.Timestamp("2023-05-15 08:03") + pd.Timedelta(weeks=number)
    return table.assign(started_at=start + np.arange(len(table)) * pd.Timedelta("187min"))


def each(form):
    return [form.format(id=id_, name=name) for id_, name in zip(IDS, NAMES, strict=True)]


def totals(events):
    return events.summary()["trips"].to_dict()


def feed(folder, **columns):
    table = pd.DataFrame({"name": NAMES, "lat": [45, 45.1, 45.2, 45.3], "lon": 7.5} | columns)
    return write(folder / "feed.json", json.dumps({"data": {"stations": table.to_dict("records")}}))


class TestTiedByATable:
    @pytest.mark.parametrize("column", ["short_name", "legacy_id", "external_id", "old_id"])
    def test_the_later_id_is_kept(self, tmp_path, column):
        table = feed(tmp_path, station_id=IDS, **{column: each("620{id}")})
        files = [week(0, each("620{id}")), week(1, IDS[:3])]
        events = read(files, stations=table)
        assert totals(events) == {"1": 20, "2": 20, "3": 20, "6204": 10}
        assert events.stations["name"].tolist() == NAMES
        assert "Merged 3 stations" in notes(events)
        assert len(read(files, stations=table, keep="ids")) == 7

    def test_two_columns_that_both_count_from_one_tie_nothing(self, tmp_path):
        table = feed(tmp_path, station_id=IDS, short_name=IDS[::-1])
        assert len(read(week(0, IDS), stations=table)) == 4
        assert len(read(week(0, IDS, NAMES), stations=table)) == 4

    def test_one_unlisted_id_that_equals_a_row_number_is_left_alone(self, tmp_path):
        table = feed(tmp_path, no=IDS, station_id=each("620{id}"))
        assert len(read(week(0, [*each("620{id}"), "1"]), stations=table)) == 5

    def test_names_overrule_the_table(self, tmp_path):
        table = feed(tmp_path, station_id=IDS, short_name=each("620{id}"))
        files = [week(0, IDS, NAMES[::-1]), week(1, each("620{id}"), NAMES)]
        assert len(read(files, stations=table)) == 8


FORMS = ["{name} (310{id})", "310{id} - {name}", "0310{id} {name}", "{name} [310{id}]"]


@pytest.mark.parametrize("form", [*FORMS, "{name} #310{id}", "310{id}. {name}"])
@pytest.mark.parametrize(
    "later", [(each("310{id}"), NAMES), (each("310{id}"), None), (None, NAMES)]
)
def test_an_id_inside_the_name(form, later):
    events = read([week(0, names=each(form)), week(1, *later)])
    assert totals(events) == dict.fromkeys(later[0] or later[1], 20)


def test_an_id_that_moves_within_the_name_or_is_there_beside_a_column_of_ids():
    assert len(read([week(0, names=each(FORMS[0])), week(1, names=each(FORMS[1]))])) == 4
    assert len(read([week(0, each("310{id}"), each(FORMS[1])), week(1, names=NAMES)])) == 4


@pytest.mark.parametrize("later", ["0{id} {name} North", "0{id} Pier"])
def test_a_new_name_around_the_same_id_is_one_station(later):
    weeks = [week(0, None, each("0{id} {name}")), week(1, None, each(later))]
    assert totals(read(weeks)) == dict.fromkeys(each(later), 20)
    assert len(read(weeks, keep="ids")) == 8


def test_numbers_in_addresses_are_no_ids():
    streets = ["1 Main St", "2 Main St", "3 Ave & Oak St", "Pier 4"]
    assert len(read([week(0, names=streets), week(1, IDS, NAMES)])) == 8
    assert len(read([week(0, names=streets), week(1, names=["Main St"])])) == 5


@pytest.mark.parametrize("form", ["JC00{id}", "BKK-{id}", "urn:city:station:{id}", "{id}_v"])
def test_a_changed_prefix_is_merged_with_names_and_doubted_without(form):
    for old in (IDS, each("S{id}")):
        both = [week(0, old, NAMES), week(1, each(form), NAMES)]
        for source in (both, pd.concat(both)):
            assert totals(read(source)) == dict.fromkeys(each(form), 20)
        bare = read([week(0, old), week(1, each(form))])
        assert len(bare) == 8
        assert f"4 stations may have been renumbered: {old[0]} to {each(form)[0]}" in notes(bare)


def test_one_number_in_two_districts_is_two_stations():
    ids = each("A{id}") + each("B{id}")
    for names in (NAMES * 2, None):
        events = read(week(0, ids, names))
        assert (len(events), notes(events)) == (8, "")


def test_ids_that_all_change_at_once_are_doubted():
    assert "If they were renumbered" in notes(read([week(0, IDS), week(1, each("70{id}"))]))


ACCENTED = ["Café Carré", "Città", "Plac Żołnierza Łódź", "망원역", "Улица Мира", "Åsa & São João"]


@pytest.mark.parametrize(
    "garble",
    [
        *(
            lambda name, page=page: name.encode().decode(page, "replace")
            for page in ("cp1252", "latin-1", "mac-roman", "cp1250", "cp1251", "cp850")
        ),
        lambda name: name.encode().decode("latin-1").encode().decode("latin-1"),
        lambda name: name.encode("ascii", "replace").decode(),
        lambda name: name.replace("&", "&amp;").encode("ascii", "xmlcharrefreplace").decode(),
    ],
)
def test_garbled_names_join_the_sound_ones(tmp_path, garble):
    save(tmp_path / "a.csv", week(0, names=ACCENTED))
    save(tmp_path / "b.csv", week(1, names=list(map(garble, ACCENTED))))
    assert totals(read(tmp_path)) == dict.fromkeys(ACCENTED, 20)


@pytest.mark.parametrize("name", ["SÃO JOÃO", "„Zum Fuß“", "R&D; Gate", "100% Café", "A&not B"])
def test_sound_text_is_not_repaired(name):
    assert repaired(name) == name


def latitude(name, *listed):
    table = pd.DataFrame({"name": listed, "lat": 45.5, "lon": 7.5})
    events = read(week(0, names=[name]), stations=table)
    return events.stations["latitude"].iloc[0], notes(events)


@pytest.mark.parametrize(
    ("name", "listed", "doubted"),
    [
        ("W 52 St & Broadway", "Broadway and West 52nd Street", False),
        ("Wood St & Taylor St (Temp)", "Wood St. / Taylor St.", False),
        ("St John's Wood", "Saint Johns Wood", False),
        ("Müllerstraße", "Mueller Str.", False),
        ("Plaza de España", "012 - Pza. España", False),
        ("Elm Bridge (31005)", "Elm Bridge", False),
        ("Clark & Elm", "Clark St & Elm St", True),
        ("Macdonald Road", "McDonald Rd", True),
    ],
)
def test_a_table_may_spell_a_name_differently(name, listed, doubted):
    found, said = latitude(name, listed, "Far Away")
    assert (found, bool(said)) == (45.5, doubted)


@pytest.mark.parametrize(
    "names",
    [
        ("W 52 St & Broadway", "W 53 St & Broadway"),
        ("Central Park East", "Central Park West"),
        ("Clark Ave", "Clark St"),
        ("Alder Square", "Elder Square"),
        ("Pier 4", "Pier 5"),
        ("Clark & Elm", "Clark St & Elm St", "Clark Ave & Elm Ave"),
    ],
)
def test_a_neighbours_position_is_not_borrowed(names):
    assert np.isnan(latitude(*names)[0])
