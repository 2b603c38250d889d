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
    """Mok's MOS for start-up and stalls, less `quality_weight` times how far the bit rate is down the ladder.

    The quality term is netsim's own; a weight of 0 gives the published model. A video that never starts scores 1.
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
        """The lowest rung that could reach the target."""
        low, high = offered_bps[0], offered_bps[-1]
        quality = 1 - (self.best_mos - target_mos) / self.quality_weight if self.quality_weight else 0.0
        return next((rate for rate in offered_bps if low and rate >= low * (high / low) ** quality), high)
