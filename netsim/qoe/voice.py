"""MOS of a call, from delay and loss."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from netsim.core.arrays import Array
from netsim.core.values import NonNegative, Positive
from netsim.qoe.base import Columns, QoE


@dataclass(frozen=True, kw_only=True)
class EModel(QoE):
    """The simplified E-model of ITU-T G.107; by default for AMR 12.2.

    Args:
        impairment: The codec's Ie.
        robustness: Its Bpl, against lost packets. Late ones count as lost.
        advantage: The factor A, for users who expect less.
        other_delay_s: The mouth-to-ear delay is this plus the wait that 95% of packets stay under.
    """

    impairment: NonNegative = 5.0  # Ie
    robustness: Positive = 10.0  # Bpl
    advantage: NonNegative = 0.0  # A
    other_delay_s: NonNegative = 0.1

    @property
    def best_mos(self) -> float:
        return float(self.score(self.other_delay_s, 0.0))

    def rating(self, delay_s: ArrayLike, loss: ArrayLike) -> Array:
        """R, for a mouth-to-ear delay and a share of packets lost."""
        ms, percent = 1e3 * np.asarray(delay_s), 100 * np.asarray(loss)
        codec = self.impairment + (95 - self.impairment) * percent / (percent + self.robustness)
        return 93.2 - 0.024 * ms - 0.11 * np.maximum(ms - 177.3, 0) - codec + self.advantage

    def score(self, delay_s: ArrayLike, loss: ArrayLike) -> Array:
        r = np.clip(self.rating(delay_s, loss), 0, 100)
        return np.maximum(1 + 0.035 * r + 7e-6 * r * (r - 60) * (100 - r), 1)

    def mos(self, ues: Columns) -> Array:
        # A UE whose packets never arrive has no percentile, but its oldest one shows the wait.
        return self.score(self.other_delay_s + np.fmax(ues["delay_p95_s"], ues["hol_delay_s"]), 1 - ues["on_time"])
