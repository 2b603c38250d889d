"""Positions and areas that the user gives, as arrays or as files, in the metres of a layout."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from os import PathLike
from typing import Any

import numpy as np

from netsim.core.arrays import Array, numbers
from netsim.core.errors import InputError
from netsim.core.values import Value
from netsim.io import degrees, geojson
from netsim.io.degrees import Origin
from netsim.io.sitefiles import read_positions
from netsim.io.text.sheet import read_text

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class GeoPositions(Value):
    """Positions that were read in degrees: rows of (x, y) or (x, y, height), in metres from `origin_deg`."""

    rows_m: Rows
    origin_deg: tuple[float, float]

    def __len__(self) -> int:
        return len(self.rows_m)


@dataclass(frozen=True)
class Region(Value):
    """One or more polygons in metres, as well-known text (WKT)."""

    wkt: str

    @property
    def shape(self) -> Any:
        """As a geometry of the library shapely."""
        return _shape(self.wkt)

    def outlines(self) -> list[list[tuple[float, float]]]:
        """The corners of each outline and each hole."""
        import shapely

        return [list(ring.coords) for ring in shapely.get_rings(shapely.get_parts(self.shape))]


def is_file(given: object) -> bool:
    return isinstance(given, str | PathLike)


def has_heights(rows: Array | None) -> bool:
    return rows is not None and rows.shape[1] == 3


def checked_rows(name: str, values: Any) -> Array:
    """Rows of (x, y) or (x, y, height), in metres."""
    array = numbers(name, values, -1e8, 1e8)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or not len(array):
        raise InputError(
            f"{name} has shape {array.shape}; give one row of (x, y) or (x, y, height) in metres for each."
        )
    numbers(f"{name}: height", array[:, 2:].ravel(), 0, 1e8)
    return array


def positions_of(name: str, given: Any, decimal: str | None = None) -> Rows | GeoPositions:
    """The argument `name`, which is rows in metres or a file, as a value that needs the file no longer."""
    if isinstance(given, GeoPositions):
        return given
    if not is_file(given):
        return tuple(map(tuple, checked_rows(name, given).tolist()))
    listed = read_positions(given, decimal=decimal)
    rows = tuple(map(tuple, checked_rows(f"{name} in {given}", listed.rows_m).tolist()))
    return rows if listed.origin_deg is None else GeoPositions(rows, listed.origin_deg)


def rows_from(origin: Origin | None, name: str, positions: Rows | GeoPositions) -> Array:
    """The positions in the metres of a layout whose (0, 0) is at `origin`."""
    if not isinstance(positions, GeoPositions):
        return np.array(positions, float)
    if origin is None:
        raise degrees.no_origin(name)
    rows = np.array(positions.rows_m)
    points = degrees.relocated(name, rows[:, :2] @ [1, 1j], positions.origin_deg, origin)
    return np.column_stack([points.real, points.imag, rows[:, 2:]])


def region_of(area: Any, origin: Origin | None, decimal: str | None) -> Region:
    """The argument `area` of a layout whose (0, 0) is at `origin`. Polygons that overlap are joined."""
    import shapely

    if isinstance(area, Region):
        return area
    name = str(area) if is_file(area) else "area"
    shapes = []
    for outline, *holes in _polygons(name, area, origin, decimal):
        if min(len(np.unique(ring, axis=0)) for ring in (outline, *holes)) < 3:
            raise InputError(f"{name} has a polygon with fewer than three corners. Give each of its corners.")
        shapes.append(shapely.Polygon(outline, holes))
        if not shapes[-1].is_valid:
            raise InputError(
                f"{name} is no simple polygon ({shapely.is_valid_reason(shapes[-1])}). "
                "Give its corners in their order round the outline."
            )
    return Region(shapely.to_wkt(shapely.union_all(shapes), rounding_precision=-1))


def _polygons(name: str, area: Any, origin: Origin | None, decimal: str | None) -> list[list[Array]]:
    if is_file(area) and (text := read_text(area)).lstrip().startswith("{"):
        area = geojson.parsed(name, text)
    if isinstance(area := getattr(area, "__geo_interface__", area), Mapping):
        return geojson.polygons_m(name, area, origin)
    corners = positions_of("area", area, decimal)
    if not isinstance(corners, GeoPositions) and degrees.like_degrees(np.array(corners)[:, :2]):
        raise InputError(
            f"{name}: the corners are so close that they look like degrees, whose order is not known. "
            "Give GeoJSON, or a CSV file with the columns lat and lon."
        )
    return [[rows_from(origin, name, corners)[:, :2]]]


@lru_cache(maxsize=32)
def _shape(wkt: str) -> Any:
    import shapely

    shapely.prepare(shape := shapely.from_wkt(wkt))
    return shape
