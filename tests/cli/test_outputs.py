"""No output replaces an input or a run's own file, and no fault of a stream costs the work."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_pp as bp
from bayes_pp import cli
from bayes_pp.cli import checks
from bayes_pp.disk import write_bytes
from bayes_pp.results.protection import check_files
from tests.release.values import PINNED

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX devices and pipes")


@pytest.fixture
def here(tmp_path, monkeypatch):
    shutil.copytree(PINNED / "paper", tmp_path / "run")
    (tmp_path / "logs").mkdir()
    for name in ("now.csv", "logs/a.csv"):
        (tmp_path / name).write_text("station_id,num_bikes_available\n1,3\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def status_of(*arguments):
    with pytest.raises(SystemExit) as stop:
        cli.main(list(arguments))
    return stop.value.code


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("forecast run --out run/fit.nc", "belongs to the results"),
        ("forecast run/fit.nc --out logs/../run/stations.csv", "belongs to the results"),
        ("backtest run --out run/report.html", "belongs to the results"),
        ("forecast run --out run/posteriors/new.csv", "belongs to the results"),
        ("stock run --status now.csv --out now.csv", "also an input"),
        ("stock run --status logs/*.csv --out logs/a.csv", "also an input"),
        ("stock run --status logs --out logs/a.csv", "in the input folder"),
        ("forecast run --today now.csv --out ./now.csv", "also an input"),
        ("forecast run --covariates now.csv --out now.csv", "also an input"),
        ("forecast run --out a.png --plot a.png", "two outputs"),
        ("forecast run --out logs", "this is a folder"),
        ("run now.csv --stations run/stations.csv --out run", "also an input"),
    ],
)
def test_an_output_that_would_replace_something_is_refused(here, capsys, command, message):
    before = contents(here)
    assert status_of(*command.split()) == 1
    assert message in capsys.readouterr().err
    assert contents(here) == before


@posix_only
def test_a_link_is_the_file_that_it_leads_to(here):
    Path("link.csv").symlink_to("run/fit.nc")
    Path("hard.csv").hardlink_to("now.csv")
    for name in ("link.csv", "hard.csv"):
        with pytest.raises(bp.BayesPPError, match="would be overwritten"):
            check_files([Path(name)], ["now.csv"])


def test_an_answers_table_is_the_runs_own_only_if_the_run_found_that_answer(here, city_folder):
    Path("run/stock.csv").write_text("an earlier plan")
    check_files([Path("run/stock.csv"), Path("run/forecast.csv"), Path("logs/b.csv")], ["logs"])
    with pytest.raises(bp.BayesPPError, match="belongs to the results"):
        check_files([city_folder / "stock.csv"], [])


@pytest.mark.parametrize(
    ("number", "remedy"), [(errno.EACCES, "such as Excel"), (errno.ENOSPC, "Free some space")]
)
def test_the_remedy_for_a_refused_write_fits_its_cause(tmp_path, monkeypatch, number, remedy):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(bp.BayesPPError, match=remedy):
        write_bytes(tmp_path / "plan.csv", b"new")
    assert not list(tmp_path.iterdir())


@posix_only
def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_bytes(pipe, b"rows")
    assert os.read(reader, 9) == b"rows"
    assert pipe.is_fifo()
    os.close(reader)


def test_a_flag_that_takes_one_value_is_not_repeated_in_silence(capsys):
    assert status_of("stock", "absent", "--docks", "5", "--docks=6", "--station", "1") == 1
    assert "--docks takes one value" in capsys.readouterr().err


def test_patterns_reach_the_command_unexpanded_on_windows(here, monkeypatch):
    given = []
    monkeypatch.setattr(sys, "argv", ["bayes-pp", "stock", "run", "--status", "logs/*.csv"])
    monkeypatch.setattr(checks, "WINDOWS", True)
    monkeypatch.setattr(cli.gc, "set_threshold", lambda _: None)
    # Typer expands them only when it reads the arguments itself.
    monkeypatch.setattr(type(cli.app), "__call__", lambda _, words, **__: given.append(words))
    cli.main()
    assert given == [sys.argv[1:]]


@posix_only
def test_a_closed_pipe_costs_nothing(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = ["-m", "bayes_pp", "demo", "--out", tmp_path, "--paper-only", "--workers", "1"]
    done = subprocess.run([sys.executable, *command], stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0
    assert len(bp.load(tmp_path).network) > 30


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_standard_output_gets_one_message():
    with Path("/dev/full").open("wb") as full:
        command = [sys.executable, "-m", "bayes_pp", "--version"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: Standard output could not be written")
    assert done.stderr.count("\n") == 1


def test_an_id_typed_in_an_ascii_locale_is_read_as_utf8(monkeypatch):
    monkeypatch.setattr(sys, "getfilesystemencoding", lambda: "ascii")
    typed, given = "Sør".encode().decode("ascii", "surrogateescape"), {}
    checks.checked(lambda **values: given.update(values))(station=[typed], status=[typed])
    assert given == {"station": ["Sør"], "status": [typed]}
