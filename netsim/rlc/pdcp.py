"""The PDCP entities at the two ends of one split bearer (TS 38.323): numbering, duplicate discard and reordering."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

from netsim.core.arrays import Ints, Record
from netsim.rlc import delays

# A larger packet, such as a file or a video frame, is sent as IP packets of 1,500 bytes.
PDU_BITS = 12_000.0


@dataclass(slots=True, eq=False)
class Packet:
    """One packet of the traffic source."""

    number: int
    bits: float
    arrival_s: float
    awaited: bool
    open_bits: float  # neither received nor dropped
    done_s: float = 0.0  # when the last of the others ended
    was_sent: bool = False  # whether any PDU was numbered, so that the receiver misses it
    lost: bool = False
    passed_up: bool = False
    given_up: bool = False  # whether the receiver has stopped waiting for it


@dataclass(slots=True, eq=False)
class Pdu:
    """A part of a packet. Until it goes to a leg it may be larger than `PDU_BITS`."""

    packet: Packet
    bits: float
    copies: int = 0  # that are on their way
    received: bool = False
    recalled: bool = False  # whether it is to be sent again if its leg does not deliver it


class Bearer:
    """It keeps the flow's counters. Bits count as delivered when they first arrive, and a packet once it is in order.

    Args:
        queue: The flow's record of `QUEUE`. Its `backlog` has all bits that are still on their way.
        delay_counts: The flow's histogram of delays.
        reordering_s: t-Reordering.
        on_change: Called whenever a PDU comes, goes or ends.

    Attributes:
        unsent: What waits for a leg, the oldest first.
        unsent_bits: Its size.
        wakes: Whether a packet that the source waits for has left.
    """

    def __init__(self, queue: Record, delay_counts: Ints, reordering_s: float, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self._queue, self._delay_counts, self._reordering_s = queue, delay_counts, reordering_s
        self._discard_s, queue["discard_s"] = float(queue["discard_s"]), math.inf
        self.unsent: deque[Pdu] = deque()
        self.unsent_bits, self.wakes = 0.0, False
        self._packets, self._passed_up_s = 0, 0.0
        self._on_their_way: deque[Packet] = deque()  # from the oldest that has open bits
        self._in_order: deque[Packet] = deque()  # from the next that the receiver is to pass up
        self._held_back: deque[Packet] = deque()  # received behind a gap, in the order in which they were

    @property
    def holds_back(self) -> bool:
        """Whether the reordering timer runs."""
        return bool(self._held_back)

    def add(self, bits: float, arrival_s: float, awaited: bool) -> bool:
        """Returns whether the buffer had room."""
        queue, packet = self._queue, Packet(self._packets, bits, arrival_s, awaited, bits)
        queue["offered"] += bits
        queue["backlog"] += bits
        if queue["backlog"] > queue["limit_bits"]:
            self._end(Pdu(packet, bits), False, arrival_s)
            return False
        self._packets, self.unsent_bits = self._packets + 1, self.unsent_bits + bits
        self.unsent.append(Pdu(packet, bits))
        self._on_their_way.append(packet)
        self._in_order.append(packet)
        self._on_change()
        return True

    def discard_old(self, now_s: float) -> None:
        while self.unsent and now_s - self.unsent[0].packet.arrival_s >= self._discard_s - 1e-9:
            self.unsent_bits -= self.unsent[0].bits
            self._end(self.unsent.popleft(), False, now_s)

    def next_pdu_bits(self) -> float:
        return min(self.unsent[0].bits, PDU_BITS) if self.unsent else math.inf

    def take_pdu(self, copies: int) -> Pdu:
        """The oldest unsent one, for so many legs."""
        head = self.unsent[0]
        if head.bits > PDU_BITS:
            head.bits -= PDU_BITS
            pdu = Pdu(head.packet, PDU_BITS)
        else:
            pdu = self.unsent.popleft()
        pdu.copies, pdu.recalled, pdu.packet.was_sent = copies, False, True
        self.unsent_bits -= pdu.bits
        self._on_change()
        return pdu

    def end_copy(self, pdu: Pdu, received: bool, time_s: float) -> None:
        """One leg has delivered or lost its copy."""
        pdu.copies -= 1
        if pdu.received or not (received or pdu.copies == 0):
            return
        if pdu.recalled and not received:
            self.unsent.appendleft(pdu)
            self.unsent_bits += pdu.bits
            self._on_change()
        else:
            self._end(pdu, received, time_s)

    def sort_unsent(self) -> None:
        """Call it once recalled PDUs have come back."""
        self.unsent = deque(sorted(self.unsent, key=attrgetter("packet.number")))

    def reorder(self, now_s: float) -> None:
        """Pass up the packets that are next in order, and give up a gap once a later packet has waited too long."""
        in_order, held_back = self._in_order, self._held_back
        while in_order:
            while held_back and held_back[0].passed_up:
                held_back.popleft()
            packet = in_order[0]
            if packet.open_bits == 0 and not packet.lost:
                self._passed_up_s = max(self._passed_up_s, packet.done_s)
                self._pass_up(packet, self._passed_up_s)
            elif packet.was_sent or not packet.lost:
                if not held_back or held_back[0].done_s + self._reordering_s > now_s + 1e-9:
                    break
                packet.given_up = True
                self._passed_up_s = max(self._passed_up_s, held_back[0].done_s + self._reordering_s)
            in_order.popleft()
        else:
            held_back.clear()
        while self._on_their_way and self._on_their_way[0].open_bits == 0:
            self._on_their_way.popleft()
        self._queue["hol_arrival_s"] = self._on_their_way[0].arrival_s if self._on_their_way else math.inf

    def count_waiting(self, end_s: float, age_s: float) -> int:
        """The packets that are neither passed up nor counted as lost, and at least `age_s` old at `end_s`."""
        waiting = {packet for packet in self._on_their_way if packet.open_bits > 0}
        waiting |= {packet for packet in self._held_back if not packet.passed_up}
        return sum(end_s - packet.arrival_s >= age_s for packet in waiting)

    def _end(self, pdu: Pdu, received: bool, time_s: float) -> None:
        queue, packet, pdu.received = self._queue, pdu.packet, received
        queue["delivered" if received else "dropped"] += pdu.bits
        queue["backlog"] -= pdu.bits
        self._on_change()
        packet.open_bits -= pdu.bits
        packet.done_s, packet.lost = max(packet.done_s, time_s), packet.lost or not received
        if packet.open_bits > 0:
            return
        if packet.lost:
            queue["lost"] += 1
            self._wake_source(packet, packet.done_s)
        elif packet.given_up:
            self._pass_up(packet, packet.done_s)
        else:
            self._held_back.append(packet)

    def _pass_up(self, packet: Packet, time_s: float) -> None:
        queue, delay_s, packet.passed_up = self._queue, time_s - packet.arrival_s, True
        queue["arrived"] += 1
        queue["whole_bits"] += packet.bits
        queue["delay_sum_s"] += delay_s
        queue["on_time"] += delay_s <= queue["budget_s"] + 1e-9
        self._delay_counts[delays.bin_of(delay_s)] += 1
        self._wake_source(packet, time_s)

    def _wake_source(self, packet: Packet, time_s: float) -> None:
        if packet.awaited:
            self.wakes, self._queue["left_s"] = True, time_s
