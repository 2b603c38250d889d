"""The kernels of the NR PHY that group a TTI's layers into transport blocks, and count them."""

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import kernel
from netsim.radio.nr.layers import NONE


@kernel
def form_blocks(layers: Records, symbols: Array, again: Records, blocks: Records, shape: Ints) -> tuple[Ints, Ints]:
    """Start a block for each UE that has layers. A new one has no MCS yet.

    Args:
        layers: Of `LAYER`.
        symbols: The data symbols of a layer on each RB group.
        again: Each UE's `RETRANSMISSION`.
        blocks: Room for the records of `TRANSPORT_BLOCK`.
        shape: Room for each block's layers on each group.

    Returns:
        The order that sorts the layers by block, and where each block starts in it, and then its length.
    """
    block_of, first, count = np.full(len(blocks), NONE), np.zeros(len(blocks) + 1, np.int64), 0
    for layer in layers:
        if block_of[layer.ue] == NONE:
            block, block_of[layer.ue], shape[count], count = blocks[count], count, 0, count + 1
            block.ue, block.process, block.new, block.flow = layer.ue, layer.process, layer.process == NONE, layer.flow
            block.mcs, block.bits = again[layer.ue].mcs, again[layer.ue].bits
            block.symbols, block.power, block.rank, block.shared = 0.0, 1.0, 0, False
        b = block_of[layer.ue]
        blocks[b].symbols += symbols[layer.group]
        blocks[b].rank = max(blocks[b].rank, layer.mine)
        blocks[b].shared |= layer.mine < layer.total
        shape[b, layer.group] += 1
        first[b + 1] += 1
    first = np.cumsum(first[: count + 1])
    order, next_place = np.empty(len(layers), np.int64), first.copy()
    for i, layer in enumerate(layers):
        order[next_place[block_of[layer.ue]]] = i
        next_place[block_of[layer.ue]] += 1
    return order, first


@kernel
def share_bits(blocks: Records, layers: Records, first: Ints, width: Array, bits_by_flow: Array) -> None:
    """Give each flow its part of its UE's new block, by its layers and RBs, in whole bits."""
    bits_by_flow.fill(0)
    for b, block in enumerate(blocks):
        if not block.new:
            continue
        own, total, so_far, given = layers[first[b] : first[b + 1]], 0.0, 0.0, 0.0
        for layer in own:
            total += width[layer.group]
        for layer in own:
            so_far += width[layer.group]
            part = np.floor(block.bits * so_far / total) - given
            bits_by_flow[layer.flow], given = bits_by_flow[layer.flow] + part, given + part


@kernel
def show_on_grid(layers: Records, groups: int, group_of: Ints, flow: Ints, ue: Ints, power: Array) -> Array:
    """Put each group's first layer on the grid's arrays of cell × RB. Returns the power as cell × group."""
    first, by_group = np.full((len(flow), groups), NONE), np.zeros((len(flow), groups))
    for i, layer in enumerate(layers):
        if layer.place == 0:
            first[layer.cell, layer.group], by_group[layer.cell, layer.group] = i, layer.power
    for cell in range(len(flow)):
        for rb, group in enumerate(group_of):
            i, power[cell, rb] = first[cell, group], by_group[cell, group]
            flow[cell, rb], ue[cell, rb] = (NONE, NONE) if i == NONE else (layers[i].flow, layers[i].ue)
    return by_group


@kernel
def count_layers(layers: Records, width: Array, rbs_by_flow: Ints, ue_counts: Records) -> None:
    for layer in layers:
        counts, rbs = ue_counts[layer.ue], width[layer.group]
        counts.layer_rbs += rbs
        counts.first_rbs += rbs * (layer.place == 0)
        if layer.index == 0:
            counts.rbs += rbs
            rbs_by_flow[layer.flow] += int(rbs)


@kernel
def count_errors(blocks: Records, ue_counts: Records) -> None:
    for block in blocks:
        if block.new:
            ue_counts[block.ue].blocks += 1
            ue_counts[block.ue].errors += not block.received
