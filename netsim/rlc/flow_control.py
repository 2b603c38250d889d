"""What the master node knows of the legs of its split bearers, and how much it forwards to the secondary."""

import math
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen
from netsim.core.errors import InputError
from netsim.radio.tiers.connectivity import DualConnectivity
from netsim.radio.tiers.steering import Bearers, finish_together

MASTER, SECONDARY = range(2)
# The time constant of a leg's measured rate, and the time with data that its CSI counts for.
RATE_MEMORY_S, CSI_WEIGHT_S = 0.1, 0.002
# Flow control takes its data back from a secondary that has had data, and sent none, for so long.
STALLED_S = 0.05


class FlowControl:
    """Arrays are by bearer, or leg × bearer. The master learns the secondary's state without delay.

    Args:
        flows: The flow of each bearer.
        services: Each service's name, its settings, and its bearers.
        tti_s: The time between two calls of `bits_to_forward`.

    Attributes:
        csi_bps: What each leg would carry with all RBs of its cell.
        fixed_share: The secondary's share of the arriving bits; NaN where a function steers.
    """

    def __init__(self, flows: Ints, services: list[tuple[str, DualConnectivity, slice]], tti_s: float) -> None:
        self._flows, self._tti_s, self._kept = flows, tti_s, math.exp(-tti_s / RATE_MEMORY_S)
        self._services = [(*service, dict[str, Any]()) for service in services if not service[1].duplicate]
        self.csi_bps, self._recent_bits, self._recent_s, self._sent_bits = np.zeros((4, 2, len(flows)))
        self._backhaul_s, self._busy_until_s, self._stalled_s = np.zeros((3, len(flows)))
        self.fixed_share, self._by_default = np.full(len(flows), np.nan), np.zeros(len(flows), bool)
        for _, dual, own in services:
            self._backhaul_s[own], self._by_default[own] = dual.backhaul_s, dual.steering is None and not dual.duplicate
            if isinstance(dual.steering, float):
                self.fixed_share[own] = dual.steering
        self._rate_bps = self.csi_bps

    @property
    def is_automatic(self) -> Mask:
        """The bearers that `finish_together` steers."""
        return self._by_default & np.isnan(self.fixed_share)

    def measure(self, sent_bits: Array, had_data: Mask) -> Mask:
        """Take in the last TTI. `sent_bits` counts from the start. Returns the bearers whose secondary has stalled."""
        new_bits, self._sent_bits = sent_bits - self._sent_bits, sent_bits
        self._recent_bits = self._recent_bits * self._kept + new_bits
        self._recent_s = self._recent_s * self._kept + had_data * self._tti_s
        self._rate_bps = (self._recent_bits + self.csi_bps * CSI_WEIGHT_S) / (self._recent_s + CSI_WEIGHT_S)
        self._stalled_s = (self._stalled_s + self._tti_s) * (had_data[SECONDARY] & (new_bits[SECONDARY] == 0))
        return (self._stalled_s >= STALLED_S) & self.is_automatic

    def bits_to_forward(self, new_bits: Array, master_bits: Array, secondary_bits: Array, now_s: float) -> Array:
        # The secondary's data takes this long to send, and starts to at the latest once it is over the backhaul.
        sending_s = secondary_bits / np.maximum(self._rate_bps[SECONDARY], 1.0)
        wait_s = np.clip(self._busy_until_s - now_s, sending_s, sending_s + self._backhaul_s)
        wait_s = np.maximum(wait_s, self._backhaul_s)
        self._busy_until_s, bits = now_s + wait_s, np.zeros(len(new_bits))
        arrays = self._flows, new_bits, master_bits, secondary_bits, *self._rate_bps, wait_s
        for name, dual, own, memory in self._services:
            if not isinstance(dual.steering, float):
                fields: list[Any] = [*(frozen(array[own].copy()) for array in arrays), dual.backhaul_s, now_s, memory]
                bearers = Bearers(*fields)
                bits[own] = _checked(name, dual.steering(bearers), own) if dual.steering else finish_together(bearers)
        return np.where(np.isnan(self.fixed_share), bits, self.fixed_share * new_bits)

    def note_forwarded(self, bearer: int, bits: float) -> None:
        self._busy_until_s[bearer] += bits / max(self._rate_bps[SECONDARY, bearer], 1.0)


def _checked(service: str, given: Any, bearers: slice) -> Array:
    try:
        bits = np.broadcast_to(np.asarray(given, float), bearers.stop - bearers.start)
        if (bits >= 0).all():
            return bits
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The steering of service {service!r} returned {given!r}; return the bits to forward, 0 or more, for each of "
        f"its {bearers.stop - bearers.start} flows."
    )
