"""The SimPy processes. Time is in ticks: each TTI has one for each phase, so their order is no accident."""

import math
from collections.abc import Callable, Generator
from typing import Any

from simpy import Environment, Event

from netsim.core.errors import InputError
from netsim.core.limits import LIMITS, check_limit
from netsim.engine.world import World
from netsim.schedulers.interface.slot import Slot
from netsim.traffic.source import Flow, Packets

CONTROL, ARRIVALS, AIR, PHASES = range(4)
Process = Generator[Event, Any, None]
BURST = "packets from one source in one TTI"
# Bits stay exact in a double up to far more than this.
LARGEST_BYTES = 1e12


def air_clock(env: Environment, world: World, pose: Callable[[list[Slot]], None]) -> Process:
    """Open each TTI. Whoever drives SimPy must have the slots granted and the TTI closed before its next event."""
    yield env.timeout(AIR)
    for tti in range(world.ttis):
        pose(world.open_tti(tti))
        # The last wait lets the sources that were just woken finish their step.
        yield env.timeout(PHASES if tti + 1 < world.ttis else 0.5)


def traffic_source(
    env: Environment, world: World, index: int, flow: Flow, packets: Packets, sleepers: dict[int, Event]
) -> Process:
    """Feed the queue of flow `index`. A packet can be scheduled from the first TTI that starts at or after it."""
    name = world.scenario.services[world.flows.service[index]].name
    tti_s, arrivals, most = world.tti_s, world.queues.arrivals, LIMITS[BURST]
    stop_s = min(float(world.flows.stop_s[index]), world.ttis * tti_s)
    last_tick = int(world.flows.stop_tti[index]) * PHASES
    now = burst = 0
    for packet in packets:
        try:
            after_s, size_bytes, wait = packet if len(packet) == 3 else (*packet, False)
            sound = after_s >= 0 and 0 <= size_bytes <= LARGEST_BYTES
        except (TypeError, ValueError):
            sound = False
        if not sound:
            raise InputError(
                f"The traffic of service {name!r} yielded {packet!r}; yield (after_s, size_bytes), neither negative."
            )
        flow.now_s = at_s = flow.now_s + after_s
        if at_s >= stop_s or (tick := math.ceil(at_s / tti_s - 1e-9) * PHASES + ARRIVALS) > last_tick:
            world.next_packets[index] = size_bytes, wait
            return
        if tick > now:
            yield env.timeout(tick - now)
            now, burst = tick, 0
        elif (burst := burst + 1) > most:
            check_limit(BURST, burst, f"Let time pass between the packets of service {name!r}.")
        if size_bytes:
            arrivals += index, 8 * math.ceil(size_bytes), at_s, wait
            if wait:
                sleepers[index] = env.event()
                yield sleepers[index]
                now, flow.now_s = int(env.now), (world.tti + 1) * tti_s
