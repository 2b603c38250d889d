"""The table `routes`: some points of each moving UE's way, and its first handovers and failures."""

from typing import Any

import numpy as np

from netsim.core.arrays import Ints, Mask
from netsim.metrics.result import Columns
from netsim.radio.geometry.drop import Drop
from netsim.rrc.handover import HandoverEvent
from netsim.scenario.population import Outline

# Of each UE, however long the run.
SAMPLES, MOST_EVENTS = 40, 20
NO_ROUTES: Columns = {
    "ue": np.zeros(0, int),
    **{name: np.zeros(0) for name in ("time_s", "x_m", "y_m")},
    "cell": np.zeros(0, int),
    "event": np.zeros(0, str),
}


class RouteLog:
    def __init__(self, size: Outline) -> None:
        self._size, self._next_sample_tti = size, 0.0
        self._parts: list[tuple[Any, ...]] = []
        self._events_of_ue = np.zeros(size.ues, int)

    def add(self, tti: int, drop: Drop, cell: Ints, moved: Mask, events: list[HandoverEvent], is_last: bool) -> None:
        """Note the events, and the positions of the UEs that move if a sample is due or this call `is_last`."""
        size = self._size
        if tti < size.warmup_ttis:
            return
        marks: list[tuple[Ints, str]] = [
            (np.array([ue]), kind) for ue, kind in events if self._events_of_ue[ue] < MOST_EVENTS
        ]
        for ues, _ in marks:
            self._events_of_ue[ues] += 1
        if tti >= self._next_sample_tti or is_last:
            self._next_sample_tti = tti + (size.ttis - size.warmup_ttis) / SAMPLES
            marks.append((np.flatnonzero(moved | (drop.velocity != 0)), ""))
        for ues, kind in marks:
            time_s, points = np.full(len(ues), round(tti * size.tti_s, 12)), drop.points[ues]
            self._parts.append((ues, time_s, points.real, points.imag, cell[ues], np.full(len(ues), kind)))

    def table(self) -> Columns:
        if not self._parts:
            return NO_ROUTES
        return dict(zip(NO_ROUTES, map(np.concatenate, zip(*self._parts, strict=True)), strict=True))
