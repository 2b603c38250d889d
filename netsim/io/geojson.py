"""Reading an area from GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.io import degrees
from netsim.io.degrees import Origin

_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}


def parsed(name: object, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: this is not whole JSON ({error.msg}). Export it again."
        ) from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply for GeoJSON. Export it again.") from None


def polygons_m(name: object, data: Any, origin: Origin | None) -> list[list[Array]]:
    """Each polygon's outline and then its holes, as rows of (x, y) in metres. Points and lines are left out.

    Args:
        name: Of the file, for error messages.
        data: The parsed GeoJSON.
        origin: That of the sites. Without one the coordinates are metres, as the sites' are.
    """
    try:
        polygons = [[np.array([corner[:2] for corner in ring], float) for ring in one] for one in _polygons(data)]
        corners = np.concatenate([np.zeros((0, 2)), *(ring for rings in polygons for ring in rings)])
        system = (data.get("crs") or {}).get("properties", {}).get("name")
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{name} is not GeoJSON with polygons of [x, y] corners. Export it again.") from None
    if not len(corners):
        raise InputError(f"{name} has no Polygon or MultiPolygon. Draw the area as a polygon, not as a line.")
    if not np.isfinite(corners).all():
        raise InputError(f"{name} has a corner that is not a finite number. Mend it.")
    if origin is None:
        if degrees.like_degrees(corners):
            raise degrees.no_origin(name)
        return polygons
    return [[_ring_m(name, ring, system, origin) for ring in rings] for rings in polygons]


def _polygons(part: Mapping[str, Any] | None) -> Iterator[Any]:
    kind = part["type"] if part is not None else None
    if part is not None and kind in _MEMBERS:
        for member in part[_MEMBERS[kind]]:
            yield from _polygons(member)
    elif part is not None and kind == "Feature":
        yield from _polygons(part["geometry"])
    elif part is not None and kind in ("Polygon", "MultiPolygon"):
        yield from filter(None, part["coordinates"] if kind == "MultiPolygon" else [part["coordinates"]])


def _ring_m(name: object, ring: Array, system: str | None, origin: Origin) -> Array:
    """`system` is the coordinate reference system that files from before RFC 7946 may name."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    longitude, latitude = ring.T
    if system is not None:
        try:
            longitude, latitude = Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform(*ring.T)
        except ProjError:
            raise InputError(f"{name} is in the unknown system {system!r}. Export it in WGS 84.") from None
    for x, y in ring[degrees.off_the_globe(latitude, longitude)][:1]:
        raise InputError(
            f"{name}: [{x:g}, {y:g}] is no [longitude, latitude], which GeoJSON has where the sites are in degrees. "
            "For an area in metres, give a list of its corners."
        )
    points, own_origin = degrees.projected(name, latitude, longitude)
    points = degrees.relocated(name, points, own_origin, origin)
    return np.column_stack([points.real, points.imag])
