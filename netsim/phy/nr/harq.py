"""Blocks that wait to be sent again: the layers that they take, and what becomes of each transmission."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.jit import kernel
from netsim.phy.outcome import FATE
from netsim.radio.nr.layers import NONE, RESENT

# `sent` counts a block's transmissions, and is 0 when the process is free; `sinr` adds up over them.
# `symbols` are those of the first transmission, and `flow` is charged for the others.
PROCESS = np.dtype(
    [(name, "i8") for name in ("sent", "due", "mcs", "bits", "flow", "shared")] + [("symbols", "f8"), ("sinr", "f8")]
)
# A transmission. Its layers are those from `first` on, in the order of the blocks.
BLOCK = np.dtype(
    [(name, "i8") for name in ("ue", "process", "first", "count", "shared", "mcs", "bits", "received")]
    + [("symbols", "f8"), ("sinr", "f8")]
)


class Harq(NamedTuple):
    processes: Records  # UE × process
    layers: Ints  # UE × process × group: of the first transmission
    held: Ints  # each UE's processes in use

    @classmethod
    def idle(cls, ues: int, processes: int, groups: int) -> "Harq":
        return cls(np.zeros((ues, processes), PROCESS), np.zeros((ues, processes, groups), np.int8), np.zeros(ues, int))


@kernel
def reserve(
    harq: Harq, tti: int, cell_of: Ints, snr: Array, usable: Mask, width: Array, most: int
) -> tuple[Records, Mask, Mask]:
    """Give the blocks that are due their layers, the longest overdue first. One that does not fit waits.

    A block that shared its RBs goes on the same ones, which others may join. Any other takes as many RBs as before
    for itself, on its UE's best free groups. A UE receives one PDSCH at a time (TS 38.214, 5.1), so it gets at most
    one retransmission. `snr` is UE × group, `usable` is cell × group, and `width` counts each group's RBs.

    Returns:
        The layers, cell × group × place; the groups that are closed to new ones; and the UEs that get a
        retransmission, and so no new block.
    """
    resent, closed = np.empty((*usable.shape, most), RESENT), ~usable
    resent["ue"][:] = NONE
    taken, retransmitting = np.zeros(usable.shape, np.int64), np.zeros(len(cell_of), np.bool_)
    due = [(harq.processes[u, p].due, u, p) for u, p in _in_use(harq)]
    for _, u, p in sorted([one for one in due if one[0] <= tti]):
        if retransmitting[u]:
            continue
        cell, block, wanted = cell_of[u], harq.processes[u, p], harq.layers[u, p].copy()
        if block.shared:
            fits = _fits(wanted, most, taken[cell], closed[cell])
        else:
            fits = _move(wanted, np.where(closed[cell] | (taken[cell] > 0), -1.0, snr[u]), width)
        retransmitting[u] = fits
        for group in range(len(wanted) if fits else 0):
            for _ in range(wanted[group]):
                entry = resent[cell, group, taken[cell, group]]
                entry.ue, entry.flow, entry.process = u, block.flow, p
                taken[cell, group] += 1
                closed[cell, group] = not block.shared
    return resent, closed, retransmitting


@kernel
def _in_use(harq: Harq) -> list[tuple[int, int]]:
    ues, processes = harq.processes.shape
    return [(u, p) for u in range(ues) for p in range(processes if harq.held[u] else 0) if harq.processes[u, p].sent]


@kernel
def _fits(wanted: Ints, most: int, taken: Ints, closed: Mask) -> bool:
    for group in range(len(wanted)):
        if wanted[group] and (closed[group] or taken[group] + wanted[group] > most):
            return False
    return True


@kernel
def _move(wanted: Ints, snr: Array, width: Array) -> bool:
    """Exchange each of a block's groups for the best free one of its width. Returns whether enough were free.

    Groups that are not free have a negative `snr`. The carrier's last group may be narrower than the others; if it
    is needed and taken, a full one stands in for it.
    """
    before, layers = np.flatnonzero(wanted), wanted.max()
    wanted[:] = 0
    for old in before:
        best = NONE
        for group in range(len(snr)):
            if snr[group] < 0 or width[group] < width[old]:
                continue
            if best == NONE or (-width[group], snr[group]) > (-width[best], snr[best]):
                best = group
        if best == NONE:
            return False
        wanted[best], snr[best] = layers, -1.0
    return True


@kernel
def blocks_of(layers: Records, harq: Harq, symbols: Array) -> tuple[Records, Ints]:
    """One for each UE that has layers: a new block or a retransmission. Also the order of the layers by block.

    `symbols` are those of a layer on each group. New blocks have no MCS yet.
    """
    block_of = np.full(len(harq.held), NONE)
    blocks, count = np.zeros(min(len(layers), block_of.size), BLOCK), 0
    for layer in layers:
        if block_of[layer.ue] == NONE:
            block, block_of[layer.ue], count = blocks[count], count, count + 1
            block.ue, block.process = layer.ue, layer.process
            if layer.process != NONE:
                kept = harq.processes[layer.ue, layer.process]
                block.mcs, block.bits = kept.mcs, kept.bits
        block = blocks[block_of[layer.ue]]
        block.count += 1
        block.symbols += symbols[layer.group]
        block.shared |= layer.mine < layer.total
    order, filled = np.empty(len(layers), np.int64), np.zeros(count, np.int64)
    for b in range(1, count):
        blocks[b].first = blocks[b - 1].first + blocks[b - 1].count
    for i, layer in enumerate(layers):
        b = block_of[layer.ue]
        order[blocks[b].first + filled[b]] = i
        filled[b] += 1
    return blocks[:count], order


@kernel
def combine(blocks: Records, harq: Harq) -> None:
    """Chase combining: a retransmission's effective SINR, by its share of the symbols, adds to those before."""
    for block in blocks:
        if block.process != NONE:
            kept = harq.processes[block.ue, block.process]
            block.sinr = kept.sinr + block.sinr * block.symbols / kept.symbols


