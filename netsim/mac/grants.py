"""From the schedulers' allocations to what all cells send."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask, Records
from netsim.core.binding import bound
from netsim.core.errors import InputError
from netsim.core.jit import kernel
from netsim.legs import Legs
from netsim.radio.carrier import Carrier, group_widths
from netsim.schedulers.interface.allocation import IDLE, Allocation, check_allocation
from netsim.schedulers.interface.slot import Slot, most_layers


class Sent(NamedTuple):
    """A grid's arrays, for kernels."""

    flow: Ints
    ue: Ints
    power: Array
    cqi: Ints
    group_of: Ints


class Grid:
    """What is sent in this TTI, as cell × RB. The grants fill it, and the link then has the last word."""

    def __init__(self, cells: int, carrier: Carrier, streams: int = 1) -> None:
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
        self.sent = Sent(self.flow, self.ue, self.power, self.cqi, self.group_of)


class WrongAllocation(InputError):
    def __init__(self, cell: int, fault: InputError) -> None:
        super().__init__(str(fault))
        self.cell = cell


class Grants:
    """Checks allocations, and lays them on the grid.

    Attributes:
        rows: Cell × RB group: the row of its slot that is to get it. `lay` adds to them, and then clears them.
    """

    def __init__(self, grid: Grid, usable: Mask, backlog_bits: Array) -> None:
        """`usable` is cell × RB group: the columns of each cell's slots. Others keep each row's backlog up to date."""
        self._grid, self._backlog_bits = grid, backlog_bits
        self.rows, self._power = np.full(usable.shape, IDLE), np.ones(usable.shape)
        self._joined = False
        self._groups = [slice(None) if mine.all() else mine for mine in usable]
        # An index that is a number is the quickest.
        self._places = [cell if isinstance(mine, slice) else (cell, mine) for cell, mine in enumerate(self._groups)]

    def call_roll(self, legs: Legs, present: Mask) -> None:
        """A grant to a row that is absent, or whose queue is empty, sends nothing."""
        self._roster, self._present = legs, present
        self._lay = bound(_lay, self.rows, self._power, legs, self._backlog_bits, present, self._grid.sent)

    def lay(self, slots: list[Slot], allocations: Iterable[Allocation]) -> None:
        """If an allocation is refused, nothing has changed."""
        self._part()
        try:
            for slot, allocation in zip(slots, allocations, strict=False):
                if type(allocation) is not Allocation or allocation.ue.shape != slot.mcs.width.shape:
                    allocation = self._first_stream(slot, allocation)
                if allocation.power is not None:
                    self._power[self._places[slot.cell]] = _boost(slot, allocation)
                self.rows[self._places[slot.cell]] = allocation.ue
            rbs = self._lay()
            self._grid.empty = rbs == 0
            if rbs < 0:
                for slot in slots:
                    _check(slot, Allocation(self.rows[self._places[slot.cell]]))
        except BaseException:
            self.rows[:], self._power[:] = IDLE, 1
            raise

    def _part(self) -> None:
        if self._joined:
            self._grid.joins[:] = self._joined = False

    def _first_stream(self, slot: Slot, allocation: Allocation) -> Allocation:
        """Check an unusual allocation. Of one with streams, lay all but the first."""
        _check(slot, allocation)
        if allocation.ue.ndim == 1:
            return allocation
        rows, streams = self._roster.rows(slot.cell), self._grid.streams[slot.cell]
        waits = (self._backlog_bits[rows] > 0) & self._present[rows]
        first, flows = _packed(allocation.ue, self._roster.flow[rows], waits, len(streams))
        streams[:, self._groups[slot.cell]], self._grid.joins[slot.cell], self._joined = flows, True, True
        return Allocation(first, allocation.power)


def _boost(slot: Slot, allocation: Allocation) -> Array:
    """Its power, with 1 for equal."""
    power, equal = allocation.power, slot.mcs.equal_power
    assert power is not None
    if not (power.shape == equal.shape and power.min() >= 0 and power.sum() <= 1 + TOLERANCE):
        _check(slot, allocation)
    return power / equal


def _check(slot: Slot, allocation: Allocation) -> None:
    try:
        check_allocation(allocation, len(slot.rate_bps), len(slot.mcs.width), most_layers(slot))
    except InputError as error:
        raise WrongAllocation(slot.cell, error) from None


@kernel
def _packed(row: Ints, flow_of: Ints, waits: Mask, most: int) -> tuple[Ints, Ints]:
    """The first row on each group, and all flows as stream × group, without gaps and without empty queues."""
    first, flow = np.full(row.shape[1], IDLE), np.full((most, row.shape[1]), IDLE)
    for group in range(row.shape[1]):
        count = 0
        for place in row[:, group]:
            if place != IDLE and waits[place]:
                first[group] = first[group] if count else place
                flow[count, group], count = flow_of[place], count + 1
    return first, flow


@kernel
def _lay(granted: Ints, boost: Array, legs: Legs, backlog_bits: Array, present: Mask, sent: Sent) -> int:
    """Returns the RBs laid, or -1 if a cell named a row that it lacks. The grants are then cleared for the next TTI."""
    (flow_of, ue_of, _, first_row), (flow, ue, power, _, group_of), rbs = legs, sent, 0
    for cell in range(len(granted)):
        first, rows = first_row[cell], first_row[cell + 1] - first_row[cell]
        for k, group in enumerate(group_of):
            place, rb = granted[cell, group], np.uint64(k)
            row = np.uint64(first + place)
            if not IDLE <= place < rows:
                return -1
            if place != IDLE and backlog_bits[row] > 0 and present[row]:
                flow[cell, rb], ue[cell, rb], power[cell, rb] = flow_of[row], ue_of[row], boost[cell, group]
                rbs += 1
            else:
                flow[cell, rb], ue[cell, rb], power[cell, rb] = IDLE, IDLE, 0.0
    granted.fill(IDLE)
    boost.fill(1.0)
    return rbs
