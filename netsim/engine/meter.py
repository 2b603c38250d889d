"""The energy that each cell draws."""

import numpy as np

from netsim.core.arrays import Array, Mask, from_db
from netsim.core.binding import bound
from netsim.core.jit import fused_kernel
from netsim.radio.geometry.drop import Drop
from netsim.radio.network import Network

AWAKE, SENT = range(2)


class Meter:
    def __init__(self, network: Network, drop: Drop) -> None:
        self._model, self._tti_s, self._always_on = network.energy, network.carrier.tti_s, drop.always_on
        self._rb_w = float(from_db(network.power_dbm - 30)) / drop.usable.sum(axis=1)
        # For each cell, the TTIs in which it sent, and its RBs at equal power.
        self._counts, self._ttis = np.zeros((2, len(self._rb_w))), 0
        self._before_j: Array | float = 0.0

    def watch(self, power: Array, usable: Mask) -> None:
        """`power` is the grid's. Call it again when a cell is switched."""
        self._count = bound(_count, power, usable, self._always_on, self._counts)

    def count(self, downlink: bool) -> None:
        self._ttis += 1
        if downlink:
            self._count()

    def energy_j(self) -> Array:
        """Of each cell, since the start of the run."""
        model, (awake, rbs) = self._model, self._counts
        steady_w = model.chains * (model.sleep_w * self._ttis + (model.idle_w - model.sleep_w) * awake)
        return (steady_w + model.slope * self._rb_w * rbs) * self._tti_s

    def restart(self) -> None:
        self._before_j = self.energy_j()

    def measured_j(self) -> float:
        return float((self.energy_j() - self._before_j).sum())


@fused_kernel
def _count(power: Array, usable: Mask, always_on: Mask, counts: Array) -> None:
    for cell in range(len(power)):
        sent = 0.0
        for rb in range(power.shape[1]):
            sent += usable[cell, rb] if always_on[cell] else power[cell, rb]
        counts[AWAKE, cell] += sent > 0
        counts[SENT, cell] += sent
