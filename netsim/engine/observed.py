"""A drop for a learning agent, which must also see the state that its last action led to."""

import math
from typing import NamedTuple

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.core.fresh import Copies
from netsim.core.limits import LIMITS
from netsim.engine.simulation import Simulation
from netsim.engine.sources import BURST
from netsim.schedulers.interface.slot import Slot

Arrival = tuple[int, float, float, bool]  # the arguments of `Rlc.add_packet`


class AfterEnd(NamedTuple):
    """The first downlink TTI after a run, as a longer run would have it, but that users' processes have ended."""

    slots: list[Slot]
    now_s: float
    energy_j: Array
    unseen_due_bits: Array  # by flow: what a longer run would have added to `due_bits` in the last TTI decided


class ObservedSimulation(Simulation):
    """Once its result has been measured, it opens one more downlink TTI, which nobody decides.

    Attributes:
        after_end: That TTI. None until the run is done; and then if no cell is on, or the user's channel has ended.
    """

    after_end: AfterEnd | None = None
    _energy_at_end_j: Array | None = None

    @property
    def copies(self) -> Copies:
        """The run's copies of the scenario's objects, for `fresh`."""
        return self._copies

    @property
    def energy_j(self) -> Array:
        """What each cell has drawn so far, warm-up included."""
        return super().energy_j if self._energy_at_end_j is None else self._energy_at_end_j.copy()

    def _after_tti(self, tti: int) -> None:
        if self._stack.carrier.mac.mcs_table(tti) or tti == 0:
            self._virtual_queue_bits = self._stack.qos.gbr.virtual_queue_bits(self._stack.rlc.queues)
        super()._after_tti(tti)

    def _finish(self) -> None:
        stack, end, tti_s = self._stack, self._stack.size.ttis, self._stack.size.tti_s
        period = len(stack.scenario.network.carrier.tdd)
        last = next(tti for tti in range(end, end + period) if stack.carrier.mac.mcs_table(tti))
        # Measuring closes the sources, so they are read first.
        arrivals = self._arrivals_until(last)
        super()._finish()
        self._energy_at_end_j = self.energy_j
        stack.set_flows(stack.flows.until(last + period, tti_s))
        unseen_due_bits = stack.qos.gbr.accrue_beyond(end, self._virtual_queue_bits)
        try:
            for tti in range(end, last + 1):
                for arrival in arrivals.get(tti, ()):
                    stack.add_packet(*arrival)
                if slots := next(stack.run_tti(tti), None):
                    self.after_end = AfterEnd(slots, last * tti_s, stack.carrier.energy.energy_j(), unseen_due_bits)
        except InputError:  # a fading model of the user's may be exactly as long as the run
            return

    def _arrivals_until(self, last: int) -> dict[int, list[Arrival]]:
        """By TTI: the packets that came too late for the run, and can be scheduled by TTI `last`."""
        flows, clock, arrivals = self._stack.flows, self._stack.clock, dict[int, list[Arrival]]()
        stop_tti = flows.until(last + 1, clock.tti_s).stop_tti
        for index, source in self._sources.items():
            if source.unsent is None:
                continue
            (size_bytes, wait), flow, reported = source.unsent, source.flow, dict(source.flow.report)
            for _ in range(LIMITS[BURST]):
                if flow.now_s >= flows.stop_s[index] or (tti := clock.first_tti_from(flow.now_s)) >= stop_tti[index]:
                    break
                if size_bytes:
                    arrivals.setdefault(tti, []).append((index, 8 * math.ceil(size_bytes), flow.now_s, wait))
                if (size_bytes and wait) or (packet := next(source.packets, None)) is None:
                    break
                after_s, size_bytes, wait = source.unpack(packet)
                flow.now_s += after_s
            # These packets are no part of the result.
            flow.report.clear()
            flow.report.update(reported)
        return arrivals