@kernel
def settle(blocks: Records, layers: Records, harq: Harq, retry_tti: int, most: int) -> Records:
    """Keep each failed block for another try, up to `most` in all. `layers` are in the order of the blocks."""
    fates = np.zeros(len(blocks), FATE)
    for b, block in enumerate(blocks):
        fate, u = fates[b], block.ue
        fate.ue, fate.process, fate.new, fate.received = u, block.process, block.process == NONE, block.received
        fate.ends = fate.received or (1 if fate.new else harq.processes[u, block.process].sent + 1) >= most
        if fate.new and not fate.ends:
            # A UE gets a new block only while it has a free process.
            fate.process = harq.processes[u]["sent"].argmin()
            kept = harq.processes[u, fate.process]
            kept.mcs, kept.bits, kept.symbols, kept.shared = block.mcs, block.bits, block.symbols, block.shared
            kept.flow, harq.layers[u, fate.process] = layers[block.first].flow, 0
            for layer in layers[block.first : block.first + block.count]:
                harq.layers[u, fate.process, layer.group] += 1
            harq.held[u] += 1
        if not fate.ends:
            kept = harq.processes[u, fate.process]
            kept.sent, kept.due, kept.sinr = kept.sent + 1, retry_tti, block.sinr
        elif not fate.new:
            harq.processes[u, fate.process].sent = 0
            harq.held[u] -= 1
    return fates


@kernel
def bits_by_flow(blocks: Records, layers: Records, width: Array, flows: int) -> Array:
    """Each flow's part of its UE's new block, by its layers and RBs, in whole bits."""
    bits = np.zeros(flows)
    for block in blocks:
        mine, total, so_far, given = layers[block.first : block.first + block.count], 0.0, 0.0, 0.0
        for layer in mine:
            total += width[layer.group]
        for layer in mine[: block.count * (block.process == NONE)]:
            so_far += width[layer.group]
            part = np.floor(block.bits * so_far / total) - given
            bits[layer.flow], given = bits[layer.flow] + part, given + part
    return bits
