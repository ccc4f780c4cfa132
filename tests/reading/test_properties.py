"""The same trips, saved in random ordinary ways, and then damaged at random."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest

from bayes_pp import BayesPPError
from tests.reading.samples import STATIONS, expected, listed, made_up_trips, read, save

ZONE = "America/Chicago"
PATTERNS = (
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.000", "%m/%d/%Y %H:%M:%S", "%d/%m/%Y %H:%M:%S"),
    *("%m/%d/%y %I:%M:%S %p", "%d.%m.%y %H:%M:%S", "%d-%b-%Y %I:%M:%S %p", "%Y%m%d%H%M%S"),
)
TIMES = (
    *(lambda times, pattern=pattern: times.dt.strftime(pattern) for pattern in PATTERNS),
    lambda times: (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
    lambda times: times.dt.tz_localize(ZONE).astype(str),
    lambda times: times.dt.tz_localize(ZONE).dt.tz_convert("UTC").astype(str),
    lambda times: times.dt.tz_localize(ZONE).dt.as_unit("ms").astype("int64"),
)
HEADINGS = (
    *(str, str.upper, lambda text: f" {text} ", lambda text: text.replace("_", " ").title()),
    lambda text: text.replace("_", ""),
)


def pick(rng, options):
    return options[rng.integers(len(options))]


def respelled(trips, rng):
    table = trips.copy()
    ends = {"started_at": "start", "ended_at": "end"}
    if rng.random() < 0.2:
        for column, end in ends.items():
            table[f"{end}_date"] = table[column].dt.strftime("%d/%m/%Y")
            table[f"{end}_time"] = table.pop(column).dt.strftime("%I:%M:%S %p")
    else:
        table[list(ends)] = table[list(ends)].apply(pick(rng, TIMES))
    if rng.random() < 0.3:
        table = table.replace({"7": "7.0", "1406": "1406.0", "12": " 12 "})
    table = table.sample(frac=1, random_state=rng).sample(frac=1, axis=1, random_state=rng)
    return table.rename(columns=pick(rng, HEADINGS))


def as_text(table, rng):
    separator = pick(rng, ",;\t|")
    text = table.to_csv(
        index=pick(rng, [False, False, True]),
        sep=separator,
        decimal=pick(rng, ".,"),
        quoting=pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator="\n",
    )
    lines = text.splitlines()
    for _ in range(rng.integers(3)):
        lines.insert(rng.integers(1, len(lines)), pick(rng, ["", " ", separator * 8]))
    title = pick(rng, [[], [], ["Trips, May 2023", ""], [f"sep={separator}"]])
    text = pick(rng, ["\n", "\r\n", "\r", "\r\r\n"]).join([*title, *lines, *pick(rng, [[], [""]])])
    content = text.encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    return gzip.compress(content, mtime=0) if rng.random() < 0.2 else content


def as_workbook(table, rng):
    buffer = io.BytesIO()
    table.to_excel(buffer, index=False, startrow=rng.integers(3))
    return buffer.getvalue()


@pytest.mark.parametrize("seed", range(70))
def test_the_same_trips_give_the_same_events(tmp_path, seed):
    rng = np.random.default_rng(seed)
    trips = made_up_trips(40, seed)
    saved = pick(rng, [*[as_text] * 6, as_workbook, lambda table, _: table.to_parquet()])
    (tmp_path / "trips").write_bytes(saved(respelled(trips, rng), rng))
    kind, end, time = pick(
        rng, [("checkouts", "start", "started_at"), ("returns", "end", "ended_at")]
    )
    events = read(tmp_path / "trips", timezone=ZONE, kind=kind)
    assert listed(events) == expected(trips, f"{end}_station_id", time)
    truth = STATIONS.set_index("id").loc[events.stations.index]
    assert events.stations["name"].tolist() == truth["name"].tolist()
    if kind == "checkouts":
        assert events.stations["longitude"].tolist() == pytest.approx(truth["lng"].tolist())


def damage(content, rng):
    data = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at, length = rng.integers(len(data) + 1), rng.integers(1, 30)
        start, stop, patch = pick(
            rng,
            [
                (at, len(data), b""),
                (at, at + length, b""),
                (at, at + 1, rng.bytes(1)),
                (at, at + length, rng.bytes(length)),
                (at % 100, at % 100 + 1, rng.bytes(1)),
                (at, at, pick(rng, [b'"', b",", b"\n", b"\0", b"9" * 25, b"e99", b"-"])),
            ],
        )
        data[start:stop] = patch
    return bytes(data)


SAVERS = {
    "csv": save,
    "dates.csv": lambda path, table: save(path, table, date_format="%d/%m/%y %I:%M %p"),
    "csv.gz": lambda path, table: save(path, table, compression={"method": "gzip", "mtime": 0}),
    "zip": save,
    "parquet": lambda path, table: table.to_parquet(path, compression=None),
    "xlsx": lambda path, table: table.to_excel(path),
    "json": lambda path, table: table.to_json(path, orient="records", date_format="iso"),
}
ROLES = {
    "source": made_up_trips(12),
    "stations": STATIONS,
    "aliases": pd.DataFrame({"old": ["7", "12"], "new": ["A3", "1406"]}),
}


@pytest.mark.parametrize(
    ("role", "suffix"),
    [
        *(("source", s) for s in SAVERS),
        ("stations", "csv"),
        ("stations", "json"),
        ("aliases", "csv"),
    ],
)
def test_damaged_files_give_a_message_or_account_for_every_row(tmp_path, role, suffix):
    rng = np.random.default_rng(0)
    path = tmp_path / f"file.{suffix}"
    SAVERS[suffix](path, ROLES[role])
    sound = path.read_bytes()
    for _ in range(15):
        path.write_bytes(damage(sound, rng))
        try:
            events = read(**{"source": ROLES["source"], role: path})
        except BayesPPError as error:
            assert "\n" not in str(error)
        else:
            assert 0 < len(events.times) <= 12
