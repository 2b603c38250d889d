"""What a scheduler returns."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netsim.core.arrays import TOLERANCE, Array, Ints, numbers
from netsim.core.errors import InputError

IDLE = -1
_INDEX = np.dtype(np.int64)


class Allocation:
    """Who gets each RB of a slot.

    Args:
        ue: For each RB, the row of the slot that holds it, or -1 to leave it idle. For several UEs on an RB it is
            stream × RB, and each entry is one layer, up to the UE's rank. A UE that is alone gets all its rank.
        power: For each RB, its share of the power, adding up to 1 at most. None is equal power.
    """

    __slots__ = ("power", "ue")

    def __init__(self, ue: ArrayLike, power: ArrayLike | None = None) -> None:
        owners = np.asarray(ue)
        if owners.dtype != _INDEX:
            if owners.dtype.kind not in "iuf" or not (np.isfinite(owners) & (owners == owners.round())).all():
                raise InputError(f"An Allocation holds a whole UE index, or -1, for each RB, not {owners!r}.")
            owners = owners.astype(np.int64)
        self.ue: Ints = owners
        self.power: Array | None = None if power is None else np.asarray(power, dtype=float)

    def __repr__(self) -> str:
        power = "" if self.power is None else f", power={self.power!r}"
        return f"Allocation(ue={self.ue!r}{power})"


def check_allocation(allocation: Any, rows: int, rbs: int, most_layers: int = 1) -> None:
    """Refuse what does not fit a slot of this size."""
    if not isinstance(allocation, Allocation):
        raise InputError(f"expected an Allocation, got {type(allocation).__name__}; return Allocation(ue).")
    owner, power = allocation.ue, allocation.power
    for name, array in (("ue", owner), ("power", power)):
        has_streams = name == "ue" and owner.ndim == 2
        if array is not None and (array.shape[1:] if has_streams else array.shape) != (rbs,):
            raise InputError(f"the Allocation's {name} has shape {array.shape}; it needs ({rbs},), one per RB.")
    if (wrong := (owner < IDLE) | (owner >= rows)).any():
        rb, row = wrong.argmax() % rbs, owner[wrong][0]
        raise InputError(f"RB {rb} goes to UE {row}; give a row from 0 to {rows - 1}, or -1.")
    if owner.ndim == 2 and len(owner) > most_layers and (layers := (owner != IDLE).sum(axis=0)).max() > most_layers:
        remedy = "Name fewer" if most_layers > 1 else "Several need link=NRLink() and an antenna array"
        raise InputError(f"RB {layers.argmax()} has {layers.max()} layers, and can take {most_layers}. {remedy}.")
    if power is not None and numbers("power", power, 0, np.inf).sum() > 1 + 1000 * TOLERANCE:
        raise InputError(f"the power shares add up to {power.sum():.7g}; the budget is 1.")
