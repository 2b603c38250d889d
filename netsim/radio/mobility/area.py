"""The part of the plane in which UEs move."""

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array, Mask
from netsim.radio.geometry.ground import SIXTH, Ground, Points
from netsim.radio.geometry.layout import Hall, Layout, SingleCell
from netsim.radio.geometry.positions import Positions


class Area:
    """The cells' hexagons, a hall, the user's area, or a rectangle round the user's sites. Wrapped, it is a torus."""

    def __init__(self, layout: Layout) -> None:
        self.ground = ground = Ground.of(layout)
        self.wraps = bool(len(ground.copies))
        known = ground.sites if ground.ues is None else np.r_[ground.sites, ground.ues]
        margin = ground.reach_m * (1 + 1j)
        self.low = complex(known.real.min(), known.imag.min()) - margin
        self.high = complex(known.real.max(), known.imag.max()) + margin
        if isinstance(layout, Hall):
            self.high = complex(layout.length_m, layout.width_m) / 2
            self.low = -self.high
        elif ground.region is not None:
            self.low, self.high = np.reshape(ground.region.shape.bounds, (2, 2)) @ [1, 1j]
        # The two sides of the torus, as columns.
        self.sides: Array = np.array([ground.copies[:2].real, ground.copies[:2].imag])

    def contains(self, points: Points) -> Mask:
        layout = self.ground.layout
        if isinstance(layout, Hall | Positions):
            return self.beyond_m(points) == 0
        offsets = points[:, None] - self.ground.sites
        reach_m = abs((offsets[..., None] * np.exp(-1j * np.pi / 6) * SIXTH ** np.arange(3)).real).max(axis=2)
        inside = (reach_m <= self.ground.reach_m * 3**0.5 / 2 + 1e-6).any(axis=1)
        return (
            inside & (abs(np.angle(points)) <= np.pi / 3)
            if isinstance(layout, SingleCell) and layout.sector
            else inside
        )

    def beyond_m(self, points: Points) -> Array:
        """How far each point lies outside the user's area, or else outside the layout's bounding rectangle."""
        if self.ground.region is not None:
            import shapely

            return shapely.distance(self.ground.region.shape, shapely.points(points.real, points.imag))
        x, y = np.clip(points.real, self.low.real, self.high.real), np.clip(points.imag, self.low.imag, self.high.imag)
        return abs(points - (x + 1j * y))

    def holds_line(self, start: complex, end: complex) -> bool:
        """Whether the straight way between two points keeps within the user's area. Without one, it always does."""
        if self.ground.region is None:
            return True
        import shapely

        return self.ground.region.shape.covers(shapely.LineString([(start.real, start.imag), (end.real, end.imag)]))

    def draw(self, rng: Generator) -> complex:
        """Draw a point uniformly from the area."""
        while True:
            size = self.high - self.low
            point = self.low + complex(rng.random() * size.real, rng.random() * size.imag)
            if self.contains(np.array([point]))[0]:
                return point

    def wrapped(self, points: Points) -> Points:
        """With wrap-around, the image of each point that lies inside the layout; otherwise the points themselves."""
        if not self.wraps:
            return points
        near = self.shortest(points)
        offsets = self.ground.offsets(near)
        site = abs(offsets).argmin(axis=1)
        inside = self.ground.sites[site] + offsets[np.arange(len(site)), site]
        # Return points that were already inside unchanged, so that rounding does not make them seem to move.
        return np.where(abs(inside - points) < 1e-6, points, inside)

    def shortest(self, steps: Points) -> Points:
        """With wrap-around, the shortest displacement that is equivalent to each step; otherwise the steps."""
        if not self.wraps:
            return steps
        turns = np.linalg.solve(self.sides, [steps.real, steps.imag]).round()
        images = (steps - self.ground.copies[:2] @ turns)[:, None] - np.r_[0, self.ground.copies]
        return images[np.arange(len(images)), abs(images).argmin(axis=1)]
