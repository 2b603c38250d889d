"""The air interface: what schedulers learn of the channel, and what becomes of their grants."""

import math
from collections.abc import Callable

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, frozen
from netsim.core.jit import kernel
from netsim.engine.grid import Grid
from netsim.radio.channel import Channel
from netsim.radio.mcs import McsTable
from netsim.schedulers.allocation import IDLE
from netsim.traffic.queues import Queues

# Rows of `Air.counts`. Blocks and errors count first transmissions.
RBS, BLOCKS, ERRORS = range(3)


class Air:
    """The thesis's link: this TTI's signal is known, and each RB succeeds or fails by itself."""

    # UE × RB group, as the schedulers see them. Few need the SNRs, so those are given on request, for some rows.
    snr: Callable[[slice], Array]
    rate_bps: Array

    def __init__(self, channel: Channel, queues: Queues, rng: np.random.Generator) -> None:
        carrier = channel.network.carrier
        self.channel, self.queues, self.rng = channel, queues, rng
        self.grid = Grid(channel.cells, carrier.rbs, carrier.rb_group)
        self.power_budget = np.ones(channel.cells)
        self.counts: Ints = np.zeros((3, len(channel.cell)), np.int64)
        self.cqi: Ints = np.zeros_like(self.grid.row)
        self.absent: Ints = np.zeros(0, np.int64)

    def leave(self, rows: Ints) -> None:
        """These UEs are gone for good."""

    def report(self, tti: int, table: McsTable) -> None:
        snr = self._by_group(self.channel.sinr())
        if len(self.absent):
            snr = snr.copy()
            snr[self.absent] = 0
        self._snr = frozen(snr)
        self.snr = self._snr.__getitem__
        self.rate_bps = frozen(table.rates(self._snr))

    def receive(self, tti: int, table: McsTable, now_s: float) -> None:
        grid = self.grid
        _choose(grid.row, grid.power, self.cqi, self._snr, grid.group_of, table.snr)
        self.channel.interfere(grid.power)
        draws = self.rng.random(grid.row.shape)
        bits = _decode(
            grid.row, grid.power, self.cqi, frozen(self.channel.sinr()), draws, table.curves, table.bits, self.counts
        )
        self.queues.deliver(bits, now_s)

    def _by_group(self, snr: Array) -> Array:
        """A group's one MCS must suit its worst RB."""
        size = self.grid.rb_group
        return snr if size == 1 else np.minimum.reduceat(snr, np.arange(0, snr.shape[1], size), axis=1)


@kernel
def _choose(row: Ints, power: Array, cqi: Ints, snr: Array, group_of: Ints, threshold: Array) -> None:
    """Pick each granted RB's CQI. An RB that can carry nothing is not sent."""
    for cell in range(row.shape[0]):
        for k in range(row.shape[1]):
            level = 0
            if row[cell, k] != IDLE:
                expected = snr[row[cell, k], group_of[k]] * power[cell, k]
                for m in range(1, len(threshold)):
                    level += expected >= threshold[m] * (1 - TOLERANCE)
            cqi[cell, k] = level
            if level == 0:
                row[cell, k], power[cell, k] = IDLE, 0.0


@kernel
def _decode(
    row: Ints, power: Array, cqi: Ints, sinr: Array, draws: Array, curves: Array, bits: Array, counts: Ints
) -> Array:
    received = np.zeros(len(sinr))
    for cell in range(row.shape[0]):
        for k in range(row.shape[1]):
            u, m = row[cell, k], cqi[cell, k]
            if u == IDLE:
                continue
            margin = (10 * math.log10(sinr[u, k] * power[cell, k]) - curves[m, 1]) / curves[m, 2]
            failed = margin < 9 and draws[cell, k] < math.erfc(margin / math.sqrt(2)) / 2
            received[u] += 0.0 if failed else bits[m]
            counts[RBS, u] += 1
            counts[BLOCKS, u] += 1
            counts[ERRORS, u] += failed
    return received
