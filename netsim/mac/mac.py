"""The MAC of one carrier's downlink, for all its cells."""

from collections.abc import Iterable

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.core.binding import fast_call
from netsim.core.errors import InputError
from netsim.core.fresh import Copies
from netsim.flows import Flows
from netsim.legs import Legs
from netsim.mac.buffer_status import BACKLOG, blank_status, fill_status
from netsim.mac.grants import Grants, WrongAllocation
from netsim.mac.row_state import check_rows
from netsim.mac.scheduling import CellSchedulers, ask, describe, one_for_each_cell
from netsim.mac.slice_charging import Charging
from netsim.mac.slots import SlotBuilder
from netsim.phy.base import Phy
from netsim.radio.link_budget import cell_bands
from netsim.radio.links.mcs import McsTable
from netsim.rlc.rlc import SentBlocks
from netsim.scenario import Scenario
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.memory import Memory
from netsim.schedulers.interface.slot import Slot


class Mac:
    """In each downlink TTI, call `build_slots`, then `schedule` or `grant`, then `transmit`.

    Attributes:
        legs: The rows of all cells' slots.
        status: The fields `STATUS` × those rows, as of the last `update_buffer_status`.
        grid: What is sent in this TTI.
        memory: What schedulers keep for each row.
        schedulers: Each cell's; None if the caller gives all allocations.
        downlink_ttis: Since the counters started.
    """

    def __init__(
        self, scenario: Scenario, flows: Flows, phy: Phy, cell_of_ue: Ints, usable: Mask, ttis: int, seed: int
    ) -> None:
        self._scenario, self._flows, self.phy, self._usable = scenario, flows, phy, usable
        self._tti_s, self._band = scenario.network.carrier.tti_s, cell_bands(scenario.network)
        self.grid, self.tally, self.downlink_ttis = phy.grid, phy.tally, 0
        self.memory, self.status = Memory(len(flows), len(usable)), blank_status(len(flows))
        self.schedulers: CellSchedulers | None = None
        groups = self._band[:, :: scenario.network.carrier.rb_group]
        self._builders = [
            SlotBuilder(cell, scenario, band, self.memory, ttis, seed) for cell, band in enumerate(groups)
        ]
        self._grants, self._charging = Grants(self.grid, groups, self.status[BACKLOG]), Charging(phy, flows.ue)
        self._slice_of_flow, self._one_slice = np.zeros((2, len(flows)), np.int64)
        self._fill_status = fast_call(fill_status, integers=1)
        self._set_legs(cell_of_ue)

    def set_scheduler(self, scheduler: Scheduler, copies: Copies) -> None:
        """Give each cell a copy. `copies` are the run's copies of the scenario's objects."""
        self.schedulers = one_for_each_cell(scheduler, self._scenario, copies)

    def mcs_table(self, tti: int) -> McsTable | None:
        """None in an uplink slot."""
        return self.phy.tables[tti % len(self.phy.tables)]

    def is_downlink(self, tti: int) -> bool:
        return self.mcs_table(tti) is not None

    def update_buffer_status(self, tti: int, queues: Records, due_bits: Array, average_bps: Array) -> None:
        self._fill_status(self.status, self.legs.flow, queues, due_bits, average_bps, self._tti_s, tti)

    def build_slots(self, tti: int) -> list[Slot]:
        """One for each cell that is on and has flows."""
        table = self.mcs_table(tti)
        assert table is not None
        self._shown = tti, table, self.phy.believe(tti, table, self.legs, self._present), frozen(self.status.copy())
        return [builder.build(*self._shown) for builder in self._serving]

    def slot_of(self, cell: int) -> Slot:
        """As of the last `build_slots`, even if the cell has no flows."""
        return self._builders[cell].build(*self._shown)

    def schedule(self, slots: list[Slot]) -> None:
        """Ask each cell's scheduler once, and grant what it allocates."""
        assert self.schedulers is not None
        try:
            self._grants.lay(slots, ask(self.schedulers, slots, self.memory))
        except WrongAllocation as error:
            source = describe(self.schedulers, slots[0].tti, error.cell)
            raise InputError(f"Wrong allocation from {source}: {error}") from None
        self.memory.write_back()

    def grant(self, slots: list[Slot], allocations: Iterable[Allocation]) -> None:
        """As `schedule`, for the caller's own allocations. If one is refused, nothing has changed."""
        self.memory.write_back()
        try:
            self._grants.lay(slots, allocations)
        except WrongAllocation as error:
            raise InputError(f"Wrong allocation for TTI {slots[0].tti}, cell {error.cell}: {error}") from None

    def transmit(self, tti: int) -> SentBlocks:
        table, slice_of_flow = self.mcs_table(tti), self._one_slice
        assert table is not None
        self.downlink_ttis += 1
        count = self.phy.carry(tti, table)
        if self.memory.sliced:
            slice_of_flow = self._slice_of_flow
            slice_of_flow[self.legs.flow] = self.memory.slice_of_row
            self._charging.share_out(count, slice_of_flow)
            # A process may put another scheduler in place before the next TTI.
            self.memory.clear_slices()
        return SentBlocks(self.phy.outcome.fates, count, self.phy.outcome.bits, slice_of_flow)

    def set_active_flows(self, present: Mask, counted: Mask, min_satisfied: Ints, connected: Mask) -> None:
        """The first three are as in `Quotas`. `connected` marks the UEs that are not in a handover."""
        self._present = frozen(present[self.legs.flow] & connected[self.legs.ue])
        self._grants.call_roll(self.legs, self._present)
        for builder in self._builders:
            builder.set_active_flows(present, counted, min_satisfied)

    def set_flows(self, flows: Flows) -> None:
        """The same flows, with other first and last TTIs."""
        self._flows = flows
        self._set_legs(self._cell_of_ue)

    def set_usable_rbs(self, usable: Mask) -> None:
        """Cell × RB. A cell that is off has none."""
        self._usable, on = usable, usable.any(axis=1).tolist()
        self._serving = [one for one in self._builders if on[one.cell] and one.rows.stop > one.rows.start]

    def interrupt(self, ues: Ints, resume_tti: Ints, cell_of_ue: Ints) -> SentBlocks:
        """These UEs lose their connection until those TTIs, and go to their `cell_of_ue`. Returns the blocks lost."""
        rbs = self._band.sum(axis=1)
        # A block might never fit a narrower band.
        narrower = rbs[cell_of_ue[ues]] < rbs[self._cell_of_ue[ues]]
        count = self.phy.postpone(ues, resume_tti, narrower)
        return SentBlocks(self.phy.outcome.fates, count, self.phy.outcome.bits, self._one_slice)

    def attach(self, cell_of_ue: Ints, tti: int) -> None:
        """Flows follow their UEs into these cells, with what schedulers keep for them."""
        old = self.legs
        self._set_legs(cell_of_ue)
        self.memory.reorder(np.argsort(old.flow)[self.legs.flow])
        for cell, scheduler in enumerate(self.schedulers or ()):
            if not np.array_equal(flows := old.flow[old.rows(cell)], self.legs.flow[self.legs.rows(cell)]):
                check_rows(scheduler, cell, flows, tti * self._tti_s)

    def release(self, ues: Ints) -> None:
        """Forget these UEs' blocks: none of their flows is left."""
        self.phy.release(ues)

    def restart_counters(self) -> None:
        self.tally.restart()
        self.memory.restart_means()
        self.downlink_ttis = 0

    def _set_legs(self, cell_of_ue: Ints) -> None:
        self._cell_of_ue, self.legs = cell_of_ue, Legs.of(self._flows.ue, cell_of_ue, len(self._builders))
        for builder in self._builders:
            builder.set_legs(self.legs, self._flows)
        self.set_usable_rbs(self._usable)
