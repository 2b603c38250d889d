"""Where the base stations and the UEs stand, as the user states it. `ground` works out what follows from it."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.values import NonNegative, Positive, PositiveCount, Share, Value

# The `min_distance_m` of a layout whose UEs may stand under an antenna.
NO_DISTANCE_M = 1e-3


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
    """A grid of cells on the ceiling of a rectangular hall, as in TR 38.901's indoor office.

    The point (0, 0) is the middle of the floor, and UEs are uniform on it.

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
    min_distance_m: Positive = NO_DISTANCE_M

    def _check(self) -> None:
        check_limit("cells", self.cells, "Simulate a part of the hall.")
        if (self.columns - 1) * self.spacing_m > self.length_m or (self.rows - 1) * self.spacing_m > self.width_m:
            raise InputError(f"Hall: cells {self.spacing_m:g} m apart do not fit. Lower spacing_m, or use fewer.")
        self._check_room(min(self.length_m / self.columns, self.width_m / self.rows) / 2)

    @property
    def cells(self) -> int:
        """The number of cells."""
        return self.rows * self.columns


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
    cell_list: Any
    reach_m: float
    copies: Any
    building_seed: int | None = None

    @property
    def cells(self) -> int:
        return len(self.cell_list.site)


@dataclass(frozen=True, kw_only=True, eq=False)
class CoChannel(Layout):
    """The cells of several tiers on one carrier. `tiers` has each one's `Network`, with its power and antenna."""

    tiers: Any

    @property
    def cells(self) -> int:
        return sum(tier.layout.cells for tier in self.tiers)
