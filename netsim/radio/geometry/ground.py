"""A layout in coordinates: its sites and sectors, and the areas in which UEs are dropped."""

import copy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.errors import InputError
from netsim.io.degrees import Origin
from netsim.radio.geometry.layout import Hall, Hexagonal, Layout, SingleCell, TierSites
from netsim.radio.geometry.places import Region, has_heights
from netsim.radio.geometry.positions import Positions

# Positions on the ground are complex numbers, x + iy, in metres.
Points = NDArray[np.complex128]
# Multiplying by this rotates a point by 60°.
SIXTH = np.exp(1j * np.pi / 3)
FLOOR_M = 3.0
FEWEST_FLOORS, MOST_FLOORS = 4, 8
# UEs are dropped in an area by drawing points in its bounding rectangle, so many at a time, and at most so often.
DRAWS_AT_ONCE, MOST_ROUNDS = 1000, 10_000


class CellList(NamedTuple):
    """A value for each cell. A setting that is None is left to the network."""

    site: Ints
    boresight: Array  # in radians, anticlockwise from x
    tilt_deg: Array | None = None
    pitch_deg: Array | None = None
    power_dbm: Array | None = None

    @classmethod
    def regular(cls, sites: int, sectors: int) -> "CellList":
        """Cells that are numbered site by site, and within a site by sector."""
        site, sector = np.divmod(np.arange(sites * sectors), sectors)
        return cls(site, np.radians([30.0, 150.0, 270.0] if sectors == 3 else [0.0])[sector])


