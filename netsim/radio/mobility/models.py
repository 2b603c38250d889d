"""Ways to move. A model is a generator function of a `Walker` that yields (time in s, x in m, y in m)."""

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
# The way to an edge is probed at so many points.
PROBES = 400
ENDLESS_S = 1e7


@dataclass(frozen=True)
class Walker:
    """What a mobility model is given. The UE goes straight from waypoint to waypoint, and stays at the last.

    Attributes:
        index: The UE's place in its service.
        x_m: Where it was dropped. A waypoint at time 0 puts it elsewhere.
        y_m: Likewise.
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
    """Straight on in a random direction. A UE wraps round with the layout, or at its edge turns in a new direction.

    Args:
        speed_mps: Of every UE.
    """

    speed_mps: Speed

    def __call__(self, ue: Walker) -> Waypoints:
        now_s, here, area = 0.0, complex(ue.x_m, ue.y_m), ue.area
        ahead_m = np.linspace(0, abs(area.high - area.low), PROBES)
        while self.speed_mps:
            heading = np.exp(2j * math.pi * ue.rng.random())
            if area.wraps:
                way_m = self.speed_mps * ENDLESS_S
            else:
                way_m = ahead_m[max(int(area.contains(here + heading * ahead_m).argmin()) - 1, 0)]
            if way_m:
                now_s, here = now_s + way_m / self.speed_mps, here + heading * way_m
                yield now_s, here.real, here.imag


@dataclass(frozen=True)
class RandomWaypoint(Value):
    """Straight to a random point of the layout, again and again. Without wrap-around, UEs gather in its middle.

    Args:
        speed_mps: Of every UE.
        pause_s: At each point.
    """

    speed_mps: Speed
    _: KW_ONLY
    pause_s: NonNegative = 0.0

    def __call__(self, ue: Walker) -> Waypoints:
        now_s, here = 0.0, complex(ue.x_m, ue.y_m)
        while self.speed_mps:
            way = complex(ue.area.shortest(np.array([ue.area.draw(ue.rng) - here]))[0])
            now_s, here = now_s + abs(way) / self.speed_mps, here + way
            yield now_s, here.real, here.imag
            if self.pause_s:
                now_s += self.pause_s
                yield now_s, here.real, here.imag
