"""Write the files with which tests/release/ holds later code to a release. All are simulated.

Run it in a checkout of that release, with this file and tests/release/*.py copied in. The two
results folders are written on different Python lines, so that each line opens the other's files:

    .venv-pymc6/bin/python -m scripts.pin_release inputs reference paper surface
    .venv-pymc5/bin/python -m scripts.pin_release random-effects

A release's files are never written again by later code: a change that fails them needs a migration.
"""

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
from tests.release.surface import surface
from tests.release.values import PINNED, REFERENCE_MODELS, reference_values, saved_values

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


def simulated_trips() -> pd.DataFrame:
    """Six stations: the fifth opens late, and the sixth has too few trips to fit."""
    tables = []
    for number in range(1, 7):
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


def write_folder(name: str, *options: str) -> None:
    folder = PINNED / name
    with tempfile.TemporaryDirectory() as scratch:
        # Relative names keep this machine's paths out of the saved files.
        simulated_trips().to_csv(Path(scratch, "trips.csv"), index=False)
        Path(scratch, "weather.csv").write_bytes((PINNED / "weather.csv").read_bytes())
        Path(scratch, "model.toml").write_text(f'n_components = 2\nestimator = "{name}"\n')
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
    write_json(f"{name}.json", saved_values(bp.load(folder)))


def write_reference() -> None:
    for model in REFERENCE_MODELS:
        write_json(f"reference-{model}.json", reference_values(model))


def write_json(name: str, values: dict[str, Any]) -> None:
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in values.items()]
    (PINNED / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


PARTS = {
    "inputs": write_inputs,
    "reference": write_reference,
    "paper": partial(write_folder, "paper"),
    "random-effects": partial(
        write_folder, "random-effects", "--covariates", "weather.csv", "--holidays", "NO"
    ),
    "surface": lambda: write_json("surface.json", surface(bp.load(PINNED / "paper"))),
}

if __name__ == "__main__":
    for part in sys.argv[1:]:
        PARTS[part]()
