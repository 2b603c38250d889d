"""Tapped delay lines with the classical Doppler spectrum."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array, from_db
from netsim.core.errors import InputError
from netsim.core.values import NonNegative, Value
from netsim.radio.channels.fading import WALKING_MPS, Links, doppler_hz, speeds_mps
from netsim.radio.channels.multipath import Multipath, check_size, phasors

# Delays, then powers in dB. Delays are in ns for the profiles of TS 36.101, annex B.2.1, and in
# multiples of the delay spread for those of TR 38.901, 7.7.2.
PROFILES = {
    "EPA": (
        "0 30 70 90 110 190 410",
        "0 -1 -2 -3 -8 -17.2 -20.8",
    ),
    "EVA": (
        "0 30 150 310 370 710 1090 1730 2510",
        "0 -1.5 -1.4 -3.6 -0.6 -9.1 -7 -12 -16.9",
    ),
    "ETU": (
        "0 50 120 200 230 500 1600 2300 5000",
        "-1 -1 -1 0 0 0 -3 -5 -7",
    ),
    "TDL-A": (
        (
            "0 0.3819 0.4025 0.5868 0.461 0.5375 0.6708 0.575 0.7618 1.5375 1.8978 2.2242 2.1718 2.4942 2.5119 "
            "3.0582 4.081 4.4579 4.5695 4.7966 5.0066 5.3043 9.6586 "
        ),
        (
            "-13.4 0 -2.2 -4 -6 -8.2 -9.9 -10.5 -7.5 -15.9 -6.6 -16.7 -12.4 -15.2 -10.8 -11.3 -12.7 -16.2 -18.3 "
            "-18.9 -16.6 -19.9 -29.7 "
        ),
    ),
    "TDL-B": (
        (
            "0 0.1072 0.2155 0.2095 0.287 0.2986 0.3752 0.5055 0.3681 0.3697 0.57 0.5283 1.1021 1.2756 1.5474 "
            "1.7842 2.0169 2.8294 3.0219 3.6187 4.1067 4.279 4.7834 "
        ),
        (
            "0 -2.2 -4 -3.2 -9.8 -1.2 -3.4 -5.2 -7.6 -3 -8.9 -9 -4.8 -5.7 -7.5 -1.9 -7.6 -12.2 -9.8 -11.4 -14.9 "
            "-9.2 -11.3 "
        ),
    ),
    "TDL-C": (
        (
            "0 0.2099 0.2219 0.2329 0.2176 0.6366 0.6448 0.656 0.6584 0.7935 0.8213 0.9336 1.2285 1.3083 2.1704 "
            "2.7105 4.2589 4.6003 5.4902 5.6077 6.3065 6.6374 7.0427 8.6523 "
        ),
        (
            "-4.4 -1.2 -3.5 -5.2 -2.5 0 -2.2 -3.9 -7.4 -7.1 -10.7 -11.1 -5.1 -6.8 -8.7 -13.2 -13.9 -13.9 -15.8 "
            "-17.1 -16 -15.7 -21.6 -22.8 "
        ),
    ),
}
NOMINAL_SPREAD_S = 100e-9
# Sinusoids for each tap: more where the taps are few, so that their sum is close to Gaussian.
SINUSOIDS_FOR_FEW_TAPS, SINUSOIDS_FOR_MANY_TAPS = 16, 8


@dataclass(frozen=True)
class TDL(Value):
    """A tapped delay line of Rayleigh taps with the classical (Jakes) Doppler spectrum.

        H(t, f) = Σ_l √P_l g_l(t) exp(−j 2π f τ_l),    E[g_l(t) g_l*(t + Δ)] = J_0(2π f_D Δ)

    The powers P_l and delays τ_l are those of TS 36.101, annex B.2.1, or TR 38.901, 7.7.2. Each g_l is a sum of 8 or
    16 sinusoids. It leaves out line of sight, and correlation between antennas.

    Args:
        profile: "EPA", "EVA" or "ETU" of LTE, or "TDL-A", "TDL-B" or "TDL-C" of NR.
        speed_mps: The speed v that sets f_D = v f_c / c, unless a UE's mobility is faster.
        delay_spread_s: The RMS delay spread of TDL-A, -B and -C; by default 100 ns.
    """

    profile: Literal["EPA", "EVA", "ETU", "TDL-A", "TDL-B", "TDL-C"] = "EPA"
    _: KW_ONLY
    speed_mps: NonNegative = WALKING_MPS
    delay_spread_s: NonNegative | None = None

    def _check(self) -> None:
        if self.delay_spread_s is not None and not self.profile.startswith("TDL"):
            raise InputError(f"{self.profile} has fixed delays. Leave out delay_spread_s, or choose TDL-A, -B or -C.")

    def __call__(self, links: Links, rng: Generator) -> Iterator[Array]:
        delay_s, power = taps_of(self)
        sinusoids = SINUSOIDS_FOR_FEW_TAPS if len(power) < 20 else SINUSOIDS_FOR_MANY_TAPS
        shape = sinusoids, links.shape[0], links.antennas, len(power)
        check_size(8 * int(np.prod(shape)))
        # Stratified angles of arrival, one in each equal arc, match Jakes's spectrum better than independent ones.
        angle = np.pi * (np.arange(sinusoids).reshape(-1, 1, 1, 1) + rng.random(shape)) / sinusoids
        amplitude = np.sqrt(power / sinusoids) * phasors(2 * np.pi * rng.random(shape))
        shift_hz = doppler_hz(speeds_mps(links, self.speed_mps), links.carrier)[..., None] * phasors(angle).real
        return Multipath(amplitude, shift_hz, delay_s[None], links.carrier)


def taps_of(model: TDL) -> tuple[Array, Array]:
    """Delays in seconds, and powers that add up to one."""
    delay, power_db = (np.array(text.split(), float) for text in PROFILES[model.profile])
    spread_s = NOMINAL_SPREAD_S if model.delay_spread_s is None else model.delay_spread_s
    unit_s = spread_s if model.profile.startswith("TDL") else 1e-9
    return delay * unit_s, from_db(power_db) / from_db(power_db).sum()
