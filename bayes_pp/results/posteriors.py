"""Posteriors and comparisons in a results folder: one file a station.

A file's name holds a digest of the station's events, so after a run on other data an earlier
file is simply not found. Saving the station again removes it.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

import pandas as pd

from bayes_pp import __version__
from bayes_pp.arguments import either
from bayes_pp.disk import write_bytes, writing
from bayes_pp.errors import BayesPPError
from bayes_pp.events.network import NetworkEvents, UnknownStationError
from bayes_pp.events.station import StationEvents, fingerprint
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.posterior.posterior import Posterior

COMPARISON_FORMAT = 1
Value = TypeVar("Value")


@dataclass(frozen=True)
class Kind(Generic[Value]):
    """One kind of file: its folder, the command that makes it, and how it is read and written."""

    folder: str
    suffix: str
    command: str
    read: Callable[[Path, StationEvents], Value]
    write: Callable[[Value, Path, StationEvents], None]

    def path(self, results: Path, events: StationEvents) -> Path:
        name = f"{_stem(events.station)}-{fingerprint(events)[:12]}{self.suffix}"
        return results / self.folder / name

    def save(self, value: Value, results: Path, events: StationEvents) -> None:
        path = self.path(results, events)
        self.write(value, path, events)
        with writing(path):
            for earlier in path.parent.glob(f"{_stem(events.station)}-{'?' * 12}{self.suffix}"):
                if earlier != path:
                    earlier.unlink()


class Saved(Mapping[str, Value]):
    """The files of one kind that were made from these events. Reading one keeps nothing."""

    def __init__(self, kind: Kind[Value], results: Path | None, events: NetworkEvents) -> None:
        self._kind, self._results, self._events = kind, results, events

    @cached_property
    def _paths(self) -> dict[str, Path]:
        if self._results is None:
            return {}
        files = set((self._results / self._kind.folder).glob(f"*{self._kind.suffix}"))
        stems = {path.stem.rpartition("-")[0] for path in files}
        paths = {
            station: self._kind.path(self._results, self._events[station])
            for station in self._events
            if _stem(station) in stems
        }
        return {station: path for station, path in paths.items() if path in files}

    def __getitem__(self, station: str | int) -> Value:
        events = self._events[station]
        station = events.station
        if station not in self._paths:
            remedy = either(
                python=f"Call bp.{self._kind.command} on its events.",
                command=f"Run bayes-pp {self._kind.command} there, with --station {station}.",
            )
            raise UnknownStationError(
                f"Station {station} has no saved {self._kind.folder} from these events. {remedy}"
            )
        return self._kind.read(self._paths[station], events)

    def __contains__(self, station: object) -> bool:
        return station in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def __repr__(self) -> str:
        return f"<Saved {self._kind.folder}: {', '.join(self) or 'none'}>"


def _stem(station: str) -> str:
    """Safe on any file system, and distinct even for ids that differ only in case or symbols."""
    digest = hashlib.sha256(station.encode(errors="surrogatepass")).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', station)[:40]}-{digest}"


def _require_current(path: Path, found: str, events: StationEvents) -> None:
    if found != fingerprint(events):
        raise BayesPPError(f"{path}: made from other events than its name says. Delete it.")


def _read_posterior(path: Path, events: StationEvents) -> Posterior:
    posterior = Posterior.load(path)
    _require_current(path, fingerprint(posterior.events), events)
    return posterior


def _write_comparison(table: pd.DataFrame, path: Path, events: StationEvents) -> None:
    content = {
        "format_version": COMPARISON_FORMAT,
        "written_by": f"bayes-pp {__version__}",
        "station": events.station,
        "events": fingerprint(events),
        "models": table.reset_index().to_dict("records"),
        "attrs": table.attrs,
    }
    write_bytes(path, json.dumps(content, indent=1).encode())


def _read_comparison(path: Path, events: StationEvents) -> pd.DataFrame:
    try:
        content = json.loads(path.read_bytes())
        readable = content["format_version"] <= COMPARISON_FORMAT
        if readable:
            table = compat.plottable(pd.DataFrame(content["models"]).set_index("model"))
            table.attrs, found = content["attrs"], content["events"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise BayesPPError(f"{path}: damaged or unreadable. Run bayes-pp compare again.") from error
    if not readable:
        raise BayesPPError(f"{path}: written by a newer bayes-pp than {__version__}. Upgrade it.")
    _require_current(path, found, events)
    return table


POSTERIORS: Kind[Posterior] = Kind(
    "posteriors", ".nc", "sample", _read_posterior, lambda value, path, _: value.save(path)
)
COMPARISONS: Kind[pd.DataFrame] = Kind(
    "comparisons", ".json", "compare", _read_comparison, _write_comparison
)
