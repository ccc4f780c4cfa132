"""fit.nc: a whole analysis as one flat NetCDF dataset. docs/results.md describes the format."""

import hashlib
import io
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pp import __version__
from bayes_pp.covariates.covariates import from_settings, to_settings
from bayes_pp.errors import BayesPPError
from bayes_pp.estimators.record import from_record, to_record
from bayes_pp.events import availability
from bayes_pp.events.network import NetworkEvents, Provenance
from bayes_pp.model.spec import Spec
from bayes_pp.network.canonical import Panel
from bayes_pp.network.clusters import Clusters, without_untested
from bayes_pp.network.correlation import Correlations, pair_data
from bayes_pp.network.fit import NetworkFit
from bayes_pp.network.pairs import PairData, Settings
from bayes_pp.results.padding import pad_records, unpad_records

FORMAT_VERSION = 1
Analysis = tuple[NetworkFit, Correlations, Clusters]


def encode(network: NetworkFit, correlations: Correlations, clusters: Clusters) -> bytes:
    events, correlated = network.events, pair_data(correlations)
    rows = events.stations.index.get_indexer(list(network))
    numbers = range(1, max(clusters.stability.index, default=0) + 1)
    settings = {
        "interval": events.interval,
        "provenance": {k: v for k, v in asdict(events.provenance).items() if v or k != "feed_ids"},
        "spec": asdict(network.spec),
        "covariates": to_settings(network.covariates),
        "correlation": asdict(correlated.settings),
        "pair_columns": list(correlated.pairs),
        "linkage": clusters.linkage,
    }
    variables: dict[str, Any] = {
        "name": ("station", _text(events.stations["name"])),
        "latitude": ("station", events.stations["latitude"].to_numpy(float)),
        "longitude": ("station", events.stations["longitude"].to_numpy(float)),
        "status": ("station", _text(network.stations["status"])),
        "reason": ("station", _text(network.stations["reason"])),
        "counts": (("station", "day"), events.counts.astype(np.int32)),
        "operating": (("station", "day"), events.operating),
        "times": ("event", events.times),
        **_status_variables(events),
        **pad_records([to_record(fit) for fit in network.values()], events.operating[rows]),
        **{f"pair_{name}": ("pair", values) for name, values in correlated.pairs.items()},
        "correlated_scores": (("fitted", "correlated", "day"), correlated.panel.scores),
        "correlated_days": (("fitted", "day"), correlated.panel.present),
        "cluster": ("fitted", clusters.labels.to_numpy(np.int64, na_value=0)),
        "tree": (("merge", "merge_field"), clusters.tree),
        "cut": ((), clusters.distance),
        "cluster_stability": ("cluster_label", clusters.stability.reindex(numbers).to_numpy()),
        "station_stability": ("fitted", clusters.station_stability.to_numpy()),
        "davies_bouldin": ((), clusters.davies_bouldin),
        "dunn": ((), clusters.dunn),
    }
    labels = {"station": _text(events.stations.index), "fitted": _text(pd.Index(list(network)))}
    dataset = xr.Dataset(variables, {**labels, "day": events.days.to_numpy()})
    dataset.attrs = {
        "format_version": FORMAT_VERSION,
        "written_by": f"bayes-pp {__version__}",
        "settings": json.dumps(settings, default=lambda number: number.item()),
    }
    dataset.attrs["checksum"] = _checksum(dataset)
    content = io.BytesIO()
    dataset.to_netcdf(content, engine="h5netcdf")
    return content.getvalue()


def _status_variables(events: NetworkEvents) -> dict[str, Any]:
    """The docks and the status log's spells, for events that have them."""
    arrays = availability.to_arrays(events.availability) if events.availability else {}
    variables: dict[str, Any] = {
        f"spells_{name}": ([f"spells_{name}_{axis}" for axis in range(values.ndim)], values)
        for name, values in arrays.items()
    }
    if "docks" in events.stations:
        variables["docks"] = ("station", events.stations["docks"].to_numpy(float))
    return variables


