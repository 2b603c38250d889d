"""The packets of an application, for a flow whose path is more than one RLC queue. They have that flow's counters."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from netsim.core.arrays import Ints
from netsim.core.limits import LIMITS, check_limit
from netsim.rlc import delays, record

MOST_OPEN = LIMITS["queued packets"] // 10


@dataclass(slots=True, eq=False)
class Message:
    """One packet of a traffic source, from the application that sends it to the one that receives it."""

    number: int
    bits: float
    sent_s: float  # of a reply, that of its request
    awaited: bool
    open_bits: float  # that have neither arrived nor been lost
    marked_bits: float = 0.0
    lost: bool = False
    late: bool | None = None  # None until it has ended
    lost_behind: int = 0  # the messages directly behind it that were lost while it was open


class MessageLog:
    """One flow's messages.

    Args:
        queue: The flow's record of `QUEUE`, from `counters_of`.
        delay_counts: Its histogram of delays.
        on_first: Called when it has a message for the first time since the counters started.
        on_awaited: Called when a message that the source waits for has ended.

    Attributes:
        on_open: Functions that are called with each new message.
        on_close: Functions that are called with each message that ends, and the time.
    """

    def __init__(
        self, queue: Any, delay_counts: Ints, on_first: Callable[[], None], on_awaited: Callable[[], None]
    ) -> None:
        self._queue, self._delay_counts, self._on_first, self._on_awaited = (
            queue,
            delay_counts.data,
            on_first,
            on_awaited,
        )
        self._budget_s, self._count = float(queue[record.BUDGET_S]) + 1e-9, 0
        self._in_order: deque[Message] = deque()  # from the oldest that is open
        self.on_open: list[Callable[[Message], None]] = []
        self.on_close: list[Callable[[Message, float], None]] = []
        self._is_new = True

    def open(self, bits: float, sent_s: float, awaited: bool = False) -> Message:
        message, self._count = Message(self._count, bits, sent_s, awaited, bits), self._count + 1
        self._in_order.append(message)
        if self._is_new:
            self._queue[record.MESSAGES], self._is_new = 1, False
            self._on_first()
        if len(self._in_order) > MOST_OPEN:
            check_limit("queued packets", LIMITS["queued packets"] + 1, "Lower the load, or set buffer_bytes.")
        for listener in self.on_open:
            listener(message)
        return message

    def close(self, message: Message, time_s: float, whole_bits: float) -> None:
        """The message has arrived, or is `lost`. `whole_bits` are what it then adds to the goodput."""
        queue, in_order, delay_s = self._queue, self._in_order, time_s - message.sent_s
        message.late = message.lost or delay_s > self._budget_s
        if message.lost:
            queue[record.LOST] += 1
        else:
            queue[record.ARRIVED] += 1
            queue[record.WHOLE_BITS] += whole_bits
            queue[record.DELAY_SUM_S] += delay_s
            queue[record.ON_TIME] += not message.late
            self._delay_counts[delays.bin_of(delay_s)] += 1
        if message.lost and len(in_order) > 1 and in_order[-1] is message:
            in_order.pop()
            in_order[-1].lost_behind += 1 + message.lost_behind
        while in_order and in_order[0].late is not None:
            oldest = in_order.popleft()
            if oldest.late or oldest.lost_behind:
                queue[record.LATE_RUN] = (queue[record.LATE_RUN] + 1) * oldest.late + oldest.lost_behind
                queue[record.LONGEST_LATE_RUN] = max(queue[record.LONGEST_LATE_RUN], queue[record.LATE_RUN])
            elif self._budget_s < math.inf:
                queue[record.LATE_RUN] = 0
        if message.awaited:
            queue[record.LEFT_S] = time_s
            self._on_awaited()
        for listener in self.on_close:
            listener(message, time_s)

    def restart_counters(self) -> None:
        """Call it after the queues' own restart."""
        self._queue[record.MESSAGES], self._is_new = len(self._in_order), not self._in_order

    def still_open(self) -> list[Message]:
        return [message for message in self._in_order if message.late is None]

    def count_waiting(self, end_s: float, age_s: float) -> int:
        """The open messages that are at least `age_s` old at `end_s`."""
        return sum(end_s - message.sent_s >= age_s for message in self.still_open())

    def longest_late_run(self, end_s: float) -> float:
        run, longest = self._queue[record.LATE_RUN], self._queue[record.LONGEST_LATE_RUN]
        for message in self._in_order:
            late = end_s - message.sent_s >= self._queue[record.BUDGET_S] if message.late is None else message.late
            run = (run + 1) * late + message.lost_behind
            longest = max(longest, run)
        return float(longest)
