import signal
import subprocess
import sys

import h5py
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp import cli, netcdf
from bayes_pp.disk import locked
from bayes_pp.simulation.city import simulated_trips

QUICK = ["--workers", "1", "--resamples", "4", "--paper-only"]
# Runs the command, and sends itself a signal just before the given rename of a matching file.
INTERRUPTED = """
import os, sys
from bayes_pp.cli import main

number, pattern, count, *arguments = sys.argv[1:]
seen, replace = [], os.replace

def interrupted(source, target):
    seen.extend([target] * (pattern in str(source)))
    if len(seen) == int(count):
        os.kill(os.getpid(), int(number))
    replace(source, target)

os.replace = interrupted
main(arguments)
"""


@pytest.fixture(scope="module")
def trips(tmp_path_factory):
    path = tmp_path_factory.mktemp("trips") / "trips.csv"
    table = simulated_trips().query("started_at < '2025-06-16'")
    table[table["start_station_id"].isin(["1", "2", "3", "20", "21", "22"])].to_csv(
        path, index=False
    )
    return str(path)


def main(arguments, status=0):
    with pytest.raises(SystemExit) as stop:
        cli.main(arguments)
    assert stop.value.code == status


def python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)


def test_the_demo_says_it_is_simulated_and_writes_the_folder(tmp_path, capsys):
    main(["demo", "--out", str(tmp_path), "--workers", "1", "--paper-only"])
    printed = capsys.readouterr().out
    assert "simulated" in printed
    assert "Found 2 clusters" in printed
    names = {path.name for path in tmp_path.iterdir()}
    assert {"fit.nc", "stations.csv", "correlations.csv", "scores.csv", "report.html"} <= names


def test_options_reach_the_analysis(trips, tmp_path):
    (tmp_path / "model.toml").write_text("n_knots = 6\nn_components = 4")
    options = ["--model", str(tmp_path / "model.toml"), "--variance-share", "0.5"]
    options += ["--clusters", "3", "--linkage", "average", "--to", "2025-06-01"]
    main(["run", trips, "--out", str(tmp_path / "out"), *options, *QUICK])
    results = bp.load(tmp_path / "out")
    assert results.network.spec == bp.Spec(4, 6, variance_share=0.5)
    assert results.summary()["components"].max() < 4
    assert (results.clusters.linkage, results.clusters.labels.max()) == ("average", 3)
    assert results.events.days[-1] == pd.Timestamp("2025-06-01")


@pytest.mark.parametrize("how", ["pooled", "per-station"])
def test_run_can_tune_first(trips, tmp_path, monkeypatch, how):
    monkeypatch.setattr("bayes_pp.station.tuning.search.PENALTY_FACTORS", (0.1, 1000))
    main(["run", trips, "--out", str(tmp_path), "--tune", how, *QUICK])
    network = bp.load(tmp_path).network
    found = bp.cross_validate(network.events, workers=1)
    for station, fit in network.items():
        assert fit.spec == (found.best if how == "pooled" else found.best_by_station[station])


def test_tune_writes_a_table_and_a_model(trips, tmp_path, capsys):
    main(["run", trips, "--out", str(tmp_path), *QUICK])
    main(["tune", str(tmp_path), "--sample", "2", "--components", "0,1", "--workers", "1"])
    assert "on the grid's edge" in capsys.readouterr().out
    assert bp.Spec.from_toml(tmp_path / "tuned.toml") == bp.Spec(n_components=1)
    assert len(pd.read_csv(tmp_path / "tuning.csv")) == 2 * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--estimator", "best"], "Choose one of: paper"),
        (["--model", "absent.toml"], "absent.toml"),
        (["--tune", "yes"], "pooled, per-station"),
        (["--workers", "0"], "1 or more"),
        (["--to", "2025-04-10", "--paper-only"], "Give a longer span"),
    ],
)
def test_a_mistake_gets_one_message(trips, tmp_path, capsys, options, message):
    main(["run", trips, "--out", str(tmp_path), *options], status=1)
    printed = capsys.readouterr()
    assert not printed.out
    assert message in printed.err


def test_a_second_run_on_a_folder_is_refused(trips, tmp_path):
    with locked(tmp_path):
        second = python("-m", "bayes_pp", "run", trips, "--out", tmp_path)
    assert second.returncode == 1
    assert "another bayes-pp run is writing here" in second.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes(trips, tmp_path, capsys, number):
    command = ["run", trips, "--out", str(tmp_path), *QUICK]
    stopped = python("-c", INTERRUPTED, int(number), ".npz", 4, *command)
    assert stopped.returncode
    assert "Traceback" not in stopped.stderr
    main(command)
    assert "3 already done" in capsys.readouterr().err
    assert len(bp.load(tmp_path).network) == 6


@pytest.mark.parametrize(("folder", "survivors"), [(".staging", 2), (".ready", 4)])
def test_a_kill_mid_write_leaves_one_whole_set(trips, tmp_path, folder, survivors):
    command = ["run", trips, "--out", str(tmp_path), *QUICK, "--clusters"]
    main([*command, "2"])
    killed = python("-c", INTERRUPTED, int(signal.SIGKILL), folder, 2, *command, 4)
    assert killed.returncode == -signal.SIGKILL
    assert bp.load(tmp_path).clusters.labels.max() == survivors
    assert pd.read_csv(tmp_path / "stations.csv")["cluster"].max() == survivors


KILLS_A_WORKER = """
import os, sys, psutil
from bayes_pp.cli import main

replace, killed = os.replace, []

def killing(source, target):
    if ".npz" in str(source) and not killed:
        worker = max(psutil.Process().children(), key=lambda child: child.memory_info().rss)
        killed.append(worker.kill())
    replace(source, target)

os.replace = killing
main()
"""


@pytest.fixture(scope="module")
def without_workers(trips, tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    main(["run", trips, "--out", str(folder), "--workers", "1"])
    return folder


@pytest.mark.parametrize("how", [("-m", "bayes_pp"), ("-c", KILLS_A_WORKER)], ids=["all", "killed"])
def test_the_commands_own_workers_give_the_same_files(how, trips, without_workers, tmp_path):
    done = python(*how, "run", trips, "--out", tmp_path, "--workers", 2)
    assert done.returncode == 0, done.stderr
    tables = sorted(without_workers.glob("*.csv"))
    assert len(tables) > 7
    for table in tables:
        assert (tmp_path / table.name).read_bytes() == table.read_bytes()
    with h5py.File(tmp_path / "fit.nc") as found, h5py.File(without_workers / "fit.nc") as wanted:
        netcdf.verify(found)
        assert found.attrs[netcdf.CHECKSUMS] == wanted.attrs[netcdf.CHECKSUMS]


def test_a_name_that_the_terminal_cannot_show_is_escaped(trips, tmp_path, monkeypatch):
    table = tmp_path / "weather.csv"
    days = pd.date_range("2025-04-01", "2025-06-30", name="date")
    pd.DataFrame({"déšť": days.day % 3}, days).to_csv(table)
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = python("-m", "bayes_pp", "run", trips, "--covariates", table, "--out", tmp_path, *QUICK)
    assert done.returncode == 0, done.stderr
    assert r"d\xe9\u0161\u0165" in done.stdout


def test_help_and_import_load_nothing_heavy():
    listed = python("-X", "importtime", "-m", "bayes_pp", "--help")
    loaded = {line.rpartition("|")[2].strip() for line in listed.stderr.splitlines()}
    assert "demo" in listed.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pymc", "arviz", "matplotlib"}
