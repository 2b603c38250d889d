"""Base-station antennas."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from netsim.core.arrays import Array, to_db
from netsim.core.limits import check_limit
from netsim.core.values import Decibels, NonNegative, Positive, PositiveCount, Value

Tilt = Annotated[float, Field(ge=-90, le=90)]


@dataclass(frozen=True, kw_only=True)
class Antenna(Value):
    """An omnidirectional antenna, or a uniform planar array of them. Override `gain_db` for a pattern of your own.

    Under `NRLink` each element is an antenna port. Under the other links, the array serves each RB with maximum-ratio
    transmission (MRT). Mutual coupling between elements is left out.

    Args:
        rows: The number of rows of elements.
        columns: The number of columns of elements.
        gain_dbi: The gain of one element.
        polarisations: 2 puts a cross-polar pair of elements, slanted by ±45°, at each position. It needs `Clusters`.
        row_spacing: The vertical distance between elements, in wavelengths.
        column_spacing: The horizontal distance between elements, in wavelengths.
        pitch_deg: The mechanical downtilt of the whole array; 90 faces the floor.
    """

    rows: PositiveCount = 1
    columns: PositiveCount = 1
    gain_dbi: Decibels = 0.0
    polarisations: Literal[1, 2] = 1
    row_spacing: Positive = 0.5
    column_spacing: Positive = 0.5
    pitch_deg: Tilt = 0.0

    def _check(self) -> None:
        check_limit("antennas", self.ports, "Use a smaller array.")

    @property
    def ports(self) -> int:
        """The number of antenna ports: rows × columns × polarisations."""
        return self.rows * self.columns * self.polarisations

    def gain_db(self, azimuth_rad: Array, depression_rad: Array) -> Array:
        """One element's gain in dBi, at an azimuth from the boresight and an angle below the horizon."""
        return np.full(np.shape(azimuth_rad), self.gain_dbi)


@dataclass(frozen=True, kw_only=True)
class SectorAntenna(Antenna):
    """The 3GPP sector pattern; by default the element of TR 38.901, table 7.3-1.

        G(φ, θ) = G_max − min(12 (φ / φ_3dB)² + min(12 ((θ − θ_tilt) / θ_3dB)², SLA_v), A_max)

    φ is the azimuth from the boresight, and θ the angle below the horizon. With a `stack`, the elements are not
    tilted: the array factor of a column steered to θ_tilt is added instead. The other arguments are `Antenna`'s.

    Args:
        gain_dbi: G_max, the gain of one element on its boresight.
        horizontal_deg: φ_3dB, the horizontal half-power beamwidth.
        vertical_deg: θ_3dB, the vertical half-power beamwidth.
        front_to_back_db: A_max, the greatest attenuation.
        side_lobe_db: SLA_v, the greatest attenuation in the vertical cut.
        tilt_deg: θ_tilt, the downtilt. With a `stack` it is electrical.
        stack: The elements in the fixed vertical sub-array that each port feeds. They are `row_spacing` apart.
    """

    gain_dbi: Decibels = 8.0
    horizontal_deg: Positive = 65.0
    vertical_deg: Positive = 65.0
    front_to_back_db: NonNegative = 30.0
    side_lobe_db: NonNegative = 30.0
    tilt_deg: Tilt = 0.0
    stack: Annotated[int, Field(ge=1, le=64)] = 1

    def gain_db(self, azimuth_rad: Array, depression_rad: Array) -> Array:
        azimuth_deg = (np.degrees(azimuth_rad) + 180) % 360 - 180
        off_tilt_deg = np.degrees(depression_rad) - (self.tilt_deg if self.stack == 1 else 0.0)
        horizontal = 12 * (azimuth_deg / self.horizontal_deg) ** 2
        vertical = np.minimum(12 * (off_tilt_deg / self.vertical_deg) ** 2, self.side_lobe_db)
        element = self.gain_dbi - np.minimum(horizontal + vertical, self.front_to_back_db)
        if self.stack == 1:
            return element
        half_phase = (np.sin(depression_rad) - math.sin(math.radians(self.tilt_deg))) * self.row_spacing
        factor = self.stack * (np.sinc(self.stack * half_phase) / np.sinc(half_phase)) ** 2
        return element + to_db(np.maximum(factor, 1e-10))


def in_own_frame(antenna: Antenna, azimuth_rad: Array, depression_rad: Array) -> tuple[Array, Array]:
    """Convert a direction to the local coordinates of the mechanically tilted array (TR 38.901, 7.1.3)."""
    if not antenna.pitch_deg:
        return azimuth_rad, depression_rad
    cos, sin = math.cos(math.radians(antenna.pitch_deg)), math.sin(math.radians(antenna.pitch_deg))
    level, down = np.cos(depression_rad), np.sin(depression_rad)
    ahead, aside = level * np.cos(azimuth_rad), level * np.sin(azimuth_rad)
    return np.arctan2(aside, ahead * cos + down * sin), np.arcsin(np.clip(down * cos - ahead * sin, -1, 1))


def pattern_db(antenna: Antenna, azimuth_rad: Array, depression_rad: Array) -> Array:
    """One port's gain in dBi, mechanical tilt included, at angles from the sector's direction and the horizon."""
    return antenna.gain_db(*in_own_frame(antenna, azimuth_rad, depression_rad))
