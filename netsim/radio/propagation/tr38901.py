"""The path loss models of 3GPP TR 38.901 release 16, section 7.4, with line of sight, shadowing and walls.

Formulas take GHz and metres. Outside its range each is extrapolated, with a warning.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy import log10 as lg
from numpy.random import Generator

from netsim.core.arrays import Array, Mask, from_db
from netsim.core.errors import InputError
from netsim.core.values import Positive, Share, Value
from netsim.radio.mobility.random_field import decorrelating, soft_los
from netsim.radio.propagation.pathloss import Paths, buildings_rng, correlated

# TR 38.901 rounds the speed of light to this.
LIGHT_MPS = 3e8


@dataclass(frozen=True, kw_only=True)
class StandardModel(Value):
    """The base of TR 38.901's scenarios: the LOS state, the loss in each state, and shadowing."""

    los: bool | None = None
    shadowing: bool = True
    site_correlation: Share = 0.0

    floors: ClassVar[bool] = False  # whether indoor UEs stand above the ground floor
    _shadowing_db: ClassVar[tuple[float, float]]  # standard deviations: LOS, NLOS
    _decorrelation_m: ClassVar[tuple[float, float]]  # of the shadowing: LOS, NLOS
    _indoor_decorrelation_m: ClassVar[float | None] = None  # the decorrelation distance of indoor UEs' shadowing
    _indoor_shadowing_db: ClassVar[float | None] = None  # table 7.5-6, O2I; the same for LOS and NLOS
    _los_decorrelation_m: ClassVar[float] = 50.0  # the decorrelation distance of the LOS state
    _lowest_m: ClassVar[float]  # the formulas break down for an antenna at this height or under it

    def __call__(self, paths: Paths, rng: Generator) -> Array:
        return self.draw(paths, rng)[0]

    def draw(self, paths: Paths, rng: Generator) -> tuple[Array, Mask]:
        """The loss in dB, and which paths have line of sight; both UE × site."""
        if min(np.min(paths.bs_height_m), paths.ue_height_m.min(initial=2)) <= self._lowest_m:
            raise InputError(
                f"{type(self).__name__} needs antennas above {self._lowest_m:g} m. Raise bs_height_m and ue_height_m."
            )
        inside_m, wall_db = self._penetration(paths, rng)
        p_los = self._los_probability(paths, np.maximum(paths.ground_m - inside_m, 1))
        draw = decorrelating(rng, self._los_decorrelation_m).random(p_los.shape)
        decorrelation_m = [
            np.where(paths.indoor, self._indoor_decorrelation_m or metres, metres) for metres in self._decorrelation_m
        ]
        normal = correlated(
            decorrelating(rng, *decorrelation_m).standard_normal(p_los.shape),
            self.site_correlation,
            rng,
            decorrelation_m[1],
        )
        los = soft_los(draw, p_los, rng) if self.los is None else np.full(p_los.shape, float(self.los))
        los_db, (los_normal, nlos_normal) = (
            self._los_db(paths, rng),
            np.broadcast_to(normal, (2, *los.shape)),
        )
        loss_db = los * los_db + (1 - los) * np.maximum(los_db, self._nlos_db(paths))
        shadow_db = (
            los * self._los_shadowing_db(paths) * los_normal + (1 - los) * self._nlos_shadowing_db() * nlos_normal
        )
        if self._indoor_shadowing_db is not None:
            shadow_db = np.where(paths.indoor, self._indoor_shadowing_db * nlos_normal, shadow_db)
        return loss_db + wall_db + self.shadowing * shadow_db, los > 0.5

    def los_probability(self, ground_m: Array, ue_height_m: Array | float = 1.5) -> Array:
        raise NotImplementedError

    def _los_db(self, paths: Paths, rng: Generator) -> Array:
        raise NotImplementedError

    def _nlos_db(self, paths: Paths) -> Array:
        raise NotImplementedError

    def _los_shadowing_db(self, paths: Paths) -> Array | float:
        return self._shadowing_db[0]

    def _nlos_shadowing_db(self) -> float:
        return self._shadowing_db[1]

    def _los_probability(self, paths: Paths, outdoor_m: Array) -> Array:
        return self.los_probability(outdoor_m, paths.ue_height_m)

    def _penetration(self, paths: Paths, rng: Generator) -> tuple[Array | float, Array | float]:
        """Each UE's indoor distance, d_2D-in, and its O2I penetration loss in dB."""
        return 0.0, 0.0


