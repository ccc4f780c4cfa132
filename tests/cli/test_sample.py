"""The sample and compare commands, and the files they leave in a results folder."""

import json
import shutil
import sys

import h5py
import numpy as np
import pytest

import bayes_pp as bp
from bayes_pp.cli import main
from bayes_pp.results.posteriors import COMPARISONS, POSTERIORS
from bayes_pp.station.posterior import draws

IDS = ["a", "A", "../CON:*?", "é" * 300]
TINY = ["--draws", "20", "--tune", "30", "--chains", "2", "--workers", "1"]


def write_results(folder, changed=None):
    stations = {
        name: bp.simulate(lambda t: np.sin(t / 8), n_days=20, seed=i + 10 * (name == changed))
        for i, name in enumerate(IDS)
    }
    network = bp.fit_network(stations, bp.Spec(1, 3), workers=1, progress=False)
    correlations = bp.correlate(network, resamples=0, progress=False)
    bp.Results(network, correlations, bp.cluster(correlations)).save(folder)


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    write_results(folder)
    assert not bp.load(folder).posteriors and not bp.load(folder).comparisons
    assert run("sample", folder, "--station", "all", *TINY) == 0
    assert run("compare", folder, "--station", "a", "--components", "0,1", *TINY) == 0
    return folder


@pytest.fixture
def folder(sampled, tmp_path):
    return shutil.copytree(sampled, tmp_path / "results")


def test_any_id_gets_its_own_safe_file(folder):
    results, names = bp.load(folder), [path.name for path in (folder / "posteriors").iterdir()]
    assert len({name.lower() for name in names}) == len(IDS)
    assert all(name.isascii() and len(name) < 80 for name in names)
    assert sorted(each.events.station for each in results.posteriors.values()) == sorted(IDS)


def test_command_draws_what_the_library_does(folder):
    results, options = bp.load(folder), {"draws": 20, "tune": 30, "chains": 2, "seed": 0}
    with pytest.warns(bp.BayesPPWarning):
        direct = bp.sample(results.events["A"], bp.Spec(1, 3), progress=False, **options)
        table = bp.compare(
            results.events["a"], [bp.Spec(0, 3), bp.Spec(1, 3)], workers=1, **options
        )
    assert results.posteriors["A"].intensity().equals(direct.intensity())
    assert results.comparisons["a"].equals(table)
    assert results.comparisons["a"].attrs == table.attrs


def test_results_go_to_stdout_and_a_bad_run_is_flagged(folder, capsys):
    assert run("sample", folder, "--station", "a", "--window", "7:30-9", *TINY) == 0
    out, err = capsys.readouterr()
    assert "NOT CONVERGED" in out and "Trips from 7:30 to 9:00 on one unseen day" in out
    assert "Warning: Station a did not converge" in err and "already sampled" in err
    assert run("compare", folder, "--station", "A", "--knots", "2,4", *TINY) == 0
    out, err = capsys.readouterr()
    assert "n_knots=4" in out and "grid's edge" in out and "unreliable" in err


