"""One flow's bearer, from PDCP at its sender to PDCP at its receiver (TS 38.323, TS 38.322).

The sender has the queue and its management, and repeats what acknowledged mode reports as lost. The receiver discards
duplicates, and puts packets back in order.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from netsim.core.errors import InputError
from netsim.rlc import record
from netsim.traffic.aqm import AQM, HeadPacket, RlcAM

# A larger packet, such as a file or a video frame, is sent as IP packets of 1,500 bytes.
PDU_BITS = 12_000.0


@dataclass(slots=True, eq=False)
class Packet:
    """What the layer above has put on the bearer."""

    bits: float
    arrival_s: float
    payload: Any
    open_bits: float  # neither received nor dropped
    done_s: float = 0.0  # when the last of the others ended
    marked_bits: float = 0.0
    is_missed: bool = False  # whether a part was lost on the air, so that the receiver waits for it
    lost: bool = False
    passed_up: bool = False
    given_up: bool = False  # whether the receiver has stopped waiting for it


@dataclass(slots=True, eq=False)
class Pdu:
    """A part of a packet. Until it goes to a leg it may be larger than `PDU_BITS`."""

    packet: Packet
    bits: float
    number: int = -1  # its sequence number, from when it first goes to a leg
    copies: int = 0  # that are on their way
    repeats: int = 0
    received: bool = False
    recalled: bool = False  # whether its leg has been asked to give it back


class Bearer:
    """It keeps the flow's counters of bits. They count as delivered when they first arrive, in any order.

    Args:
        queue: The flow's record of `QUEUE`, from `counters_of`. Its `backlog` has all bits that are still on their way.
        reordering_s: The longest that the receiver holds a packet for an earlier one.
        acknowledged: The settings of acknowledged mode; None without it.
        aqm: The flow's own, or None.
        rng: For the `aqm`.
        on_change: Called whenever a PDU comes, goes or ends.

    Attributes:
        receiver: Called with each packet and the time, when it is passed up or is `lost`.
        ecn: Whether its packets can be marked.
        unsent: What waits for a leg, the oldest first.
        unsent_bits: Its size.
        new_bits: What has been added since somebody last set this to zero.
        repeats: The PDUs that acknowledged mode will send again, each with the time from which it can.
        marks: How many PDUs have been marked.
    """

    receiver: Callable[[Packet, float], None]

    def __init__(
        self,
        queue: Any,
        reordering_s: float,
        acknowledged: RlcAM | None,
        aqm: AQM | None,
        rng: np.random.Generator,
        on_change: Callable[[], None],
    ) -> None:
        self._queue, self._acknowledged, self._aqm, self._on_change = queue, acknowledged, aqm, on_change
        self._reordering_s = math.inf if acknowledged else reordering_s
        self._discard_s, queue[record.DISCARD_S] = float(queue[record.DISCARD_S]), math.inf
        self._limit_bits, self._head = float(queue[record.LIMIT_BITS]), HeadPacket(0, 0, 0, 0, False, rng)
        self.ecn, self.unsent_bits, self.new_bits, self.marks = False, 0.0, 0.0, 0
        self.unsent: deque[Pdu] = deque()
        self.repeats: list[tuple[float, Pdu]] = []
        self._pdus = 0
        self._passed_up_s, self._report_s = 0.0, -math.inf
        self._on_their_way: deque[Packet] = deque()  # from the oldest that has open bits
        self._in_order: deque[Packet] = deque()  # from the next that the receiver is to pass up
        self._held_back: deque[Packet] = deque()  # received behind a gap, in the order in which they were

    @property
    def has_timers(self) -> bool:
        """Whether it has anything to do even if no PDU ends."""
        return bool(self._held_back or self.repeats)

    def add(self, bits: float, arrival_s: float, payload: Any) -> None:
        queue, packet = self._queue, Packet(bits, arrival_s, payload, bits)
        queue[record.OFFERED] += bits
        queue[record.BACKLOG] += bits
        if queue[record.BACKLOG] > self._limit_bits:
            self._end(Pdu(packet, bits), False, arrival_s)
            return
        self.unsent_bits += bits
        self.new_bits += bits
        self.unsent.append(Pdu(packet, bits))
        self._on_their_way.append(packet)
        self._in_order.append(packet)
        self._on_change()

    def discard_old(self, now_s: float) -> None:
        """Acknowledged mode spares the PDUs that it has sent before."""
        unsent, spared = self.unsent, []
        while unsent and now_s - unsent[0].packet.arrival_s >= self._discard_s - 1e-9:
            if self._acknowledged and unsent[0].number >= 0:
                spared.append(unsent.popleft())
            else:
                self.unsent_bits -= unsent[0].bits
                self._end(unsent.popleft(), False, now_s)
        unsent.extendleft(reversed(spared))

    def next_pdu_bits(self) -> float:
        return min(self.unsent[0].bits, PDU_BITS)

    def take_pdu(self, copies: int, now_s: float) -> Pdu | None:
        """The oldest unsent one, for so many legs. None if the queue's management has dropped it."""
        head = self.unsent[0]
        if head.bits > PDU_BITS:
            head.bits -= PDU_BITS
            pdu = Pdu(head.packet, PDU_BITS)
        else:
            pdu = self.unsent.popleft()
        self.unsent_bits -= pdu.bits
        self._on_change()
        if pdu.number < 0:
            if self._aqm is not None and not self._passes(pdu, now_s):
                self._end(pdu, False, now_s)
                return None
            pdu.number, self._pdus = self._pdus, self._pdus + 1
            if self.repeats and self._acknowledged and self.repeats[-1][1].number == pdu.number - 1:
                # This PDU shows the receiver a gap for which the sender was about to poll.
                due_s, lost = self.repeats[-1]
                self.repeats[-1] = min(due_s, self._reported_s(lost, now_s, self._acknowledged)), lost
        pdu.copies, pdu.recalled = copies, False
        return pdu

    def end_copy(self, pdu: Pdu, received: bool, time_s: float) -> None:
        """One leg has delivered or lost its copy."""
        pdu.copies -= 1
        if pdu.received or not (received or pdu.copies == 0):
            return
        if not received and pdu.recalled:
            self._send_again([pdu])
        elif not received and self._acknowledged and pdu.repeats < self._acknowledged.retransmissions:
            pdu.repeats += 1
            self.repeats.append((self._reported_s(pdu, time_s, self._acknowledged), pdu))
            self._on_change()
        else:
            # Acknowledged mode tells the receiver what it has given up.
            pdu.packet.is_missed |= not received and not self._acknowledged
            self._end(pdu, received, time_s)

    def run_timers(self, now_s: float) -> None:
        """Queue the repeats that are due, and pass up the packets that are next in order."""
        if self.repeats and (due := [pdu for due_s, pdu in self.repeats if due_s <= now_s + 1e-9]):
            self.repeats = [repeat for repeat in self.repeats if repeat[0] > now_s + 1e-9]
            self._send_again(due)
        in_order, held_back = self._in_order, self._held_back
        while in_order:
            while held_back and held_back[0].passed_up:
                held_back.popleft()
            packet = in_order[0]
            if packet.open_bits == 0 and not packet.lost:
                self._passed_up_s, packet.passed_up = max(self._passed_up_s, packet.done_s), True
                self.receiver(packet, self._passed_up_s)
            elif packet.open_bits > 0 or packet.is_missed:
                if not held_back or held_back[0].done_s + self._reordering_s > now_s + 1e-9:
                    break
                packet.given_up = True
                self._passed_up_s = max(self._passed_up_s, held_back[0].done_s + self._reordering_s)
            else:
                self._passed_up_s = max(self._passed_up_s, packet.done_s)
            in_order.popleft()
        else:
            held_back.clear()

    def show_oldest(self) -> None:
        """Note in the flow's record when its oldest open packet arrived."""
        queue, on_their_way = self._queue, self._on_their_way
        while on_their_way and on_their_way[0].open_bits == 0:
            on_their_way.popleft()
        queue[record.HOL_ARRIVAL_S] = on_their_way[0].arrival_s if on_their_way else math.inf

    def _passes(self, pdu: Pdu, now_s: float) -> bool:
        assert self._aqm is not None
        head = self._head
        head.now_s, head.wait_s, head.ecn = now_s, max(now_s - pdu.packet.arrival_s, 0.0), self.ecn
        head.size_bytes, head.backlog_bytes = pdu.bits / 8, self.unsent_bits / 8
        action = self._aqm.decide(head)
        if action == "mark" and self.ecn:
            pdu.packet.marked_bits += pdu.bits
            self.marks += 1
            return True
        if not isinstance(action, str) or action not in ("send", "mark", "drop"):
            raise InputError(f'{type(self._aqm).__name__}.decide returned {action!r}; return "send", "mark" or "drop".')
        return action == "send"

    def _reported_s(self, pdu: Pdu, lost_s: float, mode: RlcAM) -> float:
        """When the sender has the status report that names this PDU."""
        if pdu.number == self._pdus - 1:
            return lost_s + mode.poll_s + mode.report_s
        if (wanted_s := lost_s + mode.reassembly_s) > self._report_s:
            self._report_s = max(wanted_s, self._report_s + mode.prohibit_s)
        return self._report_s + mode.report_s

    def _send_again(self, pdus: list[Pdu]) -> None:
        """They go ahead of new data, in their order."""
        self.unsent_bits += sum(pdu.bits for pdu in pdus)
        latest = max(pdu.number for pdu in pdus)
        while self.unsent and 0 <= self.unsent[0].number < latest:
            pdus.append(self.unsent.popleft())
        self.unsent.extendleft(sorted(pdus, key=attrgetter("number"), reverse=True))
        self._on_change()

    def _end(self, pdu: Pdu, received: bool, time_s: float) -> None:
        packet, pdu.received = pdu.packet, received
        self._queue[record.DELIVERED if received else record.DROPPED] += pdu.bits
        self._queue[record.BACKLOG] -= pdu.bits
        packet.lost |= not received
        self._on_change()
        packet.open_bits -= pdu.bits
        if time_s > packet.done_s:
            packet.done_s = time_s
        if packet.open_bits > 0:
            return
        if packet.lost or packet.given_up:
            self.receiver(packet, packet.done_s)
        else:
            self._held_back.append(packet)
