"""The kernels of the NR PHY that turn a TTI's layers into transport blocks, decode those, and count them.

They work in arrays that last for the whole run, of which the first `count` rows are valid.
"""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import kernel
from netsim.phy.grid import GridArrays, Retransmissions
from netsim.radio.links.eesm import effective_sinr
from netsim.radio.nr.coding import Coding
from netsim.radio.nr.layers import LAYER, NONE, LayerRequests
from netsim.radio.nr.transport import block_bits, block_errors, choose_mcs


class BlockLayers(NamedTuple):
    """The layers sorted by block. Block b has those from `first[b]` up to `first[b + 1]`."""

    first: Ints
    layers: Records  # of `LAYER`
    symbols: Array  # that each has for data
    estimated_sinr: Array  # layer × 1, linear
    sinr: Array  # layer × the points at which it is known: the real one

    @classmethod
    def blank(cls, ues: int, layers: int, points: int) -> "BlockLayers":
        arrays = np.zeros(layers), np.zeros((layers, 1)), np.zeros((layers, points))
        return cls(np.zeros(ues + 1, np.int64), np.zeros(layers, LAYER), *arrays)


class McsLimits(NamedTuple):
    """For each UE."""

    target_bler: Array
    lowest: Ints
    highest: Ints


@kernel
def request_layers(grid: GridArrays, again: Retransmissions, width: Array, cell_rbs: Array, out: LayerRequests) -> None:
    """Each group's first flow and its power. Groups with retransmissions have equal power; the rest share theirs."""
    for cell in range(len(cell_rbs)):
        asked = 0.0
        for group in range(len(width)):
            rb = group * int(width[0])
            out.flow[cell, 0, group] = grid.flow[cell, rb]
            out.power[cell, group] = grid.power[cell, rb] * (again.layers[cell, group, 0].ue == NONE)
            asked += out.power[cell, group] * width[group]
        scale = min((cell_rbs[cell] - again.power[cell]) / max(asked, 1e-30), 1.0)
        for group in range(len(width)):
            out.power[cell, group] *= scale


@kernel
def show_on_grid(layers: Records, grid: GridArrays, width: Array, count: int) -> None:
    """Put each group's first layer on the grid's arrays of cell × RB, in place of what was granted."""
    grid.flow.fill(NONE)
    grid.ue.fill(NONE)
    grid.power.fill(0)
    for layer in layers[:count]:
        start = layer.group * int(width[0])
        for rb in range(start, start + int(width[layer.group]) * (layer.place == 0)):
            grid.flow[layer.cell, rb], grid.ue[layer.cell, rb] = layer.flow, layer.ue
            grid.power[layer.cell, rb] = layer.power


@kernel
def form_blocks(
    layers: Records,
    sinr: Array,
    symbols: Array,
    again: Records,
    blocks: Records,
    shape: Ints,
    out: BlockLayers,
    count: int,
    slot: int,
) -> int:
    """Start a block for each UE that has layers, and return their number. A new one has no MCS yet.

    Args:
        layers: Of `LAYER`.
        sinr: Layer × point.
        symbols: Slot of the TDD pattern × RB group: the data symbols of a layer.
        again: Each UE's `RETRANSMISSION`.
        blocks: Room for the records of `TRANSPORT_BLOCK`.
        shape: Room for each block's layers on each group.
        out: Gets the layers in the order of the blocks.
        count: Of the layers.
        slot: This one's place in the TDD pattern.
    """
    block_of, sizes, formed = np.full(len(blocks), NONE), np.zeros(len(blocks), np.int64), 0
    for layer in layers[:count]:
        if block_of[layer.ue] == NONE:
            block, block_of[layer.ue], shape[formed], formed = blocks[formed], formed, 0, formed + 1
            block.ue, block.process, block.new, block.flow = layer.ue, layer.process, layer.process == NONE, layer.flow
            block.mcs, block.bits = again[layer.ue].mcs, again[layer.ue].bits
            block.symbols, block.power, block.rank, block.shared = 0.0, 1.0, 0, False
        b = block_of[layer.ue]
        blocks[b].symbols += symbols[slot, layer.group]
        blocks[b].rank = max(blocks[b].rank, layer.mine)
        blocks[b].shared |= layer.mine < layer.total
        shape[b, layer.group] += 1
        sizes[b] += 1
    for b in range(formed):
        out.first[b + 1], sizes[b] = out.first[b] + sizes[b], 0
    for i, layer in enumerate(layers[:count]):
        b = block_of[layer.ue]
        place, sizes[b] = out.first[b] + sizes[b], sizes[b] + 1
        out.layers[place], out.symbols[place] = layer, symbols[slot, layer.group]
        out.estimated_sinr[place, 0] = layer.estimated_sinr
        for point in range(sinr.shape[1]):
            out.sinr[place, point] = sinr[i, point]
    return formed


@kernel
def adapt_link(blocks: Records, parts: BlockLayers, coding: Coding, limits: McsLimits, count: int) -> None:
    """Give each new block its MCS and size, by the estimated SINRs; and each block its real effective SINR."""
    for b, block in enumerate(blocks[:count]):
        own, lowest, highest = (
            slice(parts.first[b], parts.first[b + 1]),
            limits.lowest[block.ue],
            limits.highest[block.ue],
        )
        symbols, target = parts.symbols[own], limits.target_bler[block.ue]
        if block.new:
            block.mcs = choose_mcs(coding, parts.estimated_sinr[own], symbols, target, lowest, highest)
            block.bits = block_bits(block.symbols, coding.mcs[block.mcs].order, coding.mcs[block.mcs].rate)
        block.top_mcs = block.mcs == highest
        block.sinr = effective_sinr(parts.sinr[own], symbols, coding.mcs[block.mcs].beta)
        for i in range(own.start, own.stop):
            total = 0.0
            for point in range(parts.sinr.shape[1]):
                total += parts.sinr[i, point]
            parts.layers[i].mcs, parts.layers[i].sinr = block.mcs - lowest, total / parts.sinr.shape[1]


@kernel
def share_bits(blocks: Records, parts: BlockLayers, width: Array, bits_by_flow: Array, count: int) -> None:
    """Give each flow its part of its UE's new block, by its layers and RBs, in whole bits."""
    bits_by_flow.fill(0)
    for b, block in enumerate(blocks[:count]):
        if not block.new:
            continue
        own, total, so_far, given = parts.layers[parts.first[b] : parts.first[b + 1]], 0.0, 0.0, 0.0
        for layer in own:
            total += width[layer.group]
        for layer in own:
            so_far += width[layer.group]
            part = np.floor(block.bits * so_far / total) - given
            bits_by_flow[layer.flow], given = bits_by_flow[layer.flow] + part, given + part


@kernel
def count_layers(layers: Records, width: Array, rbs_by_flow: Ints, ue_counts: Records, count: int) -> None:
    for layer in layers[:count]:
        counts, rbs = ue_counts[layer.ue], width[layer.group]
        counts.layer_rbs += rbs
        counts.first_rbs += rbs * (layer.place == 0)
        if layer.index == 0:
            counts.rbs += rbs
            rbs_by_flow[layer.flow] += int(rbs)


@kernel
def decode(blocks: Records, coding: Coding, draw: Array, ue_counts: Records, count: int) -> None:
    """A block is received unless its UE's uniform `draw` is under its error rate."""
    for block in blocks[:count]:
        block.received = draw[block.ue] >= block_errors(coding, int(block.mcs), float(block.bits), block.sinr)
        if block.new:
            ue_counts[block.ue].blocks += 1
            ue_counts[block.ue].errors += not block.received
