"""Posteriors and comparisons in a results folder: one file a station.

A file's name holds a digest of the station's events, so after a run on other data an earlier
file is simply not found. Saving the station again removes it.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

from bayes_pp import __version__
from bayes_pp.arguments import either
from bayes_pp.disk import write_bytes, writing
from bayes_pp.errors import BayesPPError
from bayes_pp.events.network import NetworkEvents, UnknownStationError
from bayes_pp.events.station import StationEvents, fingerprint
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.posterior import posterior_file
from bayes_pp.station.posterior.draws import with_draws
from bayes_pp.station.posterior.posterior import Posterior, from_record

COMPARISON_FORMAT = 1
NETWORK_FILE, WINNER_FILE = "all-stations.json", "compared.toml"
Value = TypeVar("Value")


@dataclass(frozen=True)
class Kind(Generic[Value]):
    """One kind of file: its folder, the command that makes it, and how it is read and written."""

    folder: str
    suffix: str
    command: str
    read: Callable[[Path, StationEvents], Value]
    write: Callable[[Any, Path, StationEvents], None]

    def path(self, results: Path, events: StationEvents) -> Path:
        name = f"{_stem(events.station)}-{fingerprint(events)[:12]}{self.suffix}"
        return results / self.folder / name

    def save(self, value: Value | Record, results: Path, events: StationEvents) -> None:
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
        return self._kind.read(*self._located(station))

    def _located(self, station: str | int) -> tuple[Path, StationEvents]:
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
        return self._paths[station], events

    def __contains__(self, station: object) -> bool:
        return station in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def __repr__(self) -> str:
        return f"<Saved {self._kind.folder}: {', '.join(self) or 'none'}>"


class SavedPosteriors(Saved[Posterior]):
    """A results folder's posteriors, as a mapping by station id.

    `Results.posteriors` gives it. It holds what ``bayes-pp sample`` saved for these events, and
    reads each file when it is asked for.

    Attributes
    ----------
    results, events
        The folder and the events, which `Results` supplies.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> results = bp.analyse({"A": bp.simulate(n_days=5, seed=0)}, workers=1, progress=False)
    >>> results.posteriors
    <Saved posteriors: none>
    """

    def __init__(self, results: Path | None, events: NetworkEvents) -> None:
        super().__init__(POSTERIORS, results, events)

    def thinned(self, station: str | int, most: int) -> Posterior:
        """A variational posterior with at most this many draws. Any other comes whole.

        Parameters
        ----------
        station : str
            Its id.
        most : int
            The largest number of draws.

        Returns
        -------
        Posterior
            That station's.
        """
        return _read_posterior(*self._located(station), most)


class SavedComparisons(Saved[pd.DataFrame]):
    """A results folder's comparisons, as a mapping by station id.

    `Results.comparisons` gives it. It holds what ``bayes-pp compare`` saved for these events, and
    reads each file when it is asked for.

    Attributes
    ----------
    results, events
        The folder and the events, which `Results` supplies.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> results = bp.analyse({"A": bp.simulate(n_days=5, seed=0)}, workers=1, progress=False)
    >>> results.comparisons
    <Saved comparisons: none>
    """

    def __init__(self, results: Path | None, events: NetworkEvents) -> None:
        super().__init__(COMPARISONS, results, events)

    @property
    def network(self) -> pd.DataFrame | None:
        """The latest comparison of many stations together, if it was made from these events."""
        path = (self._results or Path()) / COMPARISONS.folder / NETWORK_FILE
        if self._results is None or not path.is_file():
            return None
        table, content = _read_table(path)
        stations = content.get("stations", ())
        known = all(station in self._events for station in stations)
        return table if known and content["events"] == _digest(self._events, stations) else None


def save_network_comparison(
    table: pd.DataFrame, results: Path, events: NetworkEvents, stations: list[str]
) -> None:
    path = results / COMPARISONS.folder / NETWORK_FILE
    _write_table(table, path, stations=stations, events=_digest(events, stations))


def _digest(events: NetworkEvents, stations: Iterable[str]) -> str:
    return hashlib.sha256("".join(fingerprint(events[i]) for i in stations).encode()).hexdigest()


def _stem(station: str) -> str:
    """Safe on any file system, and distinct even for ids that differ only in case or symbols."""
    digest = hashlib.sha256(station.encode(errors="surrogatepass")).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', station)[:40]}-{digest}"


def _require_current(path: Path, found: str, events: StationEvents) -> None:
    if found != fingerprint(events):
        raise BayesPPError(f"{path}: made from other events than its name says. Delete it.")


def _read_posterior(path: Path, events: StationEvents, most: int | None = None) -> Posterior:
    record, found, others = posterior_file.read(path)
    _require_current(path, fingerprint(found), events)
    return from_record(with_draws(record, found, most), found, others)


def _write_posterior(value: Posterior | Record, path: Path, events: StationEvents) -> None:
    if isinstance(value, Posterior):
        value.save(path)
    else:
        posterior_file.write(path, events, value, {})


def _write_comparison(table: pd.DataFrame, path: Path, events: StationEvents) -> None:
    _write_table(table, path, station=events.station, events=fingerprint(events))


def _write_table(table: pd.DataFrame, path: Path, **source: Any) -> None:
    content = {
        "format_version": COMPARISON_FORMAT,
        "written_by": f"bayes-pp {__version__}",
        **source,
        "models": table.reset_index().to_dict("records"),
        "attrs": table.attrs,
    }
    write_bytes(path, json.dumps(content, indent=1).encode())


def _read_comparison(path: Path, events: StationEvents) -> pd.DataFrame:
    table, content = _read_table(path)
    _require_current(path, content["events"], events)
    return table


def _read_table(path: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    try:
        content = json.loads(path.read_bytes())
        readable = content["format_version"] <= COMPARISON_FORMAT
        if readable:
            table = compat.plottable(pd.DataFrame(content["models"]).set_index("model"))
            table.attrs, content["events"] = content["attrs"], str(content["events"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise BayesPPError(f"{path}: damaged or unreadable. Run bayes-pp compare again.") from error
    if not readable:
        raise BayesPPError(f"{path}: written by a newer bayes-pp than {__version__}. Upgrade it.")
    return table, content


POSTERIORS: Kind[Posterior] = Kind("posteriors", ".nc", "sample", _read_posterior, _write_posterior)
COMPARISONS: Kind[pd.DataFrame] = Kind(
    "comparisons", ".json", "compare", _read_comparison, _write_comparison
)
