"""A small simulated town, analysed once for the tests of the figures and of the report."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.events.network import Provenance, as_network

DAYS = pd.date_range("2024-04-01", periods=56)
MARKUP = '</script><img src=x onerror="window.ran=1"><b>Quay</b> & $\\frac$ %{x}'
# One station for each estimator and basis, and one without components.
SPECS = {
    f"{estimator}-{basis}": bp.Spec(2, knots, estimator=estimator, basis=basis)
    for estimator in ("paper", "joint", "random-effects")
    for basis, knots in (("bspline", 10), ("periodic", 7), ("fourier", 6))
} | {"constructor": bp.Spec(0)}
STATION, LATE, SPARSE, UNPLACED = "paper-bspline", "paper-periodic", "sparse", "paper-fourier"


@cache
def events():
    """Stations lie on a grid of 1 km at 60 degrees north, and alternate between two kinds."""
    rng = np.random.default_rng(0)
    weekend = np.asarray(DAYS.day_of_week >= 5)
    drivers = [0.3 - np.column_stack([weekend, weekend]), 0.4 * rng.standard_normal((len(DAYS), 2))]
    members = {}
    for row, station in enumerate(SPECS):
        peak = (8, 15)[row % 2]
        days = bp.simulate(
            lambda t, peak=peak: 1.2 + np.cos((t - peak) * np.pi / 12),
            components=[np.ones_like, lambda t: np.sin(t * np.pi / 12)],
            scores=drivers[row % 2] + 0.15 * rng.standard_normal((len(DAYS), 2)),
            seed=rng,
        ).times_by_day
        members[station] = bp.StationEvents.from_times(days, days=DAYS)
    members[LATE] = members[LATE].select_days(np.arange(len(DAYS)) >= 14)
    members[SPARSE] = bp.StationEvents.from_times([[9.0], [17.0]], days=DAYS[:2])
    network = as_network(members)
    north, east = np.divmod(np.arange(len(members)), 4)
    stations = network.stations.assign(
        name=[MARKUP, "Café Corner", *(f"Stop {row}" for row in range(2, len(members)))],
        latitude=60 + north / 111.195,
        longitude=10 + 2 * east / 111.195,
    )
    stations.loc[UNPLACED, ["latitude", "longitude"]] = np.nan
    provenance = Provenance(
        rows=len(network.times) + 1234,
        dropped={"duplicate row": 1234},
        sources=("/private/folder/april.csv",),
        notes=("<i>april.csv</i> looks odd. Pass --day-first.",),
    )
    return replace(network, stations=stations, provenance=provenance)


def analysed(network, resamples=10):
    correlations = bp.correlate(network, resamples=resamples, progress=False)
    return bp.Results(network, correlations, bp.cluster(correlations))


@cache
def results():
    network = bp.fit_network(events(), station_specs=SPECS, workers=1, progress=False)
    assert list(network) == list(SPECS)
    return analysed(network)


def two_towns():
    """The same results, with the last five stations moved 33 km north."""
    stations = events().stations.copy()
    stations.iloc[6:, stations.columns.get_loc("latitude")] += 0.3
    network = replace(results().network, events=replace(events(), stations=stations))
    return replace(
        results(),
        network=replace(network, stations=network.stations.assign(latitude=stations["latitude"])),
    )


@cache
def posteriors():
    """Two models of STATION, sampled too briefly to converge."""
    with warnings.catch_warnings(action="ignore"):
        return {
            label: bp.sample(
                events()[STATION], spec, draws=60, tune=60, chains=2, seed=0, progress=False
            )
            for label, spec in {"two": bp.Spec(2, 4), "none": bp.Spec(0, 4)}.items()
        }


@cache
def sampled():
    """A posterior and a comparison for STATION."""
    with warnings.catch_warnings(action="ignore"):
        return posteriors()["two"], bp.compare(posteriors())
