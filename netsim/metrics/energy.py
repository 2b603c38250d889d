"""The energy that each cell draws, by the EARTH model."""

import numpy as np

from netsim.core.arrays import Array, Mask, from_db
from netsim.core.binding import fast_call
from netsim.core.jit import fused_kernel
from netsim.radio.link_budget import by_cell, cell_bands, cell_power_dbm, cells_always_on
from netsim.radio.network import Network


class EnergyMeter:
    def __init__(self, network: Network) -> None:
        self._tti_s, self._always_on = network.carrier.tti_s, cells_always_on(network)
        self._chains, self._idle_w, self._slope, self._sleep_w = by_cell(network, _parameters).T
        self._rb_w = from_db(cell_power_dbm(network) - 30) / cell_bands(network).sum(axis=1)
        # For each cell: the TTIs in which it sent anything, and the RBs that it sent, weighted by their power.
        self._awake_ttis, self._sent_rbs = np.zeros((2, len(self._rb_w)))
        self._ttis, self._downlink_ttis, self._count = 0, 0, fast_call(_count)
        self._warmup_j: Array | float = 0.0

    def count_downlink(self, power: Array, usable: Mask) -> None:
        """Both are cell × RB: what was sent, with 1 for equal power, and where a cell that is always on sends."""
        self._ttis += 1
        self._downlink_ttis += 1
        self._count(power, usable, self._always_on, self._awake_ttis, self._sent_rbs)

    def count_uplink(self) -> None:
        self._ttis += 1

    def mean_sent_rbs(self) -> Array:
        """The RBs that each cell has sent in a downlink TTI so far, weighted by their power."""
        return self._sent_rbs / max(self._downlink_ttis, 1)

    def energy_j(self) -> Array:
        """Of each cell, since the start of the run."""
        steady_w = self._chains * (self._sleep_w * self._ttis + (self._idle_w - self._sleep_w) * self._awake_ttis)
        return (steady_w + self._slope * self._rb_w * self._sent_rbs) * self._tti_s

    def restart_counters(self) -> None:
        self._warmup_j = self.energy_j()

    def measured_j(self) -> Array:
        """The energy that each cell has used since the warm-up."""
        return self.energy_j() - self._warmup_j


def _parameters(tier: Network) -> tuple[float, ...]:
    model = tier.energy
    return model.chains, model.idle_w, model.slope, model.sleep_w


@fused_kernel
def _count(power: Array, usable: Mask, always_on: Mask, awake_ttis: Array, sent_rbs: Array) -> None:
    for cell in range(len(power)):
        sent = 0.0
        for rb in range(power.shape[1]):
            sent += usable[cell, rb] if always_on[cell] else power[cell, rb]
        awake_ttis[cell] += sent > 0
        sent_rbs[cell] += sent
