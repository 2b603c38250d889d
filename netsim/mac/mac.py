"""What the MACs of the downlink and of the uplink share."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.core.binding import fast_call
from netsim.core.errors import InputError
from netsim.flows import Flows
from netsim.mac.buffer_status import BACKLOG, MAX_RBS, blank_status, fill_status
from netsim.mac.grants import Grants, WrongAllocation
from netsim.mac.harq import HarqEntity
from netsim.mac.legs import Legs
from netsim.mac.rates import RadioState, SlotRates
from netsim.mac.row_state import check_rows
from netsim.mac.scheduling import CellSchedulers, ask, describe
from netsim.mac.scope import MacScope
from netsim.mac.slice_charging import SliceCharging
from netsim.mac.slots import SlotBuilder
from netsim.phy.base import LinkEstimate, Phy
from netsim.phy.blocks import TRANSPORT_BLOCK, TransportBlocks
from netsim.phy.grid import Grid, Retransmissions
from netsim.phy.uplink.phy import UplinkPhy
from netsim.radio.carrier import Carrier, group_widths
from netsim.radio.link_budget import blank_cells, cell_bands
from netsim.radio.links.mcs import McsTable
from netsim.radio.uplink.settings import UPLINK, Direction
from netsim.rlc.rlc import SentBlocks
from netsim.scenario import Scenario
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.slot import Slot


class LastSlot(NamedTuple):
    """What a MAC sent in its last slot, and what it knew as it granted that."""

    blocks: Records  # of `TRANSPORT_BLOCK`
    flow_of_rb: Ints  # cell × layer × RB, or NONE
    sinr: Array  # UE × sub-band: the estimate, linear
    least_sinr: float  # that the lowest MCS needs
    max_rbs: Array  # of each UE: those that it has the power for
    ungranted_bits: Array  # of each flow: those that the cell knew of and left waiting; infinite in the downlink


class RbRates(NamedTuple):
    """For each UE, by its latest CSI: the rate of one RB over the whole TDD pattern, if it had all its cell's RBs."""

    alone_bps: Array
    unlimited_bps: Array  # the same without the limit on a UE's power
    top_bps: Array  # the same at the highest MCS, on one layer


