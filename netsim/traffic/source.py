"""The interface of traffic sources."""

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from netsim.core.errors import InputError
from netsim.core.values import Value


class Packet(NamedTuple):
    """A packet of `size_bytes` that arrives `after_s` seconds after the previous one. A plain tuple works too.

    With `wait`, the source sleeps until the packet has left the queue, and the next gap counts from then.
    """

    after_s: float
    size_bytes: float
    wait: bool = False


class Delivery(NamedTuple):
    """What became of one packet of a source, as `Flow.feedback` tells it.

    Attributes:
        number: The packet's place among those of its flow, from 0.
        size_bytes: Its size.
        sent_s: When the source sent it.
        ended_s: When it was delivered or lost.
        lost: Whether any part of it was lost.
        marked: The share of it that arrived with a congestion mark.
    """

    number: int
    size_bytes: float
    sent_s: float
    ended_s: float
    lost: bool
    marked: float


@dataclass(eq=False)
class Flow:
    """The state that a traffic source is given for its flow.

    Attributes:
        rng: Its own random generator.
        now_s: The time of its last packet or wake-up.
        report: Numbers put here become columns of the `ues` table.
    """

    rng: np.random.Generator
    now_s: float = 0.0
    report: dict[str, float] = field(default_factory=dict)
    _reports: "Reports | None" = field(default=None, repr=False)

    def feedback(self) -> list[Delivery]:
        """The packets whose end the source has learnt of since the last call, up to `now_s`.

        The source must be wrapped in `WithFeedback`. To hear the latest before a packet, first yield its gap with a
        size of 0.
        """
        if self._reports is None:
            raise InputError("flow.feedback() needs reports. Give the service traffic=WithFeedback(your_source).")
        waiting, until_s, heard = self._reports.waiting, self.now_s - self._reports.delay_s + 1e-12, []
        while waiting and waiting[0].ended_s <= until_s:
            heard.append(waiting.popleft())
        return heard


class Reports(NamedTuple):
    """The deliveries that a source has yet to hear of, and how long each takes to reach it."""

    waiting: deque[Delivery]
    delay_s: float


Packets = Generator[Packet | tuple[float, float], None, None]
Traffic = Callable[[Flow], Packets]


class Source(Value):
    """Base of the built-in sources. Any generator function of a `Flow` is a source too."""

    def __call__(self, flow: Flow) -> Packets:
        raise NotImplementedError

    @property
    def mean_bps(self) -> float:
        """The long-run offered rate, as near as it is known."""
        return 0.0


@dataclass(frozen=True)
class FullBuffer(Source):
    """The full buffer model: the flow always has data to send, so it has no packets and no delays."""
