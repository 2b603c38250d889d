"""The kernels of the LTE PHY: one MCS over all of a UE's RBs, and one draw for whether the block is received."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Records
from netsim.core.jit import kernel
from netsim.phy.grid import GridArrays, Retransmissions
from netsim.radio.links.eesm import effective_sinr, highest_cqi
from netsim.radio.links.mcs import CQIS, LEVEL, McsTable, block_error_rate
from netsim.radio.nr.layers import NONE


class SlotFormat(NamedTuple):
    """The CQI table of one kind of slot, for kernels. The arrays are indexed by CQI."""

    levels: Records
    thresholds: Array
    betas: Array
    symbols: float  # OFDM symbols of the downlink

    @classmethod
    def of(cls, table: McsTable, symbols: int) -> "SlotFormat":
        return cls(np.array(table.levels, LEVEL), table.thresholds.copy(), table.levels["beta"].copy(), float(symbols))


class BlockRbs(NamedTuple):
    """Which RBs each block has: block b is on `rb[first[b] : first[b + 1]]` of `cell[b]`."""

    cell: Ints
    first: Ints
    rb: Ints
    # Room for one block's SINRs, as RB × 1, and EESM's equal weights.
    sinr: Array
    weights: Array

    @classmethod
    def blank(cls, ues: int, cells: int, rbs: int) -> "BlockRbs":
        # Unsigned, which spares a kernel the test for a negative index.
        indices: list[Array] = [np.zeros(size, np.uint32) for size in (ues, ues + 1, cells * rbs)]
        cell, first, rb = indices
        return cls(cell, first, rb, np.zeros((rbs, 1)), np.ones(rbs))


@kernel
def form_blocks(
    grid: GridArrays,
    retransmissions: Retransmissions,
    estimated_sinr: Array,
    sub_band_of_rb: Ints,
    cell_rbs: Array,
    slot: SlotFormat,
    where: BlockRbs,
    blocks: Records,
    layers: Ints,
    bits_by_flow: Array,
    rbs_by_flow: Ints,
) -> int:
    """Put the retransmissions on the grid, make a block of each UE's RBs, and choose the MCS of the new ones.

    `estimated_sinr` is UE × sub-band. Returns how many blocks there are.
    """
    _map_to_grid(grid, retransmissions, estimated_sinr, sub_band_of_rb, cell_rbs, slot.thresholds[1])
    count = _group_by_ue(grid.ue, where, blocks)
    bits_by_flow.fill(0)
    layers[:count] = 0
    for b in range(count):
        block, cell, first, size = blocks[b], where.cell[b], where.first[b], where.first[b + 1] - where.first[b]
        again, power = retransmissions.of_ue[block.ue], 0.0
        for i in range(size):
            rb = where.rb[first + i]
            where.sinr[i, 0] = estimated_sinr[block.ue, sub_band_of_rb[rb]] * grid.power[cell, rb]
            layers[b, grid.group_of[rb]], power = 1, power + grid.power[cell, rb]
        block.new, block.process = again.process == NONE, again.process
        if block.new:
            block.mcs = highest_cqi(where.sinr[:size], where.weights, slot.thresholds, slot.betas)
            block.bits = size * slot.levels[block.mcs].bits
        else:
            block.mcs, block.bits = again.mcs, again.bits
        block.top_mcs, block.rank, block.flow = block.mcs == CQIS, 1, grid.flow[cell, where.rb[first]]
        block.symbols, block.power = size * slot.symbols, power / size
        for i in range(size):
            rb = where.rb[first + i]
            grid.cqi[cell, rb] = block.mcs
            rbs_by_flow[grid.flow[cell, rb]] += 1
            bits_by_flow[grid.flow[cell, rb]] += slot.levels[block.mcs].bits * block.new
    return count


@kernel
def _map_to_grid(
    grid: GridArrays,
    retransmissions: Retransmissions,
    estimated_sinr: Array,
    sub_band_of_rb: Ints,
    cell_rbs: Array,
    least_sinr: float,
) -> None:
    """New grants share the power that retransmissions leave. An RB that is then under CQI 1 is not sent."""
    flow, ue, power, _, group_of = grid
    for cell in range(len(flow)):
        left, wanted = max(cell_rbs[cell] - retransmissions.power[cell], 0.0), 0.0
        for rb in range(len(group_of)):
            wanted += power[cell, rb]
        scale = left / wanted if wanted > left * (1 + TOLERANCE) else 1.0
        for rb in range(len(group_of)):
            again = retransmissions.layers[cell, group_of[rb], 0]
            if ue[cell, rb] != NONE:
                power[cell, rb] *= scale
                if estimated_sinr[ue[cell, rb], sub_band_of_rb[rb]] * power[cell, rb] < least_sinr:
                    flow[cell, rb], ue[cell, rb], power[cell, rb] = NONE, NONE, 0.0
            elif again.ue != NONE:
                flow[cell, rb], ue[cell, rb] = again.flow, again.ue
                power[cell, rb] = retransmissions.of_ue[again.ue].power


@kernel
def _group_by_ue(ue: Ints, where: BlockRbs, blocks: Records) -> int:
    """Start a block for each UE on the grid, and sort the RBs by block. Returns how many blocks there are."""
    rbs_of_ue, count = np.zeros(len(blocks), np.uint32), 0
    for cell in range(len(ue)):
        for u in ue[cell]:
            if u != NONE:
                if not rbs_of_ue[u]:
                    blocks[count].ue, where.cell[count], count = u, cell, count + 1
                rbs_of_ue[u] += 1
    next_place = rbs_of_ue
    for b in range(count):
        where.first[b + 1] = where.first[b] + rbs_of_ue[blocks[b].ue]
        next_place[blocks[b].ue] = where.first[b]
    for cell in range(len(ue)):
        for rb, u in enumerate(ue[cell]):
            if u != NONE:
                where.rb[next_place[u]] = rb
                next_place[u] += 1
    return count


@kernel
def set_effective_sinrs(
    sinr: Array, power: Array, slot: SlotFormat, where: BlockRbs, blocks: Records, count: int
) -> None:
    """From the real `sinr` at equal power and the `power`, both cell × RB."""
    for b in range(count):
        cell, first, size = where.cell[b], where.first[b], where.first[b + 1] - where.first[b]
        for i in range(size):
            where.sinr[i, 0] = sinr[cell, where.rb[first + i]] * power[cell, where.rb[first + i]]
        blocks[b].sinr = effective_sinr(where.sinr[:size], where.weights, slot.betas[blocks[b].mcs])


@kernel
def decode(blocks: Records, levels: Records, where: BlockRbs, draw: Array, ue_counts: Records, count: int) -> None:
    """`draw` has a uniform number for each cell × RB. A block takes that of its last RB."""
    for b, block in enumerate(blocks[:count]):
        last_rb = where.rb[where.first[b + 1] - 1]
        block.received = draw[where.cell[b], last_rb] >= block_error_rate(block.sinr, levels[block.mcs])
        if block.new:
            ue_counts[block.ue].blocks += 1
            ue_counts[block.ue].errors += not block.received
