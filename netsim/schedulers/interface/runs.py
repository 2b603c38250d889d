"""Uplink grants from priorities on single RBs: one run of RBs for each UE.

A run is worth the sum of its RBs' priorities, times the share of their single rates that its one block really carries.
UEs are taken by their highest priority. Each grows its run for as long as that gains more than the RBs would be worth
to the UEs that still wait. docs/models/uplink.md has the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Record, Records
from netsim.core.jit import fused_kernel, inner_kernel, kernel
from netsim.radio.uplink.transport import equalised_sinr
from netsim.schedulers.interface.allocation import IDLE
from netsim.schedulers.interface.bids import BID
from netsim.schedulers.interface.pusch import PuschRates
from netsim.schedulers.interface.slot import Slot, pusch_of
from netsim.schedulers.interface.two_stage import positive_priorities

RESERVED = -2
# Others' priorities count for a little less, so that a tie leaves an RB with the run that is growing.
TIE_DISCOUNT = 0.999
# A rate falls at each step down in MCS, and recovers as the run widens. So a run grows by half its width and by so many
# RBs more, before its best width is taken as final.
LOOK_AHEAD_RBS = 3
# The worth of a spare RB is found by sharing out the band in about so many steps.
SHARING_STEPS = 25
# Runs are tried packed if they leave more than this share of the band to be taken over by their neighbours.
FRAGMENTED_SHARE = 0.1
# Priorities within this factor of 1 are used as they are.
SAFE_PRIORITY = 1e100


# A UE's leading row, its first and last column, and the RBs, bits and worth of its run.
RUN = np.dtype([*((name, "i8") for name in ("row", "low", "high", "rbs")), ("bits", "f8"), ("worth", "f8")])


class Demand(NamedTuple):
    """The rows of a slot, for kernels."""

    priority: Array  # row × column, 0 or more. A bid's price multiplies it.
    rate_bps: Array
    bids: Records
    backlog_bits: Array
    delivered_bits: Array
    ue_id: Ints
    max_ues: int
    tti_s: float


class _Scratch(NamedTuple):
    """Work arrays, allocated once for each call of `make_runs`."""

    ue_at: Ints  # for each column, and one beyond the last: its UE, IDLE or RESERVED
    run: Ints  # the columns of the run that is growing, in the order in which it took them
    sinr: Array  # its UE's on each of those
    sums: Array  # row × 2: the sums over those of its priorities and of its single rates
    next_row: Ints  # for each row, the next one of the same UE by priority, or IDLE


def runs_by_priority(slot: Slot, priority: Array, weight: Array | None = None) -> Ints:
    """Each RB's row, by `priority`, which is flow × RB, times each flow's `weight`.

    Either may be negative, infinite or NaN, which ranks last.
    """
    weight = np.ones(len(priority)) if weight is None else weight
    rows = slot.rate_bps, slot.backlog_bits, slot.delivered_bits, slot.ue_id
    return _runs_by_priority(priority, weight, *rows, slot.max_ues, slot.tti_s, pusch_of(slot))


def runs_by_bids(slot: Slot, bids: Records) -> Ints:
    """Each RB's row, for priorities of price × rate. `bids` are records of `BID`."""
    return make_runs(demand_of(slot, slot.rate_bps.copy(), bids), pusch_of(slot))[0]


def demand_of(slot: Slot, priority: Array, bids: Records) -> Demand:
    queues = slot.backlog_bits, slot.delivered_bits
    return Demand(priority, slot.rate_bps, bids, *queues, slot.ue_id, slot.max_ues, slot.tti_s)


