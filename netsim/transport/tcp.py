"""One TCP connection: its sender, its receiver, and the path between them outside the radio."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.core.errors import InputError
from netsim.core.fresh import fresh
from netsim.rlc import record
from netsim.rlc.messages import Message, MessageLog
from netsim.rlc.pdcp import Bearer, Packet
from netsim.traffic import TCP, CongestionControl, Connection, FullBuffer
from netsim.traffic.congestion import CONTROLS, HEADER_BITS, PACKET_BITS
from netsim.transport.events import EventQueue

SEGMENT_BITS = PACKET_BITS - HEADER_BITS
# A segment is taken for lost once one that was sent so many later has been acknowledged (RFC 6675).
DUPLICATE_ACKS = 3
# RFC 6298's timer, with Linux's lower bound.
FIRST_RTO_S, LEAST_RTO_S, LONGEST_RTO_S = 1.0, 0.2, 60.0


@dataclass(slots=True, eq=False)
class Segment:
    number: int
    bits: float  # of payload
    ends: list[Message]  # the messages whose last byte it has
    demand_bits: float  # its part of the flow's `upstream`, until it first reaches the bearer
    acknowledged: bool = False


@dataclass(slots=True, eq=False)
class Transmission:
    """One sending of a segment, with what BBR needs to measure the delivery rate."""

    segment: Segment
    order: int
    sent_s: float
    is_repeat: bool
    app_limited: bool
    delivered_bits: float  # by then
    delivered_s: float  # when the last of those was acknowledged
    first_sent_s: float  # when that one was sent
    in_flight: bool = True
    marked: bool = False


class TcpConnection:
    """The connection is open from the flow's start. An ACK tells all that has arrived, as enough SACK blocks would.

    Args:
        settings: The service's traffic.
        bearer: The flow's.
        log: Its messages.
        queue: Its record of `QUEUE`, from `counters_of`.
        events: The drop's.
        rng: For the path's losses.
        is_uplink: Whether the sender is the UE.

    Attributes:
        control: Its congestion control.
        state: What that sees.
        carry_ack: Takes the time at which an ACK reaches the radio, and what to call when it has crossed it. None if
            ACKs do not use the radio.
        is_open: False once the flow has stopped.
        retransmits: The segments sent again, since the counters started.
    """

    def __init__(
        self,
        settings: TCP,
        bearer: Bearer,
        log: MessageLog,
        queue: Any,
        events: EventQueue,
        rng: np.random.Generator,
        is_uplink: bool,
    ) -> None:
        self._bearer, self._log, self._queue, self._events, self._rng = bearer, log, queue, events, rng
        self.control, self.state, self.is_open = _new_control(settings), Connection(), True
        bearer.receiver, bearer.ecn = self._leave_radio, bool(self.control.ecn)
        self._loss, self._window_bits, self._is_endless = (
            settings.loss,
            8 * settings.window_bytes,
            isinstance(settings.traffic, FullBuffer),
        )
        # The data's delays before and after the radio. The ACKs have them in the other order.
        self._before_s, self._after_s = (0.0, settings.rtt_s / 2) if is_uplink else (settings.rtt_s / 2, 0.0)
        self.carry_ack: Callable[[float, Callable[[float], None]], None] | None = None

        # The sender.
        self._unsent: deque[Message] = deque()
        self._unacknowledged: deque[Segment] = deque()  # from the oldest, with those behind it that are acknowledged
        self._sent: deque[Transmission] = deque()  # from the oldest that is in flight
        self._to_repeat: deque[Segment] = deque()
        self._segments = self._transmissions = self._round_end = self._recovery_end = 0
        self._outstanding_bits = self._delivered_bits = self._delivered_s = self._first_sent_s = 0.0
        self._rto_s, self._rtt_variation_s, self._rto_end_s, self._timer_s = FIRST_RTO_S, 0.0, math.inf, math.inf
        self._last_sent_s, self._next_send_s, self._is_pacing = math.inf, 0.0, False
        self._limited_until = self._app_limited_until = -1  # the transmission up to which it was
        self.restart_counters()

        # The receiver.
        self._next_expected, self._out_of_order = 0, dict[int, Segment]()
        self._unreported: deque[Transmission] = deque()
        self._arrivals = self._reported = 0

    @property
    def mean_rtt_s(self) -> float:
        return self._rtt_sum_s / self._rtt_samples if self._rtt_samples else math.nan

    def restart_counters(self) -> None:
        self.retransmits, self._rtt_samples, self._rtt_sum_s = 0, 0, 0.0

    def start(self, now_s: float, _: None = None) -> None:
        """An endless download begins."""
        self._send_segments(now_s)

    def send(self, now_s: float, message: Message) -> None:
        """The application writes a message."""
        self._unsent.append(message)
        # The scheduler cannot be asked for it before it could have reached the radio.
        self._events.at(now_s + self._before_s, self._add_demand, message.bits)
        self._send_segments(now_s)

    def _add_demand(self, now_s: float, bits: float) -> None:
        if self.is_open:
            self._queue[record.UPSTREAM] += bits

    def _send_segments(self, now_s: float) -> None:
        """Repeats first and then new data, as far as the two windows and the pacing allow."""
        control, state = self.control, self.state
        while self.is_open:
            if not (self._to_repeat or self._unsent or self._is_endless):
                self._app_limited_until = self._transmissions + max(state.in_flight, 1)
                return
            if not state.in_flight and not self._unacknowledged and now_s - self._last_sent_s > self._rto_s:
                state.now_s, self._last_sent_s = now_s, now_s
                control.on_restart(state)
            if not state.in_flight + 1 <= control.window + 1e-9:
                self._limited_until = self._transmissions
                if not control.window >= 1:
                    raise InputError(f"{type(control).__name__} set window={control.window!r}. Keep it at 1 or more.")
                return
            if not self._to_repeat and self._outstanding_bits + SEGMENT_BITS > self._window_bits:
                return
            if control.pacing_bps is not None and not self._may_send(now_s, control.pacing_bps):
                return
            if not self._to_repeat:
                self._transmit(self._new_segment(now_s), now_s, False)
            elif not (segment := self._to_repeat.popleft()).acknowledged:
                self.retransmits += 1
                self._transmit(segment, now_s, True)

    def _may_send(self, now_s: float, pacing_bps: float) -> bool:
        if not pacing_bps > 0:
            raise InputError(f"{type(self.control).__name__} set pacing_bps={pacing_bps!r}. Give a rate, or None.")
        if now_s >= self._next_send_s:
            self._next_send_s = now_s + PACKET_BITS / pacing_bps
            return True
        # The pacing follows from the window, so a sender that waits for it counts as limited by that.
        self._limited_until = self._transmissions
        if not self._is_pacing:
            self._is_pacing = True
            self._events.at(self._next_send_s, self._end_pause)
        return False

    def _end_pause(self, now_s: float, _: None) -> None:
        self._is_pacing = False
        self._send_segments(now_s)

    def _new_segment(self, now_s: float) -> Segment:
        if self._is_endless:
            bits, ends = SEGMENT_BITS, [self._log.open(SEGMENT_BITS, now_s)]
        else:
            bits, ends, unsent = 0.0, [], self._unsent
            while unsent and bits < SEGMENT_BITS:
                part = min(unsent[0].open_bits, SEGMENT_BITS - bits)
                bits, unsent[0].open_bits = bits + part, unsent[0].open_bits - part
                if not unsent[0].open_bits:
                    ends.append(unsent.popleft())
        segment, self._segments = Segment(self._segments, bits, ends, bits), self._segments + 1
        self._unacknowledged.append(segment)
        self._outstanding_bits += bits
        return segment

    def _transmit(self, segment: Segment, now_s: float, is_repeat: bool) -> None:
        state, order = self.state, self._transmissions
        if not state.in_flight:
            self._delivered_s = self._first_sent_s = now_s
        progress = self._delivered_bits, self._delivered_s, self._first_sent_s
        sent = Transmission(segment, order, now_s, is_repeat, order < self._app_limited_until, *progress)
        self._sent.append(sent)
        self._transmissions, self._last_sent_s, state.in_flight = order + 1, now_s, state.in_flight + 1
        if self._rto_end_s == math.inf:
            self._start_timer(now_s)
        if not (self._before_s and self._is_lost_on_path()):
            self._events.at(now_s + self._before_s, self._enter_radio, sent)

    def _is_lost_on_path(self) -> bool:
        return bool(self._loss) and self._rng.random() < self._loss

    def _enter_radio(self, now_s: float, sent: Transmission) -> None:
        if not self.is_open:
            return
        segment = sent.segment
        if not self._is_endless:
            if segment.demand_bits:
                self._queue[record.UPSTREAM] -= segment.demand_bits
                segment.demand_bits = 0.0
            else:
                self._queue[record.REPEATED] += segment.bits + HEADER_BITS
        self._bearer.add(segment.bits + HEADER_BITS, now_s, sent)

    def _leave_radio(self, packet: Packet, time_s: float) -> None:
        if packet.lost or (not self._before_s and self._is_lost_on_path()):
            return
        packet.payload.marked = packet.marked_bits > 0
        if self._after_s:
            self._events.at(time_s + self._after_s, self._receive, packet.payload)
        else:
            self._receive(time_s, packet.payload)

    def _receive(self, now_s: float, sent: Transmission) -> None:
        """The receiver hands its application each byte once and in order, and acknowledges every segment."""
        if not self.is_open:
            return
        if sent.segment.number >= self._next_expected:
            self._out_of_order[sent.segment.number] = sent.segment
        while segment := self._out_of_order.pop(self._next_expected, None):
            self._next_expected += 1
            self._queue[record.WHOLE_BITS] += segment.bits
            for message in segment.ends:
                self._log.close(message, now_s, 0.0)
        self._unreported.append(sent)
        self._arrivals = arrivals = self._arrivals + 1
        if self.carry_ack is None:
            self._events.at(now_s + self._before_s + self._after_s, self._take_ack, arrivals)
        else:
            self.carry_ack(
                now_s + self._after_s, lambda time_s: self._events.at(time_s + self._before_s, self._take_ack, arrivals)
            )

    def _take_ack(self, now_s: float, arrivals: int) -> None:
        """An ACK that was sent after so many `arrivals` has reached the sender."""
        if not self.is_open:
            return
        state = self.state
        state.now_s = now_s
        while self._reported < arrivals:
            self._reported += 1
            self._acknowledge(self._unreported.popleft(), now_s)
        self._send_segments(now_s)

    def _acknowledge(self, sent: Transmission, now_s: float) -> None:
        state, segment, unacknowledged = self.state, sent.segment, self._unacknowledged
        state.in_flight -= sent.in_flight
        sent.in_flight, is_new, segment.acknowledged = False, not segment.acknowledged, True
        while unacknowledged and unacknowledged[0].acknowledged:
            self._outstanding_bits -= unacknowledged.popleft().bits
        # Karn's rule: the ACK of a segment that was sent twice gives no RTT.
        state.rtt_s = math.nan if sent.is_repeat else self._sample_rtt(now_s - sent.sent_s)
        if math.isnan(state.smoothed_rtt_s):
            state.smoothed_rtt_s = now_s - sent.sent_s
        self._find_losses(sent.order)
        if is_new:
            self._measure_delivery(sent, now_s)
            state.marked, state.window_limited = sent.marked, sent.order < self._limited_until
            self.control.on_ack(state)
        if state.recovering and (not unacknowledged or unacknowledged[0].number >= self._recovery_end):
            state.recovering = False
        if unacknowledged:
            self._start_timer(now_s)
        else:
            self._rto_end_s = math.inf

    def _sample_rtt(self, rtt_s: float) -> float:
        state = self.state
        if math.isnan(state.smoothed_rtt_s):
            state.smoothed_rtt_s, self._rtt_variation_s = rtt_s, rtt_s / 2
        else:
            self._rtt_variation_s += (abs(state.smoothed_rtt_s - rtt_s) - self._rtt_variation_s) / 4
            state.smoothed_rtt_s += (rtt_s - state.smoothed_rtt_s) / 8
        # As in Linux, the lower bound is on the margin, or a steady and long RTT would leave none.
        self._rto_s = min(state.smoothed_rtt_s + max(4 * self._rtt_variation_s, LEAST_RTO_S), LONGEST_RTO_S)
        self._rtt_samples, self._rtt_sum_s = self._rtt_samples + 1, self._rtt_sum_s + rtt_s
        return rtt_s

    def _measure_delivery(self, sent: Transmission, now_s: float) -> None:
        """The rate is over the longer of the times that its bits took to send and to acknowledge."""
        state = self.state
        self._delivered_bits += sent.segment.bits + HEADER_BITS
        elapsed_s = max(sent.sent_s - sent.first_sent_s, now_s - sent.delivered_s, 1e-9)
        state.delivery_bps, state.app_limited = (
            (self._delivered_bits - sent.delivered_bits) / elapsed_s,
            sent.app_limited,
        )
        self._delivered_s, self._first_sent_s, state.new_round = now_s, sent.sent_s, sent.order >= self._round_end
        if state.new_round:
            self._round_end = self._transmissions

    def _find_losses(self, acknowledged_order: int) -> None:
        state, sent = self.state, self._sent
        while sent and (not sent[0].in_flight or sent[0].order + DUPLICATE_ACKS <= acknowledged_order):
            if (lost := sent.popleft()).in_flight:
                lost.in_flight, state.in_flight = False, state.in_flight - 1
                if not lost.segment.acknowledged:
                    self._to_repeat.append(lost.segment)
                    if lost.segment.number >= self._recovery_end:
                        self.control.on_loss(state)
                        state.recovering, self._recovery_end = True, self._segments

    def _start_timer(self, now_s: float) -> None:
        """One event is kept waiting, and is put off when it comes too early."""
        self._rto_end_s = now_s + self._rto_s
        if self._rto_end_s < self._timer_s:
            self._timer_s = self._rto_end_s
            self._events.at(self._timer_s, self._check_timer)

    def _check_timer(self, now_s: float, _: None) -> None:
        if now_s != self._timer_s or not self.is_open:
            return
        self._timer_s = self._rto_end_s
        if now_s < self._rto_end_s:
            if self._rto_end_s < math.inf:
                self._events.at(self._timer_s, self._check_timer)
            return
        state = self.state
        state.now_s, state.recovering = now_s, state.recovering or self._unacknowledged[0].number < self._recovery_end
        self.control.on_timeout(state)
        for sent in self._sent:
            sent.in_flight = False
        self._sent.clear()
        self._to_repeat = deque(segment for segment in self._unacknowledged if not segment.acknowledged)
        # Slow start repairs these losses, and they count as one.
        state.in_flight, state.recovering, self._recovery_end = 0, False, self._segments
        self._rto_s, self._timer_s, self._rto_end_s = min(2 * self._rto_s, LONGEST_RTO_S), math.inf, math.inf
        self._next_send_s = min(self._next_send_s, now_s)
        self._send_segments(now_s)


def _new_control(settings: TCP) -> CongestionControl:
    given = CONTROLS[settings.congestion] if isinstance(settings.congestion, str) else settings.congestion
    return given() if isinstance(given, type) else fresh(given)
