"""Hiding from a scheduler the flows that are absent, or have never had data."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from netsim.core.arrays import Ints
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.slot import Slot

Method = TypeVar("Method", bound=Callable[[Any, Slot], Allocation])


def among_counted(allocate: Method) -> Method:
    """Decorates an `allocate` so that its slot has only the `counted` flows.

    A scheduler that fills quotas needs it: flows that need nothing only because they are not there would fill them.
    """

    @wraps(allocate)
    def wrapper(self: Any, slot: Slot) -> Allocation:
        return on_counted(lambda part: allocate(self, part), slot)

    return cast(Method, wrapper)


def on_counted(allocate: Callable[[Slot], Allocation], slot: Slot) -> Allocation:
    rows = slot.counted.nonzero()[0]
    if len(rows) == len(slot.counted):
        return allocate(slot)
    if not len(rows):
        return Allocation(np.full(slot.rate_bps.shape[1], IDLE))
    return widened(allocate(slot.subset(slot.counted)), rows)


def widened(part: Allocation, rows: Ints) -> Allocation:
    """From an allocation of `slot.subset(rows)` to one of the slot."""
    return Allocation(np.concatenate((rows, [IDLE]))[part.ue], part.power)
