"""Random draws that follow a UE's position.

A path loss model draws from a generator once, for a static drop. For UEs that move it is called again and again
with `Dice`, which give the same draws as smooth functions of the place.
"""

import math
from typing import Any, NoReturn, cast

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.radio.geometry.ground import Points
from netsim.radio.mobility.area import Area

WAVES = 20
# The shortest waves, in radians for each decorrelation distance. Shorter ones would only make the field rough.
FINEST = 20.0
# Line of sight comes and goes over this much of a standard normal draw.
SOFTNESS = 0.25


class _Draws:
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


class Recorder(_Draws):
    """A generator whose draws are kept, each with a first axis of UEs."""

    def __init__(self, rng: Generator, ues: int) -> None:
        self._rng, self._ues, self.kept = rng, ues, list[Array]()

    def draw(self, normal: bool, shape: tuple[int, ...]) -> Array:
        values = np.asarray(self._rng.standard_normal(shape) if normal else self._rng.random(shape))
        by_ue = np.moveaxis(values, _ue_axis(shape), 0) if _is_by_ue(shape, self._ues) else None
        self.kept.append(np.repeat(values[None], self._ues, axis=0) if by_ue is None else by_ue.copy())
        return values


class Dice(_Draws):
    """Replays what a `Recorder` kept. Those draws that are UE × site, or said to vary, do so with the place."""

    def __init__(self, kept: list[Array], start: Points, area: Area, usual_m: float, rng: Generator) -> None:
        """`usual_m` is the decorrelation distance of draws that state none."""
        self._kept, self._start, self._area, self._usual_m, self._rng = kept, start, area, usual_m, rng
        self._fields: dict[tuple[int, int], _Field] = {}
        self.distances_m: tuple[Any, ...] | None = None
        self.go(start)

    def go(self, points: Points) -> Generator:
        """Start the model's draws again, for UEs at these points."""
        self._points, self._drawn = points, 0
        self.away_m: Array = abs(self._area.shortest(points - self._start))[:, None]
        return cast(Generator, self)

    def draw(self, normal: bool, shape: tuple[int, ...]) -> Array:
        index, ues, sites = self._drawn, len(self._start), len(self._area.ground.sites)
        distances_m, self._drawn, self.distances_m = self.distances_m, index + 1, None
        kept = self._kept[min(index, len(self._kept) - 1)] if self._kept else np.zeros((1, 0))
        first = np.moveaxis(kept, 0, _ue_axis(shape)) if _is_by_ue(shape, ues) else kept[0]
        if index >= len(self._kept) or first.shape != shape:
            raise InputError("UEs move, so the path loss must make the same draws from rng in every call.")
        if distances_m is None and (shape != (ues, sites) or math.isinf(self._usual_m)):
            return first
        from scipy.special import ndtr, ndtri

        found = []
        for kind, metres in enumerate(distances_m or (self._usual_m,)):
            if (index, kind) not in self._fields:
                self._fields[index, kind] = _Field(
                    first if normal else ndtri(first), metres, self._start, self._area, self._rng
                )
            value = self._fields[index, kind].at(self._points, self.away_m)
            found.append(np.where(self.away_m > 0, value if normal else ndtr(value), first))
        return found[0] if len(found) == 1 else np.array(found)


class _Field:
    """For each UE and site, a normal field with a correlation of exp(−distance / `metres`), and a given first value."""

    def __init__(self, first: Array, metres: Any, start: Points, area: Area, rng: Generator) -> None:
        shape, self._metres = (WAVES, *first.shape), metres
        # That correlation's spectrum in the plane has the distribution 1 − (1 + k²)^(−1/2).
        share = (np.arange(WAVES)[:, None, None] + rng.random(shape)) / WAVES * (1 - (1 + FINEST**2) ** -0.5)
        wave = np.sqrt((1 - share) ** -2 - 1) / metres * np.exp(2j * np.pi * rng.random(shape))
        waves = np.array([wave.real, wave.imag]).reshape(2, -1)
        if area.wraps:
            # A whole number of periods along each side of the torus.
            waves = np.linalg.solve(area.sides.T, 2 * np.pi * (area.sides.T @ waves / (2 * np.pi)).round())
        self._waves, self._start = waves.reshape(2, *shape).astype(np.float32), start
        self._phase = (2 * np.pi * rng.random(shape)).astype(np.float32)
        self._surprise = first - self._sum(start)

    def at(self, points: Points, away_m: Array) -> Array:
        """The field as it would be, moved by as much of the first value's difference from it as is remembered."""
        return self._sum(points) + np.exp(-away_m / self._metres) * self._surprise

    def _sum(self, points: Points) -> Array:
        way = (points - self._start).astype(np.complex64)[:, None]
        angle = self._waves[0] * way.real
        angle += self._waves[1] * way.imag
        angle += self._phase
        return np.cos(angle, out=angle).sum(axis=0) * math.sqrt(2 / WAVES)


def varying(rng: Any, *metres: Any) -> Generator:
    """`rng`, whose next draw decorrelates over this distance as UEs move. Several give a first axis of as many."""
    if isinstance(rng, Dice):
        rng.distances_m = metres
    return rng


def share_clear(draw: Array, chance: Array, rng: Any) -> Array:
    """1 where the draw is under the chance, else 0. Away from where a UE began, it goes smoothly between them."""
    if not isinstance(rng, Dice):
        return (draw < chance).astype(float)
    from scipy.special import ndtri

    width = SOFTNESS * np.minimum(rng.away_m / 10, 1)
    margin = ndtri(np.clip(chance, 1e-12, 1 - 1e-12)) - ndtri(draw)
    return np.where(width > 0, np.clip(0.5 + margin / (2 * np.maximum(width, 1e-12)), 0, 1), draw < chance)


def _ue_axis(shape: tuple[int, ...]) -> int:
    return max(len(shape) - 2, 0)


def _is_by_ue(shape: tuple[int, ...], ues: int) -> bool:
    return bool(shape) and shape[_ue_axis(shape)] == ues
