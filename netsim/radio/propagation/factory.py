"""The indoor factory of 3GPP TR 38.901, section 7.4."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy import log10 as lg
from numpy.random import Generator

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.core.values import Positive, Probability
from netsim.radio.propagation.pathloss import Paths
from netsim.radio.propagation.tr38901 import StandardModel

Kind = Literal["SL", "DL", "SH", "DH"]
# Table 7.4.1-1, NLOS: the loss at 1 m and 1 GHz, the loss for each tenfold distance, and the shadowing; all in dB.
_NLOS = {"SL": (33.0, 25.5, 5.7), "DL": (18.6, 35.7, 7.2), "SH": (32.4, 23.0, 5.9), "DH": (33.63, 21.9, 4.0)}
# Table 7.8-7, for sparse and for dense clutter: its density, its size in metres and its height in metres.
_CLUTTER = {"S": (0.2, 10.0, 2.0), "D": (0.6, 2.0, 6.0)}
LOW_ANTENNA_M, HIGH_ANTENNA_M = 1.5, 8.0


@dataclass(frozen=True)
class InF(StandardModel):
    """Indoor factory (TR 38.901, tables 7.4.1-1 and 7.4.2-1): a hall with machines and shelves, from 1 m to 600 m.

        LOS: 31.84 + 21.5 log10(d) + 19 log10(f);            σ = 4.3 dB
        SL:  max(LOS, 33 + 25.5 log10(d) + 20 log10(f));     σ = 5.7 dB
        DL:  max(SL, 18.6 + 35.7 log10(d) + 20 log10(f));    σ = 7.2 dB
        SH:  max(LOS, 32.4 + 23 log10(d) + 20 log10(f));     σ = 5.9 dB
        DH:  max(LOS, 33.63 + 21.9 log10(d) + 20 log10(f));  σ = 4 dB
        P(LOS) = exp(−d_2D / k),  k = −d_clutter / ln(1 − r),  times (h_BS − h_UE) / (h_c − h_UE) for SH and DH

    d is the 3-D distance in metres, and f is in GHz. Under SH and DH, a UE above the clutter always has LOS.
    It leaves out blockage and inner walls, and has no statistics for `Clusters`.

    Examples:
        >>> InF("DH", clutter_height_m=4)

    Args:
        kind: Sparse or dense clutter, and base stations that are low, among it, or high, above it.
        clutter_density: r, the share of the floor that clutter covers. By default 0.2 if sparse, and 0.6 if dense.
        clutter_size_m: d_clutter, the width of a typical machine. By default 10 m if sparse, and 2 m if dense.
        clutter_height_m: h_c. By default 2 m if sparse, and 6 m if dense.
        los: True or False forces LOS or NLOS. None draws the state of each UE and site.
        shadowing: False leaves out shadow fading.
        site_correlation: The correlation of a UE's shadowing towards any two sites; TR 38.901 has none.
    """

    kind: Kind
    _: KW_ONLY
    clutter_density: Probability | None = None
    clutter_size_m: Positive | None = None
    clutter_height_m: Positive | None = None

    _decorrelation_m, _los_decorrelation_m = (10.0, 10.0), 10.0
    _lowest_m = -np.inf

    def los_probability(
        self, ground_m: Array, ue_height_m: Array | float = 1.5, bs_height_m: Array | float = HIGH_ANTENNA_M
    ) -> Array:
        """The probability of LOS at these horizontal distances. The heights count only under SH and DH."""
        density, size_m, height_m = clutter_of(self)
        # The share of the way that runs through the clutter.
        among_clutter: Array | float = 1.0
        if self.kind.endswith("H"):
            if np.min(bs_height_m) <= height_m:
                raise InputError(
                    f"InF({self.kind!r}) is for antennas above the clutter, which is {height_m:g} m high, but one is "
                    f"at {np.min(bs_height_m):g} m. Raise it, lower clutter_height_m, or use InF('{self.kind[0]}L')."
                )
            below_m = np.maximum(height_m - ue_height_m, 0)
            among_clutter = below_m / (bs_height_m - height_m + below_m)
        return np.exp(ground_m * among_clutter * np.log1p(-density) / size_m)

    def _los_probability(self, paths: Paths, outdoor_m: Array) -> Array:
        return self.los_probability(outdoor_m, paths.ue_height_m, paths.bs_height_m)

    def _los_db(self, paths: Paths, rng: Generator) -> Array:
        return 31.84 + 21.5 * lg(paths.distance_m) + 19 * lg(paths.frequency_hz / 1e9)

    def _nlos_db(self, paths: Paths) -> Array:
        laws = [_NLOS[kind] for kind in (("DL", "SL") if self.kind == "DL" else (self.kind,))]
        loss_db = np.max([at_1_m + slope * lg(paths.distance_m) for at_1_m, slope, _ in laws], axis=0)
        return loss_db + 20 * lg(paths.frequency_hz / 1e9)

    def _los_shadowing_db(self, paths: Paths) -> float:
        return 4.3

    def _nlos_shadowing_db(self) -> float:
        return _NLOS[self.kind][2]


def clutter_of(model: InF) -> tuple[float, float, float]:
    """Its density, its size in metres and its height in metres."""
    density, size_m, height_m = _CLUTTER[model.kind[0]]
    return model.clutter_density or density, model.clutter_size_m or size_m, model.clutter_height_m or height_m
