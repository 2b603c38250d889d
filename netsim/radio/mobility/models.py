"""Mobility models. A model is a generator function of a `Walker` that yields (time in s, x in m, y in m)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from netsim.core.values import NonNegative, Value
from netsim.radio.mobility.area import Area

Speed = Annotated[float, Field(ge=0, le=1000)]
Waypoints = Iterator[tuple[float, float, float]]
# The distance to the layout's edge is found by testing this many points along the heading. A UE that cannot reach
# any of this many waypoints stays where it is.
PROBES = 400
# With wrap-around a UE never turns, so its one waypoint lies this far in the future.
ENDLESS_S = 1e7


@dataclass(frozen=True)
class Walker:
    """What a mobility model is given. The UE goes straight from waypoint to waypoint, and stays at the last.

    Attributes:
        index: The UE's index in its service.
        x_m: The x at which it was dropped. A waypoint at time 0 puts it elsewhere.
        y_m: The y at which it was dropped.
        rng: Its own random generator.
    """

    index: int
    x_m: float
    y_m: float
    rng: np.random.Generator
    area: Area


Mobility = Callable[[Walker], Waypoints]


@dataclass(frozen=True)
class RandomDirection(Value):
    """The random direction model: each UE moves in a straight line, on a uniformly drawn heading.

    With wrap-around it keeps that heading. Otherwise it draws a new one at the layout's edge.

    Args:
        speed_mps: The constant speed of every UE.
    """

    speed_mps: Speed

    def __call__(self, ue: Walker) -> Waypoints:
        now_s, here, area = 0.0, complex(ue.x_m, ue.y_m), ue.area
        ahead_m = np.linspace(0, abs(area.high - area.low), PROBES)
        while self.speed_mps:
            heading = np.exp(2j * math.pi * ue.rng.random())
            if area.wraps:
                distance_m = self.speed_mps * ENDLESS_S
            else:
                distance_m = ahead_m[max(int(area.contains(here + heading * ahead_m).argmin()) - 1, 0)]
            if distance_m:
                now_s, here = now_s + distance_m / self.speed_mps, here + heading * distance_m
                yield now_s, here.real, here.imag


@dataclass(frozen=True)
class RandomWaypoint(Value):
    """The random waypoint model: each UE moves straight to a uniformly drawn point, pauses, and draws the next.

    Without wrap-around, UEs gather in the middle of the layout over time. In the user's `area`, a UE goes only to
    points that it can reach without leaving it.

    Args:
        speed_mps: The constant speed of every UE.
        pause_s: How long a UE waits at each waypoint.
    """

    speed_mps: Speed
    _: KW_ONLY
    pause_s: NonNegative = 0.0

    def __call__(self, ue: Walker) -> Waypoints:
        now_s, here = 0.0, complex(ue.x_m, ue.y_m)
        while self.speed_mps:
            drawn = (ue.area.draw(ue.rng) for _ in range(PROBES))
            if (goal := next((point for point in drawn if ue.area.holds_line(here, point)), None)) is None:
                return
            step = complex(ue.area.shortest(np.array([goal - here]))[0])
            now_s, here = now_s + abs(step) / self.speed_mps, here + step
            yield now_s, here.real, here.imag
            if self.pause_s:
                now_s += self.pause_s
                yield now_s, here.real, here.imag
