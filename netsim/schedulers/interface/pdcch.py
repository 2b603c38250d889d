"""Holding any allocation to the PDCCH's limit on the UEs that are granted in a TTI."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.jit import kernel
from netsim.radio.uplink.settings import UPLINK
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.joinable import with_joinable_rbs
from netsim.schedulers.interface.slot import Slot, most_layers, origin_of

# The name of an array in `slot.memory`.
BLOCKED_RBS = "RBs allocated since the last PDCCH grant"


def may_bind(slot: Slot) -> bool:
    """Whether the slot has more rows than grants. If not, no allocation can exceed the limit."""
    return slot.max_ues < len(slot.rate_bps)


def granted_ues(slot: Slot, allocation: Allocation) -> Ints:
    """The `ue_id` of each UE that needs a grant for a checked allocation."""
    rbs = _usable_rbs(slot, allocation, _rates_under(slot, allocation))
    return np.unique(slot.ue_id[rbs > 0])


def within_limit(slot: Slot, allocation: Allocation) -> Allocation:
    """A checked allocation, cut down to `slot.max_ues` UEs. One that is within the limit is returned as it is.

    A row needs no grant if it is absent, has no backlog, or has no rate on the RBs that it got.

    1. The UEs that are kept are those to which the scheduler has allocated the most RBs since their last grant, this
       TTI's included. So a UE that is blocked moves up, and none starves. Ties go to the least served.
    2. The RBs that this frees go to the kept flows, in proportion to the RBs that each was allocated. Each in turn
       takes its best one, until its queue would be empty. An RB keeps its power, and stays in its network slice.
       In the uplink they stay idle, since a UE's RBs must be adjacent and share its power.
    """
    if not may_bind(slot):
        return allocation
    rate_bps = _rates_under(slot, allocation)
    rbs, blocked_rbs = _usable_rbs(slot, allocation, rate_bps), slot.memory(BLOCKED_RBS)
    blocked_rbs += rbs
    kept = _kept_rows(slot.ue_id, rbs, blocked_rbs, slot.delivered_bits, slot.max_ues)
    blocked_rbs[kept] = 0
    if kept[rbs > 0].all():
        return allocation
    return _refilled(slot, allocation, rbs * kept, rate_bps)


def _rates_under(slot: Slot, allocation: Allocation) -> Array:
    """Flow × RB: the rate of a flow that is alone on the RB, at the power that the allocation gives the RB."""
    rate_bps, mcs = slot.rate_bps, slot.mcs
    if allocation.power is not None:
        cqi = mcs.cqi(slot.snr * (allocation.power / mcs.equal_power)).astype(int)
        rate_bps = mcs.rate_bps[cqi] * (mcs.width * (slot.resent == IDLE))
        if slot.beams is not None:
            rate_bps = rate_bps * slot.beams.rank[slot.ue_id, None]
    if most_layers(slot) > 1 and allocation.ue.ndim == 2:
        rate_bps = np.where(slot.resent == IDLE, rate_bps, with_joinable_rbs(slot).rate_bps)
    return rate_bps


def _usable_rbs(slot: Slot, allocation: Allocation, rate_bps: Array) -> Array:
    """The RBs on which each row would send. One with several layers counts for each by its share of them."""
    owner = np.array(allocation.ue, ndmin=2, order="C")
    return _count_rbs(owner, rate_bps > 0, slot.present & (slot.backlog_bits > 0), slot.mcs.width)


def _refilled(slot: Slot, allocation: Allocation, kept_rbs: Array, rate_bps: Array) -> Allocation:
    """Without the rows that have no `kept_rbs`, and with their RBs given to the others."""
    before = np.atleast_2d(allocation.ue)
    owner = np.where(np.append(kept_rbs > 0, False)[before], before, IDLE)
    result = Allocation(owner if allocation.ue.ndim == 2 else owner[0], allocation.power)
    if slot.direction == UPLINK:
        return result
    freed = (before != IDLE).any(axis=0) & (owner == IDLE).all(axis=0)

    origin = origin_of(slot)
    slice_of_row = origin.memory.slice_of_row[origin.rows]
    same_slice = slice_of_row[:, None] == slice_of_row[before.max(axis=0)]
    offered_bps = rate_bps * (same_slice & freed & (slot.resent == IDLE))
    rbs, rows = _share_freed(offered_bps, kept_rbs, slot.room_bps - slot.served_bps(result), slot.mcs.width)
    np.atleast_2d(result.ue)[0, rbs] = rows
    if allocation.power is not None:
        freed[rbs] = False
        result.power = np.where(freed, 0.0, allocation.power)
    return result


@kernel
def _count_rbs(owner: Ints, has_rate: Mask, has_data: Mask, width: Array) -> Array:
    rbs = np.zeros(len(has_data))
    for rb in range(owner.shape[1]):
        layers = 0
        for row in owner[:, rb]:
            layers += row != IDLE
        for row in owner[:, rb]:
            if row != IDLE and has_data[row] and has_rate[row, rb]:
                rbs[row] += width[rb] / layers
    return rbs


@kernel
def _kept_rows(ue_id: Ints, rbs: Array, blocked_rbs: Array, delivered_bits: Array, max_ues: int) -> Mask:
    """All rows of the UEs that keep their grants."""
    score, served, kept = np.zeros(len(rbs)), np.zeros(len(rbs)), np.zeros(len(rbs), np.bool_)
    asking = np.flatnonzero(rbs)
    for row in asking:
        for other in range(len(rbs)):
            if ue_id[other] == ue_id[row]:
                score[row] += blocked_rbs[other]
                served[row] += delivered_bits[other]
    for _ in range(max_ues):
        best = IDLE
        for row in asking:
            if not kept[row] and (best == IDLE or (score[row], -served[row]) > (score[best], -served[best])):
                best = int(row)
        if best == IDLE:
            break
        for other in range(len(rbs)):
            kept[other] |= ue_id[other] == ue_id[best]
    return kept


@kernel
def _share_freed(rate_bps: Array, kept_rbs: Array, room_bps: Array, width: Array) -> tuple[Ints, Ints]:
    """The RBs that are refilled, and the row for each. `rate_bps` is zero where a row may not have an RB."""
    owner, extra_rbs, rows = np.full(len(width), IDLE), np.zeros(len(kept_rbs)), np.flatnonzero(kept_rbs)
    while True:
        row, least = IDLE, np.inf
        for other in rows:
            growth = (extra_rbs[other] + 0.5) / kept_rbs[other]
            if room_bps[other] > 0 and growth < least:
                row, least = int(other), growth
        if row == IDLE:
            refilled = np.flatnonzero(owner != IDLE)
            return refilled, owner[refilled]
        best, best_bps = IDLE, 0.0
        for rb in range(len(width)):
            if owner[rb] == IDLE and rate_bps[row, rb] > best_bps:
                best, best_bps = rb, rate_bps[row, rb]
        if best == IDLE:
            room_bps[row] = 0
        else:
            owner[best] = row
            room_bps[row] -= best_bps
            extra_rbs[row] += width[best]
