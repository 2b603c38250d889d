"""Putting a user's array of gains into the order time × UE × cell × RB."""

from typing import Any

import numpy as np

from netsim.core.arrays import Array, numbers
from netsim.core.errors import InputError

AXES = ("time", "ue", "cell", "rb")


def as_real_array(gain_db: Any) -> Array:
    """The gains as an array of real numbers. One that is such already is not copied, as it may be large."""
    if isinstance(gain_db, np.ndarray) and gain_db.dtype.kind in "iuf":
        return np.asarray(gain_db)
    return numbers("gain_db", gain_db, -np.inf, np.inf)


def in_standard_order(gain_db: Any, axes: str | None, timed: bool) -> Array:
    """The gains with all four `AXES`, in that order; a missing axis has length 1.

    Without `axes`, three axes are time, UE and cell if `timed`, and are otherwise refused as ambiguous.
    """
    array = as_real_array(gain_db)
    usual = {2: "ue,cell", 3: "time,ue,cell" if timed else None, 4: ",".join(AXES)}.get(array.ndim)
    names = [name.strip().lower() for name in (axes or usual or "").split(",")]
    if len(set(names)) != array.ndim or len(names) != array.ndim or not {"ue", "cell"} <= set(names) <= set(AXES):
        raise InputError(
            f"gain_db has shape {array.shape}{f', which does not fit axes={axes!r}' if axes else ''}. "
            'Name each axis, as in axes="ue,cell,rb" or "time,ue,cell".'
        )
    absent = [name for name in AXES if name not in names]
    return array.reshape(*array.shape, *[1] * len(absent)).transpose([[*names, *absent].index(name) for name in AXES])
