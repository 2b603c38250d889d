"""Reading an array from a .npy or .mat file."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.core.errors import InputError, unknown
from netsim.core.limits import check_limit
from netsim.io.text.sheet import FilePath, existing

SUFFIXES = (".npy", ".mat")
_HDF5_SIGNATURE, _MATLAB_HEADER_BYTES = b"\x89HDF", 512
_MATLAB_NUMBERS = {
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}


def read_array(path: FilePath, variable: str | None = None) -> NDArray[Any]:
    """`variable` chooses among the arrays of a .mat file."""
    file = existing(path, "bytes in an array file")
    if file.suffix.lower() not in SUFFIXES:
        raise InputError(f"{file} should be a .npy or a .mat file.")
    try:
        array = _matlab(file, variable) if file.suffix.lower() == ".mat" else np.lib.format.open_memmap(file, "r")
    except InputError:
        raise
    except Exception as error:  # each library has many ways of saying that a file is not what it seems
        remedy = "save it with save(..., '-v7')" if file.suffix.lower() == ".mat" else "save it with numpy.save"
        raise InputError(f"Cannot read {file} ({error}); {remedy}.") from None
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "iuf":
        raise InputError(f"{file} holds {array.dtype} values; give a full array of real numbers.")
    _check_size(file, array.shape)
    return np.array(array)


def _check_size(file: Path, shape: tuple[int, ...]) -> None:
    check_limit("bytes in an array file", 8 * math.prod(shape), f"Cut {file} down to the part that you need.")


def _chosen(file: Path, variable: str | None, names: Collection[str]) -> str:
    if variable is None and len(names) != 1:
        raise InputError(f"{file} holds the variables {list(names)}. Choose one: --variable, or variable=.")
    name = variable or next(iter(names))
    if name not in names:
        raise unknown("variable", name, names)
    return name


def _matlab(file: Path, variable: str | None) -> Any:
    with file.open("rb") as stream:
        stream.seek(_MATLAB_HEADER_BYTES)
        if stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
            return _matlab_hdf5(file, variable)
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, _ in whosmat(str(file))}
    name = _chosen(file, variable, shapes)
    _check_size(file, shapes[name])
    return loadmat(str(file), variable_names=[name])[name]


def _matlab_hdf5(file: Path, variable: str | None) -> Any:
    """Version 7.3. Text and objects are stored as integers too, so only the class tells them from numbers."""
    import h5py

    # Given a stream, HDF5 takes no lock, and does not clash with the user's own handle on the file.
    with file.open("rb") as stream, h5py.File(stream, "r") as store:
        name = _chosen(file, variable, [name for name in store if not name.startswith("#")])
        stored = store[name]
        kind = np.asarray(stored.attrs.get("MATLAB_class", "unknown")).astype(str).item()
        if not isinstance(stored, h5py.Dataset) or kind not in _MATLAB_NUMBERS or stored.dtype.names:
            what = "sparse" if "MATLAB_sparse" in stored.attrs else "complex" if kind in _MATLAB_NUMBERS else kind
            raise InputError(f"{file}: {name} holds {what} values; give a full array of real numbers.")
        if stored.attrs.get("MATLAB_empty"):  # what is stored is then its shape
            raise InputError(f"{file}: {name} is empty; give a full array of real numbers.")
        _check_size(file, stored.shape)
        # MATLAB writes column by column, so HDF5 has the axes in reverse.
        return np.asarray(stored[()]).T