class Mac:
    """The legs, schedulers and grant path of one carrier and direction. A subclass sets `phy` before it calls this.

    Attributes:
        scope: Its carrier, and its place among the others.
        cell_of_ue: Each UE's cell on this carrier.
        cell_rbs: The RBs of each cell's band.
        legs: The rows of all cells' slots.
        status: The fields `STATUS` × those rows, as of the last slots.
        active: Marks the rows whose flow is present, and whose UE is in no handover.
        estimate: The SINRs and ranks of the last slots; None before the first.
        sent_tti: The last in which it sent or received.
        max_ues: The most UEs that a cell may grant in a slot.
        grid: What the schedulers granted last. In the downlink, the PHY changes it to what is sent.
        memory: What schedulers keep for each row.
        schedulers: Each cell's, in the whole network; None if the caller gives all allocations.
        harq: None on the ideal link.
        used_ttis: The TTIs with data symbols in this direction, since the counters started.
        blocks_sent: Those since then that took a grant on the PDCCH.
    """

    direction: Direction
    phy: Phy | UplinkPhy
    max_ues: int
    sent_tti = -1
    estimate: LinkEstimate | None = None

    def __init__(
        self,
        scenario: Scenario,
        carrier: Carrier,
        flows: Flows,
        sub_band_of: Ints,
        cell_of_ue: Ints,
        usable: Mask,
        scope: MacScope,
    ) -> None:
        """`carrier` is the network's, with this direction's RB groups. `sub_band_of` has each group's sub-band."""
        network, ues, cells, max_layers = scenario.network, len(cell_of_ue), len(usable), self.phy.max_layers
        self._scenario, self._flows, self._tti_s, self.scope = scenario, flows, carrier.tti_s, scope
        self._own_services = np.array([service.direction == self.direction for service in scenario.services])
        band, self._rb_group, rows = cell_bands(network), carrier.rb_group, len(scope.flows)
        self.cell_rbs, groups = band.sum(axis=1), band[:, :: carrier.rb_group]
        self.used_ttis = self.blocks_sent = 0

        # What the schedulers see.
        self.schedulers: CellSchedulers | None = None
        self.memory, self._memory_rows = scope.memory, slice(scope.first_row, scope.first_row + rows)
        self.status = blank_status(rows, carrier.rbs)
        self._backlog_bits, self.active = self.status[BACKLOG], np.zeros(rows, bool)
        self._fill_status = fast_call(fill_status, integers=1)
        self._rates = SlotRates(carrier, band, sub_band_of, rows)
        blank_share = blank_cells(network).mean(axis=0).tolist()
        self._builders = [
            SlotBuilder(cell, self.direction, scenario, groups[cell], blank_share[cell], scope) for cell in range(cells)
        ]

        # What is sent.
        self.grid = Grid(cells, carrier, max_layers)
        limits = network.pdcch is not None, self.direction == UPLINK and network.uplink.contiguous
        self._grants = Grants(scope.cells.cells, groups, group_widths(carrier), len(flows), *limits)
        self.harq: HarqEntity | None = None
        self._retransmissions = Retransmissions.none(ues, cells, groups.shape[1], max_layers)
        self._slice_charging = SliceCharging(flows.ue)
        self._slice_of_flow, self._one_slice = np.zeros((2, len(flows)), np.int64)

        self._usable, self._served = usable, scope.served
        self._set_legs(cell_of_ue)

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

    def last_slot(self) -> LastSlot:
        raise NotImplementedError

    def rb_rates(self) -> RbRates:
        raise NotImplementedError

    def set_active_flows(self, present: Mask, counted: Mask, min_satisfied: Ints, connected: Mask) -> None:
        """Set which flows can be scheduled. `connected` marks the UEs in no handover; the rest are from `Quotas`."""
        self.active[:] = (present & self._served)[self.legs.flow] & connected[self.legs.ue]
        self._active_ues = np.bincount(self.legs.ue, self.active, len(connected)) > 0
        min_satisfied = frozen(min_satisfied * self._own_services)
        for builder in self._builders:
            builder.set_active_flows(present, counted, min_satisfied)

    def set_flows(self, flows: Flows) -> None:
        """The same flows, with other first and last TTIs."""
        self._flows = flows
        self._set_legs(self.cell_of_ue)

    def set_usable_rbs(self, usable: Mask) -> None:
        """Cell × RB. A cell that is off has none."""
        self._usable, on = usable, np.any(usable, axis=1).tolist()
        self._usable_groups = np.ascontiguousarray(usable[:, :: self._rb_group])
        self._serving = [one for one in self._builders if on[one.cell] and one.rows.stop > one.rows.start]

    def interrupt(self, ues: Ints, resume_tti: Ints, cell_of_ue: Ints, leaves: Mask) -> SentBlocks:
        """These UEs lose their connection until those TTIs. Returns the blocks that are lost.

        They go to their `cell_of_ue`, but for those that `leaves` marks, which leave the carrier.
        """
        # A block might never fit a narrower band.
        narrower = self.cell_rbs[cell_of_ue[ues]] < self.cell_rbs[self.cell_of_ue[ues]]
        lost = self.harq.interrupt(ues, resume_tti, narrower | leaves) if self.harq else np.zeros(0, TRANSPORT_BLOCK)
        return SentBlocks(lost, len(lost), np.zeros(len(self._flows)), self._one_slice)

    def attach(self, cell_of_ue: Ints, served: Mask, now_s: float) -> None:
        """The flows that are `served` follow their UEs into these cells, with what schedulers keep for them."""
        old, old_rows, self._served = self.legs, np.arange(self.memory.flows), served
        rows_before = self.memory_rows(self.scope.flows)
        self._set_legs(cell_of_ue)
        old_rows[self.memory_rows(self.scope.flows)] = rows_before
        self.memory.reorder(old_rows)
        for cell, number in enumerate(self.scope.cells.cells.tolist()):
            flows = old.flow[old.rows(cell)]
            if self.schedulers and not np.array_equal(flows, self.legs.flow[self.legs.rows(cell)]):
                check_rows(self.schedulers[number], number, flows, now_s)

    def memory_rows(self, flows: Ints) -> Ints:
        """Where these flows' legs on this carrier are in `memory`."""
        return self.scope.first_row + np.argsort(self.legs.flow)[self.scope.flows.searchsorted(flows)]

    def release(self, ues: Ints) -> None:
        """Forget these UEs' blocks: none of their flows is left."""
        if self.harq:
            self.harq.release(ues)

    def restart_counters(self) -> None:
        self.phy.counters.restart()
        self.memory.restart_means()
        if self.harq:
            self.harq.retransmitted[:] = 0
        self.used_ttis = self.blocks_sent = 0

    def _mean_rates(self, tables: Sequence[McsTable | None]) -> tuple[Array, Array, Mask]:
        """Each CQI's threshold, its mean rate on an RB over these slots of a TDD pattern, and whose cell is on."""
        used = [table for table in tables if table is not None]
        is_on = self._usable.sum(axis=1)[self.cell_of_ue] > 0
        return used[0].thresholds, np.sum([table.rate_bps for table in used], axis=0) / len(tables), is_on

    def _status_to_show(self, radio: RadioState, granted_bits: Array | None = None) -> Array:
        """A read-only copy, in which a flow with several legs has this one's part. See `LegShares.split`."""
        status, shares = self.status.copy(), self.scope.shares
        if shares is not None:
            legs, slot_share = self.legs.in_cells(), np.array([builder.slot_share for builder in self._builders])
            rows, is_uplink = slice(len(legs.flow)), self.direction == UPLINK
            usable_share = np.minimum(status[MAX_RBS, rows] / self.cell_rbs[legs.cell], 1)
            csi_bps = radio.rate_bps[rows].sum(axis=1) * usable_share * slot_share[legs.cell]
            shares.note_csi(self.scope.carrier, is_uplink, legs.flow, csi_bps, self._tti_s / slot_share.max())
            required_bps, other_legs = shares.split(self.scope.carrier, self.legs.flow, status, granted_bits)
            for builder in self._serving:
                builder.set_leg_shares(required_bps, other_legs)
        return frozen(status)

    def _grant(self, slots: list[Slot], allocations: Iterable[Allocation]) -> None:
        self._grants.grant(
            slots, allocations, self.legs, self._rates.grantable, self._retransmissions.closed, self.grid
        )

    def _charge_slices(self, blocks: TransportBlocks, bits_by_flow: Array) -> Ints:
        """Choose which slice pays for each failed block's retransmissions. Returns each flow's slice."""
        if not self.memory.sliced:
            return self._one_slice
        self._slice_of_flow[self.legs.flow] = self.memory.slice_of_row[self._memory_rows]
        if self.harq:
            sent = blocks.records[: blocks.count]
            self._slice_charging.choose_payers(sent, bits_by_flow, self._slice_of_flow, self.harq)
        return self._slice_of_flow

    def _set_legs(self, cell_of_ue: Ints) -> None:
        self.cell_of_ue = cell_of_ue
        self.legs = Legs.of(self.scope.flows, self._served, self._flows.ue, cell_of_ue, len(self._builders))
        for builder in self._builders:
            builder.set_legs(self.legs, self._flows)
        self.set_usable_rbs(self._usable)
