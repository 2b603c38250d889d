"""The transport layer of one drop. It joins each source to its bearer, and replies to their requests."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.streams import Stream, stream
from netsim.flows import Flows
from netsim.rlc.bearers import BearerRlc
from netsim.rlc.messages import Message
from netsim.rlc.record import counters_of
from netsim.service import Service
from netsim.traffic import TCP, Delivery, FullBuffer, RealTimeVideo, Reply, WithFeedback
from netsim.traffic.closed_loop import application
from netsim.traffic.source import Reports
from netsim.transport.datagrams import DatagramSender
from netsim.transport.events import EventQueue
from netsim.transport.tcp import SEGMENT_BITS, TcpConnection


class Transport:
    """It serves the flows that have PDCP. Call `run_until` in each TTI, before the RLC admits arrivals.

    Attributes:
        connections: Those of TCP, by flow.
        reports: By flow, for the sources that read feedback.
    """

    def __init__(self, services: Sequence[Service], flows: Flows, rlc: BearerRlc, seed: int) -> None:
        self._flows, self._rlc, self._events = flows, rlc, EventQueue()
        self._senders: dict[int, DatagramSender | TcpConnection] = {}
        self.connections: dict[int, TcpConnection] = {}
        self.reports: dict[int, Reports] = {}
        self._has_aqm = any(service.aqm is not None for service in services)
        for flow in rlc.bearers:
            self._connect(flow, services[flows.service[flow]], seed)
        flows_of = {one.name: np.flatnonzero(flows.service == index).tolist() for index, one in enumerate(services)}
        carries_acks = {one.traffic.acks for one in services if isinstance(one.traffic, TCP)}
        for service in services:
            if isinstance(reply := application(service.traffic), Reply):
                for flow, request in zip(flows_of[service.name], flows_of[reply.to], strict=False):
                    if service.name in carries_acks:
                        self._carry_acks(flow, self.connections[request], reply)
                    else:
                        rlc.logs[request].on_open.append(partial(self._expect_reply, flow, reply))
                        rlc.logs[request].on_close.append(partial(self._send_reply, flow, reply))
        self._replies: dict[tuple[int, Message], Message] = {}  # by the flow that replies, and the request

    def add_packet(self, flow: int, bits: float, arrival_s: float, awaited: bool) -> None:
        """As `Rlc.add_packet`, for any flow."""
        if flow in self._senders:
            self._events.at(arrival_s, self._senders[flow].send, self._rlc.logs[flow].open(bits, arrival_s, awaited))
        else:
            self._rlc.add_packet(flow, bits, arrival_s, awaited)

    def run_until(self, now_s: float) -> None:
        self._events.run_until(now_s)

    def close(self, flows: Ints) -> None:
        for flow in self._senders.keys() & flows.tolist():
            self._senders[flow].is_open = False

    def restart_counters(self) -> None:
        for connection in self.connections.values():
            connection.restart_counters()

    def columns(self) -> dict[str, Array]:
        """For the `ues` table."""
        columns = {}
        if self.connections:
            columns = self._by_flow(rtt_mean_s=lambda tcp: tcp.mean_rtt_s, tcp_retransmits=lambda tcp: tcp.retransmits)
        if self._has_aqm:
            columns["marks"] = np.zeros(len(self._flows), np.int64)
            columns["marks"][list(self._rlc.bearers)] = [bearer.marks for bearer in self._rlc.bearers.values()]
        return columns

    def traced_columns(self) -> dict[str, Array]:
        """For the trace `ues`: each flow's congestion window and smoothed RTT."""
        if not self.connections:
            return {}
        return self._by_flow(
            cwnd_bytes=lambda tcp: tcp.control.window * SEGMENT_BITS / 8, rtt_s=lambda tcp: tcp.state.smoothed_rtt_s
        )

    def _by_flow(self, **values: Callable[[TcpConnection], float]) -> dict[str, Array]:
        columns = {name: np.full(len(self._flows), np.nan) for name in values}
        for name, value in values.items():
            columns[name][list(self.connections)] = [value(connection) for connection in self.connections.values()]
        return columns

    def _connect(self, flow: int, service: Service, seed: int) -> None:
        rlc, flows, source = self._rlc, self._flows, service.traffic
        bearer, log = rlc.bearers[flow], rlc.logs[flow]
        if isinstance(source, TCP):
            rng, is_uplink = stream(seed, Stream.PATH_LOSSES, int(flows.stream[flow])), bool(flows.uplink[flow])
            tcp = TcpConnection(source, bearer, log, counters_of(rlc.queues, flow), self._events, rng, is_uplink)
            self._senders[flow] = self.connections[flow] = tcp
            source = source.traffic
            if isinstance(source, FullBuffer):
                self._events.at(float(flows.start_s[flow]), tcp.start)
        else:
            video = application(source)
            pacing_s = 0.5 / video.frames_per_s if isinstance(video, RealTimeVideo) else 0.0
            self._senders[flow] = DatagramSender(bearer, log, self._events, pacing_s)
            bearer.ecn = source.ecn if isinstance(source, WithFeedback) else isinstance(source, RealTimeVideo)
        if isinstance(source, WithFeedback | RealTimeVideo):
            self.reports[flow] = reports = Reports(deque(), source.delay_s)
            log.on_close.append(partial(_report, reports))

    def _is_active(self, flow: int, now_s: float) -> bool:
        return self._senders[flow].is_open and self._flows.start_s[flow] <= now_s < self._flows.stop_s[flow]

    def _expect_reply(self, flow: int, reply: Reply, request: Message) -> None:
        """The round trip begins with the request, so a request that never arrives makes its reply late."""
        if self._is_active(flow, request.sent_s):
            self._replies[flow, request] = self._rlc.logs[flow].open(8.0 * reply.packet_bytes, request.sent_s)

    def _send_reply(self, flow: int, reply: Reply, request: Message, now_s: float) -> None:
        if (message := self._replies.pop((flow, request), None)) is None or not self._senders[flow].is_open:
            return
        if request.lost:
            message.lost = True
            self._rlc.logs[flow].close(message, now_s, 0.0)
        else:
            self._events.at(now_s + reply.after_s, self._senders[flow].send, message)

    def _carry_acks(self, flow: int, connection: TcpConnection, reply: Reply) -> None:
        log, waiting = self._rlc.logs[flow], dict[Message, Callable[[float], None]]()

        def send(now_s: float, on_arrival: Callable[[float], None]) -> None:
            if self._is_active(flow, now_s):
                waiting[message := log.open(8.0 * reply.packet_bytes, now_s)] = on_arrival
                self._senders[flow].send(now_s, message)

        def arrive(message: Message, now_s: float) -> None:
            on_arrival = waiting.pop(message)
            if not message.lost:
                on_arrival(now_s)

        connection.carry_ack = lambda now_s, on_arrival: self._events.at(now_s + reply.after_s, send, on_arrival)
        log.on_close.append(arrive)


def _report(reports: Reports, message: Message, now_s: float) -> None:
    marked = message.marked_bits / message.bits
    reports.waiting.append(Delivery(message.number, message.bits / 8, message.sent_s, now_s, message.lost, marked))
