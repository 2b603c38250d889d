"""RMEC in the uplink: select, relax, round and reallocate, with one run of RBs for each UE.

Runs follow each other along the band. Once their order is fixed, dynamic programming finds the best boundaries. So the
relaxation gives only the order, and reallocation changes it. docs/models/uplink.md has the steps.
"""

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask
from netsim.core.jit import kernel
from netsim.optimize.relaxation import relax
from netsim.optimize.solvers import LpSolver
from netsim.schedulers.interface.allocation import IDLE
from netsim.schedulers.interface.pusch import run_bits
from netsim.schedulers.interface.slot import Slot, pusch_of
from netsim.schedulers.thesis.selection import in_order


def allocate_runs(slot: Slot, need_bps: Array, solver: LpSolver, keeps_credit: bool) -> Ints:
    """Each RB's row.

    Args:
        slot: An uplink slot.
        need_bps: What each flow should get in it.
        solver: Of the LP.
        keeps_credit: Whether a part of that counts in later slots. A UE that stays short then gets the spare RBs.
    """
    columns, waits = slot.rate_bps.shape[1], slot.backlog_bits > 0
    owner, ues = np.full(columns, IDLE), np.unique(slot.ue_id[waits])
    if not len(ues) or not slot.max_ues:
        return owner
    bits, place = run_bits(ues, pusch_of(slot)), np.searchsorted(ues, slot.ue_id).clip(max=len(ues) - 1)
    best_bits = bits.max(axis=(1, 2))[place] * waits

    # Select. A UE that is behind by more than its power can make up in one slot needs what it can send.
    need_bits, steady_bits = need_bps * slot.tti_s, slot.need_bps * slot.tti_s
    can_keep_up = steady_bits <= best_bits
    need_bits = np.where(can_keep_up, np.minimum(need_bits, best_bits), need_bits) * waits
    ease = np.divide(best_bits, need_bits, out=np.full(len(need_bits), np.inf), where=need_bits > 0)
    selected = in_order(ease, need_bits, slot.backlog_bits, slot.service, slot.min_satisfied, columns)
    wanted_bits = np.zeros(len(need_bits))
    wanted_bits[selected] = need_bits[selected]
    ue_need_bits, ue_backlog_bits = (np.bincount(place, x, len(ues)) for x in (wanted_bits, slot.backlog_bits))
    needy = selected[need_bits[selected] > 0]
    # A UE's flows get whole RBs of its run, so each further one may waste an RB.
    further_flows = np.maximum(np.bincount(place[needy], minlength=len(ues)) - 1, 0)
    ue_need_bits += further_flows * bits.diagonal(axis1=1, axis2=2).max(axis=1)
    counts_in_part = np.bincount(place, can_keep_up & waits & keeps_credit, len(ues)) > 0
    needy = needy[np.sort(np.unique(place[needy], return_index=True)[1])][: slot.max_ues]

    # Relax: share the RBs as if rates added up. Round: put the UEs in the order of the middles of their shares.
    shares = relax(slot.rate_bps[needy], ue_need_bits[place[needy]] / slot.tti_s, np.arange(len(needy)), solver)
    middles = shares @ np.arange(columns) / np.maximum(shares.sum(axis=1), TOLERANCE)
    order = place[needy[: len(shares)]][np.argsort(middles, kind="stable")]

    # Reallocate: each UE in turn moves to its best place in the order, the selected ones first.
    turns = np.concatenate([place[needy], np.setdiff1d(np.arange(len(ues)), place[needy])])
    runs = _best_runs(_scores(bits, ue_need_bits, ue_backlog_bits, counts_in_part), order, turns, slot.max_ues)
    for ue, first, last in runs.tolist():
        rows = np.flatnonzero((place == ue) & waits)
        rows = rows[np.argsort(-wanted_bits[rows], kind="stable")]
        in_run = (first <= np.arange(columns)) & (np.arange(columns) <= last)
        _split_run(
            owner, in_run, rows, np.where(wanted_bits > 0, wanted_bits, slot.backlog_bits), float(bits[ue, first, last])
        )
    return owner


