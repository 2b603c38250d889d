"""The one grant path: every allocation is checked here, held to the PDCCH's limit, and mapped to the grid."""

from collections.abc import Iterable

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask
from netsim.core.binding import fast_call
from netsim.core.errors import InputError
from netsim.core.jit import kernel
from netsim.mac.legs import Legs
from netsim.phy.grid import Grid, GridArrays
from netsim.radio.uplink.settings import UPLINK
from netsim.schedulers.interface.allocation import IDLE, Allocation, check_allocation
from netsim.schedulers.interface.pdcch import within_limit
from netsim.schedulers.interface.pusch import check_runs
from netsim.schedulers.interface.slot import Slot, most_layers, pusch_of


class WrongAllocation(InputError):
    def __init__(self, cell: int, fault: InputError) -> None:
        super().__init__(str(fault))
        self.cell = cell


class Grants:
    """Turns the allocations of a TTI into grants. A grant to a leg or on an RB that cannot take it is left out.

    Attributes:
        granted_rbs: Of each flow, in the last downlink TTI.
    """

    def __init__(
        self, cells: Ints, band: Mask, width: Array, flows: int, has_pdcch_limit: bool, needs_runs: bool
    ) -> None:
        """`band` is cell × RB group: the columns of each cell's slots. `width` counts each group's RBs.

        `cells` has their numbers in the network, as the slots show them. `needs_runs` is for an uplink in which
        each UE's RBs must be adjacent.
        """
        self._needs_runs, self._has_gap = needs_runs, fast_call(_has_gap)
        self.granted_rbs, self._width, self._has_pdcch_limit = np.zeros(flows), width, has_pdcch_limit
        # Cell × RB group: the row of the cell's slot that is to get it, and its power, with 1 for equal power.
        self._rows, self._power = np.full(band.shape, IDLE), np.ones(band.shape)
        self._groups = [slice(None) if mine.all() else mine for mine in band]
        # A plain number is the quickest index.
        places = [cell if isinstance(mine, slice) else (cell, mine) for cell, mine in enumerate(self._groups)]
        self._places = dict(zip(cells.tolist(), places, strict=True))
        self._on_carrier = {number: cell for cell, number in enumerate(self._places)}
        self._had_streams, self._map_to_grid = False, fast_call(_map_to_grid)

    def grant(
        self,
        slots: list[Slot],
        allocations: Iterable[Allocation],
        legs: Legs,
        grantable: Mask,
        closed: Mask,
        grid: Grid,
    ) -> None:
        """Check the allocations, and put them on the grid. If one is refused, call it again with others.

        Args:
            slots: Those that the schedulers were given.
            allocations: One for each.
            legs: The rows of all cells.
            grantable: The rows that are active and have a backlog, and whose UE can take a new block.
            closed: Cell × RB group: those that retransmissions have to themselves.
            grid: To fill.
        """
        if self._had_streams:
            grid.has_streams[:], self._had_streams = False, False
        try:
            for slot, allocation in zip(slots, allocations, strict=True):
                # An ordinary allocation has its rows checked by `_map_to_grid`, which is much quicker.
                is_ordinary = type(allocation) is Allocation and allocation.ue.shape == slot.mcs.width.shape
                needs_check = self._has_pdcch_limit or not is_ordinary
                if needs_check:
                    _check(slot, allocation)
                # Likewise its gaps are found by `_has_gap`, for all cells at once.
                if slot.direction == UPLINK and (needs_check or allocation.power is not None):
                    _check_runs(slot, allocation)
                if needs_check:
                    allocation = within_limit(slot, allocation) if self._has_pdcch_limit else allocation
                    if allocation.ue.ndim == 2:
                        allocation = self._map_streams(self._on_carrier[slot.cell], allocation, legs, grantable, grid)
                if allocation.power is not None:
                    self._power[self._places[slot.cell]] = _relative_power(slot, allocation)
                self._rows[self._places[slot.cell]] = allocation.ue
            # Multi-user allocations were checked in full above. `_rows` has only their first UE on each RB, which
            # can show a gap where the grant has none.
            if self._needs_runs and self._has_gap(self._rows, legs, grid.has_streams):
                for slot in (slot for slot in slots if not grid.has_streams[self._on_carrier[slot.cell]]):
                    _check_runs(slot, Allocation(self._rows[self._places[slot.cell]]))
            rbs = self._map_to_grid(self._rows, self._power, legs, grantable, closed, grid.arrays, self.granted_rbs)
            if rbs < 0:  # some cell named a row that it lacks: find it, and say so
                for slot in slots:
                    _check(slot, Allocation(self._rows[self._places[slot.cell]]))
        except BaseException:
            self._rows[:], self._power[:] = IDLE, 1
            raise
        grid.has_grants = rbs > 0
        if self._had_streams:
            _count_further_streams(grid.streams, grid.has_streams, closed, self._width, self.granted_rbs)

    def _map_streams(self, cell: int, allocation: Allocation, legs: Legs, grantable: Mask, grid: Grid) -> Allocation:
        """Put a multi-user allocation's streams on the grid. Returns its first stream."""
        rows = legs.rows(cell)
        first, flows = _without_gaps(allocation.ue, legs.flow[rows], grantable[rows], grid.streams.shape[1])
        grid.streams[cell][:, self._groups[cell]], grid.has_streams[cell], self._had_streams = flows, True, True
        return Allocation(first, allocation.power)


