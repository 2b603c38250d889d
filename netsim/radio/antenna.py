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
    """An omnidirectional antenna, or an array of them. Override `gain_db` for a pattern of your own.

    Under `NRLink` each element is a port. Under the other links, an array serves each RB with maximum-ratio precoding.

    Args:
        rows: Of elements.
        columns: Likewise.
        gain_dbi: Of one element.
        polarisations: 2 puts a pair of elements, slanted by ±45°, at each place. It needs `Clusters`.
        row_spacing: In wavelengths.
        column_spacing: Likewise.
        pitch_deg: Turns the whole array downward; 90 faces the floor.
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
        """How many signals it can send at once."""
        return self.rows * self.columns * self.polarisations

    def gain_db(self, azimuth_rad: Array, depression_rad: Array) -> Array:
        """One element's gain, at angles from the boresight and below the horizon."""
        return np.full(np.shape(azimuth_rad), self.gain_dbi)


@dataclass(frozen=True, kw_only=True)
class SectorAntenna(Antenna):
    """The 3GPP parabolic pattern; by default the element of TR 38.901.

    Args:
        gain_dbi: On the boresight.
        horizontal_deg: The beam's width at 3 dB down.
        vertical_deg: Likewise.
        front_to_back_db: The most that the gain falls.
        side_lobe_db: The most that it falls with the vertical angle alone.
        tilt_deg: Points the beam under the horizon; with a `stack`, electrically.
        stack: Each port feeds a fixed column of so many elements, `row_spacing` apart.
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
    """The same direction as the pitched array sees it."""
    if not antenna.pitch_deg:
        return azimuth_rad, depression_rad
    cos, sin = math.cos(math.radians(antenna.pitch_deg)), math.sin(math.radians(antenna.pitch_deg))
    level, down = np.cos(depression_rad), np.sin(depression_rad)
    ahead, aside = level * np.cos(azimuth_rad), level * np.sin(azimuth_rad)
    return np.arctan2(aside, ahead * cos + down * sin), np.arcsin(np.clip(down * cos - ahead * sin, -1, 1))


def pattern_db(antenna: Antenna, azimuth_rad: Array, depression_rad: Array) -> Array:
    """One port's gain, at angles from the sector's direction and below the horizon."""
    return antenna.gain_db(*in_own_frame(antenna, azimuth_rad, depression_rad))