@kernel
def _runs_by_priority(
    priority: Array,
    weight: Array,
    rate_bps: Array,
    backlog_bits: Array,
    delivered_bits: Array,
    ue_id: Ints,
    max_ues: int,
    tti_s: float,
    pusch: PuschRates,
) -> Ints:
    bids: Records = np.empty(len(weight), BID)
    weighted, is_ordinary = np.empty(priority.shape), True
    for row, bid in enumerate(bids):
        bid.price = bid.floor = 1.0
        bid.slope = bid.wanted = 0.0
        for column in range(priority.shape[1]):
            value, is_usable = priority[row, column] * weight[row], rate_bps[row, column] > 0
            weighted[row, column] = value if is_usable else 0.0
            is_safe = (value > 1 / SAFE_PRIORITY) & (value < SAFE_PRIORITY)
            is_ordinary &= is_safe | ~is_usable | ~(backlog_bits[row] > 0)
    if not is_ordinary:
        weighted = positive_priorities(weighted, rate_bps, backlog_bits)
    return make_runs(Demand(weighted, rate_bps, bids, backlog_bits, delivered_bits, ue_id, max_ues, tti_s), pusch)[0]


@fused_kernel
def make_runs(demand: Demand, pusch: PuschRates) -> tuple[Ints, float]:
    """Each column's row, and the worth of all runs.

    Runs that start at their UEs' best RBs gain from fading, but can cut the band into pieces that no UE can join. If
    they leave much of it, they are also packed from its edges, and the better result is kept.
    """
    (rows, columns), priority, ue_id = demand.priority.shape, demand.priority, demand.ue_id
    peak, total, order, count = np.zeros(rows), np.zeros((rows, 4)), np.empty(rows, np.int64), 0
    rate_bps, sinr, rb, delivered_bits = demand.rate_bps, pusch.csi.sinr, pusch.rb, demand.delivered_bits
    for row in range(rows):
        if not demand.backlog_bits[row] > 0:
            continue
        most = priorities = rates = usable = sinrs = 0.0
        for column in range(columns):
            priorities, rates = priorities + priority[row, column], rates + rate_bps[row, column]
            usable += rate_bps[row, column] > 0
        for column in range(columns):
            most, sinrs = max(most, priority[row, column]), sinrs + sinr[ue_id[row], np.uint64(rb[column])]
        if most > 0:
            peak[row], place = most * demand.bids[row].price, count
            total[row, 0], total[row, 1], total[row, 2] = priorities / usable, rates / usable, sinrs / columns
            # By falling peak, and then the least served first.
            while place and (peak[order[place - 1]], delivered_bits[row]) < (
                peak[row],
                delivered_bits[order[place - 1]],
            ):
                order[place], place = order[place - 1], place - 1
            order[place], count = row, count + 1
    order, next_row = order[:count], np.full(rows, IDLE)
    weight = _rival_weights(demand, pusch, order, total)

    # For each place in the order: what each RB is worth to the best of the later rows. A UE's first row leads it.
    rival, leads = np.zeros((count + 1, columns)), np.ones(count, np.bool_)
    for place in range(count - 2, -1, -1):
        row, later = order[place], order[place + 1]
        for other in range(count - 1, place, -1):
            if ue_id[order[other]] == ue_id[row]:
                next_row[row], leads[other] = order[other], False
        factor = weight[later] * (ue_id[later] != ue_id[row])
        for column in range(columns):
            rival[place, column] = max(rival[place + 1, column], priority[later, column] * factor)

    scratch = _Scratch(np.empty(columns + 1, np.int64), np.empty(columns, np.int64), np.empty(columns), total, next_row)
    owner, worth, spare_rbs = _grant_in_turn(demand, pusch, order, leads, rival, scratch, False)
    if spare_rbs > FRAGMENTED_SHARE * columns and count > 1 and pusch.contiguous:
        packed, packed_worth, _ = _grant_in_turn(demand, pusch, order, leads, rival, scratch, True)
        if packed_worth > worth:
            return packed, packed_worth
    return owner, worth


