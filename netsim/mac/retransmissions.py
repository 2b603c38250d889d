"""The RBs that retransmissions take, before any scheduler is asked."""

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask, Records
from netsim.core.jit import kernel
from netsim.core.sorting import ascending
from netsim.phy.grid import Retransmissions
from netsim.radio.nr.layers import NONE


@kernel
def place_retransmissions(
    processes: Records,
    first_layers: Ints,
    held: Ints,
    awaited: Ints,
    cell_of_ue: Ints,
    sinr: Array,
    usable: Mask,
    width: Array,
    sub_band_of: Ints,
    max_ues: int,
    out: Retransmissions,
    tti: int,
) -> None:
    """Fill `out` with the blocks that are due, the longest overdue first.

    A block that shared its RBs goes on the same ones, which other UEs may join. Any other takes as many RBs as before
    for itself, on its UE's best free groups. A block waits if it lacks RBs, power or a PDCCH grant, or if its UE has
    another retransmission in this TTI. The first four arguments are a `HarqState`.
    """
    _clear(out, usable)
    for ue in range(len(held)):
        out.of_ue[ue].process, out.accepts_new[ue] = NONE, held[ue] + awaited[ue] < processes.shape[1]
    layers = np.empty(len(width), np.int64)
    for ue, process in due_blocks(processes, held, tti):
        cell, block = cell_of_ue[ue], processes[ue, process]
        if out.of_ue[ue].process != NONE or out.ues[cell] >= max_ues:
            continue
        if block.shared:
            for group in range(len(width)):
                layers[group] = first_layers[ue, process, group]
            fits = _has_room(layers, out.layers[cell], out.closed[cell])
        else:
            fits = _choose_groups(layers, first_layers[ue, process], sinr[ue], sub_band_of, width, out, cell)
        cell_rbs = new_rbs = 0.0
        for group in range(len(width)):
            cell_rbs += width[group] * usable[cell, group]
            new_rbs += width[group] * (layers[group] > 0 and out.layers[cell, group, 0].ue == NONE)
        # On wider groups than before, its power might otherwise not fit even an empty cell.
        power = min(block.power, cell_rbs / max(new_rbs, 1))
        if not fits or out.power[cell] + new_rbs * power > cell_rbs * (1 + TOLERANCE):
            continue
        for group in range(len(width)):
            if layers[group]:
                first = _layers_taken(out.layers[cell, group])
                for place in range(first, first + layers[group]):
                    layer = out.layers[cell, group, place]
                    layer.ue, layer.flow, layer.process = ue, block.flow, process
                out.closed[cell, group] = not block.shared
        again = out.of_ue[ue]
        again.process, again.mcs, again.bits, again.power = process, block.mcs, block.bits, power
        out.accepts_new[ue] = False
        out.ues[cell] += 1
        out.power[cell] += new_rbs * power


@kernel
def _clear(out: Retransmissions, usable: Mask) -> None:
    for cell in range(len(usable)):
        for group in range(usable.shape[1]):
            out.closed[cell, group] = not usable[cell, group]
        for group in range(usable.shape[1] if out.ues[cell] else 0):
            for place in range(out.layers.shape[2]):
                out.layers[cell, group, place].ue = out.layers[cell, group, place].flow = NONE
        out.ues[cell], out.power[cell] = 0, 0.0


@kernel
def due_blocks(processes: Records, held: Ints, tti: int) -> Ints:
    """A row of UE and process for each block to send again by now, the longest overdue first."""
    found, due_tti, count = np.empty((held.sum(), 2), np.int64), np.empty(held.sum()), 0
    for ue in range(len(held)):
        for process in range(processes.shape[1] if held[ue] else 0):
            block = processes[ue, process]
            if block.transmissions and block.due_tti <= tti:
                found[count, 0], found[count, 1], due_tti[count], count = ue, process, block.due_tti, count + 1
    in_order = np.empty((count, 2), np.int64)
    for place, i in enumerate(ascending(due_tti[:count])):
        in_order[place, 0], in_order[place, 1] = found[i, 0], found[i, 1]
    return in_order


@kernel
def _layers_taken(layers: Records) -> int:
    taken = 0
    for layer in layers:
        taken += layer.ue != NONE
    return taken


@kernel
def _has_room(wanted: Ints, layers: Records, closed: Mask) -> bool:
    """Whether each of a cell's groups can take so many more layers."""
    for group in range(len(wanted)):
        if wanted[group] and (closed[group] or _layers_taken(layers[group]) + wanted[group] > layers.shape[1]):
            return False
    return True


@kernel
def _choose_groups(
    chosen: Ints, before: Ints, sinr: Array, sub_band_of: Ints, width: Array, out: Retransmissions, cell: int
) -> bool:
    """For each group of a block's layers `before`, choose the best free one of its width. Returns whether enough were.

    The carrier's last group may be narrower than the others. If it is needed and taken, a full one stands in for it.
    """
    groups, rank = len(width), before.max()
    merit = np.empty(groups)
    for group in range(groups):
        is_free = not out.closed[cell, group] and out.layers[cell, group, 0].ue == NONE
        chosen[group], merit[group] = 0, sinr[sub_band_of[group]] if is_free else -1.0
    full_groups = groups if width[-1] == width[0] else groups - 1
    needed = 0
    for group in range(full_groups):
        needed += before[group] > 0
    if full_groups < groups and before[-1]:
        chosen[-1] = rank * (merit[-1] >= 0)
        needed += merit[-1] < 0
    while needed:
        best = merit[:full_groups].max() if full_groups else -1.0
        if not best >= 0:
            return False
        # The groups of a sub-band are equally good, so one pass takes several.
        for group in range(full_groups):
            if needed and merit[group] == best:
                chosen[group], merit[group], needed = rank, -1.0, needed - 1
    return True
