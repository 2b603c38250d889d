"""The thesis's link: this TTI's signal is known, and each RB succeeds or fails by itself."""

import math

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask, Records, frozen
from netsim.core.binding import bound
from netsim.core.jit import kernel
from netsim.core.streams import uniform_draws
from netsim.legs import Legs
from netsim.mac.grants import Grid, Sent
from netsim.phy.base import Air, Belief, Tally
from netsim.phy.outcome import Outcome
from netsim.radio.carrier import group_widths, mcs_tables
from netsim.radio.channels.siso import Channel
from netsim.radio.links.mcs import CQIS, LEVEL, McsTable
from netsim.radio.links.settings import IdealLink
from netsim.schedulers.interface.allocation import IDLE


class IdealPhy:
    harq_processes = 0

    def __init__(self, settings: IdealLink, channel: Channel, flows: int, rng: np.random.Generator) -> None:
        carrier, ues = channel.network.carrier, len(channel.cell)
        self.tables, self.tally = mcs_tables(carrier, settings.target_bler), Tally(flows, ues)
        self.grid, self.outcome = Grid(channel.cells, carrier), Outcome.blank(flows, ues, 0)
        self._channel, self._rb_group, self._draws = channel, carrier.rb_group, uniform_draws(rng, channel.usable.shape)
        self._air, self._levels = Air.blank(channel.usable.shape), np.zeros(CQIS + 1, LEVEL)
        self._table: McsTable | None = None
        out = self.outcome.bits, self.tally.rbs, self.tally.ues
        self._decode = bound(_decode, self.grid.sent, self._air, self._levels, settings.target_bler, *out)
        self._whole_power = [1.0] * channel.cells
        self._none_resent = frozen(np.full((channel.cells, len(group_widths(carrier))), IDLE))
        self._present: Mask | None = None
        # To the queues, the RBs that a UE received are one block.
        fates = self.outcome.fates
        fates["ue"], fates["new"], fates["received"], fates["ends"] = range(ues), 1, 1, 1

    def believe(self, tti: int, table: McsTable, legs: Legs, present: Mask) -> Belief:
        self._snr = self._channel.sinr(tti)
        if self._rb_group > 1:
            # A group's one MCS must suit its worst RB.
            self._snr = np.minimum.reduceat(self._snr, np.arange(0, self._snr.shape[1], self._rb_group), axis=1)
        if present is not self._present:
            # Mostly the rows are just the UEs.
            self._present, self._as_ues = present, present.all() and np.array_equal(legs.ue, range(len(self._snr)))
        snr = self._snr if self._as_ues else _by_row(self._snr, legs.ue, present)
        return Belief(frozen(table.rates(snr)), snr.__getitem__, self._whole_power, self._none_resent)

    def reported_snr(self) -> Array:
        return self._snr

    def carry(self, tti: int, table: McsTable) -> int:
        grid, draws = self.grid, next(self._draws)
        if grid.empty:
            self._channel.send(tti, grid.power)
            return 0
        if table is not self._table:
            self._table, self._levels[:] = table, table.levels
        _choose(self._snr, table.snr, *grid.sent)
        self._channel.transmit(tti, grid.ue, grid.power, out=self._air.sinr)
        self._air.draws[...] = draws
        self._decode()
        return len(self.outcome.fates)

    def postpone(self, ues: Ints, until: Ints, lose: Mask) -> int:
        return 0

    def charge(self, ue: int, process: int, flow: int) -> None:
        """There is nothing to send again."""

    def release(self, ues: Ints) -> None:
        """There is nothing to send again."""


@kernel
def _by_row(snr: Array, ue_of: Ints, present: Mask) -> Array:
    out = np.empty((len(ue_of), snr.shape[1]))
    for row in range(len(ue_of)):
        ue, here = ue_of[row], present[row]
        for group in range(snr.shape[1]):
            out[row, group] = snr[ue, group] if here else 0.0
    return out


@kernel
def _choose(snr: Array, threshold: Array, flow: Ints, ue: Ints, power: Array, cqi: Ints, group_of: Ints) -> None:
    """Pick each granted RB's CQI. An RB that can carry nothing is not sent."""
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
def _decode(sent: Sent, air: Air, levels: Records, target_bler: float, bits: Array, rbs: Ints, of_ue: Records) -> None:
    """Fill in the `bits` received for each flow, and add to the tally's `rbs` and `of_ue`."""
    (flow, ue, power, cqi, _), (sinr, draws) = sent, air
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
