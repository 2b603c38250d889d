"""The MAC of one carrier's downlink, for all its cells."""

from collections.abc import Iterable

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.core.binding import fast_call
from netsim.core.errors import InputError
from netsim.core.fresh import Copies
from netsim.flows import Flows
from netsim.mac.buffer_status import BACKLOG, blank_status, fill_status
from netsim.mac.grants import Grants, WrongAllocation
from netsim.mac.harq import HarqEntity
from netsim.mac.legs import Legs
from netsim.mac.rates import SlotRates
from netsim.mac.row_state import check_rows
from netsim.mac.scheduling import CellSchedulers, ask, describe, one_for_each_cell
from netsim.mac.slice_charging import SliceCharging
from netsim.mac.slots import SlotBuilder
from netsim.phy.base import Phy
from netsim.phy.blocks import TRANSPORT_BLOCK
from netsim.phy.grid import Grid, Retransmissions
from netsim.radio.carrier import group_widths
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
        harq: None on the ideal PHY.
        downlink_ttis: Since the counters started.
        blocks_sent: Likewise. Each took one grant on the PDCCH.
    """

    def __init__(
        self, scenario: Scenario, flows: Flows, phy: Phy, cell_of_ue: Ints, usable: Mask, ttis: int, seed: int
    ) -> None:
        network, carrier, ues, cells = scenario.network, scenario.network.carrier, len(cell_of_ue), len(usable)
        self._scenario, self._flows, self.phy, self._tti_s = scenario, flows, phy, carrier.tti_s
        band, self._rb_group = cell_bands(network), carrier.rb_group
        self._cell_rbs, groups = band.sum(axis=1), band[:, :: carrier.rb_group]
        self.downlink_ttis = self.blocks_sent = 0

        # What the schedulers see.
        self.schedulers: CellSchedulers | None = None
        self.memory, self.status = Memory(len(flows), cells), blank_status(len(flows))
        self._backlog_bits, self._active = self.status[BACKLOG], np.zeros(len(flows), bool)
        self._fill_status = fast_call(fill_status, integers=1)
        self._rates = SlotRates(carrier, band, phy.sub_band_of, len(flows))
        self._builders = [SlotBuilder(cell, scenario, groups[cell], self.memory, ttis, seed) for cell in range(cells)]

        # What is sent.
        self.grid = Grid(cells, carrier, phy.max_layers)
        self._grants = Grants(groups, group_widths(carrier), len(flows), network.pdcch is not None)
        self.harq: HarqEntity | None = None
        if phy.harq is not None:
            max_ues = ues if network.pdcch is None else network.pdcch.max_ues
            self.harq = HarqEntity(phy.harq, carrier, phy.sub_band_of, ues, cells, phy.max_layers, max_ues)
        self._retransmissions = Retransmissions.none(ues, cells, groups.shape[1], phy.max_layers)
        self._slice_charging = SliceCharging(flows.ue)
        self._slice_of_flow, self._one_slice = np.zeros((2, len(flows)), np.int64)

        self._usable = usable
        self._set_legs(cell_of_ue)

    def set_scheduler(self, scheduler: Scheduler, copies: Copies) -> None:
        """Give each cell a copy. `copies` are the run's copies of the scenario's objects."""
        self.schedulers = one_for_each_cell(scheduler, self._scenario, copies)

    def mcs_table(self, tti: int) -> McsTable | None:
        """None in an uplink slot."""
        return self.phy.tables[tti % len(self.phy.tables)]

    def update_buffer_status(self, tti: int, queues: Records, due_bits: Array, average_bps: Array) -> None:
        by_flow = queues, due_bits, average_bps, self._grants.granted_rbs
        self._fill_status(self.status, self.legs.flow, *by_flow, self._tti_s, tti)

    def build_slots(self, tti: int, table: McsTable) -> list[Slot]:
        """Take in HARQ feedback and CSI, place the retransmissions, and build a slot for each cell with work."""
        phy, harq = self.phy, self.harq
        for blocks in harq.take_feedback(tti) if harq else ():
            phy.receive_harq_feedback(blocks)
        estimate = phy.estimate(tti, table)
        if harq:
            self._retransmissions = harq.retransmissions(tti, self._cell_of_ue, self._usable_groups, estimate.sinr)
        again, beams = self._retransmissions, phy.beams(self._retransmissions, self._active_ues)
        radio = self._rates.build(estimate, table, again, self.legs, self._active, self._backlog_bits, beams)
        status = frozen(self.status.copy())
        return [builder.build(tti, table, radio, status) for builder in self._serving]

    def schedule(self, slots: list[Slot]) -> None:
        """Ask each cell's scheduler once, and grant what it allocates."""
        assert self.schedulers is not None
        try:
            self._grant(slots, ask(self.schedulers, slots, self.memory))
        except WrongAllocation as error:
            source = describe(self.schedulers, slots[0].tti, error.cell)
            raise InputError(f"Wrong allocation from {source}: {error}") from None
        self.memory.write_back()

    def grant(self, slots: list[Slot], allocations: Iterable[Allocation]) -> None:
        """As `schedule`, for the caller's own allocations. If one is refused, it can be called again."""
        self.memory.write_back()
        try:
            self._grant(slots, allocations)
        except WrongAllocation as error:
            raise InputError(f"Wrong allocation for TTI {slots[0].tti}, cell {error.cell}: {error}") from None

    def transmit(self, tti: int, table: McsTable) -> SentBlocks:
        """Have the PHY send and decode the new blocks and the retransmissions, and let HARQ keep those that fail."""
        phy, harq, slice_of_flow = self.phy, self.harq, self._one_slice
        blocks = phy.transmit(tti, table, self.grid, self._retransmissions)
        if harq and blocks.count:
            harq.combine(blocks)
            phy.decode(blocks)
            harq.record(tti, blocks)
        self.downlink_ttis += 1
        self.blocks_sent += blocks.count
        if self.memory.sliced:
            slice_of_flow = self._slice_of_flow
            slice_of_flow[self.legs.flow] = self.memory.slice_of_row
            if harq:
                self._slice_charging.choose_payers(blocks, slice_of_flow, harq)
            # A process may put another scheduler in place before the next TTI.
            self.memory.clear_slices()
        return SentBlocks(blocks.records, blocks.count, blocks.bits_by_flow, slice_of_flow)

    def set_active_flows(self, present: Mask, counted: Mask, min_satisfied: Ints, connected: Mask) -> None:
        """The first three are as in `Quotas`. `connected` marks the UEs that are not in a handover."""
        self._active[:] = present[self.legs.flow] & connected[self.legs.ue]
        self._active_ues = np.bincount(self.legs.ue, self._active, len(connected)) > 0
        for builder in self._builders:
            builder.set_active_flows(present, counted, min_satisfied)

    def set_flows(self, flows: Flows) -> None:
        """The same flows, with other first and last TTIs."""
        self._flows = flows
        self._set_legs(self._cell_of_ue)

    def set_usable_rbs(self, usable: Mask) -> None:
        """Cell × RB. A cell that is off has none."""
        self._usable, on = usable, np.any(usable, axis=1).tolist()
        self._usable_groups = np.ascontiguousarray(usable[:, :: self._rb_group])
        self._serving = [one for one in self._builders if on[one.cell] and one.rows.stop > one.rows.start]

    def interrupt(self, ues: Ints, resume_tti: Ints, cell_of_ue: Ints) -> SentBlocks:
        """These UEs lose their connection until those TTIs, and go to their `cell_of_ue`. Returns the blocks lost."""
        # A block might never fit a narrower band.
        narrower = self._cell_rbs[cell_of_ue[ues]] < self._cell_rbs[self._cell_of_ue[ues]]
        lost = self.harq.interrupt(ues, resume_tti, narrower) if self.harq else np.zeros(0, TRANSPORT_BLOCK)
        return SentBlocks(lost, len(lost), np.zeros(len(self._flows)), self._one_slice)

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
        if self.harq:
            self.harq.release(ues)

    def restart_counters(self) -> None:
        self.phy.counters.restart()
        self.memory.restart_means()
        self.downlink_ttis = self.blocks_sent = 0

    def _grant(self, slots: list[Slot], allocations: Iterable[Allocation]) -> None:
        self._grants.grant(
            slots, allocations, self.legs, self._rates.grantable, self._retransmissions.closed, self.grid
        )

    def _set_legs(self, cell_of_ue: Ints) -> None:
        self._cell_of_ue, self.legs = cell_of_ue, Legs.of(self._flows.ue, cell_of_ue, len(self._builders))
        for builder in self._builders:
            builder.set_legs(self.legs, self._flows)
        self.set_usable_rbs(self._usable)
