"""A drop for a learning agent, which must also see the state that its last action led to."""

import math
from typing import NamedTuple

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.core.fresh import Copies
from netsim.core.limits import LIMITS
from netsim.engine.processes import BURST
from netsim.engine.simulation import Simulation
from netsim.schedulers.interface.slot import Slot

Arrival = tuple[int, float, float, bool]  # as in `Queues.arrivals`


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

    def _pose(self, slots: list[Slot]) -> None:
        if self._world.table is not None or self._world.tti == 0:
            self._owed = self._world.ledger.accounts["owed"].copy()
        super()._pose(slots)

    def _finish(self) -> None:
        world, tables = self._world, self._world.link.tables
        last = next(tti for tti in range(world.ttis, world.ttis + len(tables)) if tables[tti % len(tables)] is not None)
        # Measuring closes the sources, so they are read first.
        arrivals = self._arrivals_until(last)
        super()._finish()
        self._energy_at_end_j = self.energy_j
        unseen_due_bits = world.extend(last - world.ttis + len(tables), self._owed)
        try:
            for tti in range(world.ttis, last + 1):
                world.queues.arrivals += [part for arrival in arrivals.get(tti, ()) for part in arrival]
                slots = world.open_tti(tti)
                if tti < last:
                    world.grants.lay_rows()
                    world.close_tti()
        except InputError:  # a fading model of the user's may be exactly as long as the run
            return
        if slots:
            self.after_end = AfterEnd(slots, last * world.tti_s, world.meter.energy_j(), unseen_due_bits)

    def _arrivals_until(self, last: int) -> dict[int, list[Arrival]]:
        """By TTI: the packets that came too late for the run, and can be scheduled by TTI `last`."""
        world, arrivals = self._world, dict[int, list[Arrival]]()
        stop_tti = world.flows.until(last + 1, world.tti_s).stop_tti
        for index, (size_bytes, wait) in world.next_packets.items():
            flow, packets = self._sources[index]
            reported = dict(flow.report)
            for _ in range(int(LIMITS[BURST])):
                if flow.now_s >= world.flows.stop_s[index]:
                    break
                if (tti := math.ceil(flow.now_s / world.tti_s - 1e-9)) >= stop_tti[index]:
                    break
                if size_bytes:
                    arrivals.setdefault(tti, []).append((index, 8 * math.ceil(size_bytes), flow.now_s, wait))
                if (size_bytes and wait) or (packet := next(packets, None)) is None:
                    break
                after_s, size_bytes, wait = packet if len(packet) == 3 else (*packet, False)
                flow.now_s += after_s
            # These packets are no part of the result.
            flow.report.clear()
            flow.report.update(reported)
        return arrivals
