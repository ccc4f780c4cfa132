"""What results hold, read through public names alone, as a flat dict of plain values."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_pp as bp

PINNED = Path(__file__).parent / "bf7dc8a"
HOURS = np.arange(0.5, 24, 2)
REFERENCE_MODELS = ("paper", "joint", "random-effects", "covariates")


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def fit_values(fit):
    """The point estimates."""
    found = {
        "baseline": fit.baseline(HOURS),
        "components": fit.components(HOURS),
        "scores": fit.scores,
        "tau": fit.tau,
        "penalties": fit.penalties,
        "converged": fit.converged,
        "score_sd": fit.summary()["score_sd"],
    }
    return _plain(found)


def reference_values(model):
    """The point estimates from a new fit to the reference station."""
    events = pd.read_csv(PINNED / "reference-events.csv").groupby("day")["time"]
    days = [day for day, _ in events]
    station = bp.StationEvents.from_times([times for _, times in events], days=days)
    if model != "covariates":
        return fit_values(bp.fit_station(station, bp.Spec(2, estimator=model)))
    covariates = bp.Covariates(PINNED / "weather.csv", holidays="NO")
    fit = bp.fit_station(station, bp.Spec(2, estimator="random-effects"), covariates=covariates)
    return fit_values(fit) | _plain({"effects": fit.effects()["multiplier"]})


def saved_values(results):
    """Everything in a results folder. Names that end in "width" are those of intervals."""
    events, network, clusters = results.events, results.network, results.clusters
    found = {
        "days": events.days.astype(str),
        "counts": events.counts,
        "operating": events.operating,
        "times": events.times[::50],
        "interval": events.interval,
        **_named("provenance", asdict(events.provenance)),
        **_named("spec", asdict(network.spec)),
        **_table("stations", network.summary()),
        **_table("closures", events.closures.astype({"first": str, "last": str})),
        **_table("pairs", results.correlations.summary()),
        **_named("clusters", {k: v for k, v in vars(clusters).items() if not k.startswith("_")}),
    }
    for station, fit in network.items():
        found |= _named(f"fit {station}", fit_values(fit))
        if fit.spec.estimator == "random-effects":
            for curve in ("baseline", "intensity", "effects"):
                band = fit.band(curve, [8.0])
                found[f"fit {station}: {curve} median"] = band["median"]
                found[f"fit {station}: {curve} width"] = band["upper"] / band["lower"]
    if (covariates := network.covariates) is not None:
        for name in ("holidays", "weekday", "trend", "autoregressive"):
            found[f"covariates: {name}"] = getattr(covariates, name)
        found |= _table("covariates", covariates.table.rename(index=str))
        found |= _table("effects", network.effects()[["multiplier", "compares"]])
    for station, posterior in results.posteriors.items():
        draws = {
            "baseline": posterior.baseline([8.0, 17.0]),
            "components": posterior.components([8.0]),
            "expected": posterior.expected().mean(["chain", "draw"]),
            "variance_shares": posterior.variance_shares(),
            "log_likelihood": posterior.idata["log_likelihood"]["events"].mean(["chain", "draw"]),
            "energy": posterior.idata["sample_stats"]["energy"],
        }
        for part in (posterior.spec, posterior.settings, posterior.diagnostics):
            draws |= asdict(part)
        found |= _named(f"posterior {station}", draws)
    for station, table in results.comparisons.items():
        found |= _table(f"comparison {station}", table)
        found |= _named(f"comparison {station} attrs", table.attrs)
    return _plain(found)


def assert_holds(found, pinned, tolerance):
    """`found` may have more names than `pinned`, and wider intervals."""
    for name, expected in pinned.items():
        assert name in found, f"{name} is gone"
        if np.asarray(expected).dtype.kind != "f":
            assert found[name] == expected, name
        elif name.endswith("width"):
            assert (np.array(found[name]) >= np.array(expected) * (1 - tolerance)).all(), name
        else:
            np.testing.assert_allclose(found[name], expected, tolerance, tolerance, err_msg=name)


def _named(prefix, values):
    return {f"{prefix}: {name}": value for name, value in values.items()}


def _table(prefix, table):
    columns = table.reset_index(drop=table.index.names == [None])
    return _named(prefix, {name: _filled(column) for name, column in columns.items()})


def _filled(column):
    return [np.nan if pd.isna(value) else value for value in column]


def _plain(found):
    return {name: np.asarray(value).tolist() for name, value in found.items()}
