"""Station types as plain arrays, with no pickles, and back."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pp.demand.types.result import StationTypes

_AXES = ("kind", "day_type", "time")


def to_arrays(types: StationTypes) -> dict[str, np.ndarray]:
    return {
        "stations": types.probabilities.index.to_numpy(str),
        "probabilities": types.probabilities.to_numpy(),
        "names": np.array(list(types.names.values())),
        "curves": types.curves.to_numpy(),
        **{axis: np.array(types.curves[axis].to_numpy().tolist()) for axis in _AXES},
        "agreement": np.array([types.agreement]),
        "candidates": types.candidates.to_numpy(),
    }


def from_arrays(arrays: Mapping[str, np.ndarray]) -> StationTypes:
    labels = pd.RangeIndex(1, len(arrays["names"]) + 1, name="type")
    stations = pd.Index(arrays["stations"].tolist(), name="station")
    coords = {"type": labels, **{axis: arrays[axis].tolist() for axis in _AXES}}
    tried = pd.Index(np.arange(len(arrays["candidates"])) + 2, name="n_types")
    return StationTypes(
        probabilities=pd.DataFrame(arrays["probabilities"], stations, labels),
        names=dict(enumerate(arrays["names"].tolist(), 1)),
        curves=xr.DataArray(arrays["curves"], coords, tuple(coords), name="share"),
        agreement=float(arrays["agreement"][0]),
        candidates=pd.Series(arrays["candidates"], tried, name="agreement"),
    )
