"""The path loss models of 3GPP TR 38.901 release 16, section 7.4, with line of sight, shadowing and walls.

Formulas take GHz and metres. Outside its range each is extrapolated, and a network that needs this is warned of.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy import log10 as lg
from numpy.random import Generator

from netsim.core.arrays import Array, Mask, from_db
from netsim.core.errors import InputError
from netsim.core.values import Positive, Share, Value
from netsim.radio.mobility.random_field import share_clear, varying
from netsim.radio.propagation.pathloss import Paths, correlated

# The report's own round figure.
LIGHT_MPS = 3e8


@dataclass(frozen=True, kw_only=True)
class _Model(Value):
    """What the four share."""

    los: bool | None = None
    shadowing: bool = True
    site_correlation: Share = 0.0

    floors: ClassVar[bool] = False  # whether indoor UEs stand above the ground floor
    _shadowing_db: ClassVar[tuple[float, float]]  # with line of sight, and without
    _decorrelation_m: ClassVar[tuple[float, float]]  # of those
    _indoor_m: ClassVar[float | None] = None  # the same, in buildings
    _indoor_shadowing_db: ClassVar[float | None] = None  # table 7.5-6, O2I: with line of sight or without
    _los_m: ClassVar[float] = 50.0  # that of line of sight
    _lowest_m: ClassVar[float]  # the formulas break down for an antenna at this height or under it

    def __call__(self, paths: Paths, rng: Generator) -> Array:
        return self.draw(paths, rng)[0]

    def draw(self, paths: Paths, rng: Generator) -> tuple[Array, Mask]:
        """The loss in dB, and which paths have line of sight; both UE × site."""
        if min(np.min(paths.bs_height_m), paths.ue_height_m.min(initial=2)) <= self._lowest_m:
            raise InputError(
                f"{type(self).__name__} needs antennas above {self._lowest_m:g} m. Raise bs_height_m and ue_height_m."
            )
        inside_m, wall_db = self._walls(paths, rng)
        chance = self.los_probability(np.maximum(paths.ground_m - inside_m, 1), paths.ue_height_m)
        draw = varying(rng, self._los_m).random(chance.shape)
        apart_m = [np.where(paths.indoor, self._indoor_m or metres, metres) for metres in self._decorrelation_m]
        normal = correlated(
            varying(rng, *apart_m).standard_normal(chance.shape), self.site_correlation, rng, apart_m[1]
        )
        clear = share_clear(draw, chance, rng) if self.los is None else np.full(chance.shape, float(self.los))
        clear_db, (clear_normal, blocked_normal) = (
            self._clear_db(paths, rng),
            np.broadcast_to(normal, (2, *clear.shape)),
        )
        loss_db = clear * clear_db + (1 - clear) * np.maximum(clear_db, self._blocked_db(paths))
        shadow_db = (
            clear * self._clear_spread_db(paths) * clear_normal + (1 - clear) * self._shadowing_db[1] * blocked_normal
        )
        if self._indoor_shadowing_db is not None:
            shadow_db = np.where(paths.indoor, self._indoor_shadowing_db * blocked_normal, shadow_db)
        return loss_db + wall_db + self.shadowing * shadow_db, clear > 0.5

    def los_probability(self, ground_m: Array, ue_height_m: Array | float = 1.5) -> Array:
        raise NotImplementedError

    def _clear_db(self, paths: Paths, rng: Generator) -> Array:
        raise NotImplementedError

    def _blocked_db(self, paths: Paths) -> Array:
        raise NotImplementedError

    def _clear_spread_db(self, paths: Paths) -> Array | float:
        return self._shadowing_db[0]

    def _walls(self, paths: Paths, rng: Generator) -> tuple[Array | float, Array | float]:
        """Each UE's distance inside its building, and the loss of getting there."""
        return 0.0, 0.0


@dataclass(frozen=True, kw_only=True)
class _Outdoor(_Model):
    """With buildings and cars."""

    high_loss: Share | None = 0.5
    in_cars: bool = False

    _depth_m: ClassVar[float] = 25.0
    _indoor_shadowing_db = 7.0

    def _walls(self, paths: Paths, rng: Generator) -> tuple[Array, Array]:
        inside_m, wall_db = (
            self._model_a_walls(paths, rng)
            if self.high_loss is None
            else self._model_b_walls(paths, self.high_loss, rng)
        )
        car_db = 9 + self.shadowing * 5 * rng.standard_normal(paths.indoor.shape) if self.in_cars else 0.0
        return paths.indoor * inside_m, np.where(paths.indoor, wall_db + 0.5 * inside_m, car_db)

    def _model_a_walls(self, paths: Paths, rng: Generator) -> tuple[Array, Array | float]:
        """Table 7.4.3-3, which is channel model A of ITU-R M.2412: 20 dB, and a uniform depth for each link."""
        return self._depth_m * varying(rng, self._depth_m).random(paths.ground_m.shape), 20.0

    def _model_b_walls(self, paths: Paths, high_loss: float, rng: Generator) -> tuple[Array, Array | float]:
        """Table 7.4.3-2: a low-loss or a high-loss building, and one depth for each UE."""
        ghz, shape = paths.frequency_hz / 1e9, paths.indoor.shape
        glass, coated, concrete = from_db([-2 - 0.2 * ghz, -23 - 0.3 * ghz, -5 - 4 * ghz])
        high = rng.random(shape) < high_loss
        through_db = 5 - 10 * lg(np.where(high, 0.7 * coated + 0.3 * concrete, 0.3 * glass + 0.7 * concrete))
        inside_m = rng.uniform(0, self._depth_m, (2, *shape)).min(axis=0)
        spread_db = self.shadowing * np.where(high, 6.5, 4.4) * rng.standard_normal(shape)
        return inside_m, through_db + spread_db


