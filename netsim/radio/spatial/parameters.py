"""The statistics of clusters: TR 38.901 release 16, tables 7.5-6 to 7.5-10."""

from typing import NamedTuple

import numpy as np
from numpy import log10 as lg

from netsim.core.arrays import Array, Mask
from netsim.radio.propagation.pathloss import Paths
from netsim.radio.propagation.tr38901 import InH, RMa, UMa, UMi

Normal = tuple[float, float]  # mean and standard deviation


class State(NamedTuple):
    """The large-scale parameters of one link state: LOS, NLOS or O2I. Spreads are log10 of seconds or degrees."""

    delay: Normal  # DS
    departure_azimuth: Normal  # ASD
    arrival_azimuth: Normal  # ASA
    arrival_zenith: Normal  # ZSA
    cross_polar_db: Normal  # XPR
    clusters: int
    delay_scaling: float  # r_τ
    shadowing_db: float  # ζ, of each cluster
    ray_spreads_deg: tuple[float, float, float]  # within a cluster, of the three angles above
    rice_db: Normal = (-np.inf, 0.0)  # the K-factor


# Tables 7.5-2 and 7.5-4, by the number of clusters.
AZIMUTH_SCALING = {10: 1.09, 11: 1.123, 12: 1.146, 15: 1.211, 19: 1.273, 20: 1.289}
ZENITH_SCALING = {10: 0.957, 11: 1.031, 12: 1.104, 15: 1.1088, 19: 1.184, 20: 1.178}
_O2I = State((-6.62, 0.32), (1.25, 0.42), (1.76, 0.16), (1.01, 0.43), (9, 5), 12, 2.2, 4, (5, 8, 3))
Model = UMa | UMi | RMa | InH


def states(model: Model, frequency_hz: float) -> tuple[State, State, State]:
    """The parameters of LOS, NLOS and O2I links."""
    ghz = frequency_hz / 1e9
    # fmt: off
    if isinstance(model, UMa):
        f = lg(max(ghz, 6))
        return (
            State((-6.955 - 0.0963 * f, 0.66), (1.06 + 0.1114 * f, 0.28), (1.81, 0.2), (0.95, 0.16),
                  (8, 4), 12, 2.5, 3, (5, 11, 7), (9, 3.5)),
            State((-6.28 - 0.204 * f, 0.39), (1.5 - 0.1144 * f, 0.28), (2.08 - 0.27 * f, 0.11),
                  (1.512 - 0.3236 * f, 0.16), (7, 3), 20, 2.3, 3, (2, 15, 7)),
            _O2I,
        )
    if isinstance(model, UMi):
        f = lg(1 + max(ghz, 2))
        return (
            State((-7.14 - 0.24 * f, 0.38), (1.21 - 0.05 * f, 0.41), (1.73 - 0.08 * f, 0.28 + 0.014 * f),
                  (0.73 - 0.1 * f, 0.34 - 0.04 * f), (9, 3), 12, 3, 3, (3, 17, 7), (9, 5)),
            State((-6.83 - 0.24 * f, 0.28 + 0.16 * f), (1.53 - 0.23 * f, 0.33 + 0.11 * f),
                  (1.81 - 0.08 * f, 0.3 + 0.05 * f), (0.92 - 0.04 * f, 0.41 - 0.07 * f),
                  (8, 3), 19, 2.1, 3, (10, 22, 7)),
            _O2I,
        )
    if isinstance(model, RMa):
        return (
            State((-7.49, 0.55), (0.9, 0.38), (1.52, 0.24), (0.47, 0.4), (12, 4), 11, 3.8, 3, (2, 3, 3), (7, 4)),
            State((-7.43, 0.48), (0.95, 0.45), (1.52, 0.13), (0.58, 0.37), (7, 3), 10, 1.7, 3, (2, 3, 3)),
            State((-7.47, 0.24), (0.67, 0.18), (1.66, 0.21), (0.93, 0.22), (7, 3), 10, 1.7, 3, (2, 3, 3)),
        )
    f = lg(1 + max(ghz, 6))
    los = State((-7.692 - 0.01 * f, 0.18), (1.6, 0.18), (1.781 - 0.19 * f, 0.119 + 0.12 * f),
                  (1.44 - 0.26 * f, 0.264 - 0.04 * f), (11, 4), 15, 3.6, 6, (5, 8, 9), (7, 4))
    nlos = State((-7.173 - 0.28 * f, 0.055 + 0.1 * f), (1.62, 0.25), (1.863 - 0.11 * f, 0.059 + 0.12 * f),
                    (1.387 - 0.15 * f, 0.746 - 0.09 * f), (10, 4), 19, 3, 3, (5, 11, 9))
    # fmt: on
    return los, nlos, nlos


def departure_zenith(model: Model, paths: Paths, los: Mask) -> tuple[Array, Array, Array]:
    """The mean and standard deviation of log10(ZSD), and the ZOD offset in degrees (tables 7.5-7 to 7.5-10)."""
    ground_m, km, above_m = paths.ground_m, paths.ground_m / 1000, paths.ue_height_m - 1.5
    ghz, over_m = paths.frequency_hz / 1e9, paths.ue_height_m - paths.bs_height_m
    if isinstance(model, UMa):
        f = lg(max(ghz, 6))
        mean, deviation = np.maximum(np.where(los, 0.75, 0.9) - 2.1 * km - 0.01 * above_m, -0.5), (0.4, 0.49)
        exponent = (0.208 * f - 0.782) * lg(np.maximum(ground_m, 25)) + 2.03 - 0.13 * f - 0.07 * above_m
        offset = 7.66 * f - 5.96 - 10**exponent
    elif isinstance(model, UMi):
        los_mean = np.maximum(0.83 - 14.8 * km + 0.01 * abs(over_m), -0.21)
        mean = np.where(los, los_mean, np.maximum(0.2 - 3.1 * km + 0.01 * np.maximum(over_m, 0), -0.5))
        deviation, offset = (0.35, 0.35), -(10 ** (3.3 - 1.5 * lg(np.maximum(ground_m, 10))))
    elif isinstance(model, RMa):
        # Table 7.5-9's O2I column equals its NLOS one. In UMa and UMi an indoor UE follows its outdoor state.
        los = los & ~paths.indoor
        mean = np.maximum(np.where(los, 0.22 - 0.17 * km, 0.28 - 0.19 * km) - 0.01 * above_m, -1)
        deviation, offset = (0.34, 0.3), np.degrees(np.arctan(31.5 / ground_m) - np.arctan(33.5 / ground_m))
    else:
        f = lg(1 + max(ghz, 6))
        mean, deviation, offset = np.where(los, 2.228 - 1.43 * f, 1.08), (0.3 + 0.13 * f, 0.36), np.zeros(los.shape)
    return mean, np.where(los, *deviation), np.where(los, 0, offset)
