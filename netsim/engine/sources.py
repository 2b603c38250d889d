"""The SimPy processes that feed each flow's packets to the RLC."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

from simpy import Environment, Event

from netsim.core.errors import InputError
from netsim.core.limits import LIMITS, check_limit
from netsim.core.streams import Stream, stream
from netsim.engine.clock import Phase
from netsim.engine.stack import Stack
from netsim.metrics.columns import CheckedReport, own_columns
from netsim.traffic.closed_loop import Reply, application
from netsim.traffic.source import Flow, FullBuffer, Packets

Process = Generator[Event, Any, None]
BURST = "packets from one source in one TTI"
# Bits stay exact in a double up to far more than this.
LARGEST_BYTES = 1e12


@dataclass
class Source:
    """The running traffic source of one flow.

    Attributes:
        index: The flow's number.
        flow: What the user's generator sees.
        packets: That generator.
        unsent: The size in bytes of the first packet that came too late for the run, and whether it is awaited.
        wake_up: While the source waits for a packet to leave its queue, the event that ends the wait.
    """

    index: int
    service_name: str
    flow: Flow
    packets: Packets
    unsent: tuple[float, bool] | None = None
    wake_up: Event | None = None

    def run(self, env: Environment, stack: Stack) -> Process:
        """A packet can be scheduled from the first TTI that starts at or after its arrival."""
        clock, flow, most, index = stack.clock, self.flow, LIMITS[BURST], self.index
        stop_s = min(float(stack.flows.stop_s[index]), stack.size.ttis * clock.tti_s)
        stop_tti, add_packet = int(stack.flows.stop_tti[index]), stack.add_packet
        now = burst = 0
        for packet in self.packets:
            after_s, size_bytes, wait = self.unpack(packet)
            flow.now_s = at_s = flow.now_s + after_s
            if at_s >= stop_s or (tti := clock.first_tti_from(at_s)) >= stop_tti:
                self.unsent = size_bytes, wait
                return
            if (tick := clock.tick(tti, Phase.PACKET_ARRIVALS)) > now:
                yield env.timeout(tick - now)
                now, burst = tick, 0
            elif (burst := burst + 1) > most:
                check_limit(BURST, burst, f"Let time pass between the packets of service {self.service_name!r}.")
            if size_bytes:
                add_packet(index, 8 * math.ceil(size_bytes), at_s, wait)
                if wait:
                    self.wake_up = env.event()
                    yield self.wake_up
                    # On a carrier with longer slots, the packet is still on the air when this TTI ends.
                    left_s = float(stack.rlc.queues["left_s"][index])
                    now, flow.now_s = int(env.now), max((stack.tti + 1) * clock.tti_s, left_s)

    def unpack(self, packet: Any) -> tuple[float, float, bool]:
        try:
            after_s, size_bytes, wait = packet if len(packet) == 3 else (*packet, False)
            if after_s >= 0 and 0 <= size_bytes <= LARGEST_BYTES:
                return after_s, size_bytes, wait
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"The traffic of service {self.service_name!r} yielded {packet!r}; "
            "yield (after_s, size_bytes), neither negative."
        )

    def wake(self) -> None:
        assert self.wake_up is not None
        self.wake_up.succeed()

    def close(self, stack: Stack) -> None:
        """End the generator at the flow's stop, so that it can report in a `finally` block."""
        flows, end_s = stack.flows, stack.size.ttis * stack.size.tti_s
        self.flow.now_s = max(min(end_s, flows.stop_s[self.index]), flows.start_s[self.index])
        self.packets.close()


def start_sources(stack: Stack) -> dict[int, Source]:
    """By flow. A full buffer has none, nor has a reply."""
    flows, sources, taken_names = stack.flows, {}, own_columns("ues", stack.scenario)
    reports = stack.transport.reports if stack.transport else {}
    for index in dict.fromkeys(index for mac in stack.macs for index in mac.legs.flow.tolist()):
        service = stack.scenario.services[flows.service[index]]
        if not isinstance(application(service.traffic), FullBuffer | Reply):
            rng = stream(stack.seed, Stream.TRAFFIC, int(flows.stream[index]))
            flow = Flow(rng, float(flows.start_s[index]), CheckedReport(taken_names), reports.get(index))
            if not isinstance(packets := service.traffic(flow), Generator):
                raise InputError(f"The traffic of service {service.name!r} should `yield` its packets.")
            sources[index] = Source(index, service.name, flow, packets)
    return sources
