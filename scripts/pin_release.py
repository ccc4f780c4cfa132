"""Write the files with which tests/release/ holds later code to a release. All are simulated.

Run it in a checkout of that release, with this file and tests/release/ copied in. A release's files
are written on both Python lines, so that each line opens the other's. For bf7dc8a:

    .venv-pymc6/bin/python -m scripts.pin_release inputs reference paper surface
    .venv-pymc5/bin/python -m scripts.pin_release random-effects

For 4ca40ba:

    .venv-pymc5/bin/python -m scripts.pin_release status second-surface demo
    .venv-pymc6/bin/python -m scripts.pin_release station-fit compress

A release's files are never written again by later code: a change that fails them needs a migration.
"""

import gzip
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.simulation.replay import replay
from tests.release.surface import surface
from tests.release.values import (
    PINNED,
    REFERENCE_MODELS,
    SECOND_PINNED,
    reference_values,
    saved_values,
    station_fit_values,
)

# Easter and the holidays of May fall in these six weeks.
DAYS = pd.date_range("2025-04-07", periods=42)
DAYS_OF_WEATHER = pd.date_range(DAYS[0], periods=len(DAYS) + 7)
TINY = ["--draws", "20", "--tune", "100", "--chains", "2"]


def simulated_station(number: int) -> bp.StationEvents:
    """Odd stations serve commuters, and even ones leisure. Rain lowers both."""
    rng, sign = np.random.default_rng(number), (-1) ** number
    rain = pd.read_csv(PINNED / "weather.csv")["rain"].to_numpy()[: len(DAYS)]
    weekend = DAYS.day_of_week >= 5
    scores = np.column_stack([0.4 * sign * weekend - 0.1 * rain, -0.8 * weekend])
    return bp.simulate(
        lambda t: 0.2 - np.cos((t - 2 - sign) * np.pi / 12),
        components=[np.ones_like, lambda t: np.sin(t * np.pi / 12)],
        scores=scores + 0.3 * rng.standard_normal(scores.shape),
        seed=rng,
    )


def write_inputs() -> None:
    rng, size = np.random.default_rng(0), len(DAYS_OF_WEATHER)
    weather = {"rain": rng.exponential(2, size).round(1), "sky": rng.choice(["clear", "grå"], size)}
    PINNED.mkdir(exist_ok=True)
    pd.DataFrame(weather, DAYS_OF_WEATHER.rename("date")).to_csv(PINNED / "weather.csv")
    events = simulated_station(9)
    table = pd.DataFrame({"day": DAYS.repeat(events.counts), "time": events.times.round(4)})
    table.to_csv(PINNED / "reference-events.csv", index=False)


def simulated_trips(count: int = 6) -> pd.DataFrame:
    """The fifth station opens late, and the sixth has too few trips to fit."""
    tables = []
    for number in range(1, count + 1):
        events = simulated_station(number)
        seconds = pd.to_timedelta(np.floor(events.times * 3600), unit="s")
        columns = {
            "started_at": DAYS.repeat(events.counts) + seconds,
            "start_station_id": str(number),
            "start_station_name": f"Brygge {number} Sør",
            "start_lat": 45 + number / 500,
            "start_lng": -30 + number % 2 / 100,
        }
        tables.append(pd.DataFrame(columns))
    tables[4] = tables[4][tables[4]["started_at"] >= DAYS[7]]
    tables[5] = tables[5].iloc[::100]
    return pd.concat(tables).sort_values("started_at")


