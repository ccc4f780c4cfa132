"""A log given on the command line, and its exposure in everything that is fitted and saved."""

import json

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.cli import main
from bayes_pp.cli.reading import Reading
from bayes_pp.events.station import fingerprint
from bayes_pp.station.model.likelihood import make_likelihood
from bayes_pp.station.model.spec import basis_for

POLLS = pd.date_range("2024-04-01", "2024-04-29", freq="20min", tz="Europe/Oslo")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two stations want 2 bikes an hour. On every other day, A rents none from 6:00 to 18:00."""
    folder, rng = tmp_path_factory.mktemp("status"), np.random.default_rng(0)
    hours = rng.uniform(0, 28 * 24, 28 * 24 * 4)
    times = POLLS[0].tz_localize(None) + pd.to_timedelta(np.floor(3600 * hours), unit="s")
    trips = pd.DataFrame({"start_time": times, "station_id": rng.choice(["A", "B"], len(times))})
    shut = (times.day % 2 == 0) & (abs(hours % 24 - 12) < 6 + 1 / 6)
    trips[~shut | (trips["station_id"] == "B")].to_csv(folder / "trips.csv", index=False)
    renting = (POLLS.day % 2 == 1) | (abs(POLLS.hour + POLLS.minute / 60 - 12) > 6)
    for station, flags in (("A", renting), ("B", True)):
        log = {"time": POLLS.tz_convert("UTC"), "station_id": station, "is_renting": flags}
        counts = {"num_bikes_available": 5, "num_docks_available": 7}
        pd.DataFrame(log | counts).to_csv(folder / f"log-{station}.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def events(folder):
    with pytest.warns(bp.BayesPPWarning, match="only one end"):
        return bp.read_trips(folder / "trips.csv", status=folder / "log-*", timezone="Europe/Oslo")


def inspected(folder, capsys, *flags):
    logs = ["--status", *map(str, sorted(folder.glob("log-*")))]  # as a shell expands a pattern
    with pytest.raises(SystemExit) as stop:
        main(["inspect", str(folder / "trips.csv"), *logs, *flags])
    return stop.value.code, capsys.readouterr()


def test_inspect_reports_the_log(folder, capsys):
    _, shown = inspected(folder, capsys, "--timezone", "Europe/Oslo")
    for line in ("Matched   2 of 2 stations (2 by id)", "every 20 min", "Empty     12.8%"):
        assert line in shown.out
    _, shown = inspected(folder, capsys, "--timezone", "Europe/Oslo", "--json")
    assert json.loads(shown.out)["status"]["rows"] == 2 * len(POLLS)
    code, shown = inspected(folder, capsys)
    assert code
    assert "--timezone" in shown.err


def test_a_log_that_lies_unused_beside_the_trips_is_pointed_out(folder, capsys):
    assert Reading([str(folder)]).events().availability is None
    assert "log-A.csv, log-B.csv. If it is a log" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:.*tau has fallen")
def test_saved_results_keep_the_exposure(events, tmp_path):
    network = bp.fit_network(events, bp.Spec(1), workers=1, progress=False)
    assert network["A"].expected().mean() == pytest.approx(48, rel=0.08)
    assert events["A"].counts.mean() < 39
    correlations = bp.correlate(network, resamples=0, progress=False)
    bp.Results(network, correlations, bp.cluster(correlations)).save(tmp_path / "out")
    loaded = bp.load(tmp_path / "out").events
    assert fingerprint(loaded["A"]) == fingerprint(events["A"])
    assert loaded.stations["docks"].tolist() == [12, 12]


def test_the_posterior_is_of_demand_and_keeps_the_exposure(events, tmp_path):
    posterior = bp.sample(events["A"], bp.Spec(0, 3), seed=0, progress=False)
    assert posterior.expected().mean() == pytest.approx(48, rel=0.08)
    posterior.save(tmp_path / "a.nc")
    assert fingerprint(bp.Posterior.load(tmp_path / "a.nc").events) == fingerprint(events["A"])
    counts = posterior.check().counts
    assert counts["median"][1::2].mean() == pytest.approx(24, rel=0.15)


def test_the_pymc_model_has_the_exposure(events):
    model, spec = bp.build_model(events["A"], bp.Spec(1)), bp.Spec(1)
    expected = make_likelihood(events["A"], basis_for(spec, events.interval)).exposure
    assert expected.min() == 0
    np.testing.assert_array_equal(model["exposure"].get_value(), expected)


def test_forecasts_are_of_demand(events):
    table = bp.forecast(events, days=2, workers=1, progress=False).summary()
    assert table.loc["A", "expected"].mean() == pytest.approx(48, rel=0.1)
