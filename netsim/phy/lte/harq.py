"""Blocks that wait to be sent again, and the RBs that they take before any scheduler is asked."""

import math
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import kernel
from netsim.phy.lte.csi import Believed
from netsim.radio.links.mcs import CQIS, LEVEL

# A UE's HARQ process. `sent` counts its block's transmissions, and is 0 when it is free; `sinr` adds up over them.
# `flow` had the block's first RB, and is charged for the retransmissions.
PROCESS = np.dtype(
    [(name, "i8") for name in ("sent", "due", "cqi", "bits", "flow")] + [("sinr", "f8"), ("power", "f8")]
)
FREE = -1


class Harq(NamedTuple):
    processes: Records  # UE × process
    busy: Ints  # each UE's processes in use
    retry_ttis: int
    transmissions: int
    target_bler: float


class Spectrum(NamedTuple):
    """What can be sent in this TTI."""

    cell_of: Ints  # each UE's
    width: Array  # cell × RB group: its RBs, or 0 if the cell may not use it
    rbs: Array  # each cell's in all
    levels: Records  # these two as in an `McsTable`
    rate_bps: Array

    @classmethod
    def blank(cls, ues: int, groups: tuple[int, int]) -> "Spectrum":
        table = np.zeros(CQIS + 1, LEVEL), np.zeros(CQIS + 1)
        return cls(np.zeros(ues, np.int64), np.zeros(groups), np.zeros(groups[0]), *table)


class Reservation(NamedTuple):
    block: Ints  # cell × RB group: FREE, or what is sent again there, as UE × processes + process
    flow: Ints  # the same, for that block's flow
    budget: Array  # each cell's share of the power that is left


@kernel
def reserve(harq: Harq, believed: Believed, spectrum: Spectrum, out: Reservation, tti: int) -> int:
    """Give the blocks that are due, in turn, their UEs' best groups. One that does not fit waits.

    Returns how many fit.
    """
    report, band_of, width, rbs = believed.report, believed.band_of, spectrum.width, spectrum.rbs
    out.block.fill(FREE)
    out.flow.fill(FREE)
    out.budget.fill(1.0)
    free, count = rbs.copy(), 0
    for code in _due_blocks(harq.processes, harq.busy, tti):
        u, process = divmod(code, harq.processes.shape[1])
        cell, block = spectrum.cell_of[u], harq.processes[u, process]
        needed = math.ceil(block.bits / spectrum.levels[block.cqi].bits - 1e-9)
        if needed > free[cell] or needed * block.power / rbs[cell] > out.budget[cell] + 1e-9:
            continue
        count += 1
        while needed > 0:
            best, best_snr, factor = FREE, -1.0, believed.factor[u]
            for g in range(len(band_of)):
                if report[u, band_of[g]] * factor > best_snr and out.block[cell, g] == FREE and width[cell, g]:
                    best, best_snr = g, report[u, band_of[g]] * factor
            if best == FREE:
                break
            # The groups of a sub-band are equally good, so those that follow need no search.
            for g in range(best, len(band_of)):
                if needed <= 0 or report[u, band_of[g]] * factor != best_snr:
                    break
                if out.block[cell, g] == FREE and width[cell, g]:
                    out.block[cell, g], out.flow[cell, g] = code, block.flow
                    needed, free[cell] = needed - int(width[cell, g]), free[cell] - width[cell, g]
                    out.budget[cell] = max(out.budget[cell] - width[cell, g] * block.power / rbs[cell], 0.0)
    return count


@kernel
def _due_blocks(processes: Records, busy: Ints, tti: int) -> Ints:
    """Those to send again by now, the longest overdue first."""
    (due, since), count = np.empty((2, busy.sum()), np.int64), 0
    for u in range(len(busy)):
        p, left = 0, busy[u]
        while left:
            process = processes[u, p]
            if process.sent and process.due <= tti:
                place = count
                while place and since[place - 1] > process.due:
                    due[place], since[place] = due[place - 1], since[place - 1]
                    place -= 1
                due[place], since[place], count = u * processes.shape[1] + p, process.due, count + 1
            p, left = p + 1, left - (process.sent > 0)
    return due[:count]
