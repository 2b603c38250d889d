"""The kernels of the uplink PHY."""

import math

import numpy as np

from netsim.core.arrays import Array, Ints, Record, Records
from netsim.core.jit import fused_kernel, kernel
from netsim.phy.uplink.grants import Pusch
from netsim.radio.links.mcs import block_error_rate
from netsim.radio.nr.coding import Coding
from netsim.radio.nr.layers import NONE
from netsim.radio.nr.transport import block_errors
from netsim.radio.uplink.transport import BlockTable, equalised_sinr, level_for

FAINTEST = 1e-30
# An estimate that OLLA may not lower further stays this far over the least SINR, so that rounding cannot matter.
JUST_OVER = 1 + 1e-6


@fused_kernel
def estimate(gain: Array, rb_mw: Array, interference: Array, cell: Ints, olla: Array, least_sinr: Array) -> Array:
    """UE × RB: the sounded SINR, moved by OLLA.

    OLLA takes no RB under the UE's `least_sinr`. The UE would never be granted again, and nothing would raise it.
    """
    sinr = np.empty(gain.shape)
    for ue in range(len(gain)):
        own, power, offset, least = cell[ue], rb_mw[ue], olla[ue, 0], least_sinr[ue] * JUST_OVER
        for rb in range(gain.shape[1]):
            sounded = gain[ue, rb] * power / (1 + interference[own, rb])
            sinr[ue, rb] = max(sounded * offset, min(sounded, least))
    return sinr


@kernel
def form_blocks(
    pusch: Pusch,
    sinr: Array,
    res: float,
    blocks: Records,
    rbs_of_block: Ints,
    rbs_by_flow: Ints,
    ue_counts: Records,
    sent: Records,
) -> int:
    """List a block for each UE that sends, with its effective SINR, and count it. Returns how many there are."""
    (cells, layers, rbs), block_of, count = pusch.owner.shape, np.full(len(pusch.grants), NONE), 0
    for cell in range(cells):
        for rb in range(rbs):
            is_first = True
            for layer in range(layers):
                ue = pusch.owner[cell, layer, rb]
                if ue == NONE:
                    continue
                if block_of[ue] == NONE:
                    block_of[ue], rbs_of_block[count], count = count, 0, count + 1
                    blocks[block_of[ue]].ue, blocks[block_of[ue]].sinr = ue, 0.0
                    blocks[block_of[ue]].flow = pusch.flow[cell, layer, rb]
                blocks[block_of[ue]].sinr += 1 / (1 + sinr[cell, layer, rb])
                rbs_of_block[block_of[ue], rb] = 1
                rbs_by_flow[pusch.flow[cell, layer, rb]] += 1
                ue_counts[ue].first_rbs += is_first
                is_first = False
    for block in blocks[:count]:
        grant = pusch.grants[block.ue]
        block.new, block.process, block.rank, block.shared = grant.process == NONE, grant.process, 1, False
        block.mcs, block.top_mcs, block.bits, block.symbols = grant.mcs, grant.top_mcs, grant.bits, grant.rbs * res
        block.sinr, block.power = equalised_sinr(block.sinr, grant.rbs), 1.0
        ue_counts[block.ue].rbs += grant.rbs
        ue_counts[block.ue].layer_rbs += grant.rbs
        sent[block.ue].blocks += 1
        sent[block.ue].power_mw += pusch.power_mw[block.ue] * grant.rbs
        sent[block.ue].sinr_db += 10 * math.log10(max(block.sinr, FAINTEST))
    return count


@kernel
def adapt_to_real_sinr(pusch: Pusch, table: BlockTable, blocks: Records, count: int) -> None:
    """On the ideal link, a block has the MCS that its real SINR allows, or else the lowest."""
    for block in blocks[:count]:
        grant, target = pusch.grants[block.ue], table.target_of_ue[block.ue]
        level = max(level_for(table, block.ue, grant.rbs, block.sinr), 1)
        block.mcs, block.bits = table.mcs[target, level], table.bits[target, grant.rbs, level]


@kernel
def decode_lte(blocks: Records, levels: Records, draw: Array, ue_counts: Records, count: int) -> None:
    """`draw` has a uniform number for each UE."""
    for block in blocks[:count]:
        _record(block, draw[block.ue] >= block_error_rate(block.sinr, levels[block.mcs]), ue_counts)


@kernel
def decode_nr(blocks: Records, coding: Coding, draw: Array, ue_counts: Records, count: int) -> None:
    for block in blocks[:count]:
        _record(block, draw[block.ue] >= block_errors(coding, block.mcs, float(block.bits), block.sinr), ue_counts)


@kernel
def _record(block: Record, received: bool, ue_counts: Records) -> None:
    block.received = received
    if block.new:
        ue_counts[block.ue].blocks += 1
        ue_counts[block.ue].errors += not received
