"""Reads the array files of NumPy and MATLAB. Nothing in them is ever unpickled."""

import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ppgd.dialects.hints import Hints
from ppgd.errors import InputError, needing, readable_as
from ppgd.recordings.arrays import Named, from_array, read_arrays, split_rows
from ppgd.recordings.recording import Recording

MOST_BYTES = 400_000_000  # This limits the arrays that must be unpacked into memory.
NUMBERS = "biuf"  # numpy's kind codes for booleans, signed and unsigned integers, and floats


def is_numpy_archive(path: Path) -> bool:
    with readable_as("an Excel workbook or NumPy arrays"), zipfile.ZipFile(path) as archive:
        return any(name.endswith(".npy") for name in archive.namelist())


def read_numpy(path: Path, hints: Hints) -> Recording:
    with readable_as("NumPy arrays"), warnings.catch_warnings(action="ignore"):
        try:
            loaded = np.load(path, mmap_mode="r", allow_pickle=False)
            if not isinstance(loaded, np.ndarray):
                with loaded as archive:
                    _check_size(sum(part.file_size for part in archive.zip.infolist()))
                    loaded = dict(archive)
        except ValueError as error:
            if "object" in str(error).lower():
                raise InputError("it holds pickled objects, which could run code: save plain numbers instead") from None
            raise
        contents = list(_contents("", loaded))
    return read_arrays(contents, hints, "numpy")


def read_matlab(path: Path, start: bytes, hints: Hints) -> Recording:
    with readable_as("a MATLAB file"), warnings.catch_warnings(action="ignore"):
        if not start.startswith(b"MATLAB 5"):
            return _read_hdf5(path, hints)
        from scipy.io import loadmat, whosmat

        _check_size(
            max(path.stat().st_size, sum(8 * int(np.prod(shape, dtype=float)) for _, shape, _ in whosmat(path)))
        )
        contents = list(_contents("", loadmat(path, simplify_cells=True)))
    return read_arrays(contents, hints, "matlab")


def _read_hdf5(path: Path, hints: Hints) -> Recording:
    """Read a MATLAB file of version 7.3 or later, which is in the HDF5 format."""
    with needing("analysis"):
        import h5py

    arrays = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in NUMBERS and not (item.external or item.is_virtual):
            arrays[name.replace("/", ".")] = item

    with h5py.File(path) as file:
        file.visititems(note)
        _check_size(sum(item.nbytes for item in arrays.values()))
        if {"signal.pleth.y", "param.samplingrate.pleth"} <= arrays.keys() and hints.column is None:
            rate_hz = hints.rate_hz or arrays["param.samplingrate.pleth"][()].item()
            recording = from_array(arrays["signal.pleth.y"][()].ravel(), rate_hz)
            # These names match what earlier releases report for a file from the CapnoBase data set.
            recording.dialect = "capnobase"
            recording.column = "pleth"
            return recording
        contents = list(_contents("", {name: item[()] for name, item in arrays.items()}))
    return read_arrays(contents, hints, "matlab")


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"it would unpack to {size / 1e6:.0f} MB, which is over the limit: save the pulse alone")


def _contents(name: str, value: Any) -> Iterator[Named]:
    """Yield each vector and each single number, named by its path in the file."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {key: value[key] for key in value.dtype.names}
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        value = dict(enumerate(value if isinstance(value, list) else value.flat, 1))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _contents(f"{name}.{key}".lstrip("."), item)
    elif (array := np.squeeze(value)).dtype.kind in NUMBERS + "M" and array.size:
        array = array.astype("M8[us]") if array.dtype.kind == "M" else array
        if array.ndim < 2:
            yield name, array if array.ndim else float(array)
        else:
            yield from split_rows(name, array.reshape(-1, array.shape[-1]))
