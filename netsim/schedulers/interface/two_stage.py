"""Scheduling under a PDCCH limit in two stages: first the UEs that get a grant (time domain), then their RBs."""

from collections.abc import Callable

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen
from netsim.core.jit import kernel
from netsim.schedulers.interface.allocation import IDLE
from netsim.schedulers.interface.slot import Slot, edited

# Finite priorities are scaled to at most 1. An infinite one counts as INFINITE, and NaN or -inf as LEAST.
INFINITE, LEAST = 1e9, 1e-300
# Where some priorities are negative, all are shifted until the lowest is this share of their range.
ABOVE_IDLE = 1e-6
NO_ROWS = np.zeros(0, np.int64)


def in_two_stages(slot: Slot, rule: Callable[[Slot], Ints], priority: Array, first: Ints = NO_ROWS) -> Ints:
    """Each RB's row by `rule`, for at most `slot.max_ues` UEs. If the rule's own answer has no more, it stands.

    Args:
        slot: The problem.
        rule: Gives each RB's row. It may be called twice, so it must keep no state.
        priority: Flow × RB, as for `select_ues`.
        first: Likewise.
    """
    owner = rule(slot)
    if count_ues(owner, slot.ue_id) <= slot.max_ues:
        return owner
    owner = rule(only_rows(slot, select_ues(slot, priority, first)))
    fill_idle_rbs(slot, owner[None], priority, slot.room_bps)
    return owner


def select_ues(slot: Slot, priority: Array, first: Ints = NO_ROWS) -> Mask:
    """All rows of the `slot.max_ues` UEs that get a grant.

    UEs are added greedily, each time the one that most raises Σ_RB max_UE priority, where a flow counts on no more RBs
    than its backlog fills. Ties go to the highest priority on any RB, and then to the least served.

    Args:
        slot: The problem.
        priority: Flow × RB. It may be negative, infinite or NaN, which ranks last.
        first: Rows whose UEs are taken before all others, in this order, if they have data and a rate.
    """
    room_bps = slot.room_bps
    value = positive_priorities(np.array(priority, order="C"), slot.rate_bps, room_bps)
    return _greedy(value, slot.rate_bps, room_bps, slot.delivered_bits, slot.ue_id, first, slot.max_ues)


def only_rows(slot: Slot, rows: Mask) -> Slot:
    """The slot in which only these rows have data."""
    return edited(slot, backlog_bits=frozen(np.where(rows, slot.backlog_bits, 0.0)))


def fill_idle_rbs(slot: Slot, owner: Ints, priority: Array, room_bps: Array) -> None:
    """Give each idle RB to the highest priority that has data left, and has a grant or can still get one.

    `owner` is stream × RB, and is changed in place. `room_bps` is the rate that would empty each queue, before `owner`.
    """
    if (owner == IDLE).all(axis=0).any():
        value = positive_priorities(np.array(priority, order="C"), slot.rate_bps, room_bps)
        _fill(owner, value, slot.rate_bps, room_bps.copy(), slot.ue_id, slot.max_ues)


@kernel
def count_ues(owner: Ints, ue_id: Ints) -> int:
    """How many UEs the rows in `owner` belong to."""
    named = np.zeros(ue_id.max() + 1 if len(ue_id) else 0, np.bool_)
    for row in owner:
        if row != IDLE:
            named[ue_id[row]] = True
    return int(named.sum())


@kernel
def positive_priorities(priority: Array, rate_bps: Array, room_bps: Array) -> Array:
    """Priorities in the same order that can be added up: above 0 where the flow can use the RB, and else 0."""
    (flows, rbs), low, high = priority.shape, 0.0, 0.0
    for row in range(flows):
        for rb in range(rbs if room_bps[row] > 0 else 0):
            if rate_bps[row, rb] > 0 and np.isfinite(priority[row, rb]):
                low, high = min(low, priority[row, rb]), max(high, priority[row, rb])
    value, scale = np.zeros((flows, rbs)), max(high, -low, LEAST)
    shift = ABOVE_IDLE - low / scale if low < 0 else 0.0
    for row in range(flows):
        for rb in range(rbs if room_bps[row] > 0 else 0):
            if rate_bps[row, rb] > 0:
                scaled = priority[row, rb] / scale + shift
                value[row, rb] = min(scaled, INFINITE) if scaled > LEAST else LEAST
    return value