@kernel
def _scores(bits: Array, need_bits: Array, backlog_bits: Array, counts_in_part: Mask) -> Array:
    """For each run, in falling weight: whether it meets its UE's need, its bits toward that need, and all its bits."""
    scores = np.empty(bits.shape, np.int32)
    # A sum of scores must fit 32 bits, with which the search is several times faster.
    bonus = (2**31 - 1) // (min(len(bits), bits.shape[1]) + 2)
    most_rb_bits = 1
    for ue in range(len(bits)):
        for rb in range(bits.shape[1]):
            most_rb_bits = max(most_rb_bits, bits[ue, rb, rb], bits[ue, 0, rb] // (rb + 1))
    part_weight = max(bonus // (4 * most_rb_bits * bits.shape[1]), 1)
    for ue in range(len(bits)):
        has = np.int32(min(backlog_bits[ue], bonus))
        need = np.int32(min(np.ceil(need_bits[ue] * (1 - TOLERANCE)), bonus))
        own_bonus, own_weight = np.int32(bonus * (need > 0)), np.int32(part_weight * counts_in_part[ue])
        for first in range(bits.shape[1]):
            for last in range(bits.shape[2]):
                run = bits[ue, first, last]
                scores[ue, first, last] = min(run, has) + own_weight * min(run, need) + own_bonus * (run >= need)
    return scores


@kernel
def _best_runs(scores: Array, order: Ints, turns: Ints, max_ues: int) -> Ints:
    """A row of UE, first RB and last RB for each run, after each of `turns` has been moved to its best place."""
    runs = _runs_in_order(scores, order)
    for ue in turns:
        others = runs[:, 0][runs[:, 0] != ue]
        if len(others) >= max_ues:
            continue
        before, after = _best_below(scores, others), _best_above(scores, others)
        best, best_place = before[-1, -1], IDLE
        for place in range(len(others) + 1):
            for first in range(scores.shape[1]):
                own, rest, most = scores[ue, first, first:], after[place, first + 1 :], np.int32(0)
                for last in range(len(own)):
                    most = max(most, np.int32(own[last] + rest[last]))
                if before[place, first] + most > best:
                    best, best_place = before[place, first] + most, place
        if best_place != IDLE:
            runs = _runs_in_order(scores, np.concatenate((others[:best_place], np.array([ue]), others[best_place:])))
    return runs


@kernel
def _best_below(scores: Array, order: Ints) -> Array:
    """Entry [i, k] is the highest score of the first i UEs of `order` on the RBs below k."""
    rbs = scores.shape[1]
    best = np.zeros((len(order) + 1, rbs + 1), np.int32)
    for place, ue in enumerate(order):
        best[place + 1] = best[place]
        for first in range(rbs):
            own, reached, earlier = scores[ue, first, first:], best[place + 1, first + 1 :], best[place, first]
            for last in range(len(own)):
                reached[last] = max(reached[last], np.int32(earlier + own[last]))
        for rb in range(rbs):
            best[place + 1, rb + 1] = max(best[place + 1, rb + 1], best[place + 1, rb])
    return best


@kernel
def _best_above(scores: Array, order: Ints) -> Array:
    """Entry [i, k] is the highest score of the UEs of `order` from place i on, on the RBs from k on."""
    rbs = scores.shape[1]
    best = np.zeros((len(order) + 1, rbs + 1), np.int32)
    for place in range(len(order) - 1, -1, -1):
        for first in range(rbs - 1, -1, -1):
            own, rest = scores[order[place], first, first:], best[place + 1, first + 1 :]
            most = max(best[place + 1, first], best[place, first + 1])
            for last in range(len(own)):
                most = max(most, np.int32(own[last] + rest[last]))
            best[place, first] = most
    return best


@kernel
def _runs_in_order(scores: Array, order: Ints) -> Ints:
    """The best runs for UEs in this order along the band, as in `_best_runs`. A UE may get none."""
    best, runs = _best_above(scores, order), np.empty((len(order), 3), np.int64)
    count = place = first = 0
    while best[place, first] > 0:
        if best[place, first] == best[place + 1, first]:
            place += 1
        elif best[place, first] == best[place, first + 1]:
            first += 1
        else:
            last = first
            while scores[order[place], first, last] + best[place + 1, last + 1] != best[place, first]:
                last += 1
            runs[count, 0], runs[count, 1], runs[count, 2] = order[place], first, last
            count, place, first = count + 1, place + 1, last + 1
    return runs[:count]


@kernel
def _split_run(owner: Ints, in_run: Mask, rows: Ints, wanted_bits: Array, bits: float) -> None:
    """Give a UE's run of so many `bits` to its `rows` in turn: to each the RBs that hold what it wants, or the rest."""
    rb_bits, place, given = bits / np.count_nonzero(in_run), 0, 0.0
    for column in range(len(owner)):
        if in_run[column]:
            if given >= wanted_bits[rows[place]] and place + 1 < len(rows):
                place, given = place + 1, 0.0
            owner[column], given = rows[place], given + rb_bits
