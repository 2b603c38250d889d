"""The events of the transport layer. They have exact times, and are handled at the start of the next TTI."""

import heapq
import itertools
from collections.abc import Callable
from typing import Any

Handler = Callable[[float, Any], None]


class EventQueue:
    """A flow has several events for each packet, which would cost many times as much as SimPy processes."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Handler, Any]] = []
        self._order = itertools.count()

    def at(self, time_s: float, handler: Handler, argument: Any = None) -> None:
        """Call `handler(time_s, argument)` then. Events of one time keep their order."""
        heapq.heappush(self._heap, (time_s, next(self._order), handler, argument))

    def run_until(self, now_s: float) -> None:
        heap, until_s = self._heap, now_s + 1e-9
        while heap and heap[0][0] <= until_s:
            time_s, _, handler, argument = heapq.heappop(heap)
            handler(time_s, argument)