def test_interrupted_run_resumes_and_new_settings_start_afresh(folder, monkeypatch):
    calls, run_chains = [], draws.run_chains

    def counted(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return run_chains(*arguments)

    monkeypatch.setattr(draws, "run_chains", counted)
    command = ("sample", folder, "--station", "all", "--seed", 1, *TINY)
    assert run(*command) != 0
    assert sorted(each.settings.seed for each in bp.load(folder).posteriors.values()) == [
        0,
        0,
        1,
        1,
    ]
    assert run(*command) == 0
    assert len(calls) == len(IDS) + 1


def test_one_failure_stops_no_other_station(folder, monkeypatch, capsys):
    outcomes, run_chains = iter([None]), draws.run_chains
    monkeypatch.setattr(draws, "run_chains", lambda *given: next(outcomes, run_chains)(*given))
    assert run("sample", folder, "--station", "a", "--station", "A", "--seed", 1, *TINY) == 1
    out, err = capsys.readouterr()
    assert "Station a failed" in err and "Station A:" in out


def test_files_from_other_data_are_not_current(folder):
    stale = POSTERIORS.path(folder, bp.load(folder).events["a"])
    write_results(folder, changed="a")
    results = bp.load(folder)
    assert "a" not in results.posteriors and "A" in results.posteriors
    assert results.comparisons.get("a") is None
    with pytest.raises(bp.BayesPPError, match=r"Call bp\.sample"):
        results.posteriors["a"]
    shutil.copy(stale, POSTERIORS.path(folder, results.events["a"]))
    with pytest.raises(bp.BayesPPError, match="other events"):
        bp.load(folder).posteriors["a"]
    assert run("sample", folder, "--station", "a", *TINY) == 0
    assert bp.load(folder).posteriors["a"].events.n_events == results.events["a"].n_events
    assert not stale.exists()


def test_damaged_and_newer_files_get_a_clear_message(folder):
    results = bp.load(folder)
    path, other = (POSTERIORS.path(folder, results.events[name]) for name in "aA")
    content = bytearray(path.read_bytes())
    content[content.index(results.posteriors["a"]._record["mean"].tobytes()[:16])] ^= 1
    path.write_bytes(content)
    with h5py.File(other, "r+") as file:
        file["posterior"].attrs["format_version"] = 99
    for name, words in (("a", "damaged"), ("A", "Upgrade")):
        with pytest.raises(bp.BayesPPError, match=words):
            results.posteriors[name]
    for text, words in (("{", "damaged"), (json.dumps({"format_version": 99}), "Upgrade")):
        COMPARISONS.path(folder, results.events["a"]).write_text(text)
        with pytest.raises(bp.BayesPPError, match=words):
            results.comparisons["a"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sample"], "No station was named"),
        (["sample", "--station", "b"], "no station 'b'"),
        (["sample", "--station", "a", "--window", "9:00-7:00"], "--window is"),
        (["sample", "--station", "a", "--chains", "0"], "chains is 0"),
        (["compare", "--station", "a", "--components", "2"], "only one model"),
        (["compare", "--station", "a", "--knots", "few"], "--knots is"),
    ],
)
def test_mistakes_get_one_message(sampled, capsys, arguments, words):
    assert run(arguments[0], sampled, *arguments[1:]) == 1
    assert words in capsys.readouterr().err


FAST = ["--station", "all", "--sampler", "variational", "--workers", "1"]


def test_many_variational_posteriors_are_small_and_briefly_reported(folder, capsys, monkeypatch):
    monkeypatch.setattr(sys.modules["bayes_pp.cli.sample"], "MOST_SUMMARIES", 2)
    assert run("sample", folder, *FAST) == 0
    assert "4 stations have a variational posterior" in capsys.readouterr().out
    assert max(path.stat().st_size for path in (folder / "posteriors").iterdir()) < 200_000
    results = bp.load(folder)
    direct = bp.sample(results.events["A"], bp.Spec(1, 3), sampler="variational", seed=0)
    assert results.posteriors["A"].baseline(12).equals(direct.baseline(12))
    assert results.posteriors.thinned("A", 50).baseline(12).size == 50
    assert run("sample", folder, *FAST) == 0
    assert "4 stations already sampled" in capsys.readouterr().err


def test_all_stations_get_one_ranking_and_a_model_file(folder, capsys):
    assert run("compare", folder, *FAST, "--mean-penalty", "0.01,1e4") == 0
    assert "without their fine scale" in capsys.readouterr().out
    results = bp.load(folder)
    specs = [bp.Spec(1, 3, value, fine_scale=False) for value in (0.01, 1e4)]
    direct = bp.compare(results.events, specs, sampler="variational", workers=1)
    assert results.comparisons.network.equals(direct)
    winner = bp.Spec.from_toml(folder / "compared.toml")
    assert winner == bp.Spec(1, 3, 0.01, 0.1, "random-effects")
    assert bp.fit_station(results.events["a"], winner).penalties == (0.01, 0.1)
    write_results(folder, changed="A")
    assert bp.load(folder).comparisons.network is None


def test_too_many_draws_are_refused_at_once(folder, capsys):
    assert run("sample", folder, "--station", "a", "--draws", 10**9) != 0
    assert "10,000,000 draws in all" in capsys.readouterr().err
