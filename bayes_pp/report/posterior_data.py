"""Bands, checks and comparisons, for the stations that were sampled."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.parallel.progress import progress_bar
from bayes_pp.report.packing import listed, pack, records, rounded
from bayes_pp.results.analysis import Results
from bayes_pp.station.model.spec import PENALTY_POWERS, Spec, estimator_of, learns_penalties
from bayes_pp.station.model.spec_grid import ORDERED
from bayes_pp.station.posterior.posterior import Posterior, draws_of, headline
from bayes_pp.station.posterior.words import summary_lines
from bayes_pp.wording import plural

LEVEL = 0.9
CURVE_POINTS, DAY_POINTS = 145, 49
# Daily bands and checks take seconds a station, and daily bands 50 kB.
MOST_IN_FULL = 20
BRIEF_DRAWS = 400  # for the others, whose one band needs no more
LOG_STEP = 2e-3

Value = TypeVar("Value")


def posteriors_data(results: Results, progress: bool) -> list[tuple[str, Any]]:
    """By station. The busiest come in full, and the rest with one band and their verdict."""
    trips = results.network.stations["trips"]
    sampled = [station for station in results.posteriors if station in results.network]
    sampled.sort(key=lambda station: -trips[station])
    data: list[tuple[str, Any]] = []

    def read(station: str) -> Posterior:
        saved = results.posteriors
        return saved[station] if len(data) < MOST_IN_FULL else saved.thinned(station, BRIEF_DRAWS)

    with progress_bar("Summarising posteriors", len(sampled), progress) as advance:
        for station, posterior in _readable(read, sampled):
            # The paper's baseline is the mean day's intensity, and the others' the median day's.
            stagewise = estimator_of(results.network[station].spec).stagewise
            curve = "mean_intensity" if stagewise else "baseline"
            data.append((station, _posterior(posterior, curve, len(data) < MOST_IN_FULL)))
            advance()
    return data


def comparisons_data(results: Results, posteriors: dict[str, Any]) -> list[tuple[str, Any]]:
    """`posteriors` are those of `posteriors_data`."""
    tables = results.comparisons
    return [
        (station, _comparison(table, posteriors.get(station, {}).get("settings")))
        for station, table in _readable(tables.__getitem__, tables)
    ]


def models_data(results: Results) -> dict[str, Any] | None:
    """The comparison over the whole network."""
    found = dict(_readable(lambda _: results.comparisons.network, [""]))
    if (table := found.get("")) is None:
        return None
    return {"rows": records(table.reset_index(names="label")), **table.attrs}


def _readable(read: Callable[[str], Value], stations: Iterable[str]) -> Iterator[tuple[str, Value]]:
    """One damaged file must not cost a whole run its results."""
    for station in stations:
        try:
            yield station, read(station)
        except BayesPPError as error:
            warnings.warn(f"{error} The report leaves it out.", BayesPPWarning, stacklevel=2)


def _posterior(posterior: Posterior, curve: str, full: bool) -> dict[str, Any]:
    grid = draws_of(posterior).basis.grid
    arrays = {"baseline": _logs(posterior.band(curve, grid(CURVE_POINTS), level=LEVEL))}
    figures: list[str] = []
    notes: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    if full:
        check = posterior.check()
        arrays["days"] = _logs(posterior.band("intensity", grid(DAY_POINTS), level=LEVEL))
        arrays["counts"] = check.counts[["lower", "upper"]].to_numpy(np.float32).T
        gaps = check.rescaling[["lower", "observed", "upper"]]
        arrays["gaps"] = gaps.sub(gaps.index.to_numpy(), axis=0).to_numpy(np.float32).T
        # The posterior's components are not those of the fit that the page shows.
        lines = summary_lines(posterior, None, None)[1:]
        figures = [line.strip() for line in lines if "variance" not in line]
        notes, faults = check.notes, check.faults
    return {
        "converged": posterior.converged,
        "headline": headline(posterior),
        "figures": figures,
        "notes": notes,
        "faults": faults,
        "curve": curve,
        "model": _model_words(posterior),
        "settings": _settings(posterior.spec),
        "arrays": pack(arrays),
    }


def _settings(spec: Spec) -> dict[str, float | None]:
    """As in a comparison's columns. A penalty that is learned is None."""
    return {
        name: None if name in PENALTY_POWERS and learns_penalties(spec) else getattr(spec, name)
        for name in ORDERED
    }


def _model_words(posterior: Posterior) -> str:
    spec = posterior.spec
    penalties = f"penalties of {spec.mean_penalty:g} and {spec.component_penalty:g}"
    parts = [
        plural(spec.n_components, "component"),
        plural(spec.n_knots, "knot"),
        "learned penalties" if learns_penalties(spec) else penalties,
    ]
    return ", ".join(parts + ["covariates"] * (posterior.covariates is not None))


def _logs(band: xr.Dataset) -> np.ndarray:
    limits = np.stack([band[name] for name in ("lower", "median", "upper")], axis=-2)
    return rounded(np.log(np.maximum(limits, np.finfo(np.float32).tiny)), LOG_STEP)


def _comparison(table: pd.DataFrame, settings: dict[str, float | None] | None) -> dict[str, Any]:
    return {
        "models": {
            "label": [str(label) for label in table.index],
            "difference": listed(table["elpd_diff"]),
            "error": listed(table["dse"]),
            "weight": listed(table["weight"]),
            "withinNoise": table["within_noise"].astype(bool).tolist(),
            "converged": table["converged"].astype(bool).tolist(),
            "sampled": _has_settings(table, settings).tolist(),
        },
        "notes": list(table.attrs.get("notes", ())),
    }


def _has_settings(table: pd.DataFrame, settings: dict[str, float | None] | None) -> np.ndarray:
    """Which one of the models has the sampled model's settings, if just one has."""
    same = np.full(len(table), settings is not None)
    for name, value in (settings or {}).items():
        # A learned penalty's column is its median, and a label names only those that were held.
        same &= (
            [name not in str(label) for label in table.index]
            if value is None
            else np.isclose(table[name], value)
        )
    return same & (same.sum() == 1)
