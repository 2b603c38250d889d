"""The MAC of one carrier's uplink, for all its cells."""

import math
from collections.abc import Iterable

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.flows import Flows
from netsim.mac.buffer_status import DELIVERED
from netsim.mac.harq import HarqEntity
from netsim.mac.mac import LastSlot, Mac, RbRates
from netsim.mac.scope import MacScope
from netsim.mac.uplink import issuing, reports, reservations
from netsim.mac.uplink.reports import Access, Times
from netsim.mac.uplink.reservations import Reserved
from netsim.phy.base import LinkEstimate
from netsim.phy.blocks import TRANSPORT_BLOCK
from netsim.phy.uplink.grants import Pusch
from netsim.phy.uplink.phy import UplinkPhy
from netsim.radio.links.mcs import look_up
from netsim.radio.nr.layers import NONE
from netsim.radio.uplink.settings import UPLINK
from netsim.rlc.rlc import SentBlocks, flows_by_ue
from netsim.scenario import Scenario
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.pusch import PuschRates
from netsim.schedulers.interface.slot import Slot
from netsim.service import has_packets

TRIED_WIDTHS = 12


class UplinkMac(Mac):
    """A PUSCH is granted K2 or more slots ahead.

    For each TTI of `granted_in`, call `build_slots`, and then `schedule` or `grant`. In each TTI with a PUSCH, call
    `receive`, and `read_reports` once the RLC has taken the blocks' bits.

    Attributes:
        csi: As of the last slots.
        sent: The last PUSCH.
        sent_blocks: Its transport blocks.
    """

    direction = UPLINK
    phy: UplinkPhy

    def __init__(self, scenario: Scenario, flows: Flows, phy: UplinkPhy, usable: Mask, scope: MacScope) -> None:
        network, settings, cell_of_ue = scenario.network, scenario.network.uplink, phy.channel.cell
        # Grants are in single RBs, so that a UE at its power limit can have a narrow one.
        carrier, ues, cells = network.carrier.replace(rb_group=1), len(cell_of_ue), len(usable)
        self.phy, self.timing, self._ttis = phy, phy.timing, scope.ttis
        self._access = Access(
            sr_period_ttis=max(round(settings.sr_period_s / carrier.tti_s), 1),
            bsr_retry_ttis=math.ceil(settings.bsr_retry_s / carrier.tti_s),
            first_grant_bits=8.0 * settings.first_grant_bytes,
            true_queues=settings.true_queues,
        )
        self._known: Records = np.zeros(len(flows), reports.FLOW)
        self._flows_by_ue, self._one_rank = flows_by_ue(flows, scope.flows), np.ones(ues, np.int64)
        # A retransmission or a configured grant comes on top of the layers that a scheduler may name.
        layers = phy.max_layers + (phy.max_layers > 1)
        slots_ahead = range(self.timing.longest_lead_ttis + 1)
        self._ahead = [Pusch.blank(ues, len(flows), cells, layers, carrier.rbs) for _ in slots_ahead]
        self.sent, self._tti_of = self._ahead[0], [NONE for _ in slots_ahead]
        self.sent_blocks = np.zeros(0, TRANSPORT_BLOCK)
        self._reserved = Reserved(np.zeros((cells, 2), np.int64), np.zeros(ues, np.int64), np.zeros(len(flows)))
        self._grants_ahead, self._awaited = np.zeros((2, ues), np.int64)
        self._last_request_tti = self._last_configured_tti = -1
        self.max_ues = ues if network.pdcch is None else network.pdcch.max_uplink_ues
        self._average_ttis = (scenario.average_window_s or np.inf) / carrier.tti_s
        super().__init__(scenario, carrier, flows, np.arange(carrier.rbs), cell_of_ue, usable, scope)
        if phy.harq is not None:
            # No ACK waits for an uplink slot, so to HARQ every pattern is FDD.
            grid = carrier.replace(tdd="D"), np.arange(carrier.rbs)
            self.harq = HarqEntity(phy.harq, *grid, ues, cells, 1, self.max_ues)
            self._awaited = self.harq.state.awaited
        self._held_reports = np.zeros((len(flows), phy.harq.processes if phy.harq else 0), reports.REPORT)
        self._set_terms(flows)
        self.csi = phy.estimate(0, None)
        self._occasions = _occasions(scenario, flows, cell_of_ue)

    def granted_in(self, tti: int) -> list[int]:
        """The TTIs of the run whose PUSCH is granted in this one."""
        return [pusch_tti for pusch_tti in self.timing.granted_in(tti) if pusch_tti < self._ttis]

    def has_pusch(self, tti: int) -> bool:
        return self._tti_of[tti % len(self._ahead)] == tti

    def build_slots(self, tti: int, pusch_tti: int, queues: Records, due_bits: Array, average_bps: Array) -> list[Slot]:
        """Take in what has been decoded, reserve RBs, and build a slot of `pusch_tti` for each cell with work."""
        phy, taken, table = self.phy, self._retransmissions, self.phy.per_rb_tables[pusch_tti % len(self.timing.res)]
        assert table is not None
        self.memory.clear_slices(self._memory_rows)
        for blocks in self.harq.take_feedback(tti) if self.harq else ():
            phy.receive_harq_feedback(blocks)
        self._pusch = pusch = self._ahead[pusch_tti % len(self._ahead)]
        self.csi, self._table, self._queues = phy.estimate(tti, pusch_tti), phy.table(pusch_tti), queues
        self._tti_of[pusch_tti % len(self._ahead)] = pusch_tti
        active = self.active & (pusch_tti < self._stop_tti_of_row)
        self._reserve(tti, pusch_tti, active)

        self.update_buffer_status(tti, queues, due_bits, average_bps)
        times = Times(tti, pusch_tti, self.timing.next_pusch(pusch_tti), self._average_ttis, self._tti_s)
        max_rbs = np.minimum(self.csi.max_rbs, len(table.width))
        known = self._known, queues, pusch.grants, max_rbs
        if reports.show_known_status(self.status, self.legs.flow, *known, self._access, times):
            self.set_active_flows(*self._active_flows)
        self.estimate = estimate = LinkEstimate(self.csi.sinr, self._one_rank)
        radio = self._rates.build(estimate, table, taken, self.legs, active, self._backlog_bits, None)
        granted_bits = self.status[DELIVERED] - queues["delivered"][self.legs.flow] if self.scope.shares else None
        status, reserved_ue = self._status_to_show(radio, granted_bits), frozen(pusch.owner[:, 0].copy())
        accepts_new, contiguous = frozen(taken.accepts_new.copy()), self._scenario.network.uplink.contiguous
        shared = self.csi, self._table, accepts_new, contiguous, phy.max_layers, tti, self._all_rbs
        return [
            builder.build(pusch_tti, table, radio, status, PuschRates(*shared, reserved_ue[builder.cell]))
            for builder in self._serving
        ]

    def receive(self, tti: int) -> SentBlocks:
        """Have the PHY receive and decode this slot's PUSCH, and let HARQ keep the blocks that fail."""
        phy, harq, self.sent = self.phy, self.harq, self._ahead[tti % len(self._ahead)]
        pusch, self._tti_of[tti % len(self._ahead)] = self.sent, NONE
        ahead = self._grants_ahead, self._awaited
        self.blocks_sent += issuing.use_grants(pusch, self.legs.flow, self._known, self._queues, *ahead)
        self.used_ttis += 1
        blocks = phy.receive(tti, pusch, self._usable)
        if harq and blocks.count:
            harq.combine(blocks)
        phy.decode(blocks)
        if harq is None:
            issuing.resize_blocks(pusch, self._flows_by_ue, blocks.records[: blocks.count])
        elif blocks.count:
            harq.record(tti, blocks)
        self.sent_tti, self.sent_blocks = tti, blocks.records[: blocks.count]
        return SentBlocks(
            blocks.records, blocks.count, pusch.bits_by_flow, self._charge_slices(blocks, pusch.bits_by_flow)
        )

    def read_reports(self, tti: int, queues: Records) -> None:
        """Take in the BSRs of the blocks that were received, and this slot's SRs. The next TTI's grants use them."""
        if self._access.true_queues or not self._has_packets:
            return
        known, access = (self._known, queues), self._access
        reports.take_reports(
            *known, self._held_reports, self._flows_by_ue, self.sent_blocks, self.sent.granted_total, access, tti
        )
        if self.timing.is_full(tti):
            rows, last_tti = (self.legs.flow, self.active), self._last_request_tti
            reports.take_requests(*rows, self._known, queues, self._grants_ahead, access, last_tti, tti)
            self._last_request_tti = tti

    def last_slot(self) -> LastSlot:
        least_sinr, pusch = self.phy.largest_table.thresholds.item(1), self.sent
        return LastSlot(self.sent_blocks, pusch.flow, self.csi.sinr, least_sinr, self.csi.max_rbs, pusch.ungranted_bits)

    def rb_rates(self) -> RbRates:
        """A UE at its power limit may do best on a part of the band, so several widths are tried."""
        thresholds, rate_bps, is_on = self._mean_rates(self.phy.per_rb_tables)
        sinr, shares = np.median(self.csi.sinr, axis=1), np.geomspace(1, 1 / self.cell_rbs.max(), TRIED_WIDTHS)
        rbs = self.cell_rbs[self.cell_of_ue, None] * shares
        limited = sinr[:, None] * np.minimum(self.csi.max_rbs[:, None] / rbs, 1)
        alone_bps = (look_up(limited, thresholds, rate_bps) * shares).max(axis=1) * is_on
        return RbRates(alone_bps, look_up(sinr, thresholds, rate_bps) * is_on, np.full(len(sinr), rate_bps[-1]))

    def set_active_flows(self, present: Mask, counted: Mask, min_satisfied: Ints, connected: Mask) -> None:
        """A flow counts toward a scheduler's quota only once the cell has heard of its data."""
        self._active_flows = present, counted, min_satisfied, connected
        counted, known = frozen(counted & self._known["heard"]), np.zeros(min_satisfied.shape, np.int64)
        legs = self.legs.in_cells()
        np.add.at(known, (legs.cell, self._flows.service[legs.flow]), counted[legs.flow])
        super().set_active_flows(present, counted, frozen(np.minimum(min_satisfied, known)), connected)

    def set_flows(self, flows: Flows) -> None:
        super().set_flows(flows)
        self._set_terms(flows)

    def set_usable_rbs(self, usable: Mask) -> None:
        """The grants of a cell that is switched off are void."""
        super().set_usable_rbs(usable)
        first = usable.argmax(axis=1)
        self._band, self._all_rbs = np.column_stack([first, first + usable.sum(axis=1)]), np.arange(usable.shape[1])
        self._retransmissions.closed[:] = ~usable
        self._cancel(np.flatnonzero(~self._has_cell_on()))

    def interrupt(self, ues: Ints, resume_tti: Ints, cell_of_ue: Ints, leaves: Mask) -> SentBlocks:
        self._cancel(ues)
        return super().interrupt(ues, resume_tti, cell_of_ue, leaves)

    def release(self, ues: Ints) -> None:
        self._cancel(ues)
        super().release(ues)

    def restart_counters(self) -> None:
        super().restart_counters()
        self.phy.restart_counters()
        self._known["due"] = self._known["delivered"] = 0

    def _has_cell_on(self) -> Mask:
        """By UE."""
        return (self._band[:, 1] > self._band[:, 0]).take(self.cell_of_ue)

    def _reserve(self, tti: int, pusch_tti: int, active: Mask) -> None:
        pusch, reserved, taken, harq = self._pusch, self._reserved, self._retransmissions, self.harq
        reservations.start_slot(pusch, reserved, self._band)
        if harq:
            due = reservations.find_due(harq.state, reserved, taken, self.phy.res(pusch_tti), tti)
        if self._has_configured and self.timing.is_full(pusch_tti):
            reservations.reserve_configured(
                pusch,
                reserved,
                taken.accepts_new,
                self.legs,
                active & self._has_cell_on()[self.legs.ue],
                self._known,
                self._occasions,
                self.csi,
                self._table,
                self._access,
                self._last_configured_tti,
                pusch_tti,
            )
            self._last_configured_tti = pusch_tti
        if harq and len(due):
            reservations.reserve_retransmissions(
                pusch, reserved, harq.state, due, self.cell_of_ue, self.csi.sinr, self.max_ues
            )
        if harq or self._has_configured:
            reservations.describe(pusch, self.cell_of_ue, taken)

    def _grant(self, slots: list[Slot], allocations: Iterable[Allocation]) -> None:
        super()._grant(slots, allocations)
        pusch, grid, power, configured_bits = self._pusch, self.grid, self.phy.power, self._reserved.configured_bits
        issuing.place_new_grants(
            pusch, grid.flow, grid.streams, grid.has_streams, self._flows.ue, self.csi, self._table
        )
        issuing.share_bits(pusch, self._flows.ue, configured_bits, self._grants.granted_rbs)
        issuing.set_powers(pusch, self.csi, power.rb_mw, power.offset_db, self._grants_ahead, self._awaited)
        reports.note_grants(self.legs.flow, self._known, self._queues, pusch, configured_bits, self._access)

    def _cancel(self, ues: Ints) -> None:
        """Withdraw the grants that these UEs have not yet used. The cell grants their bits again later."""
        flows = np.flatnonzero(np.isin(self._flows.ue, ues))
        for pusch in (pusch for pusch, tti in zip(self._ahead, self._tti_of, strict=True) if len(ues) and tti != NONE):
            granted = ues[pusch.grants["rbs"][ues] > 0]
            grants = pusch.grants[granted]
            is_new = grants["process"] == NONE
            self._awaited[granted] -= is_new
            self._grants_ahead[granted] -= is_new & (grants["configured"] == 0)
            if self.harq:
                self.harq.state.processes["due_tti"][granted[~is_new], grants["process"][~is_new]] = 0
            self._known["in_flight"][flows] -= pusch.expected_bits[flows]
            # What the cell knew is void too, so the UE reports again.
            self._known["reported_empty"][flows] = True
            pusch.grants["rbs"][ues] = pusch.expected_bits[flows] = pusch.bits_by_flow[flows] = 0

    def _set_legs(self, cell_of_ue: Ints) -> None:
        super()._set_legs(cell_of_ue)
        self._stop_tti_of_row = self._flows.stop_tti[self.legs.flow]

    def _set_terms(self, flows: Flows) -> None:
        known, services = self._known, self._scenario.services
        known["ue"], known["start_tti"], known["stop_tti"] = flows.ue, flows.start_tti, flows.stop_tti
        known["hides_stop"] = np.isfinite(flows.window_s) | np.isfinite(flows.delay_budget_s)
        known["bits_per_tti"] = flows.required_bps * self._tti_s
        known["configured_bits"] = np.array([8 * s.grant.packet_bytes if s.grant else 0 for s in services])[
            flows.service
        ]
        known["reported_empty"] |= ~known["heard"]
        self._has_configured = bool(known["configured_bits"].any())
        self._has_packets = any(has_packets(service) and service.direction == UPLINK for service in services)


def _occasions(scenario: Scenario, flows: Flows, cell_of_ue: Ints) -> Array:
    """Flow × (the TTI of its first configured grant, their period). A cell's UEs are spread over the period."""
    occasions, cell = np.ones((len(flows), 2)), cell_of_ue[flows.ue]
    for index, service in enumerate(scenario.services):
        for one in np.unique(cell) if service.grant else ():
            assert service.grant is not None
            own, period = (
                np.flatnonzero((flows.service == index) & (cell == one)),
                service.grant.period_s / scenario.network.carrier.tti_s,
            )
            occasions[own, 0], occasions[own, 1] = np.floor(np.arange(len(own)) / max(len(own), 1) * period), period
    return occasions
