"""Where the base stations and the UEs stand."""

import warnings
from dataclasses import dataclass
from os import PathLike
from typing import Annotated, Any, Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import Field

from netsim.core.arrays import Array, Mask, numbers
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.values import NonNegative, Positive, Share, Value
from netsim.radio.sitefiles import read_positions

# Positions on the ground are complex numbers, x + iy, in metres.
Points = NDArray[np.complex128]
SIXTH = np.exp(1j * np.pi / 3)
FLOOR_M = 3.0
FEWEST_FLOORS, MOST_FLOORS = 4, 8


@dataclass(frozen=True, kw_only=True)
class Layout(Value):
    """What all layouts share. `indoor` is the share of UEs in buildings: under UMa and UMi, of four to eight floors."""

    bs_height_m: NonNegative = 25.0
    ue_height_m: NonNegative = 1.5
    min_distance_m: Positive = 35.0
    indoor: Share = 0.0

    def _sites(self) -> Points:
        return np.zeros(1, complex)

    def _boresights(self) -> Array:
        """The direction of each sector of a site, in radians."""
        return np.zeros(1)

    def _place(self, count: int, rng: Generator) -> Points:
        """Drop `count` UEs, taking the cells in turn."""
        return self._scatter(count, self._reach_m(), rng)

    def _shifts(self) -> Points:
        """Where copies of the whole layout lie, for wrap-around."""
        return np.zeros(1, complex)

    def _given_ues(self) -> int | None:
        return None

    def _reach_m(self) -> float:
        """How far from their sites UEs fall."""
        raise NotImplementedError

    @property
    def cells(self) -> int:
        return len(self._sites()) * len(self._boresights())

    def _offsets(self, ues: Points) -> Points:
        """UE × site: each UE as seen from the nearest copy of each site."""
        offsets = ues[:, None] - self._sites()
        nearest = offsets
        for shift in self._shifts()[1:]:
            nearest = np.where(abs(offsets - shift) < abs(nearest), offsets - shift, nearest)
        return nearest

    def _site_heights_m(self) -> float | Array:
        """One height for all sites, or a row of them."""
        return self.bs_height_m

    def _heights(self, count: int, rng: Generator, floors: bool) -> tuple[Array, Mask]:
        """Each UE's height, and whether it is indoors."""
        indoor = rng.random(count) < self.indoor
        floor = rng.integers(rng.integers(FEWEST_FLOORS, MOST_FLOORS + 1, count))
        return self.ue_height_m + FLOOR_M * floor * (indoor & floors), indoor

    def _ue_heights_m(self, floors: bool) -> Array:
        """Those that UEs can have, or their extremes."""
        return self.ue_height_m + FLOOR_M * np.arange(MOST_FLOORS if floors and self.indoor else 1)

    def _distances_m(self) -> Array:
        """Those that UEs can have from their own site, on the ground, or their extremes."""
        return np.array([self.min_distance_m, self._reach_m()])

    def _check_room(self, radius_m: float) -> None:
        if self.min_distance_m > 0.8 * radius_m:
            raise InputError(
                f"min_distance_m={self.min_distance_m:g} leaves no room for UEs in a cell of radius "
                f"{radius_m:g} m. Lower it, or make the cell larger."
            )

    def _scatter(self, count: int, radius_m: float, rng: Generator) -> Points:
        """Uniform points in each cell's wedge of a hexagon round its site, the cells taken in turn."""
        boresights = self._boresights()
        site, sector = np.divmod(np.arange(count) % self.cells, len(boresights))
        points = np.zeros(count, complex)
        while (unplaced := np.flatnonzero(abs(points) < self.min_distance_m)).size:
            # A hexagon is three rhombi, and a turn by a third of a circle maps it onto itself.
            along, across = rng.random((2, unplaced.size))
            turn = SIXTH ** (2 * rng.integers(3, size=unplaced.size))
            points[unplaced] = radius_m * (along * SIXTH + across / SIXTH) * turn
        if self._sectored():
            thirds = np.round(np.angle(points * np.exp(-1j * boresights[sector])) / (2 * np.pi / 3))
            points *= SIXTH ** (-2 * thirds)
        return self._sites()[site] + points

    def _sectored(self) -> bool:
        return len(self._boresights()) == 3


