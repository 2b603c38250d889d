"""The RLC of a drop in which flows have PDCP above it: for TCP, queue management, acknowledged mode or feedback."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.binding import fast_call
from netsim.core.fresh import fresh
from netsim.core.streams import Stream, stream
from netsim.flows import Flows
from netsim.radio.tiers.connectivity import DualConnectivity
from netsim.radio.uplink.settings import Direction
from netsim.rlc import queues
from netsim.rlc.flow_control import MASTER
from netsim.rlc.messages import Message, MessageLog
from netsim.rlc.pdcp import Bearer, Pdu
from netsim.rlc.record import counters_of
from netsim.rlc.rlc import PACKET, CarrierUse, Rlc, SentBlocks
from netsim.service import Service, has_packets, has_tcp
from netsim.traffic import TCP, RealTimeVideo, Reply, WithFeedback
from netsim.traffic.closed_loop import application

# Under TCP without acknowledged mode: t-Reassembly. It outlasts LTE's four HARQ transmissions.
REASSEMBLY_S = 0.05


def with_pdcp(services: Sequence[Service]) -> list[bool]:
    """For each service, whether its flows need more than one plain queue."""
    replied_to = {reply.to for service in services if isinstance(reply := application(service.traffic), Reply)}

    def needs_it(service: Service) -> bool:
        reacts = isinstance(service.traffic, TCP | WithFeedback | RealTimeVideo | Reply) or service.name in replied_to
        return (
            reacts or isinstance(service.connectivity, DualConnectivity) or (service.rlc, service.aqm) != (None, None)
        )

    return [has_packets(service) and service.ues > 0 and needs_it(service) for service in services]


class BearerRlc(Rlc):
    """The RLC of a drop in which some flows have PDCP above it.

    Such a flow's packets wait in its PDCP buffer, a `Bearer`, which follows the UE through a handover. The RLC queue
    of its serving cell takes PDUs from there only as it sends them. The flow's record in `queues` holds no packets,
    only its counters.

    Args:
        services: Of the scenario.
        flows: Of the drop.
        carriers: As for `Rlc`.
        tti_s: Likewise.
        seed: The drop's.
        legs: The queues that each bearer has.

    Attributes:
        bearers: By flow. Give each its `receiver`.
        logs: The messages of those flows.
    """

    def __init__(
        self,
        services: Sequence[Service],
        flows: Flows,
        carriers: list[CarrierUse],
        tti_s: float,
        seed: int,
        legs: int = 1,
    ) -> None:
        self._flow = own = np.flatnonzero(np.array(with_pdcp(services))[flows.service])
        super().__init__(services, flows, carriers, tti_s, leg_queues=legs * len(own))
        self._services, self._ue_of_flow = [services[index] for index in flows.service[own]], flows.ue
        # Leg × bearer.
        self._queue = len(flows) + np.arange(legs * len(own)).reshape(legs, -1)
        self._legs = self._all_queues[len(flows) :].reshape(legs, -1)
        self._legs["finite"] = 1
        self._legs["discard_s"] = np.where(
            [one.rlc is None for one in self._services], self.queues["discard_s"][own], np.inf
        )
        for channels in self._channels.values():
            channels.queue_of_flow[own] = self._queue[MASTER]
        self._buffers = {key: (self.queues.copy(), fast_call(queues.show_bearers)) for key in self._channels}
        self._shares_blocks = len(np.unique(2 * flows.ue + flows.uplink)) < len(flows)

        # The bearers that have changed since `_show_changes`, that have timers to run, and that have stopped.
        self._changed, self._running, self._closed = set[int](), set[int](), set[int]()
        self._to_wake, self._has_first_packet = set[int](), False
        self._bearers: list[Bearer] = []
        self._ended_messages: list[tuple[int, float, float, float, bool]] = []  # in a traced run, as in `PACKET`
        self.logs: dict[int, MessageLog] = {}
        for index, (flow, service) in enumerate(zip(own.tolist(), self._services, strict=True)):
            rng, on_change = stream(seed, Stream.AQM, int(flows.stream[flow])), partial(self._changed.add, index)
            reordering_s = getattr(service.connectivity, "reordering_s", REASSEMBLY_S * has_tcp(service))
            self._bearers.append(
                Bearer(counters_of(self.queues, flow), reordering_s, service.rlc, fresh(service.aqm), rng, on_change)
            )
            wake = partial(self._to_wake.add, flow)
            self.logs[flow] = MessageLog(
                counters_of(self.queues, flow), self.delay_counts[flow], self._note_first_packet, wake
            )
        self.bearers = dict(zip(own.tolist(), self._bearers, strict=True))
        # What waits in PDCP: its bits, and the arrival and the bits of its oldest packet.
        self._unsent = np.zeros((3, len(own)))
        self._unsent_bits, self._tti, self._tags = self._unsent[0], 0, itertools.count(1)
        self._in_legs: dict[int, tuple[int, int, Pdu]] = {}  # bearer, leg and PDU, by tag

    def admit_arrivals(self, tti: int) -> bool:
        self._tti = tti
        for index in np.flatnonzero(self._unsent_bits).tolist() if self._discards else ():
            self._bearers[index].discard_old(tti * self._tti_s)
        self._show_changes()
        self._forward()
        any_first, self._has_first_packet = super().admit_arrivals(tti) or self._has_first_packet, False
        if self._discards:
            self._take_reports()
        return any_first

    def buffers(self, carrier: int, direction: Direction) -> Records:
        """For a flow with PDCP, the backlog is only the data that this carrier can send."""
        shown, show = self._buffers[carrier, direction]
        show(shown, self._all_queues, self._flow, self._channels[carrier, direction].queue_of_flow, self._unsent)
        return shown

    def deliver(self, sent: SentBlocks, tti: int, carrier: int, direction: Direction) -> None:
        if not sent.size:
            return
        bits, now_s = sent.bits[self._flow], self._tti * self._tti_s
        if self._shares_blocks:
            # What a UE's other flows cannot fill may pass to this one.
            spare_bits = np.maximum(sent.bits - self.buffers(carrier, direction)["backlog"], 0)
            by_ue, _ = self._channels[carrier, direction].flows_by_ue
            spare_bits[by_ue] = np.bincount(self._ue_of_flow, spare_bits)[self._ue_of_flow[by_ue]]
            bits += spare_bits[self._flow]
        bits -= self._legs["backlog"][MASTER]
        queue_of_flow = self._channels[carrier, direction].queue_of_flow
        for index in np.flatnonzero((bits > 0) & (self._unsent_bits > 0)).tolist():
            bearer, lacking = self._bearers[index], bits.item(index)
            if queue_of_flow.item(self._flow.item(index)) != self._queue.item(MASTER, index):
                continue
            while lacking > 0 and bearer.unsent:
                if pdu := bearer.take_pdu(1, now_s):
                    self._enqueue(index, MASTER, pdu)
                    lacking -= pdu.bits
        if self._arrivals:
            super().admit_arrivals(self._tti)
        super().deliver(sent, tti, carrier, direction)
        self._take_reports()

    def end_tti(self, tti: int) -> None:
        """Let the receivers pass up what is in order."""
        self._show_changes()
        for index in sorted(self._running):
            self._bearers[index].run_timers((tti + 1) * self._tti_s)
            self._bearers[index].show_oldest()
        self._running = {index for index in self._running if self._bearers[index].has_timers}
        self._show_changes()
        self.any_awaited_left |= bool(self._to_wake)

    def take_flows_to_wake(self) -> list[int]:
        woken = super().take_flows_to_wake() + sorted(self._to_wake)
        self._to_wake.clear()
        return woken

    def close(self, flows: Ints) -> None:
        self._show_changes()
        super().close(flows)
        for index in np.flatnonzero(np.isin(self._flow, flows)).tolist():
            self._legs["discard_s"][:, index], self._legs["closed"][:, index], self._unsent_bits[index] = np.inf, 1, 0
            self._closed.add(index)
            self._running.discard(index)

    def count_waiting(self, end_s: Array, age_s: Array) -> Ints:
        counts = super().count_waiting(end_s, age_s)
        counts[self._flow] = [log.count_waiting(end_s[flow], age_s[flow]) for flow, log in self.logs.items()]
        return counts

    def longest_late_runs(self, end_s: Array) -> Array:
        runs = super().longest_late_runs(end_s)
        runs[self._flow] = [log.longest_late_run(end_s[flow]) for flow, log in self.logs.items()]
        return runs

    def trace_packets(self) -> None:
        super().trace_packets()
        for flow, log in self.logs.items():
            log.on_close.append(partial(self._note_message, flow))

    def take_packets(self, is_last: bool) -> Records:
        for flow, log in self.logs.items() if is_last else ():
            for message in log.still_open():
                self._note_message(flow, message, np.nan)
        messages, self._ended_messages = np.array(self._ended_messages, PACKET), []
        return np.concatenate([super().take_packets(is_last), messages])

    def restart_counters(self) -> None:
        super().restart_counters()
        for flow, log in self.logs.items():
            log.restart_counters()
            self.bearers[flow].marks = 0

    def _note_message(self, flow: int, message: Message, end_s: float) -> None:
        self._ended_messages.append((flow, message.sent_s, message.bits, end_s, message.lost))

    def _note_first_packet(self) -> None:
        self._has_first_packet = True

    def _forward(self) -> None:
        """Hand PDUs to legs that do not take them as they send."""

    def _enqueue(self, index: int, leg: int, pdu: Pdu) -> None:
        self._in_legs[tag := next(self._tags)] = index, leg, pdu
        self._arrivals += self._queue.item(leg, index), pdu.bits, pdu.packet.arrival_s, False, tag

    def _take_reports(self) -> None:
        """Tell PDCP of the PDUs that have left their legs."""
        for tag, lost, time_s in queues.take_tagged(self._pool).tolist():
            self._end_copy(*self._in_legs.pop(int(tag)), not lost, time_s)
        self._show_changes()

    def _end_copy(self, index: int, leg: int, pdu: Pdu, received: bool, time_s: float) -> None:
        self._bearers[index].end_copy(pdu, received, time_s)

    def _show_changes(self) -> None:
        if not self._changed:
            return
        changed, (unsent_bits, oldest_s, oldest_bits) = self._changed - self._closed, self._unsent
        self._running |= changed
        self._changed.clear()
        for index in changed:
            bearer = self._bearers[index]
            unsent_bits[index] = bearer.unsent_bits
            if bearer.unsent:
                oldest = bearer.unsent[0]
                oldest_s[index], oldest_bits[index] = oldest.packet.arrival_s, oldest.bits