def _two_slopes(paths: Paths, intercept_db: float, slope_db: float, clutter_m: Array | float) -> Array:
    """40 dB a decade beyond the breakpoint, where the two slopes meet."""
    heights = (paths.bs_height_m - clutter_m) * (paths.ue_height_m - clutter_m)
    breakpoint_m = np.hypot(4 * heights * paths.frequency_hz / LIGHT_MPS, paths.bs_height_m - paths.ue_height_m)
    beyond_db = (40 - slope_db) * lg(np.maximum(paths.distance_m / breakpoint_m, 1))
    return intercept_db + slope_db * lg(paths.distance_m) + beyond_db + 20 * lg(paths.frequency_hz / 1e9)


def _street_los(ground_m: Array, decay_m: float) -> Array:
    near = np.minimum(18 / ground_m, 1)
    return near + np.exp(-ground_m / decay_m) * (1 - near)


@dataclass(frozen=True, kw_only=True)
class UMa(_Outdoor):
    """Urban macro: base stations at 25 m, UEs from 10 m to 5 km.

    Args:
        los: True or False fixes line of sight. None draws it for each UE and site.
        shadowing: False leaves it out.
        site_correlation: Of a UE's shadowing towards any two sites; TR 38.901 has none.
        high_loss: The share of indoor UEs behind infrared-reflecting glass. None gives every building the
            20 dB wall of ITU-R M.2412's channel model A, which holds up to 6 GHz.
        in_cars: The outdoor UEs lose 9 dB to their cars, with a spread of 5 dB.
    """

    floors = True
    _shadowing_db, _decorrelation_m, _indoor_m = (4.0, 6.0), (37.0, 50.0), 7.0
    _lowest_m = 1.0

    def los_probability(self, ground_m: Array, ue_height_m: Array | float = 1.5) -> Array:
        return np.minimum(_street_los(ground_m, 63) * (1 + self._tallness(ground_m, ue_height_m)), 1)

    def _tallness(self, ground_m: Array, ue_height_m: Array | float) -> Array:
        high = (np.maximum(ue_height_m - 13, 0) / 10) ** 1.5
        return high * 1.25 * (ground_m / 100) ** 3 * np.exp(-ground_m / 150) * (ground_m > 18)

    def _clear_db(self, paths: Paths, rng: Generator) -> Array:
        # For a UE on a high floor, the clutter may be as high as 12, 15, ... m, up to 1.5 m under it.
        low, floor = rng.random((2, *paths.ground_m.shape))
        floors = np.maximum((np.minimum(paths.ue_height_m, paths.bs_height_m) - 13.5) // 3 + 1, 0)
        raised = (low * (1 + self._tallness(paths.ground_m, paths.ue_height_m)) > 1) & (floors > 0)
        return _two_slopes(paths, 28, 22, np.where(raised, 12 + 3 * np.floor(floor * floors), 1.0))

    def _blocked_db(self, paths: Paths) -> Array:
        return (
            13.54 + 39.08 * lg(paths.distance_m) + 20 * lg(paths.frequency_hz / 1e9) - 0.6 * (paths.ue_height_m - 1.5)
        )


@dataclass(frozen=True, kw_only=True)
class UMi(_Outdoor):
    """Urban micro, street canyon: base stations at 10 m, UEs from 10 m to 5 km.

    Args:
        los: True or False fixes line of sight. None draws it for each UE and site.
        shadowing: False leaves it out.
        site_correlation: Of a UE's shadowing towards any two sites; TR 38.901 has none.
        high_loss: The share of indoor UEs behind infrared-reflecting glass. None gives every building the
            20 dB wall of ITU-R M.2412's channel model A, which holds up to 6 GHz.
        in_cars: The outdoor UEs lose 9 dB to their cars, with a spread of 5 dB.
    """

    floors = True
    _shadowing_db, _decorrelation_m, _indoor_m = (4.0, 7.82), (10.0, 13.0), 7.0
    _lowest_m = 1.0

    def los_probability(self, ground_m: Array, ue_height_m: Array | float = 1.5) -> Array:
        return _street_los(ground_m, 36)

    def _clear_db(self, paths: Paths, rng: Generator) -> Array:
        return _two_slopes(paths, 32.4, 21, 1.0)

    def _blocked_db(self, paths: Paths) -> Array:
        return (
            22.4 + 35.3 * lg(paths.distance_m) + 21.3 * lg(paths.frequency_hz / 1e9) - 0.3 * (paths.ue_height_m - 1.5)
        )


@dataclass(frozen=True, kw_only=True)
class RMa(_Outdoor):
    """Rural macro: base stations at 35 m, UEs from 10 m to 5 km, or 10 km in line of sight.

    Args:
        los: True or False fixes line of sight. None draws it for each UE and site.
        shadowing: False leaves it out.
        site_correlation: Of a UE's shadowing towards any two sites; TR 38.901 has none.
        high_loss: The share of indoor UEs behind infrared-reflecting glass.
        in_cars: The outdoor UEs lose 9 dB to their cars, with a spread of 5 dB.
        building_height_m: On average.
        street_width_m: Likewise.
    """

    high_loss: Share = 0.0
    building_height_m: Positive = 5.0
    street_width_m: Positive = 20.0

    _shadowing_db, _decorrelation_m, _indoor_m, _los_m = (4.0, 8.0), (37.0, 120.0), 120.0, 60.0
    _depth_m, _indoor_shadowing_db = 10.0, 8.0
    _lowest_m = 0.0

    def los_probability(self, ground_m: Array, ue_height_m: Array | float = 1.5) -> Array:
        return np.exp(-np.maximum(ground_m - 10, 0) / 1000)

    def _breakpoint_m(self, paths: Paths) -> Array:
        return 2 * np.pi * paths.bs_height_m * paths.ue_height_m * paths.frequency_hz / LIGHT_MPS

    def _clear_spread_db(self, paths: Paths) -> Array:
        return np.where(paths.ground_m <= self._breakpoint_m(paths), 4.0, 6.0)

    def _clear_db(self, paths: Paths, rng: Generator) -> Array:
        h, near_m = self.building_height_m, np.minimum(paths.distance_m, self._breakpoint_m(paths))
        free_db = 20 * lg(40 * np.pi * near_m * paths.frequency_hz / 3e9)
        clutter_db = min(0.03 * h**1.72, 10) * lg(near_m) - min(0.044 * h**1.72, 14.77) + 0.002 * lg(h) * near_m
        return free_db + clutter_db + 40 * lg(paths.distance_m / near_m)

    def _blocked_db(self, paths: Paths) -> Array:
        h, bs_m = self.building_height_m, paths.bs_height_m
        site_db = 161.04 - 7.1 * lg(self.street_width_m) + 7.5 * lg(h) - (24.37 - 3.7 * (h / bs_m) ** 2) * lg(bs_m)
        ue_db = 3.2 * lg(11.75 * paths.ue_height_m) ** 2 - 4.97
        return (
            site_db + (43.42 - 3.1 * lg(bs_m)) * (lg(paths.distance_m) - 3) + 20 * lg(paths.frequency_hz / 1e9) - ue_db
        )


@dataclass(frozen=True, kw_only=True)
class InH(_Model):
    """Indoor hotspot: base stations at 3 m in a "mixed" or "open" office, UEs from 1 m to 150 m.

    Args:
        los: True or False fixes line of sight. None draws it for each UE and site.
        shadowing: False leaves it out.
        site_correlation: Of a UE's shadowing towards any two sites; TR 38.901 has none.
        office: "mixed", or "open" for more line of sight.
    """

    office: Literal["mixed", "open"] = "mixed"

    _shadowing_db, _decorrelation_m, _los_m = (3.0, 8.03), (10.0, 6.0), 10.0
    _lowest_m = -np.inf

    def los_probability(self, ground_m: Array, ue_height_m: Array | float = 1.5) -> Array:
        sure_m, decay_m, knee_m, at_knee, tail_m = {
            "mixed": (1.2, 4.7, 6.5, 0.32, 32.6),
            "open": (5, 70.8, 49, 0.54, 211.7),
        }[self.office]
        near = np.exp(-np.maximum(ground_m - sure_m, 0) / decay_m)
        return np.where(ground_m < knee_m, near, at_knee * np.exp(-(ground_m - knee_m) / tail_m))

    def _clear_db(self, paths: Paths, rng: Generator) -> Array:
        return 32.4 + 17.3 * lg(paths.distance_m) + 20 * lg(paths.frequency_hz / 1e9)

    def _blocked_db(self, paths: Paths) -> Array:
        return 17.3 + 38.3 * lg(paths.distance_m) + 24.9 * lg(paths.frequency_hz / 1e9)
