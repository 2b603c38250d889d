"""Reading an array from a .npy or .mat file."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.core.errors import InputError, unknown
from netsim.core.limits import check_limit
from netsim.core.textfiles import FilePath, existing

SUFFIXES = (".npy", ".mat")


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


def _matlab(file: Path, variable: str | None) -> Any:
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, _ in whosmat(str(file))}
    if variable is None and len(shapes) != 1:
        raise InputError(f"{file} holds the variables {list(shapes)}. Choose one: --variable, or variable=.")
    name = variable or next(iter(shapes))
    if name not in shapes:
        raise unknown("variable", name, shapes)
    _check_size(file, shapes[name])
    return loadmat(str(file), variable_names=[name])[name]
