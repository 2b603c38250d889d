"""Each flow's quality of service, held against its targets while the run goes on."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, reaches
from netsim.flows import Flows
from netsim.metrics.causes.links import LinkSamples
from netsim.metrics.causes.waits import WaitReasons
from netsim.metrics.gbr import GbrAccounts
from netsim.metrics.quotas import Quotas
from netsim.metrics.windows import Windows
from netsim.radio.tiers.topology import Topology
from netsim.rlc.rlc import Rlc
from netsim.scenario import Scenario
from netsim.scenario.population import Outline
from netsim.service import has_packets


class QosMonitor:
    """The rate targets, windows and quotas of all flows, and the evidence for the causes of their failures."""

    def __init__(self, scenario: Scenario, topology: Topology, flows: Flows, size: Outline) -> None:
        """Call `set_legs` next."""
        self._flows, self._tti_s, self._tier_of_cell = flows, size.tti_s, topology.tier_of_cell
        backhaul_s = np.array([getattr(service.connectivity, "backhaul_s", 0.0) for service in scenario.services])
        self.gbr = GbrAccounts(flows, topology, size.warmup_ttis, backhaul_s[flows.service])
        self.windows = Windows(flows, size.tti_s, scenario.average_window_s)
        satisfy = np.array([service.satisfy for service in scenario.services])
        self.quotas = Quotas(flows, topology.cells, satisfy)
        with_packets = np.array([has_packets(service) for service in scenario.services])[flows.service]
        self.waits = WaitReasons(flows, with_packets, len(satisfy))
        self.links = LinkSamples(flows, size, topology.cells)

    def set_legs(self, primary_cell: Ints, served: Mask, cell: Ints) -> None:
        """`primary_cell` is by flow. The others are carrier × flow: whether it has a leg there, and in which cell."""
        self.quotas.set_cells(primary_cell, np.nonzero(served)[1], cell[served])
        self.gbr.set_tiers(served, self._tier_of_cell[cell])

    def set_flows(self, flows: Flows) -> None:
        """The same flows, with other first and last TTIs."""
        self._flows = flows
        for part in (self.gbr, self.windows, self.quotas):
            part.set_flows(flows)

    def share_on_time(self, rlc: Rlc) -> Array:
        """Each flow's share of packets in time, once it has stopped."""
        return rlc.share_on_time(self._flows.stop_tti * self._tti_s)

    def windows_met(self) -> Mask:
        """The flows that have met enough of their windows, or that have none."""
        return np.isinf(self._flows.window_s) | reaches(self.windows.share_met(), self._flows.windows_met)

    def judge_leaving(self, leaving: Ints, rlc: Rlc) -> None:
        """A flow that leaves satisfied lowers its cell's quota for those that stay."""
        on_time = np.isinf(self._flows.delay_budget_s) | reaches(self.share_on_time(rlc), self._flows.on_time)
        satisfied = on_time & self.windows_met() & self.gbr.rate_met(rlc.queues)
        self.quotas.mark_left_satisfied(leaving[satisfied[leaving]])

    def restart_counters(self, tti: int, queues: Records) -> None:
        self.gbr.restart_counters(queues)
        self.windows.restart_counters(tti)
        self.waits.restart_counters()
