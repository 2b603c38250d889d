"""A layout in coordinates: its sites and sectors, and the areas in which UEs are dropped."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.errors import InputError
from netsim.radio.geometry.layout import Hall, Hexagonal, Layout, Positions, SingleCell, TierSites, has_heights

# Positions on the ground are complex numbers, x + iy, in metres.
Points = NDArray[np.complex128]
# Multiplying by this rotates a point by 60°.
SIXTH = np.exp(1j * np.pi / 3)
FLOOR_M = 3.0
FEWEST_FLOORS, MOST_FLOORS = 4, 8


@dataclass(frozen=True, eq=False)
class Ground:
    """Cells are numbered site by site, and within a site by sector."""

    layout: Layout
    sites: Points
    site_height_m: float | Array  # one for all sites, or a row of them
    sectors: int  # cells at each site
    sectored: bool  # whether a cell's area is the third of a hexagon that it faces
    reach_m: float  # the cell radius: the farthest from its site that a UE is dropped
    copies: Points  # where copies of the whole layout lie, for wrap-around
    ues: Points | None  # if the user placed them
    ue_heights_m: Array | None  # if the user gave each its own

    @classmethod
    def of(cls, layout: Layout) -> "Ground":
        sites, copies = np.zeros(1, complex), np.zeros(0, complex)
        site_height_m: float | Array = layout.bs_height_m
        ues = ue_heights_m = None
        match layout:
            case SingleCell():
                sectors, sectored, reach_m = 1, layout.sector, layout.radius_m
            case Hexagonal():
                sectors, sectored, reach_m = layout.sectors, layout.sectors == 3, layout.spacing_m / 3**0.5
                rings = [_ring(layout, *steps) for steps in ((1, 0), (2, 0), (1, 1))]
                sites = np.concatenate([sites, *rings])[: layout.sites]
                if layout.wrap_around and layout.sites > 1:
                    copies = _ring(layout, 2, 1) if layout.sites == 7 else _ring(layout, 3, 2)
            case Hall():
                sectors, sectored, reach_m = 1, False, abs(_tile(layout))
                sites = _on_grid(layout, np.arange(layout.cells), layout.spacing_m * (1 + 1j))
            case Positions():
                sectors, sectored, reach_m = layout.sectors, layout.sectors == 3, layout.radius_m
                sites = _points(layout.sites_m)
                if has_heights(layout.sites_m):
                    heights_m = layout.sites_m[:, 2]
                    site_height_m = heights_m[None] if np.ptp(heights_m) else float(heights_m[0])
                if layout.ues_m is not None:
                    ues = _points(layout.ues_m)
                if has_heights(layout.ues_m):
                    ue_heights_m = layout.ues_m[:, 2]
            case TierSites():
                sectors, sectored, reach_m = layout.sectors, layout.sectors == 3, layout.reach_m
                sites, site_height_m, copies = layout.sites, layout.site_height_m, layout.copies
            case _:
                raise InputError(f"layout={layout!r} has no sites. Use SingleCell, Hexagonal, Hall or Positions.")
        return cls(layout, sites, site_height_m, sectors, sectored, reach_m, copies, ues, ue_heights_m)

    @property
    def boresights(self) -> Array:
        """The direction of each sector of a site, in radians."""
        return np.radians([30.0, 150.0, 270.0] if self.sectors == 3 else [0.0])

    def offsets(self, ues: Points) -> Points:
        """UE × site: the vector to each UE from the nearest wrap-around copy of each site."""
        offsets = ues[:, None] - self.sites
        nearest = offsets
        for shift in self.copies:
            nearest = np.where(abs(offsets - shift) < abs(nearest), offsets - shift, nearest)
        return nearest

    def scatter(self, cells: Ints, rng: Generator) -> Points:
        """A uniform point in the area of each of `cells`."""
        if isinstance(self.layout, Hall):
            return self._scatter_in(self.layout, cells, rng)
        site, sector = np.divmod(cells, self.sectors)
        points = np.zeros(len(cells), complex)
        while (unplaced := np.flatnonzero(abs(points) < self.layout.min_distance_m)).size:
            # A hexagon is three rhombi, and a turn by a third of a circle maps it onto itself.
            along, across = rng.random((2, unplaced.size))
            turn = SIXTH ** (2 * rng.integers(3, size=unplaced.size))
            points[unplaced] = self.reach_m * (along * SIXTH + across / SIXTH) * turn
        if self.sectored:
            thirds = np.round(np.angle(points * np.exp(-1j * self.boresights[sector])) / (2 * np.pi / 3))
            points *= SIXTH ** (-2 * thirds)
        return self.sites[site] + points

    def _scatter_in(self, hall: Hall, cells: Ints, rng: Generator) -> Points:
        points, tile = self.sites[cells], _tile(hall)
        while (unplaced := np.flatnonzero(abs(self.offsets(points)).min(axis=1) < hall.min_distance_m)).size:
            x, y = rng.uniform(-0.5, 0.5, (2, unplaced.size))
            points[unplaced] = _on_grid(hall, cells[unplaced], tile) + x * tile.real + 1j * y * tile.imag
        return points

    def buildings(self, ues: int, rng: Generator) -> tuple[Mask, Array]:
        """Whether each UE is indoors, and how far its floor is above the ground."""
        indoor = rng.random(ues) < self.layout.indoor
        floor = rng.integers(rng.integers(FEWEST_FLOORS, MOST_FLOORS + 1, ues))
        return indoor, FLOOR_M * floor * indoor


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
