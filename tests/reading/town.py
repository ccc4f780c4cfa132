"""A made-up town whose trips and status log agree, and a reading by Python and by the command."""

import contextlib
import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.cli import main

ZONE = "Europe/Lisbon"
PLACES = pd.DataFrame(
    {
        "station_id": ["21", "22", "23", "24"],
        "name": ["Harbour Steps", "Old Mint", "Tram Sheds", "Rose Garden"],
        "lat": [38.70, 38.71, 38.72, 38.73],
        "lon": [-9.14, -9.15, -9.13, -9.16],
    }
)
NAMES = dict(zip(PLACES["station_id"], PLACES["name"], strict=True))
DOCKS = 5


def town(first="2024-06-10", days=4, seed=0, overflow=False):
    """Trips, and a poll every 20 minutes. A ride happens only if it has a bike and a dock."""
    rng, start, stock = np.random.default_rng(seed), pd.Timestamp(first), np.full(4, 3)
    rides, polls = [], []
    for step in range(72 * days):
        time = start + pd.Timedelta(minutes=20 * step)
        polls += [(time, id_, n, max(DOCKS - n, 0)) for id_, n in zip(NAMES, stock, strict=True)]
        for slot in range(2) if 6 <= time.hour < 22 else ():
            a, b = rng.choice(4, 2, replace=False)
            if stock[a] and (stock[b] < DOCKS + 3 * overflow):
                stock[[a, b]] += -1, 1
                out = time + pd.Timedelta(seconds=60 + 540 * slot + int(rng.integers(200)))
                back = out + pd.Timedelta(seconds=int(rng.integers(150, 300)))
                rides.append((out, back, *PLACES.iloc[a, :2], *PLACES.iloc[b, :2]))
    ends = [f"{end}_station_{part}" for end in ("start", "end") for part in ("id", "name")]
    return (
        pd.DataFrame(rides, columns=["started_at", "ended_at", *ends]),
        pd.DataFrame(polls, columns=["time", "station_id", "bikes", "free_docks"]),
    )


TRIPS, LOG = town()


def saved(folder, files):
    """Write tables as CSV, text as it is, and anything else as JSON."""
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content.to_csv(path, index=False)
        else:
            path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
    return folder


def command(*arguments):
    """What ``inspect`` prints, or its error."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        main(["inspect", *map(str, arguments)])
    return err.getvalue() if stop.value.code else out.getvalue()


def quietly(source, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.BayesPPWarning)
        return bp.read_trips(source, **keywords)


def both(source, **keywords):
    """The events, which the command must describe in the same way."""
    events = quietly(source, **keywords)
    flags = [
        part
        for key, value in keywords.items()
        for part in (f"--{key.replace('_', '-')}", value)
        if part is not True
    ]
    facts = json.loads(command(source, *flags, "--json"))
    assert facts["rows"] == facts["trips"] + sum(facts["dropped"].values())
    assert (facts["trips"], facts["stations"]) == (len(events.times), len(events))
    assert facts["dropped"] == events.provenance.dropped
    assert len(facts["notes"]) == len(events.provenance.notes)
    assert facts["docks"] == events.stations.get("docks", pd.Series()).dropna().to_dict()
    assert facts.get("status") == (events.availability and events.availability.account)
    return events