@dataclass(frozen=True, kw_only=True)
class SingleCell(Layout):
    """One hexagon, `radius_m` to a corner, or with `sector` the third of it that the antenna faces."""

    radius_m: Positive = 500.0
    sector: bool = False

    def _check(self) -> None:
        self._check_room(self.radius_m)

    def _sectored(self) -> bool:
        return self.sector

    def _reach_m(self) -> float:
        return self.radius_m


@dataclass(frozen=True, kw_only=True)
class _Sites(Layout):
    sectors: Literal[1, 3] = 1

    def _boresights(self) -> Array:
        return np.radians([30.0, 150.0, 270.0] if self.sectors == 3 else [0.0])


@dataclass(frozen=True, kw_only=True)
class Hexagonal(_Sites):
    """Sites on a hexagonal grid, `spacing_m` apart. With `wrap_around`, no site is at an edge."""

    sites: Literal[1, 7, 19] = 7
    sectors: Literal[1, 3] = 3
    spacing_m: Positive = 500.0
    wrap_around: bool = True

    def _check(self) -> None:
        self._check_room(self._reach_m())

    def _reach_m(self) -> float:
        return self.spacing_m / 3**0.5

    def _ring(self, along: int, across: int) -> Points:
        return self.spacing_m * np.exp(1j * np.pi / 6) * (along + across * SIXTH) * SIXTH ** np.arange(6)

    def _sites(self) -> Points:
        return np.concatenate([[0], self._ring(1, 0), self._ring(2, 0), self._ring(1, 1)])[: self.sites]

    def _shifts(self) -> Points:
        if not self.wrap_around or self.sites == 1:
            return super()._shifts()
        return np.concatenate([[0], self._ring(2, 1) if self.sites == 7 else self._ring(3, 2)])


@dataclass(frozen=True, kw_only=True, eq=False)
class Positions(_Sites):
    """The user's own sites. UEs stand at `ues_m`, or fall within `radius_m` of the sites.

    `sites_m` and `ues_m` are rows of (x, y) or (x, y, height above the ground) in metres, or a CSV file of them.
    Heights given there take the place of `bs_height_m`, or of `ue_height_m` and floors.
    """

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
            if _has_heights(rows) and height_m != getattr(Layout, option) and (rows[:, 2] != height_m).any():
                warnings.warn(f"{name} has its own heights, so {option}={height_m:g} is not used.", stacklevel=1)

    def _sites(self) -> Points:
        return self.sites_m[:, :2] @ [1, 1j]

    def _site_heights_m(self) -> float | Array:
        if not _has_heights(self.sites_m):
            return self.bs_height_m
        heights_m = self.sites_m[:, 2]
        return heights_m[None] if np.ptp(heights_m) else float(heights_m[0])

    def _heights(self, count: int, rng: Generator, floors: bool) -> tuple[Array, Mask]:
        heights_m, indoor = super()._heights(count, rng, floors)
        return self.ues_m[:, 2] if _has_heights(self.ues_m) else heights_m, indoor

    def _ue_heights_m(self, floors: bool) -> Array:
        return self.ues_m[:, 2] if _has_heights(self.ues_m) else super()._ue_heights_m(floors)

    def _distances_m(self) -> Array:
        if self.ues_m is None:
            return super()._distances_m()
        return abs(self._offsets(self.ues_m[:, :2] @ [1, 1j])).min(axis=1)

    def _reach_m(self) -> float:
        return self.radius_m

    def _given_ues(self) -> int | None:
        return None if self.ues_m is None else len(self.ues_m)

    def _place(self, count: int, rng: Generator) -> Points:
        return super()._place(count, rng) if self.ues_m is None else self.ues_m[:, :2] @ [1, 1j]


def _has_heights(rows: Array | None) -> bool:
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
