"""Where the base stations and the UEs stand, as the user states it. `ground` works out what follows from it."""

from dataclasses import KW_ONLY, dataclass
from os import PathLike
from typing import Annotated, Any, Literal

from pydantic import Field

from netsim.core.arrays import Array, numbers
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.values import NonNegative, Positive, PositiveCount, Share, Value
from netsim.core.warning import warn
from netsim.io.sitefiles import read_positions


@dataclass(frozen=True, kw_only=True)
class Layout(Value):
    """The base of all layouts: antenna heights, the least distance to a site, and the share of indoor UEs."""

    bs_height_m: NonNegative = 25.0
    ue_height_m: NonNegative = 1.5
    min_distance_m: Positive = 35.0
    indoor: Share = 0.0

    @property
    def cells(self) -> int:
        """The number of cells."""
        return 1

    def _check_room(self, radius_m: float) -> None:
        if self.min_distance_m > 0.8 * radius_m:
            raise InputError(
                f"min_distance_m={self.min_distance_m:g} leaves no room for UEs in a cell of radius "
                f"{radius_m:g} m. Lower it, or make the cell larger."
            )


@dataclass(frozen=True, kw_only=True)
class SingleCell(Layout):
    """One cell in a hexagon.

    Args:
        radius_m: The distance from the site to a corner.
        sector: Drops UEs only in the 120° sector that the antenna faces.
        bs_height_m: The height of the cells' antennas.
        ue_height_m: The height of a UE outdoors or on the ground floor.
        min_distance_m: The least horizontal distance between a dropped UE and its site.
        indoor: The share of UEs that are indoors. Under UMa and UMi, buildings have four to eight floors.
    """

    radius_m: Positive = 500.0
    sector: bool = False

    def _check(self) -> None:
        self._check_room(self.radius_m)


@dataclass(frozen=True, kw_only=True)
class Hexagonal(Layout):
    """Sites on a hexagonal grid.

    Args:
        sites: The number of sites: one, or one with one or two rings round it.
        sectors: The number of cells at each site.
        spacing_m: The inter-site distance (ISD).
        wrap_around: Repeats the layout on all sides, so that outer cells get as much interference as inner ones.
        bs_height_m: The height of the cells' antennas.
        ue_height_m: The height of a UE outdoors or on the ground floor.
        min_distance_m: The least horizontal distance between a dropped UE and its site.
        indoor: The share of UEs that are indoors. Under UMa and UMi, buildings have four to eight floors.
    """

    sectors: Literal[1, 3] = 3
    sites: Literal[1, 7, 19] = 7
    spacing_m: Positive = 500.0
    wrap_around: bool = True

    def _check(self) -> None:
        self._check_room(self.spacing_m / 3**0.5)

    @property
    def cells(self) -> int:
        """The number of cells."""
        return self.sites * self.sectors


@dataclass(frozen=True, kw_only=True)
class Hall(Layout):
    """A grid of cells on the ceiling of a rectangular hall, as in TR 38.901's indoor office. UEs are uniform in it.

    Args:
        length_m: The hall's length, along x.
        width_m: The hall's width, along y.
        rows: The number of cells across the width.
        columns: The number of cells along the length.
        spacing_m: The distance between neighbouring cells.
        bs_height_m: The height of the cells' antennas.
        ue_height_m: The height of a UE outdoors or on the ground floor.
        min_distance_m: The least horizontal distance between a dropped UE and its site.
        indoor: The share of UEs that are indoors. Under UMa and UMi, buildings have four to eight floors.
    """

    length_m: Positive = 120.0
    width_m: Positive = 50.0
    rows: PositiveCount = 2
    columns: PositiveCount = 6
    spacing_m: Positive = 20.0
    bs_height_m: NonNegative = 3.0
    min_distance_m: Positive = 1e-3

    def _check(self) -> None:
        check_limit("cells", self.cells, "Simulate a part of the hall.")
        if (self.columns - 1) * self.spacing_m > self.length_m or (self.rows - 1) * self.spacing_m > self.width_m:
            raise InputError(f"Hall: cells {self.spacing_m:g} m apart do not fit. Lower spacing_m, or use fewer.")
        self._check_room(min(self.length_m / self.columns, self.width_m / self.rows) / 2)

    @property
    def cells(self) -> int:
        """The number of cells."""
        return self.rows * self.columns


