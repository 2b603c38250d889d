"""Uplink grants from priorities on single RBs: one run of RBs for each UE.

A run is worth the sum of its RBs' priorities, times the share of their single rates that its one block really carries.
UEs are taken by their highest priority. Each grows its run for as long as that gains more than the RBs would be worth
to the UEs that still wait. docs/models/uplink.md has the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Record, Records
from netsim.core.jit import fused_kernel, inner_kernel
from netsim.radio.uplink.csi import power_scale
from netsim.radio.uplink.transport import bits_for, equalised_sinr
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


def runs_by_priority(slot: Slot, priority: Array) -> Ints:
    """Each RB's row. `priority` is flow × RB, and may be negative, infinite or NaN, which ranks last."""
    positive = positive_priorities(np.array(priority, order="C"), slot.rate_bps, slot.backlog_bits)
    return make_runs(demand_of(slot, positive, flat_bids(len(positive))), pusch_of(slot))[0]


def runs_by_bids(slot: Slot, bids: Records) -> Ints:
    """Each RB's row, for priorities of price × rate. `bids` are records of `BID`."""
    return make_runs(demand_of(slot, slot.rate_bps.copy(), bids), pusch_of(slot))[0]


def flat_bids(rows: int) -> Records:
    return np.ones((rows, len(BID))).view(BID)[:, 0]


def demand_of(slot: Slot, priority: Array, bids: Records) -> Demand:
    queues = slot.backlog_bits, slot.delivered_bits
    return Demand(priority, slot.rate_bps, bids, *queues, slot.ue_id, slot.max_ues, slot.tti_s)


@fused_kernel
def make_runs(demand: Demand, pusch: PuschRates) -> tuple[Ints, float]:
    """Each column's row, and the worth of all runs.

    Runs that start at their UEs' best RBs gain from fading, but can cut the band into pieces that no UE can join. So
    they are also packed from its edges, and the better result is kept.
    """
    (rows, columns), peak = demand.priority.shape, np.zeros(len(demand.ue_id))
    for row in range(rows):
        for column in range(columns if demand.backlog_bits[row] > 0 else 0):
            peak[row] = max(peak[row], demand.priority[row, column] * demand.bids[row].price)
    # By falling peak, and then the least served first.
    order = np.argsort(demand.delivered_bits, kind="mergesort")
    order = order[np.argsort(-peak[order], kind="mergesort")][: np.count_nonzero(peak)]
    weight = _rival_weights(demand, pusch, order)
    owner, worth, ues = _grant_in_turn(demand, pusch, order, weight, False)
    if ues > 1 and pusch.contiguous:
        packed, packed_worth, _ = _grant_in_turn(demand, pusch, order, weight, True)
        if packed_worth > worth:
            return packed, packed_worth
    return owner, worth


@fused_kernel
def _rival_weights(demand: Demand, pusch: PuschRates, order: Ints) -> Array:
    """The factor on each row's priorities that gives what one more RB would be worth to it.

    A row that runs out of power or data will soon have enough, however high its priority. So the band is first shared
    out by mean priorities and Shannon's formula. No row's mean then counts for more than the last RB was worth.
    """
    count, columns = len(order), len(pusch.rb)
    mean, mean_bits, sinr, rbs, marginal = np.zeros((5, count))
    for place, row in enumerate(order):
        usable = 0
        for column in range(columns):
            usable += demand.rate_bps[row, column] > 0
            mean[place] += demand.priority[row, column]
            mean_bits[place] += demand.rate_bps[row, column]
            sinr[place] += pusch.csi.sinr[demand.ue_id[row], pusch.rb[column]] / columns
        mean[place] /= max(usable, 1)
        mean_bits[place] *= demand.tti_s / max(usable, 1)
        marginal[place] = mean[place] * demand.bids[row].price
    left, step, started, last_worth = float(columns), max(columns / SHARING_STEPS, 1.0), 0, 0.0
    while left > 0 and count > 0:
        place = marginal.argmax()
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
    demand: Demand, pusch: PuschRates, order: Ints, weight: Array, from_edges: bool
) -> tuple[Ints, float, int]:
    """Each column's row, the worth of all runs, and how many there are."""
    count, columns = len(order), len(pusch.rb)
    ue_at = np.where(pusch.reserved_ue[pusch.rb] == IDLE, IDLE, RESERVED)
    # For each place in the order: what each RB is worth to the best of the later rows.
    rival = np.zeros((count + 1, columns))
    for place in range(count - 2, -1, -1):
        later = order[place + 1]
        factor = weight[later] * (demand.ue_id[later] != demand.ue_id[order[place]])
        for column in range(columns):
            rival[place, column] = max(rival[place + 1, column], demand.priority[later, column] * factor)

    granted, bits, worth, ues = np.empty(count, np.int64), np.zeros(count), np.zeros(count), 0
    free, was_asked = np.count_nonzero(ue_at == IDLE), np.zeros(len(pusch.accepts_new), np.bool_)
    for place, row in enumerate(order):
        if free and ues < demand.max_ues and not was_asked[demand.ue_id[row]]:
            was_asked[demand.ue_id[row]] = True
            cost = rival[place if ues + 1 < demand.max_ues else count]
            bits[ues], worth[ues], added = _grow(demand, pusch, _rows_of(demand, order, row), ue_at, cost, from_edges)
            granted[ues], ues, free = row, ues + (added > 0), free - added
    # The RBs that nobody took cost nothing.
    for run in range(ues):
        if free:
            own = _rows_of(demand, order, granted[run])
            bits[run], worth[run], added = _grow(demand, pusch, own, ue_at, rival[count], from_edges)
            free -= added

    owner = np.full(columns, IDLE)
    for run in range(ues):
        split_run(
            owner,
            ue_at == demand.ue_id[granted[run]],
            _rows_of(demand, order, granted[run]),
            demand.backlog_bits,
            bits[run],
        )
    return owner, worth[:ues].sum(), ues


