"""The PHY of `IdealLink`: this TTI's signal is known, and each RB succeeds or fails by itself."""

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.binding import fast_call
from netsim.core.jit import kernel
from netsim.core.streams import uniform_draws
from netsim.phy.base import LinkEstimate, Phy, PhyCounters
from netsim.phy.blocks import TransportBlocks
from netsim.phy.grid import Grid, GridArrays, Retransmissions
from netsim.radio.carrier import group_widths, mcs_tables
from netsim.radio.channels.siso import Channel
from netsim.radio.links.mcs import CQI_NUMBERS, CQIS, LEVEL, McsTable, at_cqi, block_error_rate, target_margins
from netsim.radio.links.settings import IdealLink
from netsim.radio.nr.layers import NONE


class IdealPhy(Phy):
    """To the RLC, the RBs that a UE received are one block. The bits of the others stay in its queues."""

    def __init__(
        self, link: IdealLink, channel: Channel, flows: int, target_bler: Array, rng: np.random.Generator
    ) -> None:
        """`target_bler` has each UE's."""
        carrier, ues = channel.network.carrier, len(channel.cell)
        self.tables, self.counters = mcs_tables(carrier, link.target_bler), PhyCounters(flows, ues)
        self.sub_band_of = np.arange(len(group_widths(carrier)))
        self._channel, self._rb_group, self._target_bler = channel, carrier.rb_group, link.target_bler
        self._rank, self._blocks = np.ones(ues, np.int64), TransportBlocks(ues, flows, 0)
        self._blocks.records["new"] = self._blocks.records["received"] = self._blocks.records["ends"] = 1
        # Cell × RB: the real SINR at equal power, and a uniform draw.
        self._sinr, self._draw = np.zeros((2, *channel.band.shape))
        self._draws, self._levels = uniform_draws(rng, channel.band.shape), np.zeros(CQIS + 1, LEVEL)
        self._table: McsTable | None = None
        self._decode, margin = fast_call(_decode), target_margins(carrier.table, link.target_bler, target_bler)
        self._margin = None if (margin == 1).all() else margin[:, None]

    def estimate(self, tti: int, table: McsTable) -> LinkEstimate:
        self._known = self._channel.sinr(tti)
        if self._margin is not None:
            self._known *= self._margin
        if self._rb_group > 1:
            # A group's one MCS must suit its worst RB.
            self._known = np.minimum.reduceat(self._known, np.arange(0, self._known.shape[1], self._rb_group), axis=1)
        return LinkEstimate(self._known, self._rank)

    def transmit(self, tti: int, table: McsTable, grid: Grid, retransmissions: Retransmissions) -> TransportBlocks:
        blocks, draws = self._blocks, next(self._draws)
        if not grid.has_grants:
            self._channel.send(tti, grid.power)
            blocks.count = 0
            return blocks
        if table is not self._table:
            self._table, self._levels[:] = table, table.levels
        _choose_cqis(self._known, table.thresholds, *grid.arrays)
        self._channel.transmit(tti, grid.ue, grid.power, out=self._sinr)
        self._draw[...] = draws
        out = blocks.records, blocks.bits_by_flow, self.counters.rbs, self.counters.ues
        blocks.count = self._decode(grid.arrays, self._sinr, self._draw, self._levels, self._target_bler, *out)
        return blocks

    def reported_snr(self) -> Array:
        return self._known


@kernel
def _choose_cqis(sinr: Array, thresholds: Array, flow: Ints, ue: Ints, power: Array, cqi: Ints, group_of: Ints) -> None:
    """Link adaptation for each granted RB, from the `sinr` of each UE × group. An RB under CQI 1 is not sent."""
    for cell in range(len(ue)):
        for rb, group in enumerate(group_of):
            expected = 0.0 if ue[cell, rb] == NONE else sinr[ue[cell, rb], group] * power[cell, rb]
            cqi[cell, rb] = int(at_cqi(expected, thresholds, CQI_NUMBERS))
            if cqi[cell, rb] == 0:
                flow[cell, rb], ue[cell, rb], power[cell, rb] = NONE, NONE, 0.0


@kernel
def _decode(
    grid: GridArrays,
    sinr: Array,
    draw: Array,
    levels: Records,
    target_bler: float,
    blocks: Records,
    bits_by_flow: Array,
    rbs_by_flow: Ints,
    ue_counts: Records,
) -> int:
    """Draw each RB's error, and list a block for each UE that was sent any. Returns how many there are."""
    flow, ue, power, cqi, _ = grid
    listed, count = np.zeros(len(blocks), np.bool_), 0
    bits_by_flow.fill(0)
    for cell in range(len(ue)):
        for rb in range(ue.shape[1]):
            u = ue[cell, rb]
            if u == NONE:
                continue
            level, snr, failed = levels[cqi[cell, rb]], sinr[cell, rb] * power[cell, rb], False
            # From its threshold up, an RB fails less often than the target, so most draws need no curve.
            if snr < level.snr or draw[cell, rb] < 2 * target_bler:
                failed = draw[cell, rb] < block_error_rate(snr, level)
            bits_by_flow[flow[cell, rb]] += 0.0 if failed else level.bits
            rbs_by_flow[flow[cell, rb]] += 1
            ue_counts[u].blocks += 1
            ue_counts[u].errors += failed
            if not listed[u]:
                listed[u], blocks[count].ue, count = True, u, count + 1
    return count
