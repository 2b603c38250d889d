"""The SimPy processes. Time is in ticks: each TTI has one for each phase, so their order is no accident."""

import math
from collections.abc import Callable, Generator
from typing import Any

from simpy import Environment, Event

from netsim.core.errors import InputError
from netsim.core.limits import LIMITS, check_limit
from netsim.engine.cell import BaseStation
from netsim.engine.world import World
from netsim.traffic.source import Flow, Packets

CHANNEL, ARRIVALS, QUEUEING, SCHEDULING, RECEPTION, STATISTICS, PHASES = range(7)
Process = Generator[Event, Any, None]
BURST = "packets from one source in one TTI"
# Bits stay exact in a double up to far more than this.
LARGEST_BYTES = 1e12


def channel_clock(env: Environment, world: World, sleepers: dict[int, Event]) -> Process:
    """Carry each TTI over the air: the channel, the reports, and after the schedulers the reception."""
    for tti in range(world.ttis):
        world.begin(tti)
        yield env.timeout(QUEUEING - CHANNEL)
        world.prepare()
        yield env.timeout(RECEPTION - QUEUEING)
        world.receive()
        if sleepers:
            for row in world.queues.released():
                sleepers.pop(row).succeed()
        yield env.timeout(PHASES - RECEPTION)


def base_station(env: Environment, world: World, station: BaseStation) -> Process:
    yield env.timeout(SCHEDULING)
    while True:
        if world.table is not None:
            station.schedule()
        yield env.timeout(PHASES)


def statistics(env: Environment, world: World, observer: Callable[[World], None] | None) -> Process:
    yield env.timeout(STATISTICS)
    while True:
        world.ledger.close_tti(world.queues.ues, world.tti)
        if observer is not None:
            observer(world)
        yield env.timeout(PHASES)


def traffic_source(
    env: Environment, world: World, row: int, flow: Flow, packets: Packets, sleepers: dict[int, Event]
) -> Process:
    """Feed one UE's queue. A packet can be scheduled from the first TTI that starts at or after its arrival."""
    name = world.scenario.services[world.service[row]].name
    tti_s, arrivals, most = world.tti_s, world.queues.arrivals, LIMITS[BURST]
    stop_s = min(float(world.stop_s[row]), world.ttis * tti_s)
    last_tick = int(world.ledger.ues["stop"][row]) * PHASES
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
        if at_s >= stop_s:
            return
        tick = math.ceil(at_s / tti_s - 1e-9) * PHASES + ARRIVALS
        if tick > last_tick:
            return
        if tick > now:
            yield env.timeout(tick - now)
            now, burst = tick, 0
        elif (burst := burst + 1) > most:
            check_limit(BURST, burst, f"Let time pass between the packets of service {name!r}.")
        if size_bytes:
            arrivals += row, 8 * math.ceil(size_bytes), at_s, wait
            if wait:
                sleepers[row] = env.event()
                yield sleepers[row]
                now, flow.now_s = int(env.now), (world.tti + 1) * tti_s
