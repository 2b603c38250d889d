"""Where each UE is at any time, from the waypoints of its model."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.streams import Stream, stream
from netsim.radio.geometry.ground import Points
from netsim.radio.mobility.area import Area
from netsim.radio.mobility.models import Mobility, Walker, Waypoints

# A UE's mobility model, its service's name and its index in that service; None if it stands still.
Plan = tuple[Mobility, str, int] | None
FASTEST_MPS = 1000.0


class Trajectories:
    """The UEs' positions over time. Each moves on a straight segment to its next waypoint. Time must not decrease.

    Attributes:
        velocity: Each UE's current velocity in m/s, as x + iy.
    """

    def __init__(self, plans: Sequence[Plan], start: Points, area: Area, seed: int) -> None:
        self._since_s, self._from = np.zeros(len(start)), start.copy()
        self._until_s, self._to = np.array([0 if plan else np.inf for plan in plans], float), start.copy()
        self.velocity: Points = np.zeros(len(start), complex)
        self._waypoints: dict[int, tuple[Waypoints, str]] = {}
        for ue, plan in enumerate(plans):
            if plan is not None:
                model, service, index = plan
                walker = Walker(index, start[ue].real, start[ue].imag, stream(seed, Stream.MOBILITY, ue), area)
                if not isinstance(waypoints := model(walker), Iterator):
                    raise InputError(f"The mobility of service {service!r} should `yield` (time_s, x_m, y_m).")
                self._waypoints[ue] = waypoints, service

    def at(self, now_s: float) -> Points:
        for ue in np.flatnonzero(self._until_s <= now_s).tolist():
            segments = 0
            while self._until_s[ue] <= now_s:
                check_limit("waits within one TTI", segments := segments + 1, "Let time pass between a UE's waypoints.")
                self._next_segment(ue)
        return self._from + self.velocity * (now_s - self._since_s)

    def _next_segment(self, ue: int) -> None:
        (waypoints, service), now_s = self._waypoints[ue], float(self._until_s[ue])
        self._since_s[ue], self._from[ue], self.velocity[ue] = now_s, self._to[ue], 0
        if (waypoint := next(waypoints, self)) is self:
            self._until_s[ue] = np.inf
            return
        try:
            time_s, x_m, y_m = map(float, waypoint)  # type: ignore[arg-type]
            valid = now_s <= time_s and math.isfinite(time_s + x_m + y_m)
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise InputError(
                f"The mobility of service {service!r} yielded {waypoint!r} after a waypoint at {now_s:g} s. "
                "Yield (time_s, x_m, y_m), with times from the start of the run that do not go back."
            )
        self._until_s[ue], self._to[ue] = time_s, complex(x_m, y_m)
        if time_s > now_s:
            self.velocity[ue] = (self._to[ue] - self._from[ue]) / (time_s - now_s)
        if abs(self.velocity[ue]) > FASTEST_MPS * (1 + 1e-6):
            raise InputError(
                f"The mobility of service {service!r} needs {abs(self.velocity[ue]):.0f} m/s to reach {waypoint!r}. "
                "Give it more time, or for a jump the time of the waypoint before."
            )
