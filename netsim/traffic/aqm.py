"""What a service's queue may do beyond first in, first out: acknowledged mode, and active queue management (AQM)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from netsim.core.errors import InputError
from netsim.core.values import Count, NonNegative, Positive, Value

Action = Literal["send", "mark", "drop"]
FULL_PACKET_BYTES = 1500


@dataclass(frozen=True, kw_only=True)
class RlcAM(Value):
    """RLC's acknowledged mode (TS 38.322), with delivery in order. What HARQ gives up is sent again, ahead of new data.

    A lost packet is sent again `reassembly_s` + `report_s` after HARQ's last attempt. If no later one was sent, the
    receiver sees no gap, and it takes `poll_s` instead of the first. The defaults are srsRAN's for 5QI 9. It leaves out
    headers, the radio resources of status reports, and the link failure after the last retransmission.

    Args:
        reassembly_s: t-Reassembly, after which the receiver reports a gap.
        prohibit_s: t-StatusProhibit, the least time between two status reports.
        poll_s: t-PollRetransmit, after which the sender asks for a report.
        report_s: The time that a status report takes to reach the sender.
        retransmissions: maxRetxThreshold. After so many, a packet is lost.
    """

    reassembly_s: NonNegative = 0.02
    prohibit_s: NonNegative = 0.01
    poll_s: NonNegative = 0.1
    report_s: NonNegative = 0.005
    retransmissions: Count = 32


@dataclass(slots=True, eq=False)
class HeadPacket:
    """The IP packet that is about to leave a flow's queue. A larger packet of a source leaves in parts of 1,500 bytes.

    Attributes:
        now_s: The time, warm-up included.
        wait_s: Its sojourn time in the queue.
        size_bytes: Its size.
        backlog_bytes: What waits behind it.
        ecn: Whether its sender understands marks.
        rng: The queue's own random generator.
    """

    now_s: float
    wait_s: float
    size_bytes: float
    backlog_bytes: float
    ecn: bool
    rng: np.random.Generator


class AQM:
    """The base of a queue management rule of your own. Each flow has its own copy, which may keep state."""

    def decide(self, packet: HeadPacket) -> Action:
        """Return "send", "mark" or "drop" for this `packet`. One that cannot be marked is dropped instead."""
        raise NotImplementedError(f"{type(self).__name__} needs a decide(self, packet) method.")


@dataclass(kw_only=True)
class CoDel(AQM, Value):
    """CoDel (RFC 8289). Once waits have been over the target for an interval, it drops a packet.

    The n-th drop after that follows interval / √n later, until a wait is under the target.

    Args:
        target_s: The wait that it tolerates.
        interval_s: About the longest round trip of its flows.
        ecn: It marks the packets of senders that understand marks, instead of dropping them.
    """

    target_s: Positive = 0.005
    interval_s: Positive = 0.1
    ecn: bool = False
    _dropping, _count, _last_count = False, 0, 0
    _first_drop_s, _next_drop_s = math.inf, -math.inf

    def decide(self, packet: HeadPacket) -> Action:
        now_s = packet.now_s + 1e-12
        if packet.wait_s < self.target_s - 1e-12 or packet.backlog_bytes < FULL_PACKET_BYTES:
            self._first_drop_s, self._dropping = math.inf, False
            return "send"
        self._first_drop_s = min(self._first_drop_s, packet.now_s + self.interval_s)
        if now_s < (self._next_drop_s if self._dropping else self._first_drop_s):
            return "send"
        if self._dropping:
            self._count += 1
        else:
            # If the dropping state is entered again soon, it resumes at its last drop rate.
            recent = self._count - self._last_count if now_s - self._next_drop_s < 16 * self.interval_s else 0
            self._count = self._last_count = max(recent, 1)
            self._dropping, self._next_drop_s = True, packet.now_s
        self._next_drop_s += self.interval_s / math.sqrt(self._count)
        return "mark" if self.ecn else "drop"


@dataclass(kw_only=True)
class L4S(AQM, Value):
    """Marking for L4S (RFC 9332's ramp): the share of packets that are marked rises from 0 to 1 with their wait.

    Each flow has its own queue, so no second queue is coupled to it. Senders that do not understand marks get `CoDel`.
    The RFC's ramp, from 0.8 to 1.2 ms, would mark a packet for waiting a TTI or two for its turn.

    Args:
        low_s: The wait from which packets are marked.
        high_s: The wait from which all are.
    """

    low_s: NonNegative = 0.004
    high_s: NonNegative = 0.012
    _credit = 0.0

    def _check(self) -> None:
        if self.high_s < self.low_s:
            raise InputError(f"L4S: high_s={self.high_s:g} is under low_s={self.low_s:g}. Give at least as much.")
        self._classic = CoDel()

    def decide(self, packet: HeadPacket) -> Action:
        if not packet.ecn:
            return self._classic.decide(packet)
        # As in the RFC, a lone packet is no queue, however slow the link is.
        if packet.wait_s <= self.low_s or not packet.backlog_bytes:
            return "send"
        self._credit += min((packet.wait_s - self.low_s) / max(self.high_s - self.low_s, 1e-12), 1)
        if self._credit < 1:
            return "send"
        self._credit -= 1
        return "mark"