@fused_kernel
def _rival_weights(demand: Demand, pusch: PuschRates, order: Ints, means: Array) -> Array:
    """The factor on each row's priorities that gives what one more RB would be worth to it.

    A row that runs out of power or data will soon have enough, however high its priority. So the band is first shared
    out by mean priorities and Shannon's formula. No row's mean then counts for more than the last RB was worth.
    `means` has each row's mean priority, rate and SINR.
    """
    count, columns = len(order), len(pusch.rb)
    mean, mean_bits, sinr, rbs, marginal = np.zeros((5, count))
    for place, row in enumerate(order):
        mean[place], mean_bits[place], sinr[place] = means[row, 0], means[row, 1] * demand.tti_s, means[row, 2]
        marginal[place] = mean[place] * demand.bids[row].price
    left, step, started, last_worth = float(columns), max(columns / SHARING_STEPS, 1.0), 0, 0.0
    while left > 0 and count > 0:
        place = int(marginal.argmax())
        last_worth = marginal[place]
        if last_worth <= 0:
            break
        row, started = order[place], started + (rbs[place] == 0)
        taken = min(step, np.ceil(demand.backlog_bits[row] / mean_bits[place] - rbs[place]))
        rbs[place], left, bits = rbs[place] + taken, left - taken, (rbs[place] + taken) * mean_bits[place]
        spread = sinr[place] * pusch.csi.max_rbs[demand.ue_id[row]] / rbs[place]
        growth = 1.0 if spread > sinr[place] else (math.log1p(spread) - spread / (1 + spread)) / math.log1p(sinr[place])
        marginal[place] = (
            mean[place] * growth * _price_after(demand.bids[row], bits) * (bits < demand.backlog_bits[row])
        )
        for other in range(count if started >= demand.max_ues else 0):
            marginal[other] *= rbs[other] > 0
    weight = np.zeros(len(demand.ue_id))
    for place, row in enumerate(order):
        weight[row] = TIE_DISCOUNT * min(demand.bids[row].price, last_worth / mean[place])
    return weight


@fused_kernel
def _grant_in_turn(
    demand: Demand, pusch: PuschRates, order: Ints, leads: Mask, rival: Array, scratch: _Scratch, from_edges: bool
) -> tuple[Ints, float, int]:
    """Each column's row, the worth of all runs, and the RBs that were still free once every UE had had its turn."""
    count, columns, ue_at, free = len(order), len(pusch.rb), scratch.ue_at, 0
    for column, rb in enumerate(pusch.rb):
        ue_at[column] = IDLE if pusch.reserved_ue[rb] == IDLE else RESERVED
        free += ue_at[column] == IDLE
    ue_at[columns] = RESERVED
    runs, ues = np.zeros(count, RUN), 0
    for place in range(count):
        if free and ues < demand.max_ues and leads[place]:
            runs[ues].row, runs[ues].rbs = order[place], 0
            cost = rival[place if ues + 1 < demand.max_ues else count]
            free -= _grow(demand, pusch, runs[ues], scratch, cost, from_edges)
            ues += runs[ues].rbs > 0
    # The RBs that nobody took cost nothing.
    spare_rbs, worth, owner = free, 0.0, np.full(columns, IDLE)
    for run in runs[:ues]:
        if free and (not pusch.contiguous or ue_at[run.low - 1] == IDLE or ue_at[run.high + 1] == IDLE):
            free -= _grow(demand, pusch, run, scratch, rival[count], from_edges)
        worth += run.worth
        row, ue, given = run.row, demand.ue_id[run.row], 0.0
        # Each of the UE's rows gets the RBs that hold its queue, and the last one the rest.
        for column in range(run.low, run.high + 1):
            if ue_at[column] == ue:
                if given >= demand.backlog_bits[row] and scratch.next_row[row] != IDLE:
                    row, given = scratch.next_row[row], 0.0
                owner[column], given = row, given + run.bits / run.rbs
    return owner, worth, spare_rbs


