"""Base-station antennas."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from netsim.core.arrays import Array, to_db
from netsim.core.limits import check_limit
from netsim.core.values import Decibels, NonNegative, Positive, PositiveCount, Value

Tilt = Annotated[float, Field(ge=-90, le=90)]


@dataclass(frozen=True, kw_only=True)
class Antenna(Value):
    """An omnidirectional antenna, or `rows` × `columns` of them half a wavelength apart.

    An array serves each RB with maximum-ratio precoding. Override `gain_db` for a pattern of your own.
    """

    rows: PositiveCount = 1
    columns: PositiveCount = 1
    gain_dbi: Decibels = 0.0

    def _check(self) -> None:
        check_limit("antennas", self.rows * self.columns, "Use a smaller array.")

    def gain_db(self, azimuth_rad: Array, depression_rad: Array) -> Array:
        """One element's gain, at angles from the boresight and below the horizon."""
        return np.full(np.shape(azimuth_rad), self.gain_dbi)


@dataclass(frozen=True, kw_only=True)
class SectorAntenna(Antenna):
    """The 3GPP parabolic pattern; by default the element of TR 38.901.

    With `stack` above 1, each element is a fixed column of that many, and `tilt_deg` steers it electrically.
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
        half_phase = (np.sin(depression_rad) - np.sin(np.radians(self.tilt_deg))) / 2
        factor = self.stack * (np.sinc(self.stack * half_phase) / np.sinc(half_phase)) ** 2
        return element + to_db(np.maximum(factor, 1e-10))