@dataclass(frozen=True, eq=False)
class Ground:
    layout: Layout
    sites: Points
    site_height_m: float | Array  # one for all sites, or a row of them
    cell_list: CellList
    reach_m: float  # the cell radius: the farthest from its site that a UE is dropped
    sectored: bool = False  # whether a cell's area is the third of a hexagon that it faces
    copies: Points = field(default_factory=lambda: np.zeros(0, complex))  # of the whole layout, for wrap-around
    ues: Points | None = None  # if the user placed them
    ue_heights_m: Array | None = None  # if the user gave each its own
    region: Region | None = None  # if the user gave an area

    @classmethod
    def of(cls, layout: Layout) -> "Ground":
        centre, height_m = np.zeros(1, complex), layout.bs_height_m
        match layout:
            case SingleCell():
                return cls(layout, centre, height_m, CellList.regular(1, 1), layout.radius_m, layout.sector)
            case Hexagonal():
                rings = [_ring(layout, *steps) for steps in ((1, 0), (2, 0), (1, 1))]
                sites, copies = np.concatenate([centre, *rings])[: layout.sites], centre[:0]
                if layout.wrap_around and layout.sites > 1:
                    copies = _ring(layout, 2, 1) if layout.sites == 7 else _ring(layout, 3, 2)
                cells = CellList.regular(layout.sites, layout.sectors)
                return cls(layout, sites, height_m, cells, layout.spacing_m / 3**0.5, layout.sectors == 3, copies)
            case Hall():
                sites = _on_grid(layout, np.arange(layout.cells), layout.spacing_m * (1 + 1j))
                return cls(layout, sites, height_m, CellList.regular(layout.cells, 1), abs(_tile(layout)))
            case Positions():
                return cls._of_positions(layout)
            case TierSites():
                sites, cells = layout.sites, layout.cell_list
                return cls(layout, sites, layout.site_height_m, cells, layout.reach_m, copies=layout.copies)
        raise InputError(f"layout={layout!r} has no sites. Use SingleCell, Hexagonal, Hall or Positions.")

    @classmethod
    def _of_positions(cls, layout: Positions) -> "Ground":
        rows_m, cells = layout.sites_m, CellList.regular(len(layout.sites_m), layout.sectors)

        def by_cell(values: Array | float | None) -> Array | None:
            return None if values is None else np.broadcast_to(values, len(layout.sites_m)).repeat(layout.sectors)

        if (azimuth_deg := by_cell(layout.azimuth_deg)) is not None:
            distinct = {row: site for site, row in enumerate(dict.fromkeys(map(tuple, rows_m.tolist())))}
            site = np.array([distinct[tuple(row)] for row in rows_m.tolist()]).repeat(layout.sectors)
            azimuth_deg = azimuth_deg + 120 * (np.arange(layout.cells) % layout.sectors)
            rows_m, cells = np.array(list(distinct)), CellList(site, np.radians(90 - azimuth_deg))
        cells = CellList(*cells[:2], by_cell(layout.tilt_deg), by_cell(layout.pitch_deg), by_cell(layout.power_dbm))
        height_m: float | Array = layout.bs_height_m
        if has_heights(rows_m):
            height_m = rows_m[None, :, 2] if np.ptp(rows_m[:, 2]) else float(rows_m[0, 2])
        return cls(
            layout,
            _points(rows_m),
            height_m,
            cells,
            layout.radius_m,
            sectored=len(cells.site) > len(rows_m),
            ues=None if layout.ues_m is None else _points(layout.ues_m),
            ue_heights_m=layout.ues_m[:, 2] if has_heights(layout.ues_m) else None,
            region=layout.area,
        )

    @property
    def origin_deg(self) -> Origin | None:
        """The latitude and longitude of the point (0, 0), if they are known."""
        return self.layout.origin_deg if isinstance(self.layout, Positions) else None

    def outlines(self) -> list[list[tuple[float, float]]]:
        """The corners of a hall, or of each part and hole of the user's area. Other layouts have none."""
        if isinstance(hall := self.layout, Hall):
            corners = (-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)
            return [[(x * hall.length_m / 2, y * hall.width_m / 2) for x, y in corners]]
        return self.region.outlines() if self.region else []

    def offsets(self, ues: Points) -> Points:
        """UE × site: the vector to each UE from the nearest wrap-around copy of each site."""
        offsets = ues[:, None] - self.sites
        nearest = offsets
        for shift in self.copies:
            nearest = np.where(abs(offsets - shift) < abs(nearest), offsets - shift, nearest)
        return nearest

    def scatter(self, cells: Ints, rng: Generator) -> Points:
        """A uniform point in the area of each of `cells`, or in the user's area for all."""
        if self.region is not None:
            return self._scatter_in_region(self.region, len(cells), rng)
        if isinstance(self.layout, Hall):
            return self._scatter_in(self.layout, cells, rng)
        points = np.zeros(len(cells), complex)
        while (unplaced := np.flatnonzero(abs(points) < self.layout.min_distance_m)).size:
            # A hexagon is three rhombi, and a turn by a third of a circle maps it onto itself.
            along, across = rng.random((2, unplaced.size))
            turn = SIXTH ** (2 * rng.integers(3, size=unplaced.size))
            points[unplaced] = self.reach_m * (along * SIXTH + across / SIXTH) * turn
        if self.sectored:
            thirds = np.round(np.angle(points * np.exp(-1j * self.cell_list.boresight[cells])) / (2 * np.pi / 3))
            points *= SIXTH ** (-2 * thirds)
        return self.sites[self.cell_list.site[cells]] + points

    def _scatter_in(self, hall: Hall, cells: Ints, rng: Generator) -> Points:
        points, tile = self.sites[cells], _tile(hall)
        while (unplaced := np.flatnonzero(abs(self.offsets(points)).min(axis=1) < hall.min_distance_m)).size:
            x, y = rng.uniform(-0.5, 0.5, (2, unplaced.size))
            points[unplaced] = _on_grid(hall, cells[unplaced], tile) + x * tile.real + 1j * y * tile.imag
        return points

    def _scatter_in_region(self, region: Region, count: int, rng: Generator) -> Points:
        import shapely

        points, (low, high) = np.zeros(0, complex), np.reshape(region.shape.bounds, (2, 2))
        for _ in range(MOST_ROUNDS):
            if len(points) >= count:
                return points[:count]
            drawn = rng.uniform(low, high, (DRAWS_AT_ONCE, 2))
            inside = _points(drawn[shapely.contains_xy(region.shape, drawn)])
            points = np.r_[points, inside[abs(self.offsets(inside)).min(axis=1) >= self.layout.min_distance_m]]
        raise InputError(
            f"Positions: hardly any of the area is min_distance_m={self.layout.min_distance_m:g} from every site, or "
            "its parts lie very far apart. Lower min_distance_m, or simulate one part at a time."
        )

    def buildings(self, ues: int, rng: Generator) -> tuple[Mask, Array]:
        """Whether each UE is indoors, and how far its floor is above the ground."""
        indoor = rng.random(ues) < self.layout.indoor
        floor = rng.integers(rng.integers(FEWEST_FLOORS, MOST_FLOORS + 1, ues))
        return indoor, FLOOR_M * floor * indoor


def at_network_power(layout: Layout) -> Layout:
    """The layout without the powers that a site list gave its cells."""
    changed = copy.copy(layout)
    if isinstance(layout, Positions) and layout.power_dbm is not None:
        vars(changed)["power_dbm"] = None
    elif isinstance(layout, TierSites) and layout.cell_list.power_dbm is not None:
        vars(changed)["cell_list"] = layout.cell_list._replace(power_dbm=None)
    else:
        return layout
    return changed


def _ring(layout: Hexagonal, along: int, across: int) -> Points:
    """The six points of the grid that lie `along` steps on one axis and `across` on the next, rotated by 60° each."""
    return layout.spacing_m * np.exp(1j * np.pi / 6) * (along + across * SIXTH) * SIXTH ** np.arange(6)


def _tile(hall: Hall) -> complex:
    """The length and width of each cell's part of the floor, as length + i width."""
    return complex(hall.length_m / hall.columns, hall.width_m / hall.rows)


def _on_grid(hall: Hall, cells: Ints, step: complex) -> Points:
    row, column = np.divmod(cells, hall.columns)
    x, y = (column - (hall.columns - 1) / 2) * step.real, (row - (hall.rows - 1) / 2) * step.imag
    return _points(np.column_stack([x, y]))


def _points(rows: Array) -> Points:
    return rows[:, :2] @ [1, 1j]
