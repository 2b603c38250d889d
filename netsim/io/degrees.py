"""From latitudes and longitudes on WGS 84 to metres east and north of an origin."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.core.arrays import Array
from netsim.core.errors import InputError

# (latitude, longitude), in degrees.
Origin = tuple[float, float]
Points = NDArray[np.complex128]
# The projection is azimuthal equidistant. Within this distance of its origin, it stretches no distance by over 0.1%.
FARTHEST_M = 450e3


def like_degrees(points: Array) -> bool:
    """Whether rows of (x, y) look like degrees. A town spans a fraction of a degree, and no network fits in 2 m."""
    return bool(abs(points).max() <= 180 and 0 < np.ptp(points, axis=0).max() < 2)


def off_the_globe(latitude: Array, longitude: Array) -> NDArray[np.bool_]:
    """Marks the pairs that are no position. Receivers without a fix, and databases without an entry, write (0, 0)."""
    return ~((abs(latitude) <= 90) & (longitude >= -180) & (longitude <= 360)) | ((latitude == 0) & (longitude == 0))


def check_positions(path: object, lines: Any, latitude: Array, longitude: Array) -> None:
    """Refuse the first row of a file that is no position. `lines` are the rows' lines."""
    for row in np.flatnonzero(off_the_globe(latitude, longitude))[:1]:
        raise InputError(
            f"{path}, line {lines[row]}: latitude {latitude[row]:g}, longitude {longitude[row]:g} is no position in "
            "decimal degrees. Mend or delete it."
        )


def projected(name: object, latitude: Array, longitude: Array) -> tuple[Points, Origin]:
    """The positions as x + iy in metres, and their middle, which is the origin. `name` is for error messages."""
    # Longitudes count from the first, so that the middle is right across the 180th meridian too.
    east = (longitude - longitude[0] + 180) % 360 - 180
    middle = (latitude.min() + latitude.max()) / 2, (longitude[0] + (east.min() + east.max()) / 2 + 180) % 360 - 180
    origin = round(float(middle[0]), 6), round(float(middle[1]), 6)
    return _in_metres(name, latitude, longitude, origin), origin


def relocated(name: object, points: Points, origin: Origin, new_origin: Origin) -> Points:
    """Positions in metres from `origin`, as metres from `new_origin`."""
    if origin == new_origin:
        return points
    longitude, latitude = _projection(origin)(points.real, points.imag, inverse=True)
    return _in_metres(name, np.asarray(latitude), np.asarray(longitude), new_origin)


def no_origin(name: object) -> InputError:
    return InputError(
        f"{name} is in degrees, but the network's sites are in metres, so it is not known where they are. Give them "
        "as Positions(..., origin_deg=(latitude, longitude)), with the place of their point (0, 0)."
    )


def _in_metres(name: object, latitude: Array, longitude: Array, origin: Origin) -> Points:
    x_m, y_m = _projection(origin)(longitude, latitude)
    # To the millimetre, so that the results do not depend on the last digits of the projection library.
    points = np.round(x_m, 3) + 1j * np.round(y_m, 3)
    if not abs(points).max() <= FARTHEST_M:
        far = abs(points).argmax()
        raise InputError(
            f"{name}: latitude {latitude[far]:g}, longitude {longitude[far]:g} is {abs(points[far]) / 1e3:,.0f} km "
            f"from the origin at {origin[0]:g}, {origin[1]:g}. Check that latitude and longitude are not swapped, "
            "and keep to one region."
        )
    return points


@lru_cache(maxsize=32)
def _projection(origin: Origin) -> Any:
    from pyproj import Proj

    return Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], datum="WGS84")
