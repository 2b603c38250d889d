"""The state of one drop, and the steps that move it through a TTI."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen, reaches
from netsim.core.streams import Stream, stream
from netsim.engine.air import Air
from netsim.engine.attendance import Attendance
from netsim.engine.ledger import Ledger
from netsim.engine.practical import PracticalAir
from netsim.engine.requirement import is_player, required_bps
from netsim.radio.carrier import mcs_tables
from netsim.radio.channel import Channel
from netsim.radio.link import PracticalLink
from netsim.radio.mcs import McsTable
from netsim.scenario import Scenario, outline
from netsim.schedulers.memory import Memory
from netsim.service import has_packets, spans_s
from netsim.traffic.queues import Queues


class World:
    """Arrays have a row for each UE, in the channel's order."""

    table: McsTable | None  # None in an uplink slot
    state: Array

    def __init__(self, scenario: Scenario, seed: int) -> None:
        network, services, counts = scenario.network, scenario.services, outline(scenario).flows
        self.scenario, self.seed = scenario, seed
        self.tti, self.ttis, self.tti_s = 0, outline(scenario).ttis, network.carrier.tti_s
        self.warmup_ttis, self.downlink_ttis = outline(scenario).warmup_ttis, 0
        self._tables = mcs_tables(network.carrier, network.link.target_bler)
        self._charged = 0

        self.channel = Channel(network, sum(counts), seed)
        ids = self.channel.ue_id
        self.service = frozen(np.repeat(np.arange(len(services)), counts)[ids])
        self.delay_budget_s = frozen(np.array([s.delay_budget_s or np.inf for s in services])[self.service])
        copies = sum(counts) // max(sum(s.ues for s in services), 1)
        spans = [span for s in services for span in spans_s(s) for _ in range(copies)]
        self.start_s, self.stop_s = np.array(spans, float).reshape(-1, 2)[ids].T
        active_s, required = np.minimum(self.stop_s, self.ttis * self.tti_s) - self.start_s, np.zeros(len(ids))
        for index, service in enumerate(services):
            required[self.service == index] = required_bps(service, active_s[self.service == index])
        self.required_bps = frozen(required)

        self.memory = Memory(len(ids))
        self.queues = Queues(len(ids))
        for index, service in enumerate(services):
            if has_packets(service):
                limits = 8 * (service.buffer_bytes or np.inf), service.discard_after_s or np.inf
                self.queues.open(np.flatnonzero(self.service == index), *limits, service.delay_budget_s or np.inf)
        self.ledger = Ledger(len(ids), self.tti_s, scenario.average_window_s)
        self.ledger.ues["bits_per_tti"] = self.required_bps * self.tti_s
        self.ledger.ues["player"] = np.array([is_player(service) for service in services])[self.service]
        for name, times_s in (("start", self.start_s), ("stop", self.stop_s)):
            self.ledger.ues[name] = np.minimum(np.ceil(times_s / self.tti_s - 1e-9), self.ttis)
        accounts, satisfy = self.ledger.ues, np.array([service.satisfy for service in services])
        self.end_s = accounts["stop"] * self.tti_s
        self.active_s = (accounts["stop"] - np.maximum(accounts["start"], self.warmup_ttis)) * self.tti_s
        self.on_time = frozen(np.array([service.on_time for service in services])[self.service])
        self.attendance = Attendance(accounts, self.channel.cell, self.service, self.channel.cells, satisfy)
        parts = self.channel, self.queues, stream(seed, Stream.BLOCK_ERRORS)
        self.air = PracticalAir(*parts, network.link) if isinstance(network.link, PracticalLink) else Air(*parts)

    def begin(self, tti: int) -> None:
        """Move the channel on."""
        self.tti, self.table = tti, self._tables[tti % len(self._tables)]
        if tti == self.warmup_ttis and tti:
            self.queues.restart_counters()
            self.ledger.restart_counters(self.queues.ues)
            self.air.counts[:] = self.downlink_ttis = 0
        self.channel.advance()

    def prepare(self) -> None:
        """Take in the arrivals, and work out what the schedulers will see."""
        if (leaving := self.attendance.leaving(self.tti)) is not None:
            self._leave(leaving)
        self.queues.admit(self.tti * self.tti_s)
        if self.attendance.update(self.tti, self.offered()):
            self.air.absent = np.flatnonzero(~self.attendance.present)
        self.state = self.ledger.open_tti(self.queues.ues, self.tti, self._span())
        self.air.grid.clear()
        if self.table is not None:
            self.air.report(self.tti, self.table)

    def receive(self) -> None:
        if self.table is not None:
            self.downlink_ttis += 1
            self.air.receive(self.tti, self.table, (self.tti + 1) * self.tti_s)

    def offered(self) -> Mask:
        """Which UEs have had anything to receive."""
        return (self.queues.ues["finite"] == 0) | (self.queues.ues["offered"] > 0)

    def _leave(self, rows: Ints) -> None:
        self.queues.close(rows)
        self.air.leave(rows)
        punctual = np.isinf(self.delay_budget_s) | reaches(self.queues.on_time(self.end_s), self.on_time)
        self.attendance.credit(rows[(punctual & self.ledger.keeps_up(self.queues.ues, self.active_s))[rows]])

    def _span(self) -> int:
        """The TTIs whose requirement falls due now: this one, and the uplink slots that follow it."""
        if self.tti < self._charged:
            return 0
        self._charged, end = self.tti + 1, self.warmup_ttis if self.tti < self.warmup_ttis else self.ttis
        while self._charged < end and self._tables[self._charged % len(self._tables)] is None:
            self._charged += 1
        return self._charged - self.tti
