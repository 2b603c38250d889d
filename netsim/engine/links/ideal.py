"""The thesis's link: this TTI's signal is known, and each RB succeeds or fails by itself."""

import math

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask, Records, frozen
from netsim.core.jit import kernel
from netsim.core.streams import uniform_draws
from netsim.engine.grants import Grid
from netsim.engine.links.base import Belief, Carried, Tally
from netsim.engine.roster import Roster
from netsim.radio.carrier import group_widths, mcs_tables
from netsim.radio.channel import Channel
from netsim.radio.link import IdealLink
from netsim.radio.mcs import McsTable
from netsim.schedulers.allocation import IDLE
from netsim.traffic.queues import FATE


class Ideal:
    harq_processes, most_layers = 0, 1

    def __init__(self, settings: IdealLink, channel: Channel, flows: int, rng: np.random.Generator) -> None:
        carrier, ues = channel.network.carrier, len(channel.cell)
        self.tables, self.tally = mcs_tables(carrier, settings.target_bler), Tally(flows, ues)
        self._channel, self._rb_group, self._target_bler = channel, carrier.rb_group, settings.target_bler
        self._draws, self._bits = uniform_draws(rng, channel.usable.shape), np.zeros(flows)
        self._whole_power = [1.0] * channel.cells
        self._none_resent = frozen(np.full((channel.cells, len(group_widths(carrier))), IDLE))
        self._present: Mask | None = None
        # To the queues, the RBs that a UE received are one block.
        self._blocks = np.zeros(ues, FATE)
        self._blocks["ue"], self._blocks["new"], self._blocks["received"], self._blocks["ends"] = range(ues), 1, 1, 1

    def believe(self, tti: int, table: McsTable, roster: Roster, present: Mask) -> Belief:
        self._snr = self._channel.sinr(tti)
        if self._rb_group > 1:
            # A group's one MCS must suit its worst RB.
            self._snr = np.minimum.reduceat(self._snr, np.arange(0, self._snr.shape[1], self._rb_group), axis=1)
        if present is not self._present:
            # Mostly the rows are just the UEs.
            self._present, self._as_ues = present, present.all() and np.array_equal(roster.ue, range(len(self._snr)))
        snr = self._snr if self._as_ues else _by_row(self._snr, roster.ue, present)
        return Belief(frozen(table.rates(snr)), snr.__getitem__, self._whole_power, self._none_resent)

    def carry(self, tti: int, table: McsTable, grid: Grid) -> Carried | None:
        sent = grid.flow, grid.ue, grid.power, grid.cqi
        draws = next(self._draws)
        if grid.empty:
            self._channel.send(tti, grid.power)
            return None
        _choose(sent, self._snr, grid.group_of, table.snr)
        air = self._channel.transmit(tti, grid.ue, grid.power), draws
        _decode(sent, air, table.levels, self._target_bler, self._bits, (self.tally.rbs, self.tally.ues))
        return self._blocks, self._bits

    def postpone(self, ues: Ints, until: Ints, lose: Mask) -> Records:
        return self._blocks[:0]

    def release(self, ues: Ints) -> None:
        """There is nothing to send again."""


Sent = tuple[Ints, Ints, Array, Ints]  # a grid's flow, UE, power and CQI


@kernel
def _by_row(snr: Array, ue_of: Ints, present: Mask) -> Array:
    out = np.empty((len(ue_of), snr.shape[1]))
    for row in range(len(ue_of)):
        ue, here = ue_of[row], present[row]
        for group in range(snr.shape[1]):
            out[row, group] = snr[ue, group] if here else 0.0
    return out


@kernel
def _choose(sent: Sent, snr: Array, group_of: Ints, threshold: Array) -> None:
    """Pick each granted RB's CQI. An RB that can carry nothing is not sent."""
    flow, ue, power, cqi = sent
    for cell in range(len(ue)):
        for k in range(len(group_of)):
            level = 0
            if ue[cell, k] != IDLE:
                expected = snr[ue[cell, k], group_of[k]] * power[cell, k]
                for m in range(1, len(threshold)):
                    level += expected >= threshold[m] * (1 - TOLERANCE)
            cqi[cell, k] = level
            if level == 0:
                flow[cell, k], ue[cell, k], power[cell, k] = IDLE, IDLE, 0.0


@kernel
def _decode(
    sent: Sent, air: tuple[Array, Array], levels: Records, target_bler: float, bits: Array, tally: tuple[Ints, Records]
) -> None:
    """Fill in the `bits` received for each flow. `air` is cell × RB: the SINR at equal power, and a uniform draw."""
    (flow, ue, power, cqi), (sinr, draws), (rbs, of_ue) = sent, air, tally
    bits.fill(0)
    for cell in range(len(ue)):
        for k in range(ue.shape[1]):
            if ue[cell, k] == IDLE:
                continue
            level, snr, failed = levels[cqi[cell, k]], sinr[cell, k] * power[cell, k], False
            # From its threshold up, an RB fails less often than the target: most draws need no curve.
            if snr < level.snr or draws[cell, k] < 2 * target_bler:
                margin = (10 * math.log10(snr) - level.mean_db) / level.spread_db
                failed = draws[cell, k] < math.erfc(margin / math.sqrt(2)) / 2
            bits[flow[cell, k]] += 0.0 if failed else level.bits
            rbs[flow[cell, k]] += 1
            of_ue[ue[cell, k]].blocks += 1
            of_ue[ue[cell, k]].errors += failed
