"""What results hold, read through public names alone, as a flat dict of plain values."""

import gzip
import json
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_pp as bp

PINNED = Path(__file__).parent / "bf7dc8a"
SECOND_PINNED = PINNED.with_name("4ca40ba")
FOLDERS = {
    "paper": PINNED / "paper",
    "random-effects": PINNED / "random-effects",
    "status": SECOND_PINNED / "status",
}
HOURS = np.arange(0.5, 24, 2)
# The releases held the size of the loadings' prior fixed, and had no setting for it.
RELEASED_PRIOR = {"learn_loading_size": False} if hasattr(bp.Spec, "learn_loading_size") else {}
REFERENCE_MODELS = ("paper", "joint", "random-effects", "covariates")


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def copied(name, parent):
    """A copy of the pinned folder of that name, as its release wrote it."""
    folder = shutil.copytree(FOLDERS[name], parent / name)
    for packed in folder.glob("*.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
        packed.unlink()
    return folder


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
        return fit_values(bp.fit_station(station, bp.Spec(2, estimator=model, **RELEASED_PRIOR)))
    covariates = bp.Covariates(PINNED / "weather.csv", holidays="NO")
    fit = bp.fit_station(
        station, bp.Spec(2, estimator="random-effects", **RELEASED_PRIOR), covariates=covariates
    )
    return fit_values(fit) | _plain({"effects": fit.effects()["multiplier"]})


def station_fit_values(fit):
    """Everything in the file of one station's fit."""
    found = {
        **_named("spec", asdict(fit.spec)),
        **_station_events(fit.events),
        **_table("effects", fit.effects()[["multiplier", "compares"]]),
    }
    return fit_values(fit) | _plain(found)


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
        if posterior.covariates is not None:
            draws |= _table("effects", posterior.effects()[["multiplier", "compares"]])
        found |= _named(f"posterior {station}", draws | _station_events(posterior.events))
    for station, table in results.comparisons.items():
        found |= _table(f"comparison {station}", table)
        found |= _named(f"comparison {station} attrs", table.attrs)
    return _plain(found | (_answers(results) if results.demand else {}))


def _answers(results):
    """What 4ca40ba added to a folder: the returns, the status log and the network's answers."""
    demand, types, found = results.demand, results.types, {"notes": results.notes}
    for events in (results.events, results.events.other_kind):
        kind = events.provenance.kind
        found |= _named(kind, _station_events(events["1"]))
        found |= _table(f"{kind} log", events.availability.summary())
        curves = demand.curves([8.0, 17.0], kind=kind)
        found |= _named(f"demand {kind}", {name: curves[name] for name in curves})
        found[f"demand {kind} by day"] = demand["1"].expected(kind=kind)
    found |= _table("demand", demand.summary())
    found |= _table("docks", results.events.stations[["docks"]])
    found |= _table("types", types.probabilities)
    found |= _named("types", {"names": list(types.names.values()), "agreement": types.agreement})
    found["stock curve"] = results.stock.curve("1")
    for name in ("links", "lost_demand", "stock"):
        for field, value in asdict(getattr(results, name)).items():
            if isinstance(value, pd.DataFrame):
                dates = dict.fromkeys(value.select_dtypes("datetime"), str)
                found |= _table(f"{name} {field}", value.astype(dates).iloc[:60])
            elif not field.startswith("_"):
                found[f"{name} {field}"] = value
    return found


def _station_events(events):
    return {
        "station": events.station,
        "event days": events.days.astype(str),
        "event counts": events.counts,
        "event times": events.times[::50],
        "exposure": events.exposure and events.exposure.to_array()[::10],
    }


def assert_holds(found, pinned, tolerance):
    """`found` may have more names than `pinned`, and wider intervals."""
    for name, expected in pinned.items():
        assert name in found, f"{name} is gone"
        if np.asarray(expected).dtype.kind != "f":
            assert found[name] == expected, name
        elif name.startswith("fit ") and name.endswith(("baseline width", "intensity width")):
            # No file holds these. The releases widened them by a regression, and they are now
            # derived, so tests/station/posterior holds them to NUTS.
            assert 0.5 < np.mean(np.log(found[name]) / np.log(expected)) < 2, name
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
