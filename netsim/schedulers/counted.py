"""Keeping UEs that are absent, or have never had data, out of a scheduler's sight."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from netsim.schedulers.allocation import IDLE, Allocation
from netsim.schedulers.slot import Slot

Method = TypeVar("Method", bound=Callable[[Any, Slot], Allocation])


def among_counted(allocate: Method) -> Method:
    """For an `allocate` that fills quotas: UEs that need nothing only because they are not there would fill them."""

    @wraps(allocate)
    def wrapper(self: Any, slot: Slot) -> Allocation:
        return on_counted(lambda part: allocate(self, part), slot)

    return cast(Method, wrapper)


def on_counted(allocate: Callable[[Slot], Allocation], slot: Slot) -> Allocation:
    if slot.counted.all():
        return allocate(slot)
    rows = np.flatnonzero(slot.counted)
    if not len(rows):
        return Allocation(np.full(slot.rate_bps.shape[1], IDLE))
    part = allocate(slot.subset(rows))
    return Allocation(np.where(part.ue == IDLE, IDLE, rows[part.ue]), part.power)