@inner_kernel
def _grow(demand: Demand, pusch: PuschRates, run: Record, scratch: _Scratch, cost: Array, from_edges: bool) -> int:
    """Start or widen a run, to where its worth most exceeds the `cost` of its RBs. Returns the RBs added."""
    priority, rate_bps, bids, backlog_bits = demand.priority, demand.rate_bps, demand.bids, demand.backlog_bits
    (ue_at, taken, sinr, sums, next_row), rb, ue_sinr = scratch, pusch.rb, pusch.csi.sinr
    lead, had, size, ue, price = run.row, 0, 0, demand.ue_id[run.row], bids[run.row].price
    min_rbs, max_rbs, target = pusch.csi.min_rbs[ue], pusch.csi.max_rbs[ue], pusch.table.target_of_ue[ue]
    needed_sinr, block_bits, levels = pusch.table.sinr, pusch.table.bits, pusch.table.sinr.shape[2]
    for column in range(run.low, run.high + 1 if run.rbs else 0):
        taken[had], had = column, had + (ue_at[column] == ue)
    row, queued_bits = lead, 0.0
    while row != IDLE:
        sums[row, 0], sums[row, 1], queued_bits, row = 0.0, 0.0, queued_bits + backlog_bits[row], next_row[row]
    low, high, level, best_gain = len(rb), -1, 0, -np.inf
    errors = scale = paid = 0.0
    while size < len(rb):
        column, most = taken[size] if size < had else IDLE, -np.inf
        if size >= had and size and pusch.contiguous:
            if ue_at[low - 1] == IDLE and rb[low] - rb[low - 1] == 1:
                column, most = low - 1, priority[lead, low - 1] * price - cost[low - 1]
            if ue_at[high + 1] == IDLE and rb[high + 1] - rb[high] == 1:
                column = high + 1 if priority[lead, high + 1] * price - cost[high + 1] > most else column
        elif size >= had:
            for other in range(len(rb)):
                gain = priority[lead, other] * price - cost[other]
                if ue_at[other] == IDLE and gain > most and rate_bps[lead, other] > 0:
                    is_inside = ue_at[other - 1] == IDLE and ue_at[other + 1] == IDLE
                    column, most = (column, most) if from_edges and is_inside else (other, gain)
        if column == IDLE:
            break
        taken[size], sinr[size], ue_at[column], size = column, ue_sinr[ue, rb[column]], ue, size + 1
        low, high, paid, row = min(low, column), max(high, column), paid + cost[column], lead
        while row != IDLE:
            sums[row, 0] += priority[row, column]
            sums[row, 1] += rate_bps[row, column]
            row = next_row[row]
        if size < had:
            continue

        # The block on this run: as `power_scale` and `level_for`, but from the values of one RB fewer.
        new_scale = min(max(size, min_rbs), max_rbs) / size
        first, errors = (size - 1, errors) if new_scale == scale else (0, 0.0)
        scale = new_scale
        for part in range(np.uint64(first), np.uint64(size)):
            errors += 1 / (1 + sinr[part] * scale)
        effective = equalised_sinr(errors, size)
        while level + 1 < levels and effective >= needed_sinr[target, size, level + 1]:
            level += 1
        while level and effective < needed_sinr[target, size, level]:
            level -= 1
        bits_left = bits = block_bits[target, size, level]
        row, worth = lead, 0.0
        while row != IDLE:
            carried = min(bits_left, backlog_bits[row])
            worth += worth_of(bids[row], carried) * sums[row, 0] / max(sums[row, 1] * demand.tti_s, 1e-300)
            row, bits_left = next_row[row], bits_left - carried
        if bits > 0 and worth - paid > best_gain:
            best_gain, run.rbs, run.low, run.high, run.bits, run.worth = worth - paid, size, low, high, bits, worth
        if bits >= queued_bits or size >= LOOK_AHEAD_RBS + (1.5 * run.rbs if run.rbs else max_rbs):
            break
    for part in range(run.rbs, size):
        ue_at[taken[part]] = IDLE
    return int(run.rbs - had)


@inner_kernel
def _price_after(bid: Record, bits: float) -> float:
    if bid.price <= bid.floor or bits >= bid.wanted:
        return bid.floor
    return max(bid.price * math.exp(-bid.slope * bits), bid.floor)


@inner_kernel
def worth_of(bid: Record, bits: float) -> float:
    """The integral of a bid's falling price over so many bits."""
    if bid.price <= bid.floor or bid.wanted <= 0:
        return bid.floor * bits
    dear_bits = min(bits, bid.wanted)
    if not bid.slope:
        return bid.price * dear_bits + bid.floor * (bits - dear_bits)
    dear_bits = min(dear_bits, math.log(bid.price / bid.floor) / bid.slope)
    return -bid.price * math.expm1(-bid.slope * dear_bits) / bid.slope + bid.floor * (bits - dear_bits)