@dataclass(frozen=True, kw_only=True)
class _Outdoor(StandardModel):
    """The base of the outdoor scenarios: adds the outdoor-to-indoor (O2I) loss of buildings and cars."""

    high_loss: Share | None = 0.5
    in_cars: bool = False

    _depth_m: ClassVar[float] = 25.0
    _indoor_shadowing_db = 7.0

    def _penetration(self, paths: Paths, rng: Generator) -> tuple[Array, Array]:
        if self.high_loss is None:
            inside_m, wall_db = self._model_a_walls(paths, rng)
        else:
            rng = buildings_rng(paths, rng)
            inside_m, wall_db = self._model_b_walls(paths, self.high_loss, rng)
        car_db = 9 + self.shadowing * 5 * rng.standard_normal(paths.indoor.shape) if self.in_cars else 0.0
        return paths.indoor * inside_m, np.where(paths.indoor, wall_db + 0.5 * inside_m, car_db)

    def _model_a_walls(self, paths: Paths, rng: Generator) -> tuple[Array, Array | float]:
        """Table 7.4.3-3, which is channel model A of ITU-R M.2412: 20 dB, and a uniform depth for each link."""
        return self._depth_m * decorrelating(rng, self._depth_m).random(paths.ground_m.shape), 20.0

    def _model_b_walls(self, paths: Paths, high_loss: float, rng: Generator) -> tuple[Array, Array | float]:
        """Table 7.4.3-2: a low-loss or a high-loss building, and one depth for each UE."""
        ghz, shape = paths.frequency_hz / 1e9, paths.indoor.shape
        glass, coated, concrete = from_db([-2 - 0.2 * ghz, -23 - 0.3 * ghz, -5 - 4 * ghz])
        high = rng.random(shape) < high_loss
        through_db = 5 - 10 * lg(np.where(high, 0.7 * coated + 0.3 * concrete, 0.3 * glass + 0.7 * concrete))
        inside_m = rng.uniform(0, self._depth_m, (2, *shape)).min(axis=0)
        spread_db = self.shadowing * np.where(high, 6.5, 4.4) * rng.standard_normal(shape)
        return inside_m, through_db + spread_db


def _two_slopes(paths: Paths, intercept_db: float, slope_db: float, environment_m: Array | float) -> Array:
    """The LOS loss of UMa and UMi: `slope_db` a decade up to the breakpoint, and 40 dB beyond it."""
    heights = (paths.bs_height_m - environment_m) * (paths.ue_height_m - environment_m)
    breakpoint_m = np.hypot(4 * heights * paths.frequency_hz / LIGHT_MPS, paths.bs_height_m - paths.ue_height_m)
    beyond_db = (40 - slope_db) * lg(np.maximum(paths.distance_m / breakpoint_m, 1))
    return intercept_db + slope_db * lg(paths.distance_m) + beyond_db + 20 * lg(paths.frequency_hz / 1e9)


def _street_los(ground_m: Array, decay_m: float) -> Array:
    near = np.minimum(18 / ground_m, 1)
    return near + np.exp(-ground_m / decay_m) * (1 - near)