def logged_trips() -> dict[str, pd.DataFrame]:
    """Both ends of the trips, and a status log of the last two weeks, by file name."""
    rng, trips = np.random.default_rng(0), simulated_trips(10)
    # Stations 7 and 8 share their busy days, which links them.
    busy = rng.uniform(0.05, 1, len(DAYS))[(trips["started_at"] - DAYS[0]).dt.days]
    linked = trips["start_station_id"].isin(["7", "8"])
    trips = trips[rng.random(len(trips)) < np.where(linked, busy, 0.6)]
    trips = trips.assign(
        ended_at=trips["started_at"] + pd.to_timedelta(rng.integers(200, 900, len(trips)), "s"),
        end_station_id=rng.choice(list("1234789"), len(trips)),
    ).sort_values("started_at")
    served, log = replay(bp.read_trips(trips), 12, poll_minutes=20)
    # A trip stays only if both of its ends were served.
    ends = (
        (served, "start_station_id", "started_at"),
        (served.other_kind, "end_station_id", "ended_at"),
    )
    for kind, station, time in ends:
        kept = {
            (name, moment)
            for name, events in kind.items()
            for moment in events.days.repeat(events.counts)
            + pd.to_timedelta(np.round(events.times * 3600), unit="s")
        }
        trips = trips[[end in kept for end in zip(trips[station], trips[time], strict=True)]]
    return {"trips.csv": trips, "status.csv": log[log["time"] >= DAYS[28]]}


def write_folder(folder: Path, estimator: str, *options: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        # Relative names keep this machine's paths out of the saved files.
        tables = logged_trips() if "--status" in options else {"trips.csv": simulated_trips()}
        for name, table in tables.items():
            table.to_csv(Path(scratch, name), index=False)
        Path(scratch, "weather.csv").write_bytes((PINNED / "weather.csv").read_bytes())
        Path(scratch, "model.toml").write_text(f'n_components = 2\nestimator = "{estimator}"\n')
        for arguments in (
            ["run", "trips.csv", "--out", folder, "--model", "model.toml", *options],
            ["sample", folder, "--station", "1", *TINY],
            ["compare", folder, "--station", "1", "--components", "1,2", *TINY],
        ):
            command = [sys.executable, "-m", "bayes_pp", *map(str, arguments), "--workers", "1"]
            subprocess.run(command, cwd=scratch, check=True)
    # The report is large, and is rebuilt from the rest.
    for unwanted in ("report.html", ".lock"):
        (folder / unwanted).unlink(missing_ok=True)
    write_json(folder.with_suffix(".json"), saved_values(bp.load(folder)))


def compress(path: Path) -> None:
    """For the repository's size. The tests restore the release's own bytes."""
    path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    path.unlink()


def write_station_fit() -> None:
    """A fit with covariates and exposure, so that its file has every array."""
    network, path = bp.load(SECOND_PINNED / "status").network, SECOND_PINNED / "station-fit.nc"
    bp.fit_station(network.events["1"], network.spec, covariates=network.covariates).save(path)
    write_json(path.with_suffix(".json"), station_fit_values(bp.StationFit.load(path)))


def write_demo_rows() -> None:
    """Evenly spread rows of each of the demo's tables, with their positions."""
    (SECOND_PINNED / "demo").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "bayes_pp", "demo", "--out", scratch, "--workers", "1"]
        subprocess.run(command, check=True)
        for path in Path(scratch).glob("*.csv"):
            table = pd.read_csv(path)
            rows = np.linspace(0, len(table) - 1, min(len(table), 60)).round().astype(int)
            table.iloc[rows].to_csv(SECOND_PINNED / "demo" / path.name, index_label="row")


def write_reference() -> None:
    for model in REFERENCE_MODELS:
        write_json(PINNED / f"reference-{model}.json", reference_values(model))


def write_surface(folder: Path) -> None:
    write_json(folder.parent / "surface.json", surface(bp.load(folder)))


def write_json(path: Path, values: dict[str, Any]) -> None:
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in values.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


COVARIATES = ("random-effects", "--covariates", "weather.csv", "--holidays", "NO")
PARTS = {
    "inputs": write_inputs,
    "reference": write_reference,
    "paper": partial(write_folder, PINNED / "paper", "paper"),
    "random-effects": partial(write_folder, PINNED / "random-effects", *COVARIATES),
    "surface": partial(write_surface, PINNED / "paper"),
    "status": partial(
        write_folder, SECOND_PINNED / "status", *COVARIATES, "--status", "status.csv"
    ),
    "demo": write_demo_rows,
    "station-fit": write_station_fit,
    "compress": partial(compress, SECOND_PINNED / "status" / "fit.nc"),
    "second-surface": partial(write_surface, SECOND_PINNED / "status"),
}

if __name__ == "__main__":
    for part in sys.argv[1:]:
        PARTS[part]()
