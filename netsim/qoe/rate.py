"""MOS from the average rate alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.qoe.base import Columns, QoE

# No link comes near this, so a MOS that needs more is out of reach.
FASTEST_BPS = 1e11


def web_browsing(rate_bps: float) -> float:
    """The MOS of web browsing (Poncela et al., 2014): 5 − 578 / (1 + ((R + 541.1) / 45.98)²), with R in kbit/s."""
    return 5 - 578 / (1 + ((rate_bps / 1e3 + 541.1) / 45.98) ** 2)


@dataclass(frozen=True)
class RateMOS(QoE):
    """MOS as a function of a UE's mean rate R. The default is the web browsing model of Poncela et al. (2014):

        MOS = 5 − 578 / (1 + ((R + 541.1) / 45.98)²), with R in kbit/s

    It leaves out delay, loss and how the rate varies over time.

    Args:
        mapping: A non-decreasing function from one UE's rate in bit/s to its MOS.
    """

    mapping: Callable[[float], float] = web_browsing

    def mos(self, ues: Columns) -> Array:
        return np.array([self.mapping(rate) for rate in ues["rate_bps"].tolist()], float)

    def required_bps(self, target_mos: float, offered_bps: Sequence[float] = ()) -> float:
        """The least rate whose MOS reaches the target, found by bisection."""
        # Double a small positive rate: a user's mapping may overflow at a huge rate, or be undefined at zero.
        low, high = 0.0, 1e-3
        while not self.mapping(high) >= target_mos:
            if high > FASTEST_BPS:
                raise InputError(
                    f"target_mos={target_mos:g} is unreachable: no rate gives more than "
                    f"{np.floor(self.mapping(high) * 1000) / 1000:g}. Choose a lower target."
                )
            low, high = high, 2 * high
        if low == 0:
            return 0.0
        while low < (middle := (low + high) / 2) < high:
            low, high = (low, middle) if self.mapping(middle) >= target_mos else (middle, high)
        return high
