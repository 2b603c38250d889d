"""What all cells send in the current TTI."""

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.jit import kernel
from netsim.schedulers.allocation import IDLE, Allocation, check_allocation
from netsim.schedulers.slot import Slot

_EQUAL = np.zeros(0)


class Grid:
    """Cell × RB: `row` is the UE served, or -1, and `power` is 1 at equal power."""

    def __init__(self, cells: int, rbs: int, rb_group: int) -> None:
        self.row: Ints = np.full((cells, rbs), IDLE)
        self.power: Array = np.zeros((cells, rbs))
        self.rb_group = rb_group
        self.group_of: Ints = (np.arange(rbs) // rb_group).astype(np.uint64)

    def grant(self, cell: int, first_row: int, slot: Slot, allocation: Allocation) -> None:
        """Enter a scheduler's decision, if it is sound. A grant to an empty queue sends nothing."""
        groups = slot.rate_bps.shape[1]
        plain = type(allocation) is Allocation and allocation.power is None and allocation.ue.shape == (groups,)
        if not plain:
            check_allocation(allocation, *slot.rate_bps.shape)
        boost = _EQUAL if allocation.power is None else allocation.power / slot.mcs.equal_power
        owner = np.ascontiguousarray(allocation.ue, np.int64)
        if not _enter(self.row, self.power, cell, first_row, owner, boost, slot.backlog_bits, self.group_of):
            check_allocation(allocation, *slot.rate_bps.shape)

    def clear(self) -> None:
        self.row.fill(IDLE)
        self.power.fill(0)


@kernel
def _enter(
    row: Ints, power: Array, cell: int, first: int, owner: Ints, boost: Array, backlog: Array, group_of: Ints
) -> bool:
    for k in range(row.shape[1]):
        u = owner[group_of[k]]
        if not IDLE <= u < len(backlog):
            return False
        if u != IDLE and backlog[u] > 0:
            row[cell, k], power[cell, k] = first + u, boost[group_of[k]] if len(boost) else 1.0
    return True
