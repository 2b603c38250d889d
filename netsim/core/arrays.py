"""Array types, and the conversion of users' arrays to them."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.core.errors import InputError

Array = NDArray[Any]  # of floats
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Records = NDArray[Any]  # a NumPy structured array
Record = Any  # one element of a structured array, whose fields a kernel reads as attributes
AnyArray = TypeVar("AnyArray", bound=NDArray[Any])

# Relative tolerance when a rate is compared with its requirement, so that rounding leaves no UE unsatisfied.
TOLERANCE = 1e-9
# Beyond this an SNR is a mistake of units, and its linear value would overflow the kernels.
MAX_DB = 300.0


def frozen(array: AnyArray) -> AnyArray:
    array.setflags(False)  # type: ignore[call-arg]  # `write`, which as a keyword takes thrice the time
    return array


def from_db(db: ArrayLike) -> Array:
    return 10.0 ** (np.asarray(db, dtype=float) / 10)


def to_db(linear: ArrayLike) -> Array:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(linear)


def reaches(value: Array, target: Array | float) -> Mask:
    return value >= target * (1 - TOLERANCE)


def numbers(name: str, values: ArrayLike, low: float = -1e18, high: float = 1e18) -> Array:
    """A read-only float64 copy of `values`, all of which must lie between `low` and `high`."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}.") from None
    bad = ~((array >= low) & (array <= high))
    if bad.any():
        index = np.unravel_index(bad.argmax(), bad.shape)
        place = str([int(i) for i in index]) if index else ""
        raise InputError(f"{name}{place} is {array[index]}; give a number from {low:g} to {high:g}.")
    return frozen(array)


def whole_numbers(name: str, values: ArrayLike, high: int) -> Ints:
    array = numbers(name, values, 0, high)
    if (array % 1).any():
        raise InputError(f"{name} holds {array[array % 1 != 0][0]}; give whole numbers.")
    return frozen(array.astype(np.int64))


def decibels(name: str, values: ArrayLike) -> Array:
    """As `numbers`, for levels in dB: -inf stands for no signal."""
    return numbers(name, values, -np.inf, MAX_DB)
