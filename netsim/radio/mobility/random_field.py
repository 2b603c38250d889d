"""Spatial consistency: random draws that vary smoothly with a UE's position (after TR 38.901, 7.6.3).

For UEs that stand still, a path loss model is called once with a plain generator. For UEs that move, that first call
gets a `RecordingRng`. Each later call gets a `SpatialRng`, which returns the recorded draws at the UEs' starting
points, and samples of a correlated random field elsewhere. So models need no code of their own for mobility.
"""

import math
from typing import Any, NoReturn, cast

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.radio.geometry.ground import Points
from netsim.radio.mobility.area import Area

# A random field is the sum of this many plane waves.
WAVES = 20
# Their highest wavenumber, in radians per decorrelation distance. Higher ones would only make the field rough.
MAX_WAVENUMBER = 20.0
# Half the width of the soft transition between LOS and NLOS, in units of the standard normal LOS variable.
LOS_TRANSITION = 0.25


class _RestrictedRng:
    """The part of a `Generator` that a path loss may use when UEs move."""

    def random(self, size: Any = None) -> Array:
        return self.draw(False, () if size is None else tuple(np.atleast_1d(size).tolist()))

    def standard_normal(self, size: Any = None) -> Array:
        return self.draw(True, () if size is None else tuple(np.atleast_1d(size).tolist()))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Array:
        return low + (high - low) * self.random(np.broadcast(low, high).shape if size is None else size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Array:
        return loc + scale * self.standard_normal(np.broadcast(loc, scale).shape if size is None else size)

    def draw(self, normal: bool, shape: tuple[int, ...]) -> Array:
        raise NotImplementedError

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        raise InputError(f"UEs move, so the path loss cannot use rng.{name}. Draw with normal or uniform instead.")


class RecordingRng(_RestrictedRng):
    """A generator that records its draws, each with the UEs on its first axis."""

    def __init__(self, rng: Generator, ues: int) -> None:
        self._rng, self._ues, self.recorded = rng, ues, list[Array]()

    def draw(self, normal: bool, shape: tuple[int, ...]) -> Array:
        values = np.asarray(self._rng.standard_normal(shape) if normal else self._rng.random(shape))
        by_ue = np.moveaxis(values, _ue_axis(shape), 0) if _is_by_ue(shape, self._ues) else None
        self.recorded.append(np.repeat(values[None], self._ues, axis=0) if by_ue is None else by_ue.copy())
        return values


class SpatialRng(_RestrictedRng):
    """Replays the draws of a `RecordingRng` as functions of the UEs' positions.

    A draw varies with position if it is UE × site, or if `decorrelating` announced it. Other draws stay as recorded.
    """

    def __init__(
        self, recorded: list[Array], start: Points, area: Area, default_decorrelation_m: float, rng: Generator
    ) -> None:
        """`default_decorrelation_m` applies to UE × site draws for which the model gives no distance."""
        self._recorded, self._start, self._area, self._default_decorrelation_m, self._rng = (
            recorded,
            start,
            area,
            default_decorrelation_m,
            rng,
        )
        self._fields: dict[tuple[int, int], _GaussianField] = {}
        self.distances_m: tuple[Any, ...] | None = None
        self.move_to(start)

    def move_to(self, points: Points) -> Generator:
        """Rewind to the model's first draw, for UEs at these points."""
        self._points, self._drawn = points, 0
        self.moved_m: Array = abs(self._area.shortest(points - self._start))[:, None]
        return cast(Generator, self)

    def draw(self, normal: bool, shape: tuple[int, ...]) -> Array:
        index, ues, sites = self._drawn, len(self._start), len(self._area.ground.sites)
        distances_m, self._drawn, self.distances_m = self.distances_m, index + 1, None
        recorded = self._recorded[min(index, len(self._recorded) - 1)] if self._recorded else np.zeros((1, 0))
        first = np.moveaxis(recorded, 0, _ue_axis(shape)) if _is_by_ue(shape, ues) else recorded[0]
        if index >= len(self._recorded) or first.shape != shape:
            raise InputError("UEs move, so the path loss must make the same draws from rng in every call.")
        if distances_m is None and (shape != (ues, sites) or math.isinf(self._default_decorrelation_m)):
            return first
        from scipy.special import ndtr, ndtri

        found = []
        for kind, metres in enumerate(distances_m or (self._default_decorrelation_m,)):
            if (index, kind) not in self._fields:
                self._fields[index, kind] = _GaussianField(
                    first if normal else ndtri(first), metres, self._start, self._area, self._rng
                )
            value = self._fields[index, kind].at(self._points, self.moved_m)
            found.append(np.where(self.moved_m > 0, value if normal else ndtr(value), first))
        return found[0] if len(found) == 1 else np.array(found)


class _GaussianField:
    """For each UE and site, a standard normal field whose autocorrelation is exp(−distance / `metres`).

    It is a sum of plane waves, conditioned to equal `first` at the UE's starting point.
    """

    def __init__(self, first: Array, metres: Any, start: Points, area: Area, rng: Generator) -> None:
        shape, self._metres = (WAVES, *first.shape), metres
        # Draw the wavenumbers k from the 2-D spectrum of that correlation, whose CDF is 1 − (1 + k²)^(−1/2).
        share = (np.arange(WAVES)[:, None, None] + rng.random(shape)) / WAVES * (1 - (1 + MAX_WAVENUMBER**2) ** -0.5)
        wave = np.sqrt((1 - share) ** -2 - 1) / metres * np.exp(2j * np.pi * rng.random(shape))
        waves = np.array([wave.real, wave.imag]).reshape(2, -1)
        if area.wraps:
            # With wrap-around the field must be periodic: round to whole periods along each side of the torus.
            waves = np.linalg.solve(area.sides.T, 2 * np.pi * (area.sides.T @ waves / (2 * np.pi)).round())
        self._waves, self._start = waves.reshape(2, *shape).astype(np.float32), start
        self._phase = (2 * np.pi * rng.random(shape)).astype(np.float32)
        self._start_residual = first - self._sum(start)

    def at(self, points: Points, moved_m: Array) -> Array:
        """The conditioned field: the sum of waves, plus the residual at the start times the correlation with it."""
        return self._sum(points) + np.exp(-moved_m / self._metres) * self._start_residual

    def _sum(self, points: Points) -> Array:
        displacement = (points - self._start).astype(np.complex64)[:, None]
        angle = self._waves[0] * displacement.real
        angle += self._waves[1] * displacement.imag
        angle += self._phase
        return np.cos(angle, out=angle).sum(axis=0) * math.sqrt(2 / WAVES)


def decorrelating(rng: Any, *metres: Any) -> Generator:
    """Return `rng`, after giving its next draw a decorrelation distance. It matters only if UEs move.

    With several distances, the draw of moving UEs gains a first axis with one field for each.
    """
    if isinstance(rng, SpatialRng):
        rng.distances_m = metres
    return rng


def soft_los(draw: Array, p_los: Array, rng: Any) -> Array:
    """The weight of the LOS state: 1 where the uniform `draw` is under `p_los`, and otherwise 0.

    Once a UE has moved, the weight passes smoothly between the two, so that its path loss does not jump.
    """
    if not isinstance(rng, SpatialRng):
        return (draw < p_los).astype(float)
    from scipy.special import ndtri

    width = LOS_TRANSITION * np.minimum(rng.moved_m / 10, 1)
    margin = ndtri(np.clip(p_los, 1e-12, 1 - 1e-12)) - ndtri(draw)
    return np.where(width > 0, np.clip(0.5 + margin / (2 * np.maximum(width, 1e-12)), 0, 1), draw < p_los)


def _ue_axis(shape: tuple[int, ...]) -> int:
    return max(len(shape) - 2, 0)


def _is_by_ue(shape: tuple[int, ...], ues: int) -> bool:
    return bool(shape) and shape[_ue_axis(shape)] == ues