@kernel
def _greedy(
    value: Array, rate_bps: Array, room_bps: Array, delivered_bits: Array, ue_id: Ints, first: Ints, max_ues: int
) -> Mask:
    # Each UE is represented by its first row, and `next_row` links its rows.
    flows, rbs = value.shape
    first_row, next_row = np.full(ue_id.max() + 1, IDLE), np.full(flows, IDLE)
    for row in range(flows - 1, -1, -1):
        next_row[row], first_row[ue_id[row]] = first_row[ue_id[row]], row
    peak, served = np.zeros(flows), np.zeros(flows)
    for row in range(flows):
        ue = first_row[ue_id[row]]
        served[ue] += delivered_bits[row]
        for rb in range(rbs):
            peak[ue] = max(peak[ue], value[row, rb])

    chosen, best, trial, grants = np.zeros(flows, np.bool_), np.zeros(rbs), np.zeros(rbs), max_ues
    for row in first:
        ue = first_row[ue_id[row]]
        if grants and not chosen[ue] and value[row].any():
            chosen[ue], grants = True, grants - 1
            _add_ue(ue, next_row, value, rate_bps, room_bps, best)

    # A UE's gain only falls as others are added. So an old gain is a bound, and only the largest is computed again.
    gain, grants_at_gain = np.full(flows, np.inf), np.full(flows, -1)
    while grants:
        top = IDLE
        for ue in range(flows):
            if chosen[ue] or peak[ue] == 0:
                continue
            if top == IDLE or (gain[ue], peak[ue], -served[ue]) > (gain[top], peak[top], -served[top]):
                top = ue
        if top == IDLE:
            break
        if grants_at_gain[top] == grants:
            chosen[top], grants = True, grants - 1
            _add_ue(top, next_row, value, rate_bps, room_bps, best)
        else:
            for rb in range(rbs):
                trial[rb] = best[rb]
            gain[top], grants_at_gain[top] = _add_ue(top, next_row, value, rate_bps, room_bps, trial), grants
    for row in range(flows):
        chosen[row] = chosen[first_row[ue_id[row]]]
    return chosen


@kernel
def _add_ue(row: int, next_row: Ints, value: Array, rate_bps: Array, room_bps: Array, best: Array) -> float:
    """Let each flow of a UE take the RBs where it adds most to `best`, until its queue is empty. Returns the gain."""
    gain = 0.0
    while row != IDLE:
        winnable_bps, room = 0.0, room_bps[row]
        for rb in range(len(best)):
            winnable_bps += rate_bps[row, rb] if value[row, rb] > best[rb] else 0.0
        if winnable_bps <= room:
            for rb in range(len(best)):
                gain, best[rb] = gain + max(value[row, rb] - best[rb], 0.0), max(value[row, rb], best[rb])
            room = 0.0
        while room > 0:
            taken, most = IDLE, 0.0
            for rb in range(len(best)):
                if value[row, rb] - best[rb] > most:
                    taken, most = rb, value[row, rb] - best[rb]
            if taken == IDLE:
                break
            gain, best[taken], room = gain + most, value[row, taken], room - rate_bps[row, taken]
        row = next_row[row]
    return gain


@kernel
def _fill(owner: Ints, value: Array, rate_bps: Array, room_bps: Array, ue_id: Ints, max_ues: int) -> None:
    granted, idle = np.zeros(ue_id.max() + 1, np.bool_), np.ones(owner.shape[1], np.bool_)
    for rb in range(len(idle)):
        for row in owner[:, rb]:
            if row != IDLE:
                idle[rb] = False
                granted[ue_id[row]] = True
                room_bps[row] -= rate_bps[row, rb]
    grants = max_ues - granted.sum()
    for rb in range(len(idle)):
        best, most = IDLE, 0.0
        for row in range(len(ue_id) if idle[rb] else 0):
            if value[row, rb] > most and room_bps[row] > 0 and (grants > 0 or granted[ue_id[row]]):
                best, most = row, value[row, rb]
        if best != IDLE:
            grants -= not granted[ue_id[best]]
            owner[0, rb], granted[ue_id[best]] = best, True
            room_bps[best] -= rate_bps[best, rb]
