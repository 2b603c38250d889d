"""A user's observation in the types that its Gymnasium space declares."""

import copy
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from netsim.core.errors import InputError

_WHOLE = spaces.Discrete | spaces.MultiDiscrete | spaces.MultiBinary


def in_space(value: Any, space: spaces.Space[Any] | None, name: str = "The observation") -> Any:
    """`value` as a member of `space`, or with no space as float32. The bounds of a `Box` are not enforced."""
    if isinstance(space, spaces.Dict):
        if not isinstance(value, Mapping) or value.keys() != space.spaces.keys():
            raise _mismatch(name, value, f"a dict with the keys {list(space.spaces)}")
        return {key: in_space(value[key], part, f"{name}[{key!r}]") for key, part in space.spaces.items()}
    if isinstance(space, spaces.Tuple):
        if not isinstance(value, tuple | list) or len(value) != len(space.spaces):
            raise _mismatch(name, value, f"a tuple of {len(space.spaces)}")
        return tuple(in_space(value[place], part, f"{name}[{place}]") for place, part in enumerate(space.spaces))
    if space is not None and not isinstance(space, spaces.Box | _WHOLE):
        return value
    if (array := _numbers(value)) is None:
        raise _mismatch(name, value, "numbers, or give an observation_space that describes it")
    if space is None or isinstance(space, spaces.Box):
        return array.astype(np.float32 if space is None else space.dtype)
    with np.errstate(invalid="ignore"):
        whole = array.astype(space.dtype)[()]
    if not (np.array_equal(whole, array) and whole in space):
        raise _mismatch(name, value, f"whole numbers that lie in {space}")
    return whole


def blank(space: spaces.Space[Any]) -> Any:
    """The member of `space` that is nearest to all zeros."""
    if isinstance(space, spaces.Dict):
        return {key: blank(part) for key, part in space.spaces.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(blank(part) for part in space.spaces)
    if isinstance(space, spaces.Box):
        return np.asarray(np.clip(0, space.low, space.high), space.dtype)
    if isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
        count = space.n if isinstance(space, spaces.Discrete) else space.nvec
        return np.clip(0, space.start, space.start + count - 1).astype(space.dtype)
    if isinstance(space, spaces.MultiBinary):
        return np.zeros(space.shape, space.dtype)
    # A text or a graph has no zero, so one fixed member stands for it.
    seeded = copy.deepcopy(space)
    seeded.seed(0)
    return seeded.sample()


def _numbers(value: Any) -> Any:
    """An array, or None. NumPy alone would turn None into NaN."""
    try:
        array = np.asarray(value)
        return None if value is None else array if array.dtype.kind in "biuf" else array.astype(float)
    except (TypeError, ValueError):
        return None


def _mismatch(name: str, value: Any, wanted: str) -> InputError:
    return InputError(f"{name} is {reprlib.repr(value)}. Let observe return {wanted}.")
