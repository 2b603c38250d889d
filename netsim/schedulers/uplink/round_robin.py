"""Round robin in the uplink: the UEs whose turn it is get runs of equal width."""

import numpy as np

from netsim.core.arrays import Ints, Mask
from netsim.core.jit import kernel
from netsim.schedulers.interface.allocation import IDLE
from netsim.schedulers.interface.pusch import useful_rbs
from netsim.schedulers.interface.slot import Slot, pusch_of


def equal_runs(slot: Slot, turn: int, whole_band: bool) -> tuple[Ints, int]:
    """Each RB's row, and the next slot's turn. What a UE lacks the data or the power for goes to the others."""
    pusch, waits = pusch_of(slot), (slot.backlog_bits > 0) & slot.rate_bps.any(axis=1)
    useful = useful_rbs(slot.ue_id, slot.backlog_bits, pusch) * waits
    return _equal_runs(useful, slot.ue_id, slot.resent == IDLE, pusch.rb, slot.max_ues, turn, whole_band)


@kernel
def _equal_runs(
    useful: Ints, ue_id: Ints, is_free: Mask, rb: Ints, max_ues: int, turn: int, whole_band: bool
) -> tuple[Ints, int]:
    columns, owner = np.flatnonzero(is_free), np.full(len(rb), IDLE)
    chosen, count, is_full = np.empty(len(useful), np.int64), 0, False
    for step in range(len(useful)):
        row = (turn + step) % len(useful)
        if useful[row] and ue_id[row] not in ue_id[chosen[:count]]:
            is_full = count == min(max_ues, len(columns))
            if is_full:
                turn = row
                break
            chosen[count], count = row, count + 1
    width, left = np.zeros(count, np.int64), len(columns)
    while left and (width < useful[chosen[:count]]).any():
        for place in range(count):
            more = min(useful[chosen[place]] - width[place], left, left if whole_band else 1)
            width[place], left = width[place] + more, left - more
    start = 0
    for place in range(count):
        size = 0
        while size < width[place] and rb[columns[start + size]] == rb[columns[start]] + size:
            owner[columns[start + size]], size = chosen[place], size + 1
        start += size
    # If all had their turn, the next slot starts one later, so that the runs move over the band.
    return owner, chosen[0] + 1 if count and (whole_band or not is_full) else turn