def _check(slot: Slot, allocation: Allocation) -> None:
    """The full check of an allocation: its shape, its rows, its layers on each RB, and the power budget."""
    try:
        check_allocation(allocation, len(slot.rate_bps), len(slot.mcs.width), most_layers(slot))
    except InputError as error:
        raise WrongAllocation(slot.cell, error) from None


def _check_runs(slot: Slot, allocation: Allocation) -> None:
    try:
        check_runs(allocation, pusch_of(slot), slot.ue_id)
    except InputError as error:
        raise WrongAllocation(slot.cell, error) from None


def _relative_power(slot: Slot, allocation: Allocation) -> Array:
    """Each group's power, with 1 for equal power."""
    power, equal = allocation.power, slot.mcs.equal_power
    assert power is not None
    if not (power.shape == equal.shape and power.min() >= 0 and power.sum() <= 1 + TOLERANCE):
        _check(slot, allocation)
    return power / equal


@kernel
def _has_gap(rows: Ints, legs: Legs, skipped: Mask) -> bool:
    """Whether any UE's RBs are not contiguous, which an uplink grant must be.

    `rows` is cell × RB, and has the row of the cell's slot that gets each RB. The `skipped` cells are not checked.
    A row number that the slot does not have counts as idle here, and `_map_to_grid` refuses it.
    """
    has_run = np.zeros(legs.ue.max() + 1, np.bool_)
    for cell in range(len(rows)):
        if skipped[cell]:
            continue
        first, last_ue = legs.first_row[cell], IDLE
        for place in rows[cell]:
            ue = legs.ue[first + place] if 0 <= place < legs.first_row[cell + 1] - first else IDLE
            if ue not in (IDLE, last_ue):
                if has_run[ue]:
                    return True
                has_run[ue] = True
            last_ue = ue
    return False


@kernel
def _without_gaps(row: Ints, flow_of_row: Ints, grantable: Mask, max_layers: int) -> tuple[Ints, Ints]:
    """The first grantable row on each group, and the flows of all such rows as stream × group."""
    first, flow = np.full(row.shape[1], IDLE), np.full((max_layers, row.shape[1]), IDLE)
    for group in range(row.shape[1]):
        count = 0
        for place in row[:, group]:
            if place != IDLE and grantable[place]:
                first[group] = first[group] if count else place
                flow[count, group], count = flow_of_row[place], count + 1
    return first, flow


@kernel
def _map_to_grid(
    rows: Ints, group_power: Array, legs: Legs, grantable: Mask, closed: Mask, grid: GridArrays, granted_rbs: Array
) -> int:
    """Returns the RBs granted, or -1 if a cell named a row that it lacks. `rows` is then cleared for the next TTI."""
    (flow, ue, power, _, group_of), rbs = grid, 0
    granted_rbs.fill(0)
    for cell in range(len(rows)):
        first, count = legs.first_row[cell], legs.first_row[cell + 1] - legs.first_row[cell]
        for k, group in enumerate(group_of):
            place, rb = rows[cell, group], np.uint64(k)
            row = np.uint64(first + place)
            if not IDLE <= place < count:
                return -1
            if place != IDLE and grantable[row] and not closed[cell, group]:
                flow[cell, rb], ue[cell, rb], power[cell, rb] = legs.flow[row], legs.ue[row], group_power[cell, group]
                granted_rbs[legs.flow[row]] += 1
                rbs += 1
            else:
                flow[cell, rb], ue[cell, rb], power[cell, rb] = IDLE, IDLE, 0.0
    rows.fill(IDLE)
    group_power.fill(1.0)
    return rbs


@kernel
def _count_further_streams(streams: Ints, has_streams: Mask, closed: Mask, width: Array, granted_rbs: Array) -> None:
    """Add the RBs of the flows behind the first on a group. A flow with several layers there counts once."""
    for cell in range(len(streams)):
        if not has_streams[cell]:
            continue
        for group in range(len(width)):
            if closed[cell, group]:
                continue
            for stream in range(1, streams.shape[1]):
                flow, is_new = streams[cell, stream, group], True
                for earlier in range(stream):
                    is_new &= streams[cell, earlier, group] != flow
                if flow != IDLE and is_new:
                    granted_rbs[flow] += width[group]
