"""MOS of streamed video, from stalls and quality."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array
from netsim.core.values import NonNegative
from netsim.qoe.base import Columns, QoE

# Mok, Chan and Chang (2011): each impairment's cost per level, and where its levels end. None at all is level 0.
PERFECT = 4.23
STARTUP = 0.0672, (0, 1, 5)
STALLS_PER_S = 0.742, (0, 0.02, 0.15)
STALL_LENGTH = 0.106, (0, 5, 10)


@dataclass(frozen=True, kw_only=True)
class StreamingMOS(QoE):
    """The MOS of streamed video by Mok, Chan and Chang (2011), with an added term for picture quality.

        MOS = 4.23 − 0.0672 L_startup − 0.742 L_frequency − 0.106 L_length − w (1 − q)

    Each L is a level from 0 (none) to 3: of the start-up delay, the frequency of stalls, and their mean length. q is
    the mean position of the bit rate on the logarithm of the ladder, from 0 to 1. That last term is netsim's own, and
    rests on no viewing test. Switches of quality are left out. A video that never starts scores 1.

    Args:
        quality_weight: w. With 0, this is the published model.
    """

    quality_weight: NonNegative = 1.0

    @property
    def best_mos(self) -> float:
        return PERFECT - STARTUP[0]

    def mos(self, ues: Columns) -> Array:
        stalls, stall_s = ues["stalls"], ues["stall_s"]
        watched_s = np.maximum(ues["played_s"] + stall_s, 1e-9)
        impairments = (
            (STARTUP, ues["startup_s"]),
            (STALLS_PER_S, stalls / watched_s),
            (STALL_LENGTH, stall_s / np.maximum(stalls, 1)),
        )
        lost = sum(cost * np.searchsorted(levels, value) for (cost, levels), value in impairments)
        return np.fmax(PERFECT - lost - self.quality_weight * (1 - ues["quality"]), 1)

    def required_bps(self, target_mos: float, offered_bps: Sequence[float]) -> float:
        """The lowest bit rate of the ladder that could reach the target."""
        low, high = offered_bps[0], offered_bps[-1]
        quality = 1 - (self.best_mos - target_mos) / self.quality_weight if self.quality_weight else 0.0
        return next((rate for rate in offered_bps if low and rate >= low * (high / low) ** quality), high)