@dataclass(frozen=True, kw_only=True, eq=False)
class Positions(Layout):
    """The user's own sites.

    Args:
        sites_m: Rows of (x, y) or (x, y, height above the ground), or a CSV file of them. Heights take the place of
            `bs_height_m`.
        ues_m: The same for the UEs, whose heights take the place of `ue_height_m` and floors. None drops them.
        radius_m: UEs are dropped within this distance of the sites.
        sectors: The number of cells at each site.
        bs_height_m: The height of the cells' antennas.
        ue_height_m: The height of a UE outdoors or on the ground floor.
        min_distance_m: The least horizontal distance between a dropped UE and its site.
        indoor: The share of UEs that are indoors. Under UMa and UMi, buildings have four to eight floors.
    """

    sectors: Literal[1, 3] = 1
    sites_m: Any
    ues_m: Any = None
    radius_m: Annotated[float, Field(gt=0, le=1e7)] = 250.0

    def _check(self) -> None:
        self._set("sites_m", _coordinates("sites_m", self.sites_m))
        check_limit("cells", self.cells, "Simulate a part of the network.")
        if self.ues_m is None:
            self._check_room(self.radius_m)
        else:
            self._set("ues_m", _coordinates("ues_m", self.ues_m))
        for name, rows, option in (("sites_m", self.sites_m, "bs_height_m"), ("ues_m", self.ues_m, "ue_height_m")):
            height_m = getattr(self, option)
            if has_heights(rows) and height_m != getattr(Layout, option) and (rows[:, 2] != height_m).any():
                warn(f"{name} has its own heights, so {option}={height_m:g} is not used.")

    @property
    def cells(self) -> int:
        """The number of cells."""
        return len(self.sites_m) * self.sectors


@dataclass(frozen=True)
class Hotspots(Layout):
    """The layout of a `Tier`: small cells at random in each cell of "main", with a share of the UEs near them.

    The defaults are configuration 4b of TR 36.814. Each drop places the cells anew. UEs that the user has placed stay
    where they are.

    Args:
        per_cell: The small cells in each cell of "main".
        near: The share of each cell's UEs that are dropped near one of its small cells. The others are uniform.
        radius_m: How near that is.
        spacing_m: The least distance between two small cells.
        from_site_m: The least distance from a small cell to a site of "main".
        bs_height_m: The height of the small cells' antennas.
        min_distance_m: The least horizontal distance between a dropped UE and a small cell.
        ue_height_m: Leave it out: all tiers have the UEs of the network's own layout.
        indoor: Likewise.
    """

    per_cell: PositiveCount
    _: KW_ONLY
    near: Share = 2 / 3
    radius_m: Positive = 40.0
    spacing_m: NonNegative = 40.0
    from_site_m: NonNegative = 75.0
    bs_height_m: NonNegative = 10.0
    min_distance_m: Positive = 10.0

    def _check(self) -> None:
        self._check_room(self.radius_m)


@dataclass(frozen=True, kw_only=True, eq=False)
class TierSites(Layout):
    """A tier's own sites among the UEs of "main", whose wrap-around they share. The fields are those of `Ground`.

    `building_seed` is the drop's seed, from which each UE's building is drawn as it is for "main".
    """

    sites: Any
    site_height_m: Any
    sectors: int
    reach_m: float
    copies: Any
    building_seed: int | None = None

    @property
    def cells(self) -> int:
        return len(self.sites) * self.sectors


@dataclass(frozen=True, kw_only=True, eq=False)
class CoChannel(Layout):
    """The cells of several tiers on one carrier. `tiers` has each one's `Network`, with its power and antenna."""

    tiers: Any

    @property
    def cells(self) -> int:
        return sum(tier.layout.cells for tier in self.tiers)


def has_heights(rows: Array | None) -> bool:
    return rows is not None and rows.shape[1] == 3


def _coordinates(name: str, values: Any) -> Array:
    if isinstance(values, str | PathLike):
        name, values = f"{name} in {values}", read_positions(values, distinct=name == "sites_m")
    array = numbers(name, values, -1e8, 1e8)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or not len(array):
        raise InputError(
            f"{name} has shape {array.shape}; give one row of (x, y) or (x, y, height) in metres for each."
        )
    numbers(f"{name}: height", array[:, 2:].ravel(), 0, 1e8)
    return array
