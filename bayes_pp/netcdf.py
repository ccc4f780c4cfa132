"""The one way in which NetCDF files are written, checked for damage and opened."""

import io
import json
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from bayes_pp import __version__
from bayes_pp.errors import BayesPPError

# A file attribute, as JSON: the CRC-32 of every variable as it is stored, and of these attributes.
CHECKSUMS = "checksums"
CHECKED_ATTRIBUTES = ("settings", "details")
# NetCDF keeps a dimension without labels as an empty HDF5 dataset, whose name begins like this.
BARE_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"


class ChecksumError(Exception):
    """`opened` words this for the user."""


def encode(data: xr.Dataset | xr.DataTree, encoding: Mapping[Any, Any] | None = None) -> bytes:
    """The file's content, with its checksums. `encoding` is as in xarray's `to_netcdf`."""
    content = io.BytesIO()
    data.to_netcdf(content, engine="h5netcdf", encoding=encoding)
    with h5py.File(content, "r+") as file:
        sums = {name: _checksum(stored[()]) for name, stored in _variables(file).items()}
        file.attrs[CHECKSUMS] = json.dumps(sums | _attribute_checksums(file))
        file.attrs["written_by"] = f"bayes-pp {__version__}"
    return content.getvalue()


@contextmanager
def opened(
    path: Path, version_of: Callable[[h5py.File], Any], newest: int, writer: str, remedy: str
) -> Iterator[h5py.File]:
    """The file, unless its format is above `newest`. Any failure within is reported as damage.

    `writer` names what makes such files, and `remedy` is a sentence on how to get a good one.
    """
    if not path.is_file():
        raise BayesPPError(f"{path}: no such file. Name one that {writer} wrote.")
    try:
        with path.open("rb"):  # for the system's own reason, which HDF5 would hide
            pass
        with h5py.File(path) as file:
            if (version := int(np.squeeze(version_of(file)))) > newest:
                raise BayesPPError(
                    f"{path}: format version {version} is newer than bayes-pp {__version__} reads "
                    f"({newest}). Upgrade bayes-pp."
                )
            yield file
    except (BayesPPError, MemoryError):
        raise
    except PermissionError as error:
        raise BayesPPError(f"{path}: {error.strerror}. Ask for leave to read it.") from error
    except ChecksumError as error:
        message = f"{path}: damaged, since its checksum does not match. {remedy}"
        raise BayesPPError(message) from error
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise BayesPPError(f"{path}: damaged, or not written by {writer}. {remedy}") from error


def verify(file: h5py.File) -> None:
    """Check every variable, for a caller that goes on to read the file with xarray."""
    for _ in _checked(file, lambda _: True):
        pass


def read_arrays(
    file: h5py.File, wanted: Callable[[str], bool] = lambda _: True
) -> dict[str, np.ndarray]:
    """The `wanted` variables, checked and decoded. It takes a tenth of xarray's time."""
    return {name: _decoded(values, file[name].attrs) for name, values in _checked(file, wanted)}


def _checked(file: h5py.File, wanted: Callable[[str], bool]) -> Iterator[tuple[str, Any]]:
    """Files from before 0.2.0 have no list of checksums. HDF5 checks any of its own in them."""
    if CHECKSUMS not in file.attrs:
        yield from ((name, each[()]) for name, each in _variables(file).items() if wanted(name))
        return
    sums, attributes = json.loads(file.attrs[CHECKSUMS]), _attribute_checksums(file)
    for name, expected in sums.items():
        if name.startswith("@"):
            found = attributes.get(name)
        elif wanted(name):
            found = _checksum(values := file[name][()])
            yield name, values
        else:
            continue
        if found != expected:
            raise ChecksumError


def _variables(file: h5py.File) -> dict[str, h5py.Dataset]:
    found = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not (
            item.is_scale and bytes(item.attrs.get("NAME", b"")).startswith(BARE_DIMENSION)
        ):
            found[name] = item

    file.visititems(visit)
    return found


def _attribute_checksums(file: h5py.File) -> dict[str, int]:
    names = [name for name in CHECKED_ATTRIBUTES if name in file.attrs]
    return {f"@{name}": zlib.crc32(file.attrs[name].encode()) for name in names}


def _checksum(stored: Any) -> int:
    values = np.asarray(stored, object if isinstance(stored, bytes) else None)
    content = (
        b"\0".join(values.flat) if values.dtype == object else values.ravel().view(np.uint8).data
    )
    return zlib.crc32(content, zlib.crc32(str(values.shape).encode()))


def _decoded(stored: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    """Undo what xarray did to store text, booleans and dates, and our packing of times."""
    values = np.asarray(stored, object if isinstance(stored, bytes) else None)
    if values.dtype == object:
        return np.array([each.decode() for each in values.flat], object).reshape(values.shape)
    if "dtype" in attributes and attributes["dtype"] == "bool":
        return values.astype(bool)
    if "calendar" in attributes:
        coding = {name: attributes[name] for name in ("units", "calendar")}
        dates = xr.Variable("date", values.ravel(), coding)
        return xr.coders.CFDatetimeCoder().decode(dates).to_numpy().reshape(values.shape)
    if "scale_factor" in attributes:
        # Dividing restores every bit, which multiplying by the factor would not.
        return np.asarray(values / np.rint(1 / np.squeeze(attributes["scale_factor"])))
    return values
