"""The protocol stack of one drop, and the steps that take it through a TTI."""

import math
from collections.abc import Iterator

import numpy as np

from netsim.core.arrays import Ints
from netsim.core.values import Count, checked
from netsim.engine.carrier import ComponentCarrier
from netsim.engine.deployment import Deployment
from netsim.flows import Flows
from netsim.metrics.monitor import QosMonitor
from netsim.metrics.routes import RouteLog
from netsim.radio.uplink.settings import DOWNLINK, UPLINK
from netsim.rlc.rlc import Rlc
from netsim.rrc.rrc import Rrc
from netsim.scenario import Scenario, check_scenario, outline
from netsim.schedulers.interface.slot import Slot


class Stack:
    """The layers of one drop. It hands data between the RRC, the RLC, the QoS monitor and the carrier's MAC.

    Attributes:
        tti: The one that is running, or that ran last.
        size: The run's length in TTIs, and its numbers of UEs and flows.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        check_scenario(scenario)
        self.scenario, self.seed = scenario, checked("seed", seed, Count)
        self.tti, self.size = 0, outline(scenario)
        self.flows = flows = Flows.of(scenario.services, self.size)
        self.deployment = Deployment(scenario, self.seed)
        self.carrier = ComponentCarrier(scenario, flows, self.deployment.drop, self.size.ttis, self.seed)
        self.rrc = Rrc(scenario.network, flows, self.deployment.drop.cell, self.size)
        harq = self.carrier.phy.harq
        self.rlc = Rlc(scenario.services, flows, harq.processes if harq else 0, self.size.tti_s)
        self.qos = QosMonitor(scenario, flows, self.rrc.cell, self.size)
        self.routes = RouteLog(self.size)
        self._next_mobility_tti = math.inf if self.deployment.is_static else 0

    def run_tti(self, tti: int) -> Iterator[list[Slot]]:
        """The body of the slot loop: one TTI, from top to bottom.

        It yields the cells' slots of the downlink, and then those of each uplink slot that is granted now. Each time
        the caller hands the allocations to that direction's `mac.grant`, and resumes it.
        """
        carrier, mac, rlc, qos, self.tti = self.carrier, self.carrier.mac, self.rlc, self.qos, tti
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
        first_packets = rlc.admit_arrivals(tti)
        if flows_change or first_packets or warmup_ends:
            self._update_active_flows()

        # Each flow's required bits fall due.
        qos.gbr.accrue(tti, rlc.queues)

        # The downlink's MAC reads the buffers.
        mac.update_buffer_status(tti, rlc.queues, qos.gbr.due_bits, qos.windows.average_bps)
        table = mac.mcs_table(tti)
        if table and mac in carrier.macs:
            # MAC: take in HARQ feedback and CSI, reserve RBs for retransmissions, and let the schedulers decide.
            if slots := mac.build_slots(tti, table):
                yield slots
            else:
                mac.grant([], [])
            # PHY: choose each block's MCS, send it through the channel, and decode it.
            blocks = mac.transmit(tti, table)
            # RLC: the blocks' bits are delivered, held for a retransmission, or dropped.
            rlc.deliver(blocks, tti + 1, DOWNLINK)

        if uplink := carrier.uplink:
            # MAC: grant the uplink slots that are K2 or more ahead, by what the cells know of the UEs' queues.
            for pusch_tti in uplink.granted_in(tti):
                if slots := uplink.build_slots(tti, pusch_tti, rlc.queues, qos.gbr.due_bits, qos.windows.average_bps):
                    yield slots
                else:
                    uplink.grant([], [])
            # PHY and RLC: the UEs send what was granted for this slot, with their buffer reports and requests.
            if uplink.has_pusch(tti):
                rlc.deliver(uplink.receive(tti), tti + 1, UPLINK)
                uplink.read_reports(tti)

        if table:
            carrier.energy.count_downlink(mac.grid.power, carrier.channel.usable)
        else:
            carrier.energy.count_uplink()
        qos.windows.update(tti, rlc.queues)

    def set_flows(self, flows: Flows) -> None:
        """The same flows, with other first and last TTIs."""
        self.flows = flows
        self.rrc.set_flows(flows)
        self.qos.set_flows(flows)
        for mac in self.carrier.macs:
            mac.set_flows(flows)
        self._show_active_flows()

    def _update_mobility(self) -> None:
        tti, tti_s, deployment, rrc = self.tti, self.size.tti_s, self.deployment, self.rrc
        channel, cell_before = self.carrier.channel, rrc.cell
        deployment.advance(tti * tti_s, rrc.measures_at(tti))
        snr = channel.mean_snr_at(deployment.drop) * channel.usable.any(axis=1)
        changes = rrc.step(tti, snr, deployment.moved)
        self.carrier.follow(deployment.drop, rrc.cell, tti)
        for mac in self.carrier.macs if len(changes.interrupted) else ():
            self.rlc.deliver(mac.interrupt(changes.interrupted, changes.resume_tti, rrc.cell), tti, mac.direction)
        if (rrc.cell != cell_before).any():
            for mac in self.carrier.macs:
                mac.attach(rrc.cell, tti)
            self.qos.quotas.set_cells(rrc.cell[self.flows.ue])
        if len(changes.interrupted) or changes.any_resumed:
            self._show_active_flows()

        next_gains_tti = max(np.ceil(deployment.next_step_s() / tti_s - 1e-6), tti + 1)
        self._next_mobility_tti = min(rrc.next_tti(tti), next_gains_tti)
        is_last = self._next_mobility_tti >= self.size.ttis
        self.routes.add(tti, deployment.drop, rrc.cell, deployment.moved, changes.events, is_last)

    def _release(self, leaving: Ints) -> None:
        """These flows stop. A UE that has no other flow in a direction loses its HARQ processes there."""
        if len(leaving):
            flows = self.flows
            stays = (flows.start_tti < self.tti) & (self.tti < flows.stop_tti)
            self.rlc.close(leaving)
            for mac in self.carrier.macs:
                mac.release(np.setdiff1d(flows.ue[leaving], mac.legs.ue[stays[mac.legs.flow]]))
            self.qos.judge_leaving(leaving, self.rlc)

    def _update_active_flows(self) -> None:
        self.qos.quotas.update(self.tti, self.rlc.has_had_data())
        self.rlc.fill_full_buffers(self.qos.quotas.present)
        self._show_active_flows()

    def _show_active_flows(self) -> None:
        quotas = self.qos.quotas
        for mac in self.carrier.macs:
            mac.set_active_flows(quotas.present, quotas.counted, quotas.min_satisfied, self.rrc.connected)

    def _restart_counters(self) -> None:
        self.rlc.restart_counters()
        self.qos.restart_counters(self.tti, self.rlc.queues)
        self.rrc.restart_counters(self.tti)
        for mac in self.carrier.macs:
            mac.restart_counters()
        self.carrier.energy.restart_counters()
