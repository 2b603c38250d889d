"""The protocol stack of one drop, and the steps that take it through a TTI."""

import math
from collections.abc import Iterator

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.fresh import Copies
from netsim.core.values import Count, checked
from netsim.engine.carrier import ComponentCarrier, build_carriers
from netsim.engine.clock import SlotClock
from netsim.engine.deployment import Deployment
from netsim.flows import Flows
from netsim.mac.leg_shares import LegShares
from netsim.mac.mac import Mac
from netsim.mac.scheduling import one_for_each_cell
from netsim.metrics.columns import own_columns
from netsim.metrics.legs import LegLog
from netsim.metrics.monitor import QosMonitor
from netsim.metrics.routes import RouteLog
from netsim.radio.uplink.settings import DOWNLINK, UPLINK
from netsim.rlc.bearers import BearerRlc, with_pdcp
from netsim.rlc.rlc import CarrierUse, Rlc
from netsim.rlc.split import SplitRlc, has_split_bearers
from netsim.rrc.rrc import Rrc
from netsim.scenario import Scenario, check_scenario
from netsim.scenario.population import outline
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.slot import Slot
from netsim.transport.layer import Transport


class Stack:
    """The layers of one drop. It hands data between the RRC, the RLC, the QoS monitor and each carrier's MACs.

    Attributes:
        tti: The one that is running, or that ran last. It counts the shortest TTIs of any carrier.
        size: The run's length in TTIs, and its numbers of UEs and flows.
        carriers: One for each frequency, that of "main" first.
        macs: Of all carriers and directions.
        transport: None if all flows have plain queues.
        add_packet: Takes a source's packet, as `Rlc.add_packet` does.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        check_scenario(scenario)
        self.scenario, self.seed, services = scenario, checked("seed", seed, Count), scenario.services
        self.tti, self.size = 0, outline(scenario)
        self.flows = flows = Flows.of(services, self.size)
        self.deployment = deployment = Deployment(scenario, self.seed)
        self.topology = topology = deployment.topology
        self.clock = SlotClock(min((tier.carrier for tier in topology.tiers), key=lambda carrier: carrier.tti_s))
        self.rrc = rrc = Rrc(scenario, topology, flows, deployment.first_cells, self.size)
        if rrc.has_secondaries_to_add:
            rrc.add_secondaries(deployment.first_snr)

        self._shares, tti_s, named = None, self.size.tti_s, rrc.carriers_of_service
        if len(flows) and any(len(carriers) > 1 for carriers in named):
            self._shares = LegShares(services, flows, named, len(topology.carriers), tti_s, scenario.average_window_s)
        self.carriers = build_carriers(scenario, deployment, flows, rrc, self._shares, self.seed)
        self.macs = [mac for carrier in self.carriers for mac in carrier.macs]
        self.carrier.mac.memory.taken_names = own_columns("drops", scenario)
        for mac in self.macs:
            mac.memory.share_notes(self.carrier.mac.memory)

        processes = [carrier.phy.harq.processes if carrier.phy.harq else 0 for carrier in self.carriers]
        use = [CarrierUse(*pair) for pair in zip(rrc.may_use, processes, strict=True)]
        self._split = (
            SplitRlc(services, flows, use, tti_s, seed, named) if any(map(has_split_bearers, services)) else None
        )
        bearers = self._split or (BearerRlc(services, flows, use, tti_s, seed) if any(with_pdcp(services)) else None)
        self.rlc = bearers or Rlc(services, flows, use, tti_s)
        self.transport = bearers and Transport(services, flows, bearers, seed)
        self.add_packet = (self.transport or self.rlc).add_packet
        self.qos = QosMonitor(scenario, topology, flows, self.size)
        self.routes, self.legs = RouteLog(self.size), LegLog(flows, self.size, self.macs, topology.cells)
        self._show_legs()
        self._next_mobility_tti = math.inf if deployment.is_static and not rrc.steers_standing_ues else 0

    @property
    def carrier(self) -> ComponentCarrier:
        """That of "main", which is the only one in a network without tiers."""
        return self.carriers[0]

    def run_tti(self, tti: int) -> Iterator[list[Slot]]:
        """The body of the slot loop: one TTI, from top to bottom.

        For each carrier on which a slot starts, it yields the cells' slots of the downlink, and then those of each
        uplink slot that is granted now. Each time the caller hands the allocations to `mac_of(slots).grant`.
        """
        rlc, qos, self.tti = self.rlc, self.qos, tti
        warmup_ends = tti == self.size.warmup_ttis and tti > 0
        if warmup_ends:
            self._restart_counters()

        # RRC: UEs move, measure, and are handed over.
        if tti >= self._next_mobility_tti:
            self._update_mobility()

        # RLC: flows start and stop, old packets are discarded, and new ones join their queues.
        flows_change = qos.quotas.flows_change_at(tti)
        if flows_change:
            self._release(np.flatnonzero(self.flows.stop_tti == tti))
        if self.transport:
            # Transport: ACKs and timers let TCP send.
            self.transport.run_until(tti * self.size.tti_s)
        if self._split and self._shares:
            self._split.set_legs(self._connected_legs, self._shares.csi_bps)
        first_packets = rlc.admit_arrivals(tti)
        if flows_change or first_packets or warmup_ends:
            self._update_active_flows()

        # Each flow's required bits fall due, and are shared among its legs.
        qos.gbr.accrue(tti, rlc.queues)
        if self._shares:
            early_bits = qos.gbr.early_bits(tti, rlc.queues)
            self._shares.update(tti, qos.gbr.due_bits, early_bits, rlc.queues, rlc.delivered_by_carrier())

        for carrier in self.carriers:
            if tti % carrier.ttis_per_slot:
                continue
            mac, index = carrier.mac, carrier.index
            slot, end = tti // carrier.ttis_per_slot, tti + carrier.ttis_per_slot
            carrier.start_slot(slot)

            # The downlink's MAC reads the buffers, less what the carriers before it have just sent.
            mac.update_buffer_status(slot, rlc.buffers(index, DOWNLINK), qos.gbr.due_bits, qos.windows.average_bps)
            table = mac.mcs_table(slot)
            if table and mac in carrier.macs:
                # MAC: take in HARQ feedback and CSI, reserve RBs for retransmissions, and let the schedulers decide.
                if slots := mac.build_slots(slot, table):
                    yield slots
                else:
                    mac.grant([], [])
                # PHY: choose each block's MCS, send it through the channel, and decode it.
                blocks = mac.transmit(slot, table)
                # RLC: the blocks' bits are delivered, held for a retransmission, or dropped.
                rlc.deliver(blocks, end, index, DOWNLINK)
                if qos.waits.follows_any:
                    qos.waits.count(mac, rlc.buffers(index, DOWNLINK), end * self.size.tti_s)

            if uplink := carrier.uplink:
                # MAC: send uplink grants for PUSCH slots at least K2 slots ahead, based on the UEs' BSRs and SRs.
                queues = rlc.buffers(index, UPLINK)
                for pusch_slot in uplink.granted_in(slot):
                    if slots := uplink.build_slots(slot, pusch_slot, queues, qos.gbr.due_bits, qos.windows.average_bps):
                        yield slots
                    else:
                        uplink.grant([], [])
                # PHY and RLC: the UEs send what was granted for this slot, with their buffer reports and requests.
                if uplink.has_pusch(slot):
                    rlc.deliver(uplink.receive(slot), end, index, UPLINK)
                    uplink.read_reports(slot, queues := rlc.buffers(index, UPLINK))
                    if qos.waits.follows_any:
                        qos.waits.count(uplink, queues, end * self.size.tti_s)

            if table:
                carrier.energy.count_downlink(mac.grid.power, carrier.channel.sending)
            else:
                carrier.energy.count_uplink()
        rlc.end_tti(tti)
        qos.windows.update(tti, rlc.queues)
        if tti >= qos.links.next_tti or flows_change:
            macs = [(mac, carrier.mean_interference(mac)) for carrier in self.carriers for mac in carrier.macs]
            qos.links.sample(tti, macs, qos.quotas.present, rlc.queues)

    def mac_of(self, slots: list[Slot]) -> Mac:
        carrier = self.carriers[self.topology.carrier_of_cell.item(slots[0].cell)]
        return carrier.mac_of(slots[0].direction)

    def set_scheduler(self, scheduler: Scheduler, copies: Copies) -> None:
        """Each cell gets a copy for each direction. `copies` are the run's copies of the scenario's objects."""
        directions = list(dict.fromkeys(mac.direction for mac in self.macs))
        each = dict(zip(directions, one_for_each_cell(scheduler, self.scenario, directions, copies), strict=True))
        for mac in self.macs:
            mac.schedulers = each[mac.direction]

    def set_flows(self, flows: Flows) -> None:
        """Change when the flows start and stop. Only a network of one carrier supports this."""
        self.flows = flows
        self.rrc.set_flows(flows)
        self.qos.set_flows(flows)
        for mac in self.macs:
            mac.set_flows(flows)
        self._show_active_flows()

    def switch(self, cell: int, on: bool, tti: int) -> None:
        """Switch a cell on or off from this TTI, which has yet to run."""
        self.carriers[self.topology.carrier_of_cell[cell]].switch(self.topology.place_of_cell[cell], on)
        if self.topology.cells > 1:
            self.rrc.switch(cell, on, tti)
            self._next_mobility_tti = 0
            self._show_active_flows()

    def steer(self, flows: Ints, share: Array) -> None:
        """Fix the secondary's share of these dual-connected flows. NaN gives them back to their service's steering."""
        assert self._shares is not None
        share = self._shares.steer(flows, share)
        if self._split:
            self._split.steer(flows, share)

    def energy_j(self) -> Array:
        """The energy that each cell has used since the start of the run."""
        return self.topology.joined([carrier.energy.energy_j() for carrier in self.carriers])

    def _update_mobility(self) -> None:
        tti, tti_s, deployment, rrc = self.tti, self.size.tti_s, self.deployment, self.rrc
        served_before, measuring = rrc.served, rrc.measures_at(tti)
        deployment.advance(tti * tti_s, measuring)
        channels = zip((carrier.channel for carrier in self.carriers), deployment.drops, strict=True)
        snr = self.topology.joined([one.mean_snr_at(drop) * one.usable.any(axis=1) for one, drop in channels])
        changes = rrc.step(tti, snr, self.legs.load(measuring), deployment.moved)
        for carrier, drop, cell in zip(self.carriers, deployment.drops, rrc.cells.on_carrier, strict=True):
            carrier.follow(drop, cell, tti)
            ues = np.flatnonzero(changes.interrupted[carrier.index])
            resume_slot = carrier.slot_from(changes.resume_tti[carrier.index, ues])
            leaves = changes.leaves[carrier.index]
            for mac in carrier.macs if len(ues) else ():
                self.rlc.deliver(mac.interrupt(ues, resume_slot, cell, leaves[ues]), tti, carrier.index, mac.direction)
        if changes.any_new_legs:
            self._move_legs(served_before)
        if changes.interrupted.any() or changes.any_resumed or changes.any_new_legs:
            self._show_active_flows()

        next_gains_tti = max(np.ceil(deployment.next_step_s() / tti_s - 1e-6), tti + 1)
        self._next_mobility_tti = min(rrc.next_tti(tti), next_gains_tti)
        is_last = self._next_mobility_tti >= self.size.ttis
        self.routes.add(tti, deployment.drops[0], rrc.cells.primary, deployment.moved, changes.events, is_last)

    def _move_legs(self, served_before: Mask) -> None:
        """Put the legs in their new cells. What schedulers keep for a flow follows it, also to another carrier."""
        served = self.rrc.served
        self.legs.count(self.tti, self.rlc.delivered_by_carrier())
        for mac in self.macs:
            mac.attach(
                self.rrc.cells.on_carrier[mac.scope.carrier], served[mac.scope.carrier], self.tti * self.size.tti_s
            )
        left, came = served_before & ~served, served & ~served_before
        for source in self.macs if left.any() else ():
            for target in (mac for mac in self.macs if mac.direction == source.direction):
                flows = self.flows.of_direction(
                    source.direction, left[source.scope.carrier] & came[target.scope.carrier]
                )
                source.memory.swap(source.memory_rows(flows), target.memory_rows(flows))
        self._show_legs()

    def _show_legs(self) -> None:
        """Tell the other layers in which cells each flow is."""
        rrc, flows = self.rrc, self.flows
        self._cell_of_legs = rrc.cell_of_legs()
        self._connected_legs = rrc.served & rrc.connected[:, flows.ue]
        self.qos.set_legs(rrc.cells.primary[flows.ue], rrc.served, self._cell_of_legs)
        self.legs.set_legs(rrc.served, self._cell_of_legs)
        if len(self.carriers) > 1:
            sends = [np.bincount(flows.ue, served & flows.uplink, self.size.ues) > 0 for served in rrc.served]
            for carrier in self.carriers:
                if carrier.uplink:
                    carrier.uplink.phy.power.share_among(np.sum(sends, axis=0))

    def _release(self, leaving: Ints) -> None:
        """End the `leaving` flows, and flush a UE's HARQ processes in each MAC where it has no flow left."""
        if len(leaving):
            flows = self.flows
            stays = (flows.start_tti < self.tti) & (self.tti < flows.stop_tti)
            self.rlc.close(leaving)
            if self.transport:
                self.transport.close(leaving)
            for mac in self.macs:
                mac.release(np.setdiff1d(flows.ue[leaving], mac.legs.ue[stays[mac.legs.flow]]))
            self.qos.judge_leaving(leaving, self.rlc)

    def _update_active_flows(self) -> None:
        self.qos.quotas.update(self.tti, self.rlc.has_had_data())
        self.rlc.fill_full_buffers(self.qos.quotas.present)
        self._show_active_flows()

    def _show_active_flows(self) -> None:
        quotas, rrc = self.qos.quotas, self.rrc
        for mac in self.macs:
            min_satisfied, connected = quotas.min_satisfied[mac.scope.cells.cells], rrc.connected[mac.scope.carrier]
            mac.set_active_flows(quotas.present, quotas.counted, min_satisfied, connected)
        if self._shares:
            is_on = self.topology.joined([carrier.channel.usable.any(axis=1) for carrier in self.carriers])
            self._connected_legs = rrc.served & rrc.connected[:, self.flows.ue] & is_on[self._cell_of_legs]
            self._shares.set_legs(self._connected_legs & quotas.present, self._cell_of_legs)

    def _restart_counters(self) -> None:
        self.rlc.restart_counters()
        if self.transport:
            self.transport.restart_counters()
        self.qos.restart_counters(self.tti, self.rlc.queues)
        self.rrc.restart_counters(self.tti)
        for mac in self.macs:
            mac.restart_counters()
        for carrier in self.carriers:
            carrier.energy.restart_counters()
        self.legs.restart_counters(self.tti)
        if self._shares:
            self._shares.restart_counters()
