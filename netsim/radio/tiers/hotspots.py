"""Dropping the small cells of `Hotspots`, and the UEs near them."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Ints
from netsim.core.errors import InputError
from netsim.radio.geometry.ground import Ground, Points
from netsim.radio.geometry.layout import Hotspots
from netsim.radio.mobility.area import Area

MOST_ROUNDS = 1000


def drop_small_cells(hotspots: Hotspots, main: Ground, rng: Generator) -> Points:
    """Those of the first cell of "main" come first. Each is drawn again until it is far enough from the others."""
    home, area = np.repeat(np.arange(main.layout.cells), hotspots.per_cell), Area(main.layout)
    sites = np.zeros(len(home), complex)
    for index in range(len(home)):
        for _ in range(MOST_ROUNDS):
            site = main.scatter(home[index : index + 1], rng)
            from_others_m = abs(area.shortest(sites[:index] - site)).min(initial=np.inf)
            if abs(main.offsets(site)).min() >= hotspots.from_site_m and from_others_m >= hotspots.spacing_m:
                break
        else:
            raise InputError(
                f"Hotspots: {hotspots.per_cell} small cells do not fit in a cell, {hotspots.spacing_m:g} m apart and "
                f"{hotspots.from_site_m:g} m from its site. Lower per_cell, spacing_m or from_site_m."
            )
        sites[index] = site[0]
    return sites


def gather_ues(
    small_cells: list[tuple[Hotspots, Points]], main: Ground, rng: Generator, points: Points, home: Ints
) -> Points:
    """Move some of the uniform `points` near a small cell of their `home` cell, within the layout and off the masts.

    With several layouts, each takes its share of the UEs that those before it have left.
    """
    points, area = points.copy(), Area(main.layout)
    # Of each UE: the centre and the radii of the ring that it is dropped in. A uniform UE has none.
    centre, inner_m, outer_m = np.zeros(len(points), complex), np.zeros(len(points)), np.zeros(len(points))
    for hotspots, sites in small_cells:
        near = (outer_m == 0) & (rng.random(len(points)) < hotspots.near)
        centre[near] = sites[home * hotspots.per_cell + rng.integers(hotspots.per_cell, size=len(points))][near]
        inner_m[near], outer_m[near] = hotspots.min_distance_m, hotspots.radius_m
    again = outer_m > 0
    for _ in range(MOST_ROUNDS):
        ring, uniform = np.flatnonzero(again & (outer_m > 0)), np.flatnonzero(again & (outer_m == 0))
        radius_m = np.sqrt(rng.uniform(inner_m[ring] ** 2, outer_m[ring] ** 2))
        points[ring] = area.wrapped(centre[ring] + radius_m * np.exp(2j * np.pi * rng.random(len(ring))))
        points[uniform] = main.scatter(home[uniform], rng)
        again = abs(main.offsets(points)).min(axis=1) < main.layout.min_distance_m
        again[ring] |= ~area.contains(points[ring])
        for hotspots, sites in small_cells:
            again |= abs(replace(main, sites=sites).offsets(points)).min(axis=1) < hotspots.min_distance_m
        if not again.any():
            return points
    raise InputError("Hotspots: no room is left for the UEs. Lower min_distance_m, or raise from_site_m.")
