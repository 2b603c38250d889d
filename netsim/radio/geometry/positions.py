"""The layout of the user's own sites."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from netsim.core.arrays import Array, numbers
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.values import Positive
from netsim.core.warning import warn
from netsim.io.sitefiles import check_distinct, read_positions
from netsim.io.text.table import Where
from netsim.radio.geometry.layout import NO_DISTANCE_M, Layout
from netsim.radio.geometry.places import (
    GeoPositions,
    checked_rows,
    has_heights,
    is_file,
    positions_of,
    region_of,
    rows_from,
)

# The settings that each row of `sites_m` can have, with the range of each.
CELL_SETTINGS = {"azimuth_deg": (-360, 360), "tilt_deg": (-90, 90), "pitch_deg": (-90, 90), "power_dbm": (-200, 200)}
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


class _Default(float):
    """A number that can be told from the same number given by the caller."""


_USUAL_DISTANCE_M = _Default(Layout.min_distance_m)


@dataclass(frozen=True, kw_only=True, eq=False)
class Positions(Layout):
    """The user's own sites. x points east, and y north.

    `azimuth_deg`, `tilt_deg`, `pitch_deg` and `power_dbm` are each one value for all rows of `sites_m`, or one for
    each row. By default they are the file's columns of those names.

    Examples:
        >>> Positions(sites_m=[(30, 30, 8), (90, 30, 8)], area=[(0, 0), (120, 0), (120, 60), (0, 60)])

    Args:
        sites_m: Rows of (x, y) or (x, y, height above the ground), or a CSV file of them. A file may have latitudes
            and longitudes instead, as OpenCelliD's do. Heights take the place of `bs_height_m`.
        ues_m: The same for the UEs, whose heights take the place of `ue_height_m` and floors. None drops them.
        radius_m: Without an `area`, UEs are dropped within this distance of the sites.
        sectors: The number of cells for each row of `sites_m`.
        area: Where UEs are dropped, uniformly, and where they move: a polygon's corners as rows of (x, y), a CSV file
            of them, or GeoJSON as a file or a dict. GeoJSON is in degrees if the layout has an `origin_deg`.
        azimuth_deg: The direction of the antenna, clockwise from north. Rows with the same position and height are
            then cells of one site, and share its shadowing. With three `sectors`, it is the first one's.
        tilt_deg: The downtilt, in place of the `SectorAntenna`'s `tilt_deg`.
        pitch_deg: The mechanical downtilt, in place of the antenna's `pitch_deg`.
        power_dbm: The transmit power of a cell, in place of the network's.
        origin_deg: The (latitude, longitude) of the point (0, 0), by which all that is given in degrees is placed.
            For sites in degrees, it is by default their middle.
        where: The rows of the sites' file to keep, as in {"radio": "LTE", "net": 1}.
        decimal: The decimal mark of its CSV files, where it is ambiguous.
        bs_height_m: The height of the cells' antennas.
        ue_height_m: The height of a UE outdoors or on the ground floor.
        min_distance_m: The least horizontal distance between a dropped UE and its site. In an `area` there is by
            default none.
        indoor: The share of UEs that are indoors. Under UMa and UMi, buildings have four to eight floors.
    """

    min_distance_m: Positive = _USUAL_DISTANCE_M
    sectors: Literal[1, 3] = 1
    sites_m: Any
    ues_m: Any = None
    radius_m: Annotated[float, Field(gt=0, le=1e7)] = 250.0
    area: Any = None
    azimuth_deg: Any = None
    tilt_deg: Any = None
    pitch_deg: Any = None
    power_dbm: Any = None
    origin_deg: tuple[Latitude, Longitude] | None = None
    where: Where | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.area is not None and self.min_distance_m is _USUAL_DISTANCE_M:
            self._set("min_distance_m", NO_DISTANCE_M)
        super().__post_init__()

    def _check(self) -> None:
        if is_file(self.sites_m):
            self._read_sites()
        self._set("sites_m", checked_rows("sites_m", self.sites_m))
        check_limit("cells", self.cells, "Simulate a part of the network.")
        for name, limits in CELL_SETTINGS.items():
            if (values := getattr(self, name)) is not None:
                self._set(name, self._one_or_one_each(name, numbers(name, values, *limits)))
        if self.tilt_deg is not None and np.max(self.tilt_deg) <= 0 > np.min(self.tilt_deg):
            warn("Positions: no tilt_deg is positive, so the antennas point upward. A downtilt is a positive angle.")
        if self.area is not None:
            self._set("area", region_of(self.area, self.origin_deg, self.decimal))
            self._warn_of_stray_sites()
        if self.ues_m is not None:
            self._set("ues_m", rows_from(self.origin_deg, "ues_m", positions_of("ues_m", self.ues_m, self.decimal)))
        elif self.area is None:
            self._check_room(self.radius_m)
        for name, rows, option in (("sites_m", self.sites_m, "bs_height_m"), ("ues_m", self.ues_m, "ue_height_m")):
            height_m = getattr(self, option)
            if has_heights(rows) and height_m != getattr(Layout, option) and (rows[:, 2] != height_m).any():
                warn(f"{name} has its own heights, so {option}={height_m:g} is not used.")

    @property
    def cells(self) -> int:
        """The number of cells."""
        return len(self.sites_m) * self.sectors

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. New `sites_m` do not take the values that each old site had."""
        if "sites_m" in changes:
            changes = {name: None for name in CELL_SETTINGS if np.ndim(getattr(self, name))} | changes
        elif self.origin_deg is not None and changes.get("origin_deg", self.origin_deg) != self.origin_deg:
            raise InputError("Positions: its positions are in metres from its origin_deg. Build a new one instead.")
        if not is_file(changes.get("sites_m")) and changes.get("where", self.where) != self.where:
            raise InputError("Positions: where chooses rows as the file is read. Give sites_m again with it.")
        if self.min_distance_m == (Layout.min_distance_m if self.area is None else NO_DISTANCE_M) and "area" in changes:
            changes = {"min_distance_m": _USUAL_DISTANCE_M} | changes
        return super().replace(**changes)

    def _read_sites(self) -> None:
        path = self.sites_m
        listed = read_positions(path, of_cells=True, where=self.where, decimal=self.decimal)
        for name, values in listed.of_cells.items():
            if getattr(self, name) is None:
                self._set(name, numbers(f"{name} in {path}", values, *CELL_SETTINGS[name]))
        rows_m = checked_rows(f"sites_m in {path}", listed.rows_m)
        if self.sectors == 1 and np.shape(self.azimuth_deg) == (len(rows_m),):
            cells = np.column_stack([rows_m, np.mod(self.azimuth_deg, 360)])
            check_distinct(path, listed.lines, cells, "Give each cell once, and keep one carrier's with where=.")
        else:
            remedy = (
                "Give each once, and set sectors=3; or give a row and an azimuth_deg for each cell, with sectors=1."
            )
            check_distinct(path, listed.lines, rows_m, remedy)
        if listed.origin_deg is not None:
            self._set("origin_deg", self.origin_deg or listed.origin_deg)
            rows_m = rows_from(self.origin_deg, str(path), GeoPositions(rows_m.tolist(), listed.origin_deg))
        self._set("sites_m", rows_m)

    def _warn_of_stray_sites(self) -> None:
        """One wrong digit in a latitude moves a site by hundreds of metres."""
        import shapely

        left, bottom, right, top = self.area.shape.bounds
        distance_m = shapely.distance(self.area.shape, shapely.points(self.sites_m[:, :2]))
        is_stray = distance_m > np.hypot(right - left, top - bottom)
        if 0 < is_stray.sum() <= (distance_m == 0).sum():
            warn(
                f"Positions: row {distance_m.argmax() + 1} of sites_m is {distance_m.max():,.0f} m outside the area, "
                "which is more than the area's size. Check its position, unless it is there only to interfere."
            )

    def _one_or_one_each(self, name: str, values: Array) -> Array | float:
        if values.shape not in ((), (len(self.sites_m),)):
            raise InputError(
                f"Positions: {name} has shape {values.shape}; give one value, or one for each of the "
                f"{len(self.sites_m)} rows of sites_m."
            )
        return values if values.ndim else float(values)
