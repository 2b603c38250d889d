"""The interface of traffic sources."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from netsim.core.values import Value


class Packet(NamedTuple):
    """A packet of `size_bytes` that arrives `after_s` seconds after the previous one. A plain tuple works too.

    With `wait`, the source sleeps until the packet has left the queue, and the next gap counts from then.
    """

    after_s: float
    size_bytes: float
    wait: bool = False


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
