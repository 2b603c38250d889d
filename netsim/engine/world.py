"""The state of one drop, and the two steps that move it through a TTI."""

from collections.abc import Callable

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen, reaches
from netsim.core.streams import Stream, stream
from netsim.core.values import Count, checked
from netsim.engine.attendance import Attendance
from netsim.engine.cell import Cell
from netsim.engine.charging import Charging
from netsim.engine.flows import Flows
from netsim.engine.grants import Grants
from netsim.engine.ledger import BACKLOG, Ledger
from netsim.engine.links.base import Belief, Link
from netsim.engine.links.ideal import Ideal
from netsim.engine.links.nr.link import NR
from netsim.engine.links.practical import Practical
from netsim.engine.meter import Meter
from netsim.engine.roaming import Roaming
from netsim.engine.roster import Roster
from netsim.engine.windows import Windows
from netsim.radio.channels.siso import Channel
from netsim.radio.geometry.drop import place
from netsim.radio.links.mcs import McsTable
from netsim.radio.links.settings import IdealLink, PracticalLink
from netsim.radio.mobility.motion import motion_of
from netsim.radio.network import has_arrays
from netsim.radio.nr.settings import NRLink, bands_of
from netsim.radio.spatial.channel import ArrayChannel
from netsim.scenario import Scenario, check_scenario, outline, plans_of
from netsim.schedulers.interface.memory import Memory
from netsim.schedulers.interface.slot import Slot
from netsim.service import has_packets
from netsim.traffic.queues import QUEUE, Queues