@dataclass(frozen=True, kw_only=True)
class UMa(_Outdoor):
    """Urban macro (TR 38.901, table 7.4.1-1): base stations at 25 m, and UEs from 10 m to 5 km.

        LOS:  28 + 22 log10(d) + 20 log10(f), with 40 dB a decade beyond the breakpoint;  σ = 4 dB
        NLOS: max(LOS, 13.54 + 39.08 log10(d) + 20 log10(f) − 0.6 (h_UE − 1.5));          σ = 6 dB

    d is the 3-D distance in metres, and f is in GHz. Indoor UEs add the penetration loss of 7.4.3, and have σ = 7 dB.
    It leaves out blockage, oxygen absorption, and correlation between neighbouring UEs.

    Args:
        los: True or False forces LOS or NLOS. None draws the state of each UE and site, by table 7.4.2-1.
        shadowing: False leaves out shadow fading, and the random part of the penetration loss.
        site_correlation: The correlation of a UE's shadowing towards any two sites; TR 38.901 has none.
        high_loss: The share of indoor UEs in high-loss buildings, with coated glass. None gives every building the
            20 dB wall of ITU-R M.2412's channel model A, which holds up to 6 GHz.
        in_cars: The outdoor UEs lose 9 dB to their cars, with a spread of 5 dB.
    """

    floors = True
    _shadowing_db, _decorrelation_m, _indoor_decorrelation_m = (4.0, 6.0), (37.0, 50.0), 7.0
    _lowest_m = 1.0

    def los_probability(self, ground_m: Array, ue_height_m: Array | float = 1.5) -> Array:
        return np.minimum(_street_los(ground_m, 63) * (1 + self._high_ue_term(ground_m, ue_height_m)), 1)

    def _high_ue_term(self, ground_m: Array, ue_height_m: Array | float) -> Array:
        high = (np.maximum(ue_height_m - 13, 0) / 10) ** 1.5
        return high * 1.25 * (ground_m / 100) ** 3 * np.exp(-ground_m / 150) * (ground_m > 18)

    def _los_db(self, paths: Paths, rng: Generator) -> Array:
        # Table 7.4.1-1, note 1: the effective environment height h_E is 1 m, or for a high UE may be one of
        # 12, 15, ... m, up to 1.5 m below the UE.
        low, floor = rng.random((2, *paths.ground_m.shape))
        floors = np.maximum((np.minimum(paths.ue_height_m, paths.bs_height_m) - 13.5) // 3 + 1, 0)
        raised = (low * (1 + self._high_ue_term(paths.ground_m, paths.ue_height_m)) > 1) & (floors > 0)
        return _two_slopes(paths, 28, 22, np.where(raised, 12 + 3 * np.floor(floor * floors), 1.0))

    def _nlos_db(self, paths: Paths) -> Array:
        return (
            13.54 + 39.08 * lg(paths.distance_m) + 20 * lg(paths.frequency_hz / 1e9) - 0.6 * (paths.ue_height_m - 1.5)
        )


@dataclass(frozen=True, kw_only=True)
class UMi(_Outdoor):
    """Urban micro, street canyon (TR 38.901, table 7.4.1-1): base stations at 10 m, and UEs from 10 m to 5 km.

        LOS:  32.4 + 21 log10(d) + 20 log10(f), with 40 dB a decade beyond the breakpoint;  σ = 4 dB
        NLOS: max(LOS, 22.4 + 35.3 log10(d) + 21.3 log10(f) − 0.3 (h_UE − 1.5));            σ = 7.82 dB

    d is the 3-D distance in metres, and f is in GHz. Indoor UEs add the penetration loss of 7.4.3, and have σ = 7 dB.
    It leaves out blockage, oxygen absorption, and correlation between neighbouring UEs.

    Args:
        los: True or False forces LOS or NLOS. None draws the state of each UE and site, by table 7.4.2-1.
        shadowing: False leaves out shadow fading, and the random part of the penetration loss.
        site_correlation: The correlation of a UE's shadowing towards any two sites; TR 38.901 has none.
        high_loss: The share of indoor UEs in high-loss buildings, with coated glass. None gives every building the
            20 dB wall of ITU-R M.2412's channel model A, which holds up to 6 GHz.
        in_cars: The outdoor UEs lose 9 dB to their cars, with a spread of 5 dB.
    """

    floors = True
    _shadowing_db, _decorrelation_m, _indoor_decorrelation_m = (4.0, 7.82), (10.0, 13.0), 7.0
    _lowest_m = 1.0

    def los_probability(self, ground_m: Array, ue_height_m: Array | float = 1.5) -> Array:
        return _street_los(ground_m, 36)

    def _los_db(self, paths: Paths, rng: Generator) -> Array:
        return _two_slopes(paths, 32.4, 21, 1.0)

    def _nlos_db(self, paths: Paths) -> Array:
        return (
            22.4 + 35.3 * lg(paths.distance_m) + 21.3 * lg(paths.frequency_hz / 1e9) - 0.3 * (paths.ue_height_m - 1.5)
        )


@dataclass(frozen=True, kw_only=True)
class RMa(_Outdoor):
    """Rural macro (TR 38.901, table 7.4.1-1): base stations at 35 m, and UEs from 10 m to 5 km, or 10 km in LOS.

        LOS:  20 log10(40π d f / 3) + min(0.03 h^1.72, 10) log10(d) − min(0.044 h^1.72, 14.77) + 0.002 d log10(h),
              with 40 dB a decade beyond the breakpoint;  σ = 4 dB, and 6 dB beyond it
        NLOS: max(LOS, 161.04 − 7.1 log10(W) + 7.5 log10(h) − (24.37 − 3.7 (h / h_BS)²) log10(h_BS) + 20 log10(f)
              + (43.42 − 3.1 log10(h_BS)) (log10(d) − 3) − 3.2 log10(11.75 h_UE)² + 4.97);  σ = 8 dB

    d is the 3-D distance in metres, and f is in GHz. Indoor UEs add the penetration loss of 7.4.3, and have σ = 8 dB.
    It leaves out terrain, blockage, and correlation between neighbouring UEs.

    Args:
        los: True or False forces LOS or NLOS. None draws the state of each UE and site, by table 7.4.2-1.
        shadowing: False leaves out shadow fading, and the random part of the penetration loss.
        site_correlation: The correlation of a UE's shadowing towards any two sites; TR 38.901 has none.
        high_loss: The share of indoor UEs behind infrared-reflecting glass.
        in_cars: The outdoor UEs lose 9 dB to their cars, with a spread of 5 dB.
        building_height_m: h, the average height of the buildings.
        street_width_m: W, the average width of the streets.
    """

    high_loss: Share = 0.0
    building_height_m: Positive = 5.0
    street_width_m: Positive = 20.0

    _shadowing_db, _decorrelation_m, _indoor_decorrelation_m, _los_decorrelation_m = (
        (4.0, 8.0),
        (37.0, 120.0),
        120.0,
        60.0,
    )
    _depth_m, _indoor_shadowing_db = 10.0, 8.0
    _lowest_m = 0.0

    def los_probability(self, ground_m: Array, ue_height_m: Array | float = 1.5) -> Array:
        return np.exp(-np.maximum(ground_m - 10, 0) / 1000)

    def _breakpoint_m(self, paths: Paths) -> Array:
        return 2 * np.pi * paths.bs_height_m * paths.ue_height_m * paths.frequency_hz / LIGHT_MPS

    def _los_shadowing_db(self, paths: Paths) -> Array:
        return np.where(paths.ground_m <= self._breakpoint_m(paths), 4.0, 6.0)

    def _los_db(self, paths: Paths, rng: Generator) -> Array:
        h, near_m = self.building_height_m, np.minimum(paths.distance_m, self._breakpoint_m(paths))
        free_db = 20 * lg(40 * np.pi * near_m * paths.frequency_hz / 3e9)
        clutter_db = min(0.03 * h**1.72, 10) * lg(near_m) - min(0.044 * h**1.72, 14.77) + 0.002 * lg(h) * near_m
        return free_db + clutter_db + 40 * lg(paths.distance_m / near_m)

    def _nlos_db(self, paths: Paths) -> Array:
        h, bs_m = self.building_height_m, paths.bs_height_m
        site_db = 161.04 - 7.1 * lg(self.street_width_m) + 7.5 * lg(h) - (24.37 - 3.7 * (h / bs_m) ** 2) * lg(bs_m)
        ue_db = 3.2 * lg(11.75 * paths.ue_height_m) ** 2 - 4.97
        return (
            site_db + (43.42 - 3.1 * lg(bs_m)) * (lg(paths.distance_m) - 3) + 20 * lg(paths.frequency_hz / 1e9) - ue_db
        )


@dataclass(frozen=True, kw_only=True)
class InH(StandardModel):
    """Indoor hotspot, office (TR 38.901, table 7.4.1-1): base stations at 3 m, and UEs from 1 m to 150 m.

        LOS:  32.4 + 17.3 log10(d) + 20 log10(f);              σ = 3 dB
        NLOS: max(LOS, 17.3 + 38.3 log10(d) + 24.9 log10(f));  σ = 8.03 dB

    d is the 3-D distance in metres, and f is in GHz. It leaves out blockage, and correlation between neighbouring UEs.

    Args:
        los: True or False forces LOS or NLOS. None draws the state of each UE and site, by table 7.4.2-1.
        shadowing: False leaves out shadow fading.
        site_correlation: The correlation of a UE's shadowing towards any two sites; TR 38.901 has none.
        office: "mixed", or "open" for more line of sight.
    """

    office: Literal["mixed", "open"] = "mixed"

    _shadowing_db, _decorrelation_m, _los_decorrelation_m = (3.0, 8.03), (10.0, 6.0), 10.0
    _lowest_m = -np.inf

    def los_probability(self, ground_m: Array, ue_height_m: Array | float = 1.5) -> Array:
        always_los_m, decay_m, knee_m, at_knee, tail_m = {
            "mixed": (1.2, 4.7, 6.5, 0.32, 32.6),
            "open": (5, 70.8, 49, 0.54, 211.7),
        }[self.office]
        near = np.exp(-np.maximum(ground_m - always_los_m, 0) / decay_m)
        return np.where(ground_m < knee_m, near, at_knee * np.exp(-(ground_m - knee_m) / tail_m))

    def _los_db(self, paths: Paths, rng: Generator) -> Array:
        return 32.4 + 17.3 * lg(paths.distance_m) + 20 * lg(paths.frequency_hz / 1e9)

    def _nlos_db(self, paths: Paths) -> Array:
        return 17.3 + 38.3 * lg(paths.distance_m) + 24.9 * lg(paths.frequency_hz / 1e9)