def read(path: Path) -> Analysis:
    remedy = "Restore it from a copy, or run the analysis again."
    try:
        with xr.open_dataset(path, engine="h5netcdf", decode_timedelta=False) as file:
            version = int(file.attrs["format_version"])
            dataset = file.load() if version <= FORMAT_VERSION else None
        intact = dataset is None or dataset.attrs["checksum"] == _checksum(dataset)
    except PermissionError as error:
        raise BayesPPError(f"{path}: {error.strerror}. Ask for leave to read it.") from error
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise BayesPPError(f"{path}: damaged, or not written by bayes-pp. {remedy}") from error
    if dataset is None:
        raise BayesPPError(
            f"{path}: format version {version} is newer than bayes-pp {__version__} reads "
            f"({FORMAT_VERSION}). Upgrade bayes-pp."
        )
    if not intact:
        raise BayesPPError(f"{path}: damaged, since its checksum does not match. {remedy}")
    settings = json.loads(dataset.attrs["settings"])
    network = _network(dataset, _events(dataset, settings), settings)
    fitted = _index(dataset["fitted"])
    data = PairData(
        {name: dataset[f"pair_{name}"].to_numpy() for name in settings["pair_columns"]},
        Settings(**settings["correlation"]),
        Panel(dataset["correlated_scores"].to_numpy(), dataset["correlated_days"].to_numpy()),
        network.events.days,
    )
    correlations = Correlations(fitted, data)
    clusters = _clusters(dataset, fitted, settings["linkage"])
    return network, correlations, without_untested(clusters, correlations)


def _events(dataset: xr.Dataset, settings: dict[str, Any]) -> NetworkEvents:
    stations = pd.DataFrame(
        {
            column: dataset[column].to_numpy().tolist()
            for column in ("name", "latitude", "longitude", "docks")
            if column in dataset
        },
        _index(dataset["station"]),
    )
    days = pd.Index(dataset["day"].to_numpy(), name="day")
    provenance = {
        key: tuple(value) if isinstance(value, list) else value
        for key, value in settings["provenance"].items()
    }
    spells = {
        str(name).removeprefix("spells_"): values.to_numpy()
        for name, values in dataset.items()
        if str(name).startswith("spells_")
    }
    return NetworkEvents(
        stations,
        days.as_unit("ns") if isinstance(days, pd.DatetimeIndex) else days,
        dataset["counts"].to_numpy().astype(np.int64),
        dataset["operating"].to_numpy(),
        dataset["times"].to_numpy(),
        tuple(settings["interval"]),
        Provenance(**provenance),  # type: ignore[arg-type]
        availability=availability.from_arrays(spells) if spells else None,
    )


def _network(dataset: xr.Dataset, events: NetworkEvents, settings: dict[str, Any]) -> NetworkFit:
    fitted = _index(dataset["fitted"])
    records = unpad_records(dataset, events.operating[events.stations.index.get_indexer(fitted)])
    fits = {
        station: from_record(record, events[station])
        for station, record in zip(fitted, records, strict=True)
    }
    statuses = {column: dataset[column].to_numpy().tolist() for column in ("status", "reason")}
    spec, covariates = Spec(**settings["spec"]), from_settings(settings.get("covariates"))
    return NetworkFit(events, spec, events.summary().assign(**statuses), fits, covariates)


def _clusters(dataset: xr.Dataset, fitted: pd.Index, linkage: str) -> Clusters:
    stability = dataset["cluster_stability"].to_numpy()
    return Clusters(
        pd.Series(dataset["cluster"].to_numpy(), fitted, name="cluster"),
        dataset["tree"].to_numpy(),
        linkage,
        float(dataset["cut"]),
        pd.Series(
            stability, pd.RangeIndex(1, len(stability) + 1, name="cluster"), name="stability"
        ),
        pd.Series(dataset["station_stability"].to_numpy(), fitted, name="stability"),
        float(dataset["davies_bouldin"]),
        float(dataset["dunn"]),
    )


def _text(values: pd.Series | pd.Index) -> np.ndarray:
    # HDF5 strings cannot hold a null character.
    return np.array([text.replace("\0", "\ufffd") for text in values.fillna("")], dtype=object)


def _index(labels: xr.DataArray) -> pd.Index:
    return pd.Index(labels.to_numpy().tolist(), name="station")


def _checksum(dataset: xr.Dataset) -> str:
    """Of the values, not the bytes, so that it does not depend on how a library decodes them."""
    digest = hashlib.sha256(dataset.attrs["settings"].encode())
    for name in sorted(map(str, dataset.variables)):
        values = dataset[name].to_numpy()
        digest.update(f"{name}{values.shape}".encode())
        if values.dtype.kind in "OUT":
            digest.update(json.dumps(values.tolist()).encode())
        elif values.dtype.kind == "M":
            digest.update(values.astype("datetime64[s]").astype("<i8").tobytes())
        else:
            numbers = np.asarray(values, dtype="<f8").ravel()
            for start in range(0, len(numbers), 2**20):
                part = numbers[start : start + 2**20]
                # NaNs differ in their bits.
                digest.update(np.where(np.isnan(part), np.inf, part).tobytes())
    return digest.hexdigest()
