"""Bands, checks and comparisons, for the stations that were sampled."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.parallel.progress import progress_bar
from bayes_pp.report.packing import listed, pack, rounded
from bayes_pp.results.analysis import Results
from bayes_pp.station.model.spec import estimator_of
from bayes_pp.station.posterior.posterior import Posterior, draws_of, headline
from bayes_pp.station.posterior.words import summary_lines

LEVEL = 0.9
CURVE_POINTS, DAY_POINTS = 97, 49
# Daily bands and checks take seconds a station, and daily bands 50 kB.
MOST_IN_FULL = 20
LOG_STEP = 2e-3

Value = TypeVar("Value")


def posteriors_data(results: Results, progress: bool) -> list[tuple[str, Any]]:
    """By station. The busiest come in full, and the rest with one band and their verdict."""
    trips = results.network.stations["trips"]
    sampled = [station for station in results.posteriors if station in results.network]
    sampled.sort(key=lambda station: -trips[station])
    data: list[tuple[str, Any]] = []
    with progress_bar("Summarising posteriors", len(sampled), progress) as advance:
        for station, posterior in _readable(results.posteriors, sampled):
            # The paper's baseline is the mean day's intensity, and the others' the median day's.
            stagewise = estimator_of(results.network[station].spec).stagewise
            curve = "mean_intensity" if stagewise else "baseline"
            data.append((station, _posterior(posterior, curve, len(data) < MOST_IN_FULL)))
            advance()
    return data


def comparisons_data(results: Results) -> list[tuple[str, Any]]:
    tables = results.comparisons
    return [(station, _comparison(table)) for station, table in _readable(tables, tables)]


def _readable(saved: Mapping[str, Value], stations: Iterable[str]) -> Iterator[tuple[str, Value]]:
    """One damaged file must not cost a whole run its results."""
    for station in stations:
        try:
            yield station, saved[station]
        except BayesPPError as error:
            warnings.warn(f"{error} The report leaves it out.", BayesPPWarning, stacklevel=2)


def _posterior(posterior: Posterior, curve: str, full: bool) -> dict[str, Any]:
    grid = draws_of(posterior).basis.grid
    arrays = {"baseline": _logs(posterior.band(curve, grid(CURVE_POINTS), level=LEVEL))}
    figures: list[str] = []
    notes: tuple[str, ...] = ()
    if full:
        check = posterior.check()
        arrays["days"] = _logs(posterior.band("intensity", grid(DAY_POINTS), level=LEVEL))
        arrays["counts"] = check.counts[["lower", "upper"]].to_numpy(np.float32).T
        gaps = check.rescaling[["lower", "observed", "upper"]]
        arrays["gaps"] = gaps.sub(gaps.index.to_numpy(), axis=0).to_numpy(np.float32).T
        # The posterior's components are not those of the fit that the page shows.
        lines = summary_lines(posterior, None, None)[1:]
        figures, notes = [line.strip() for line in lines if "variance" not in line], check.notes
    return {
        "converged": posterior.converged,
        "headline": headline(posterior),
        "figures": figures,
        "notes": notes,
        "arrays": pack(arrays),
    }


def _logs(band: xr.Dataset) -> np.ndarray:
    limits = np.stack([band[name] for name in ("lower", "median", "upper")], axis=-2)
    return rounded(np.log(np.maximum(limits, np.finfo(np.float32).tiny)), LOG_STEP)


def _comparison(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "models": [str(label) for label in table.index],
        "difference": listed(table["elpd_diff"]),
        "error": listed(table["dse"]),
        "withinNoise": table["within_noise"].astype(bool).tolist(),
        "converged": table["converged"].astype(bool).tolist(),
        "notes": list(table.attrs.get("notes", ())),
    }
