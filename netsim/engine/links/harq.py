"""Blocks that wait to be sent again, and the RBs that they take before any scheduler is asked."""

import math

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.jit import kernel

# A UE's HARQ process. `sent` counts its block's transmissions, and is 0 when it is free; `sinr` adds up over them.
# `flow` had the block's first RB, and is charged for the retransmissions.
PROCESS = np.dtype(
    [(name, "i8") for name in ("sent", "due", "cqi", "bits", "flow")] + [("sinr", "f8"), ("power", "f8")]
)
# In a reservation, where a block is UE × processes + process: an RB group that is free, or that the cell may not use.
FREE, BARRED = -1, -2


@kernel
def reserve(
    processes: tuple[Records, Ints],
    tti: int,
    believed: tuple[Array, Ints],
    cells: tuple[Ints, Mask],
    table: tuple[Array, Array],
    out: tuple[Ints, Ints, Array],
) -> None:
    """Give the blocks that are due, in turn, their UEs' best groups. One that does not fit waits.

    Args:
        processes: Those of HARQ, and how many each UE has in use.
        believed: The SNR by sub-band × UE, and each group's sub-band.
        cells: Each UE's, and the groups that each may use.
        table: The RBs of each group, and the bits of an RB at each CQI.
        out: The reservation and its flows, both cell × group, and each cell's share of the power that is left.
    """
    (harq, busy), (snr, band_of), (cell_of, usable) = processes, believed, cells
    (width, bits), (reserved, flow, budget) = table, out
    rbs = np.empty(len(usable))
    for cell in range(len(usable)):
        count = 0
        for g in range(len(width)):
            reserved[cell, g], flow[cell, g] = FREE if usable[cell, g] else BARRED, FREE
            count += int(width[g]) * usable[cell, g]
        rbs[cell], budget[cell] = count, 1.0
    free = rbs.copy()
    for code in _due_blocks(harq, busy, tti):
        u, process = divmod(code, harq.shape[1])
        cell, block = cell_of[u], harq[u, process]
        needed = math.ceil(block.bits / bits[block.cqi] - 1e-9)
        if needed > free[cell] or needed * block.power / rbs[cell] > budget[cell] + 1e-9:
            continue
        while needed > 0:
            best, best_snr = FREE, -1.0
            for g in range(len(width)):
                if reserved[cell, g] == FREE and snr[band_of[g], u] > best_snr:
                    best, best_snr = g, snr[band_of[g], u]
            # The groups of a sub-band are equally good, so those that follow need no search.
            for g in range(best, len(width)):
                if needed <= 0 or snr[band_of[g], u] != best_snr:
                    break
                if reserved[cell, g] == FREE:
                    reserved[cell, g], needed, free[cell] = code, needed - int(width[g]), free[cell] - width[g]
                    flow[cell, g] = block.flow
                    budget[cell] = max(budget[cell] - width[g] * block.power / rbs[cell], 0.0)


@kernel
def _due_blocks(harq: Records, busy: Ints, tti: int) -> Ints:
    """Those to send again by now, the longest overdue first."""
    processes, held = harq.shape[1], busy.sum()
    due, since, count = np.empty(held, np.int64), np.empty(held, np.int64), 0
    for u in range(len(harq)):
        for p in range(processes if busy[u] else 0):
            if harq[u, p].sent and harq[u, p].due <= tti:
                place = count
                while place and since[place - 1] > harq[u, p].due:
                    due[place], since[place] = due[place - 1], since[place - 1]
                    place -= 1
                due[place], since[place], count = u * processes + p, harq[u, p].due, count + 1
    return due[:count]
