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

        R = 93.2 − 0.024 d − 0.11 max(d − 177.3, 0) − Ie − (95 − Ie) p / (p + Bpl) + A
        MOS = 1 + 0.035 R + 7e-6 R (R − 60) (100 − R)

    d is the mouth-to-ear delay in ms, and p the packet loss in percent. It leaves out echo and bursts of loss.

    Args:
        impairment: Ie, the codec's equipment impairment factor.
        robustness: Bpl, the codec's packet-loss robustness factor. Late packets count as lost.
        advantage: A, the advantage factor, for users who accept a lower quality.
        other_delay_s: The delay outside the radio. d is this plus the 95th percentile of the packets' delay.
    """

    impairment: NonNegative = 5.0
    robustness: Positive = 10.0
    advantage: NonNegative = 0.0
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
        # A UE whose packets never arrive has no delay percentile, so its head-of-line delay is used.
        return self.score(self.other_delay_s + np.fmax(ues["delay_p95_s"], ues["hol_delay_s"]), 1 - ues["on_time"])
