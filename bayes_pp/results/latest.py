"""The latest forecast, stock plan, routes and backtests, kept in a results folder for its report.

Each is one small file of arrays. It holds a digest of the events, so that after a run on other
data it is not shown.
"""

import hashlib
import io
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp import __version__
from bayes_pp.disk import write_bytes
from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.events.network import NetworkEvents
from bayes_pp.operations.forecasting.backtest import Backtest
from bayes_pp.operations.forecasting.forecast import Forecast
from bayes_pp.operations.routes.result import Routes
from bayes_pp.operations.stock.backtest import POLICIES, StockBacktest
from bayes_pp.operations.stock.result import StockPlan
from bayes_pp.results.arrays import fields_from_arrays, fields_to_arrays

FOLDER, FORMAT = "latest", 1
LEVEL = 0.9


@dataclass(frozen=True)
class Outline:
    """What the report shows of a result: its words, its table, and its network's days."""

    sentences: tuple[str, ...]
    table: pd.DataFrame
    days: pd.DataFrame = field(default_factory=pd.DataFrame)


def _forecast(forecast: Forecast) -> Outline:
    table = forecast.window(level=LEVEL)
    return Outline((), table, forecast.total(level=LEVEL).rename_axis("day"))


def _backtest(backtest: Backtest) -> Outline:
    daily = backtest.daily[["observed", "expected", "average"]]
    scored = daily.where(daily["observed"].notnull() & daily["expected"].notnull())
    days = scored.sum("station", min_count=1).to_dataframe().dropna(how="all")
    return Outline(tuple(backtest.describe()), backtest.summary(), days.rename_axis("day"))


def _stock_backtest(backtest: StockBacktest) -> Outline:
    return Outline(tuple(backtest.describe()), backtest.summary().rename(POLICIES))


# By kind of result: its file's name, and what is kept of it.
KINDS: dict[type, tuple[str, Callable[[Any], Outline | StockPlan]]] = {
    Forecast: ("forecast", _forecast),
    Backtest: ("backtest", _backtest),
    StockPlan: ("stock", lambda plan: plan),
    Routes: ("routes", lambda routes: Outline(tuple(routes.describe()), routes.summary())),
    StockBacktest: ("stock-backtest", _stock_backtest),
}


def save(folder: Path, events: NetworkEvents, outcome: object) -> None:
    """A folder that cannot be written only warns, since the result itself is not lost."""
    if type(outcome) not in KINDS:
        kinds = ", ".join(kind.__name__ for kind in KINDS)
        raise BayesPPError(f"A {type(outcome).__name__} cannot be kept. Give one of: {kinds}.")
    name, kept = KINDS[type(outcome)]
    arrays: dict[str, Any] = {
        label: values.astype(str) if values.dtype == object else values
        for label, values in fields_to_arrays(kept(outcome)).items()
    }
    content = io.BytesIO()
    np.savez_compressed(content, **arrays, format_version=FORMAT, events_digest=_digest(events))
    try:
        write_bytes(_path(folder, name), content.getvalue())
    except BayesPPError as error:
        message = f"The report will not show this result, since {folder} cannot be written to"
        warnings.warn(f"{message} ({error.__cause__}).", BayesPPWarning, stacklevel=3)


def read(folder: Path | None, events: NetworkEvents, name: str) -> Any:
    """A `StockPlan` or an `Outline`, or None if none was made from these events."""
    if folder is None or not (path := _path(folder, name)).exists():
        return None
    try:
        with np.load(path) as file:
            arrays = dict(file)
        if arrays["format_version"] > FORMAT:
            fault = f"written by a newer bayes-pp than {__version__}. Upgrade it."
        elif arrays["events_digest"] != _digest(events):
            return None
        else:
            return fields_from_arrays(StockPlan if name == "stock" else Outline, arrays)
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error):
        fault = "damaged or unreadable. Delete it, or make that result again."
    warnings.warn(f"{path}: {fault} The report leaves it out.", BayesPPWarning, stacklevel=2)
    return None


def _path(folder: Path, name: str) -> Path:
    return folder / FOLDER / f"{name}.npz"


def _digest(events: NetworkEvents) -> str:
    labels = [events.provenance.kind, *events.stations.index, *events.days.astype(str)]
    digest = hashlib.sha256(repr(labels).encode(errors="surrogatepass"))
    for each in filter(None, (events, events.other_kind)):
        spells = np.zeros(0) if each.availability is None else each.availability.start
        for values in (each.counts, each.operating, spells):
            digest.update(np.ascontiguousarray(values, "<i8").data)
    return digest.hexdigest()
