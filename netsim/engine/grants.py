"""From the schedulers' allocations to what all cells send."""

from collections.abc import Iterable

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask, Records
from netsim.core.errors import InputError
from netsim.core.jit import kernel
from netsim.engine.roster import Roster
from netsim.radio.carrier import Carrier, group_widths
from netsim.schedulers.allocation import IDLE, Allocation, check_allocation
from netsim.schedulers.slot import Slot, most_layers

# With the carrier's RB groups that the slot has as its columns.
Decision = tuple[Slot, Allocation, Mask | slice]


class Grid:
    """What is sent in this TTI, as cell × RB. The grants fill it, and the link then has the last word."""

    def __init__(self, cells: int, carrier: Carrier, streams: int) -> None:
        self.flow: Ints = np.full((cells, carrier.rbs), IDLE)
        self.ue: Ints = self.flow.copy()
        self.power: Array = np.zeros(self.flow.shape)  # 1 is equal power
        self.cqi: Ints = np.zeros_like(self.flow)
        # Cell × stream × RB group, for the cells whose allocation had streams. The first stream is in `flow`.
        self.streams: Ints = np.full((cells, streams, len(group_widths(carrier))), IDLE)
        self.joins: Mask = np.zeros(cells, bool)
        self.layers: Records | None = None  # all that were sent, from a link that has layers
        self.empty = True  # whether the grants left it so
        # Unsigned, which spares a kernel the test for a negative index.
        self.group_of: Ints = (np.arange(carrier.rbs) // carrier.rb_group).astype(np.uint64)


class WrongAllocation(InputError):
    def __init__(self, cell: int, fault: InputError) -> None:
        super().__init__(str(fault))
        self.cell = cell


class Grants:
    """Checks allocations, and lays them on the grid."""

    def __init__(self, cells: int, carrier: Carrier, streams: int) -> None:
        self.grid = Grid(cells, carrier, streams)
        self._row = np.full((cells, len(group_widths(carrier))), IDLE)
        self._power = np.ones(self._row.shape)

    def lay(self, decisions: Iterable[Decision], roster: Roster, backlog_bits: Array) -> None:
        """A grant to an empty queue sends nothing. `backlog_bits` has an entry for each row."""
        grid, checked_later = self.grid, []
        grid.joins.fill(False)
        try:
            for slot, allocation, groups in decisions:
                if not _looks_sound(allocation, slot.mcs.width.shape):
                    allocation = self._first_stream(slot, allocation, groups, roster, backlog_bits)
                checked_later.append((slot, groups))
                if allocation.power is not None:
                    self._power[slot.cell, groups] = allocation.power / slot.mcs.equal_power
                self._row[slot.cell, groups] = allocation.ue
            rows = roster.first_row, roster.flow, roster.ue, backlog_bits
            rbs = _lay(self._row, self._power, rows, grid.group_of, (grid.flow, grid.ue, grid.power))
            grid.empty = rbs == 0
            if rbs < 0:
                for slot, groups in checked_later:
                    _check(slot, Allocation(self._row[slot.cell, groups]))
        except BaseException:
            self._row[:], self._power[:] = IDLE, 1
            raise

    def _first_stream(
        self, slot: Slot, allocation: Allocation, groups: Mask | slice, roster: Roster, backlog_bits: Array
    ) -> Allocation:
        """Check an unusual allocation. Of one with streams, lay all but the first."""
        _check(slot, allocation)
        if allocation.ue.ndim == 1:
            return allocation
        rows, streams = roster.rows(slot.cell), self.grid.streams[slot.cell]
        first, streams[:, groups] = _packed(allocation.ue, roster.flow[rows], backlog_bits[rows], len(streams))
        self.grid.joins[slot.cell] = True
        return Allocation(first, allocation.power)


def _looks_sound(allocation: Allocation, shape: tuple[int, ...]) -> bool:
    """A quick test of all but the rows named, which `_lay` checks."""
    if type(allocation) is not Allocation or allocation.ue.shape != shape:
        return False
    power = allocation.power
    return power is None or (power.shape == shape and power.min() >= 0 and power.sum() <= 1 + TOLERANCE)


def _check(slot: Slot, allocation: Allocation) -> None:
    try:
        check_allocation(allocation, len(slot.rate_bps), len(slot.mcs.width), most_layers(slot))
    except InputError as error:
        raise WrongAllocation(slot.cell, error) from None


@kernel
def _packed(row: Ints, flow_of: Ints, backlog_bits: Array, most: int) -> tuple[Ints, Ints]:
    """The first row on each group, and all flows as stream × group, without gaps and without empty queues."""
    first, flow = np.full(row.shape[1], IDLE), np.full((most, row.shape[1]), IDLE)
    for group in range(row.shape[1]):
        count = 0
        for place in row[:, group]:
            if place != IDLE and backlog_bits[place] > 0:
                first[group] = first[group] if count else place
                flow[count, group], count = flow_of[place], count + 1
    return first, flow


@kernel
def _lay(
    granted: Ints, boost: Array, rows: tuple[Ints, Ints, Ints, Array], group_of: Ints, grid: tuple[Ints, Ints, Array]
) -> int:
    """Returns the RBs laid, or -1 if a cell named a row that it lacks. The grants are then cleared for the next TTI."""
    first_row, flow_of, ue_of, backlog_bits = rows
    (flow, ue, power), rbs = grid, 0
    for cell in range(len(granted)):
        for k in range(len(group_of)):
            place = granted[cell, group_of[k]]
            row = first_row[cell] + place
            if not IDLE <= place < first_row[cell + 1] - first_row[cell]:
                return -1
            if place != IDLE and backlog_bits[row] > 0:
                flow[cell, k], ue[cell, k], power[cell, k] = flow_of[row], ue_of[row], boost[cell, group_of[k]]
                rbs += 1
            else:
                flow[cell, k], ue[cell, k], power[cell, k] = IDLE, IDLE, 0.0
    granted.fill(IDLE)
    boost.fill(1.0)
    return rbs
