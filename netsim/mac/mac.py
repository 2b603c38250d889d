"""What the MACs of the downlink and of the uplink share."""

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
from netsim.phy.blocks import TRANSPORT_BLOCK, TransportBlocks
from netsim.phy.grid import Grid, Retransmissions
from netsim.phy.uplink.phy import UplinkPhy
from netsim.radio.carrier import Carrier, group_widths
from netsim.radio.link_budget import cell_bands
from netsim.radio.uplink.settings import UPLINK, Direction
from netsim.rlc.rlc import SentBlocks
from netsim.scenario import Scenario, only_directions
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.memory import Memory
from netsim.schedulers.interface.slot import Slot


class Mac:
    """The legs, schedulers and grant path of one carrier and direction. A subclass sets `phy` before it calls this.

    Attributes:
        legs: The rows of all cells' slots.
        status: The fields `STATUS` × those rows, as of the last slots.
        grid: What the schedulers granted last. In the downlink, the PHY changes it to what is sent.
        memory: What schedulers keep for each row.
        schedulers: Each cell's; None if the caller gives all allocations.
        harq: None on the ideal link.
        used_ttis: The TTIs with data symbols in this direction, since the counters started.
        blocks_sent: Those since then that took a grant on the PDCCH.
    """

    direction: Direction
    phy: Phy | UplinkPhy

    def __init__(
        self,
        scenario: Scenario,
        carrier: Carrier,
        flows: Flows,
        sub_band_of: Ints,
        cell_of_ue: Ints,
        usable: Mask,
        ttis: int,
        seed: int,
    ) -> None:
        """`carrier` is the network's, with this direction's RB groups. `sub_band_of` has each group's sub-band."""
        network, ues, cells, max_layers = scenario.network, len(cell_of_ue), len(usable), self.phy.max_layers
        self._scenario, self._flows, self._tti_s = scenario, flows, carrier.tti_s
        self._own_flows = flows.of_direction(self.direction)
        self._own_services = np.array([service.direction == self.direction for service in scenario.services])
        band, self._rb_group, rows = cell_bands(network), carrier.rb_group, len(self._own_flows)
        self._cell_rbs, groups = band.sum(axis=1), band[:, :: carrier.rb_group]
        self.used_ttis = self.blocks_sent = 0

        # What the schedulers see.
        self.schedulers: CellSchedulers | None = None
        self.memory, self.status = Memory(rows, cells), blank_status(rows, carrier.rbs)
        self._backlog_bits, self._active = self.status[BACKLOG], np.zeros(rows, bool)
        self._fill_status = fast_call(fill_status, integers=1)
        self._rates = SlotRates(carrier, band, sub_band_of, rows)
        self._builders = [
            SlotBuilder(cell, self.direction, scenario, groups[cell], self.memory, ttis, seed) for cell in range(cells)
        ]

        # What is sent.
        self.grid = Grid(cells, carrier, max_layers)
        needs_runs = self.direction == UPLINK and network.uplink.contiguous
        self._grants = Grants(groups, group_widths(carrier), len(flows), network.pdcch is not None, needs_runs)
        self.harq: HarqEntity | None = None
        self._retransmissions = Retransmissions.none(ues, cells, groups.shape[1], max_layers)
        self._slice_charging = SliceCharging(flows.ue)
        self._slice_of_flow, self._one_slice = np.zeros((2, len(flows)), np.int64)

        self._usable = usable
        self._set_legs(cell_of_ue)

    def set_scheduler(self, scheduler: Scheduler, copies: Copies) -> None:
        """Give each cell a copy, unless it is `Central`. `copies` are the run's copies of the scenario's objects."""
        self.schedulers = one_for_each_cell(scheduler, only_directions(self._scenario, [self.direction]), copies)

    def update_buffer_status(self, tti: int, queues: Records, due_bits: Array, average_bps: Array) -> None:
        by_flow = queues, due_bits, average_bps, self._grants.granted_rbs
        self._fill_status(self.status, self.legs.flow, *by_flow, self._tti_s, tti)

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

    def set_active_flows(self, present: Mask, counted: Mask, min_satisfied: Ints, connected: Mask) -> None:
        """The first three are as in `Quotas`. `connected` marks the UEs that are not in a handover."""
        self._active[:] = present[self.legs.flow] & connected[self.legs.ue]
        self._active_ues = np.bincount(self.legs.ue, self._active, len(connected)) > 0
        min_satisfied = frozen(min_satisfied * self._own_services)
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
        self.memory.reorder(np.argsort(old.flow)[self._own_flows.searchsorted(self.legs.flow)])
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
        self.used_ttis = self.blocks_sent = 0

    def _grant(self, slots: list[Slot], allocations: Iterable[Allocation]) -> None:
        self._grants.grant(
            slots, allocations, self.legs, self._rates.grantable, self._retransmissions.closed, self.grid
        )

    def _charge_slices(self, blocks: TransportBlocks, bits_by_flow: Array) -> Ints:
        """Choose which slice pays for each failed block's retransmissions. Returns each flow's slice."""
        if not self.memory.sliced:
            return self._one_slice
        self._slice_of_flow[self.legs.flow] = self.memory.slice_of_row
        if self.harq:
            sent = blocks.records[: blocks.count]
            self._slice_charging.choose_payers(sent, bits_by_flow, self._slice_of_flow, self.harq)
        return self._slice_of_flow

    def _set_legs(self, cell_of_ue: Ints) -> None:
        self._cell_of_ue = cell_of_ue
        self.legs = Legs.of(self._own_flows, self._flows.ue, cell_of_ue, len(self._builders))
        for builder in self._builders:
            builder.set_legs(self.legs, self._flows)
        self.set_usable_rbs(self._usable)