class World:
    """`open_tti` poses the cells' problems, `grants.lay` takes the answers, and `close_tti` carries them out."""

    table: McsTable | None  # of this TTI; None in an uplink slot
    status: Array  # see `Ledger.open_tti`
    belief: Belief  # of the last downlink TTI
    serving: Ints  # the cells that can send and have flows

    def __init__(self, scenario: Scenario, seed: int) -> None:
        check_scenario(scenario)
        network, size = scenario.network, outline(scenario)
        self.scenario, self.seed = scenario, checked("seed", seed, Count)
        self.tti, self.ttis, self.tti_s, self.warmup_ttis = 0, size.ttis, size.tti_s, size.warmup_ttis
        self.downlink_ttis = 0  # that were measured
        self._charged = 0  # the first TTI whose requirement has not fallen due

        self.flows = flows = Flows.of(scenario.services, size)
        plans = plans_of(scenario)
        motion, drop = motion_of(network, plans, place(network, size.ues, self.seed, any(plans)), self.seed)
        self.channel = channel = (ArrayChannel if has_arrays(network) else Channel)(network, size.ues, self.seed, drop)
        self.roaming = None if motion is None else Roaming(motion, channel, flows, size)
        # Told of a cell and its flows before they change.
        self.before_new_rows: Callable[[int, Ints], None] = lambda cell, flows: None
        self.roster = Roster.of(flows.ue, channel.cell, channel.cells)
        self._present: Mask | None = None  # by row
        self.link = self._new_link()
        self._charging = Charging(self.link, flows.ue)
        self.queues = self._new_queues()
        # By flow: the size in bytes of the first packet that came too late for the run, and whether it is awaited.
        self.next_packets: dict[int, tuple[float, bool]] = {}
        self.before_warmup = np.zeros(len(flows), QUEUE)  # the counters that its end set back
        self.ledger = Ledger(flows, self.queues.flows, self.tti_s)
        self.ledger.enrol(self.roster.flow)
        self.windows = Windows(flows, self.ledger, self.queues.flows, self.tti_s, scenario.average_window_s)
        satisfy = np.array([service.satisfy for service in scenario.services])
        self.attendance = Attendance(flows, channel.cell[flows.ue], channel.cells, satisfy)
        self.meter = Meter(network, channel.drop)
        self.memory = Memory(len(flows), channel.cells)
        self.cells = [self._new_cell(index) for index in range(channel.cells)]
        self.grid = self.link.grid
        self.grants = Grants(
            self.grid, channel.drop.usable[:, :: network.carrier.rb_group], self.ledger.status[BACKLOG]
        )
        self._find_serving()

    def open_tti(self, tti: int) -> list[Slot]:
        """Take in the arrivals, and return a slot for each cell that can send and has flows."""
        self.tti, self.table = tti, self.link.tables[tti % len(self.link.tables)]
        restarts = tti == self.warmup_ttis and tti > 0
        if restarts:
            self._restart_counters()
        if self.roaming is not None and tti >= self.roaming.due:
            self._roam(self.roaming)
        leaving = self.attendance.leaving(tti)
        if leaving is not None and len(leaving):
            self._leave(leaving)
        newcomers = self.queues.arrivals and not self.attendance.waiting.isdisjoint(self.queues.arrivals[::4])
        self.queues.admit(tti * self.tti_s)
        if (leaving is not None or restarts or newcomers) and self.attendance.update(tti, self.offered()):
            self._call_roll()
        self.status = self.ledger.open_tti(tti, self._span())
        if self.table is None:
            return []
        assert self._present is not None
        self.belief = self.link.believe(tti, self.table, self.roster, self._present)
        return [cell.slot(tti, self.table, self.belief, self.status) for cell in self._posing]

    def close_tti(self) -> None:
        """Send what was granted, and bring the queues and accounts up to the TTI's end."""
        if self.table is not None:
            self.downlink_ttis += 1
            if self.memory.sliced:
                self.queues.flows["slice"][self.roster.flow] = self.memory.slice_of_row
            if blocks := self.link.carry(self.tti, self.table):
                if self.memory.sliced:
                    self._charging.share_out(blocks, self.queues.flows["slice"])
                self.queues.carry(blocks, self.tti + 1)
            if self.memory.sliced:
                # A process may put another scheduler in place before the next TTI.
                self.memory.clear_slices()
                self.queues.flows["slice"] = 0
        self.meter.count(self.table is not None)
        self.windows.close_tti(self.tti)

    def extend(self, ttis: int, owed: Array) -> Array:
        """Once the run has been measured: let the flows that only its end has stopped stay for so many more TTIs.

        `owed` is the ledger's, as the last downlink TTI left it. Returns the further bits that each flow would have
        been shown as due in that TTI.
        """
        end = self.ttis
        self.flows = flows = self.flows.until(end + ttis, self.tti_s)
        self.ledger.accounts["start"], self.ledger.accounts["stop"] = flows.start_tti, flows.stop_tti
        self.windows.follow(flows)
        self.attendance.follow(flows)
        if self.roaming is not None:
            self.roaming.follow(flows)
        for cell in self.cells:
            cell.enrol(self.roster, flows)
        self._call_roll()
        # The last downlink TTI would also have charged the uplink slots beyond the end, up to what was owed then.
        accounts = self.ledger.accounts
        ttis_beyond = np.maximum(np.minimum(self._charged, flows.stop_tti) - np.maximum(end, flows.start_tti), 0)
        owed = np.where(self.queues.flows["finite"], owed, np.inf)
        charge = np.minimum(accounts["bits_per_tti"] * ttis_beyond, owed)
        accounts["due"] += charge
        accounts["owed"] -= charge
        return np.where(accounts["endless"], 0, charge)

    def switch(self, cell: int, on: bool) -> None:
        self.channel.switch(cell, on)
        self._find_serving()

    def offered(self) -> Mask:
        """Which flows have had anything to receive."""
        return (self.queues.flows["finite"] == 0) | (self.queues.flows["offered"] > 0)

    def on_time(self) -> Array:
        """Each flow's share of packets in time, once it has ended."""
        return self.queues.on_time(self.flows.stop_tti * self.tti_s)

    def steady(self) -> Mask:
        """Which flows have met enough of their windows, or need not."""
        return np.isinf(self.flows.window_s) | reaches(self.windows.share_met(), self.flows.windows_met)

    def _new_link(self) -> Link:
        settings, rng = self.scenario.network.link, stream(self.seed, Stream.BLOCK_ERRORS)
        if isinstance(settings, NRLink):
            return NR(settings, self.channel, self.flows.ue, rng)
        assert isinstance(self.channel, Channel)
        parts = self.channel, len(self.flows)
        return Practical(settings, *parts, rng) if isinstance(settings, PracticalLink) else Ideal(settings, *parts, rng)

    def _new_queues(self) -> Queues:
        queues = Queues(self.flows.ue, self.flows.priority, self.link.harq_processes, self.link.outcome, self.tti_s)
        for index, service in enumerate(self.scenario.services):
            if has_packets(service):
                limits = 8 * (service.buffer_bytes or np.inf), service.discard_after_s or np.inf
                queues.open(np.flatnonzero(self.flows.service == index), *limits, service.delay_budget_s or np.inf)
        return queues

    def _new_cell(self, index: int) -> Cell:
        carrier, link = self.scenario.network.carrier, self.scenario.network.link
        settings = {
            "service_names": tuple(service.name for service in self.scenario.services),
            "ttis": self.ttis,
            "tti_s": self.tti_s,
            "downlink_share": 1 - carrier.tdd.count("U") / len(carrier.tdd),
            "report_age_s": 0.0 if isinstance(link, IdealLink) else link.cqi_delay_s + link.cqi_period_s / 2,
        }
        usable = self.channel.drop.usable[index, :: carrier.rb_group]
        band_of = np.arange(len(usable)) if isinstance(link, IdealLink) else bands_of(link, carrier)
        cell = Cell(index, usable, band_of, self.memory, self.seed, settings)
        cell.enrol(self.roster, self.flows)
        return cell

    def _find_serving(self) -> None:
        on = np.any(self.channel.usable, axis=1).tolist()
        self._posing = [cell for cell in self.cells if on[cell.index] and cell.rows.stop > cell.rows.start]
        self.serving = np.array([cell.index for cell in self._posing], np.int64)
        self.meter.watch(self.grid.power, self.channel.usable)

    def _roam(self, roaming: Roaming) -> None:
        before, reachable = self.channel.cell, roaming.reachable
        broken = np.flatnonzero(roaming.step(self.tti))
        if len(broken):
            rbs, back = self.channel.drop.usable.sum(axis=1), roaming.handovers.state["back"][broken]
            # A block might never fit a narrower band.
            narrower = rbs[self.channel.cell[broken]] < rbs[before[broken]]
            self.queues.carry(self.link.postpone(broken, back, narrower), self.tti)
        if (before != self.channel.cell).any():
            self._reseat()
        if len(broken) or (reachable != roaming.reachable).any():
            self._call_roll()

    def _reseat(self) -> None:
        """Flows follow their UEs into other cells, with what schedulers keep for them."""
        old, self.roster = self.roster, Roster.of(self.flows.ue, self.channel.cell, self.channel.cells)
        self._present = None
        self.ledger.enrol(self.roster.flow)
        self.memory.reorder(np.argsort(old.flow)[self.roster.flow])
        for cell in self.cells:
            if not np.array_equal(flows := old.flow[cell.rows], self.roster.flow[self.roster.rows(cell.index)]):
                self.before_new_rows(cell.index, flows)
            cell.enrol(self.roster, self.flows)
        self.attendance.regroup(self.channel.cell[self.flows.ue])
        self._find_serving()

    def _call_roll(self) -> None:
        present = self.attendance.present[self.roster.flow]
        if self.roaming is not None:
            present &= self.roaming.reachable[self.roster.ue]
        # A flow's first packet changes only who is counted, which the link and the grants need not hear of.
        if self._present is None or (present != self._present).any():
            self._present = frozen(present)
            self.grants.call_roll(self.roster, present)
        for cell in self.cells:
            cell.call_roll(self.attendance)

    def _restart_counters(self) -> None:
        self.before_warmup = self.queues.flows.copy()
        self.queues.restart_counters()
        self.ledger.restart_counters()
        self.windows.restart(self.tti)
        self.link.tally.restart()
        self.memory.restart_means()
        self.meter.restart()
        if self.roaming is not None:
            self.roaming.restart(self.tti)
        self.downlink_ttis = 0

    def _leave(self, leaving: Ints) -> None:
        flows = self.flows
        self.queues.close(leaving)
        staying = flows.ue[(flows.start_tti < self.tti) & (self.tti < flows.stop_tti)]
        self.link.release(np.setdiff1d(flows.ue[leaving], staying))
        punctual = np.isinf(flows.delay_budget_s) | reaches(self.on_time(), flows.on_time)
        self.attendance.credit(leaving[(punctual & self.steady() & self.ledger.keeps_up())[leaving]])

    def _span(self) -> int:
        """The TTIs whose requirement falls due now: this one, and the uplink slots that follow it."""
        if len(self.link.tables) == 1:
            return 1
        if self.tti < self._charged:
            return 0
        tables = self.link.tables
        self._charged, end = self.tti + 1, self.warmup_ttis if self.tti < self.warmup_ttis else np.inf
        while self._charged < end and tables[self._charged % len(tables)] is None:
            self._charged += 1
        return self._charged - self.tti