@inner_kernel
def _rows_of(demand: Demand, order: Ints, row: int) -> Ints:
    """The rows in `order` of this row's UE."""
    rows, count = np.empty(len(order), np.int64), 0
    for other in order:
        rows[count], count = other, count + (demand.ue_id[other] == demand.ue_id[row])
        if count == len(order):
            break
    return rows[:count]


@fused_kernel
def _grow(
    demand: Demand, pusch: PuschRates, rows: Ints, ue_at: Ints, cost: Array, from_edges: bool
) -> tuple[float, float, int]:
    """Start or widen the run of one UE, whose `rows` these are, to where its worth most exceeds the `cost` of its RBs.

    It marks the RBs in `ue_at`. Returns the run's bits, its worth, and the RBs added.
    """
    ue, columns, lead, csi = demand.ue_id[rows[0]], len(ue_at), rows[0], pusch.csi
    run, sinr, sums = np.empty(columns, np.int64), np.empty(columns), np.zeros((len(rows), 2))
    had = size = best_size = 0
    for column in range(columns):
        run[had], had = column, had + (ue_at[column] == ue)
        if had == columns:
            break
    low, high, backlog_bits = columns, -1, 0.0
    for row in rows:
        backlog_bits += demand.backlog_bits[row]
    errors = scale = paid = best_bits = best_worth = 0.0
    best_gain = -np.inf
    while size < columns:
        column = run[size] if size < had else _next_column(demand, pusch, lead, ue_at, cost, low, high, from_edges)
        if column == IDLE:
            break
        run[size], sinr[size], ue_at[column], size = column, csi.sinr[ue, pusch.rb[column]], ue, size + 1
        low, high, paid = min(low, column), max(high, column), paid + cost[column]
        for place in range(len(rows)):
            sums[place, 0] += demand.priority[rows[place], column]
            sums[place, 1] += demand.rate_bps[rows[place], column] * demand.tti_s
        if size < had:
            continue
        new_scale = power_scale(csi, ue, size)
        if scale == new_scale:
            errors += 1 / (1 + sinr[size - 1] * scale)
        else:
            scale, errors = new_scale, 0.0
            for part in range(size):
                errors += 1 / (1 + sinr[part] * scale)
        bits_left = bits = bits_for(pusch.table, ue, size, equalised_sinr(errors, size))
        worth = 0.0
        for place in range(len(rows)):
            carried = min(bits_left, demand.backlog_bits[rows[place]])
            worth += worth_of(demand.bids[rows[place]], carried) * sums[place, 0] / max(sums[place, 1], 1e-300)
            bits_left -= carried
        if bits > 0 and worth - paid > best_gain:
            best_gain, best_size, best_bits, best_worth = worth - paid, size, bits, worth
        patience = LOOK_AHEAD_RBS + (1.5 * best_size if best_size else csi.max_rbs[ue])
        if bits >= backlog_bits or size >= patience:
            break
    for column in run[best_size:size]:
        ue_at[column] = IDLE
    return best_bits, best_worth, best_size - had


@inner_kernel
def _next_column(
    demand: Demand, pusch: PuschRates, row: int, ue_at: Ints, cost: Array, low: int, high: int, from_edges: bool
) -> int:
    """The free column, next to the run from `low` to `high` if there is one, where the row gains most; or -1."""
    best, most, price, columns = IDLE, -np.inf, demand.bids[row].price, len(ue_at)
    if pusch.contiguous and high >= 0:
        for column, beside in ((low - 1, low), (high + 1, high)):
            if 0 <= column < columns and ue_at[column] == IDLE and abs(pusch.rb[column] - pusch.rb[beside]) == 1:
                gain = demand.priority[row, column] * price - cost[column]
                best, most = (column, gain) if gain > most else (best, most)
        return best
    for column in range(columns):
        if ue_at[column] != IDLE or not demand.rate_bps[row, column] > 0:
            continue
        is_inside = 0 < column < columns - 1 and ue_at[column - 1] == ue_at[column + 1] == IDLE
        gain = demand.priority[row, column] * price - cost[column]
        if gain > most and not (from_edges and is_inside):
            best, most = column, gain
    return best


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


@fused_kernel
def split_run(owner: Ints, in_run: Mask, rows: Ints, wanted_bits: Array, bits: float) -> None:
    """Give a UE's run of so many `bits` to its `rows` in turn: to each the RBs that hold what it wants, or the rest."""
    rb_bits, place, given = bits / np.count_nonzero(in_run), 0, 0.0
    for column in range(len(owner)):
        if in_run[column]:
            if given >= wanted_bits[rows[place]] and place + 1 < len(rows):
                place, given = place + 1, 0.0
            owner[column], given = rows[place], given + rb_bits
