"""Routes from a file."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from netsim.core.errors import InputError
from netsim.core.values import Finite, Value
from netsim.io import degrees
from netsim.io.degrees import Origin
from netsim.io.routefiles import Route, read_routes
from netsim.io.text.table import Columns
from netsim.radio.geometry.ground import Points
from netsim.radio.geometry.positions import Positions
from netsim.radio.mobility.area import Area
from netsim.radio.mobility.models import Walker, Waypoints
from netsim.radio.mobility.travel import FASTEST_MPS


@dataclass(frozen=True)
class Routes(Value):
    """UEs that follow a file: SUMO's FCD output, GPX, an ns-2 trace, or a CSV of time, identity and position.

    The service's `ues` then counts in all, not for each cell, and they take the file's first routes. A UE waits at the
    ends of its route; to have it come and go, give the service `start_s` and `stop_s` from here. One whose route
    lies outside the run, or is a single point, is then absent.

    Routes in degrees are placed by the `origin_deg` of `Positions`. On a layout such as `Hexagonal`, which has no place
    on the Earth, their middle is (0, 0).

    Examples:
        >>> routes = Routes("fcd.xml", origin_m=(400, 400))
        >>> Service("cars", len(routes), mobility=routes, start_s=routes.start_s)

    Args:
        path: The file.
        origin_m: The point of the file, (x, y), that is (0, 0) in the layout. It shifts routes in degrees likewise.
        from_s: The time in the file at which the run starts, counted from the file's first time.
        columns: For a CSV, what its header leaves open, as in {"t": "time_ms", "plate": "ue"}.
        decimal: A CSV's decimal mark, where it is ambiguous.
    """

    path: Any
    _: KW_ONLY
    origin_m: tuple[Finite, Finite] = (0.0, 0.0)
    from_s: Finite = 0.0
    columns: Columns | None = None
    decimal: str | None = None
    tracks: dict[str, Route] = field(init=False, repr=False, compare=False)
    _origin_deg: Origin | None = field(init=False, repr=False, compare=False)

    def _check(self) -> None:
        # Read now, so that faults show at once, and so that workers need no copy of the file.
        tracks, origin = read_routes(self.path, self.columns, self.decimal, FASTEST_MPS)
        self._set("tracks", tracks)
        self._set("_origin_deg", origin)
        length_s = max(float(route.time_s[-1]) for route in self.tracks.values())
        if self.from_s > 0 and self.from_s >= length_s:
            raise InputError(
                f"Routes: from_s={self.from_s:g} is not before the end of {self.path}, which lasts {length_s:g} s. "
                "Give the seconds since the file's first time, or leave it out."
            )

    def __len__(self) -> int:
        return len(self.tracks)

    @property
    def names(self) -> tuple[str, ...]:
        """The file's identities, in the order of the UEs."""
        return tuple(self.tracks)

    @property
    def start_s(self) -> tuple[float, ...]:
        """When each route begins, in the run's time."""
        return tuple(max(float(route.time_s[0]) - self.from_s, 0.0) for route in self.tracks.values())

    @property
    def stop_s(self) -> tuple[float, ...]:
        """When each route ends; 0 for one that ended before the run."""
        return tuple(max(float(route.time_s[-1]) - self.from_s, 0.0) for route in self.tracks.values())

    def __call__(self, ue: Walker) -> Waypoints:
        route = self._listed[ue.index]
        time_s, points = route.time_s - self.from_s, in_layout(self, route.points, ue.area)
        first = complex(np.interp(0, time_s, points))
        yield 0.0, first.real, first.imag
        yield from zip(*(values[time_s > 0].tolist() for values in (time_s, points.real, points.imag)), strict=True)

    @cached_property
    def _listed(self) -> list[Route]:
        return list(self.tracks.values())


def in_layout(routes: Routes, points: Points, area: Area) -> Points:
    """Points of these routes, in the metres of the area's layout."""
    own, origin = routes._origin_deg, area.ground.origin_deg  # noqa: SLF001 (a public field would be promised)
    if own is not None and origin is not None:
        points = degrees.relocated(routes.path, points, own, origin)
    elif own is not None and isinstance(area.ground.layout, Positions):
        raise degrees.no_origin(routes.path)
    return points - complex(*routes.origin_m)


def check_area(routes: Routes, area: Area, is_active: Sequence[bool], until_s: float) -> None:
    """Refuse routes that leave the layout by more than two cells' radii, as far as the run takes them.

    `is_active` says, for each route in use, whether its UE is ever active in the run.
    """
    for name, route in compress(routes.tracks.items(), is_active):
        first, last = np.searchsorted(route.time_s, [routes.from_s, routes.from_s + until_s], side="right")
        used = slice(max(first - 1, 0), last + 1)
        beyond_m = area.beyond_m(points := in_layout(routes, route.points[used], area))
        for place in np.flatnonzero(beyond_m > 2 * area.ground.reach_m)[:1]:
            every = in_layout(routes, np.concatenate([one.points for one in routes.tracks.values()]), area)
            point, every = points[place] + complex(*routes.origin_m), every + complex(*routes.origin_m)
            middle = complex(every.real.min() + every.real.max(), every.imag.min() + every.imag.max()) / 2
            shift = middle - (area.low + area.high) / 2
            raise InputError(
                f"{routes.path}, line {route.lines[used][place]}: {name} is at ({point.real:g}, {point.imag:g}), "
                f"{beyond_m[place]:,.0f} m outside the layout. To centre the routes on it, give "
                f"origin_m=({shift.real:.0f}, {shift.imag:.0f}). If they are wider than it, use a larger layout."
            )
