"""Every TTI: price each UE's bits, and sell the RBs to the highest bids. Time is in TTIs."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from netsim.core.arrays import Array, Ints
from netsim.core.jit import kernel, lean_kernel
from netsim.schedulers.allocation import IDLE
from netsim.schedulers.pace import accounts as A

# For each TTI that a UE is behind, its log price rises by GAIN, and by URGENCY over the TTIs left.
GAIN = 0.0006
URGENCY = 0.25
INTEGRAL_TTIS = 300.0
# The integral stays this close to the UE's base, and no log price passes HIGHEST.
WINDUP = 2.0
HIGHEST = 50.0
# UEs aim to finish this early, which leaves time for stragglers and failed blocks. Then LATENESS bids them up.
LEAD_TTIS = 20.0
LATENESS = 0.5
# The log price of a packet that has used half of its slack.
AGEING = 0.3
# A UE goes on buying until its bid is this far under the one that won, which saves most of the searching.
PATIENCE = 0.98
NEAR_FLOOR = 1.05
# A bid's lowest bits are replaced by its RB's or UE's index, which `LIMITS` keeps this small.
RB_BITS, UE_BITS = 1023, 32767


@lean_kernel
def price_and_sell(
    owner: Ints, ues: Array, rate: Array, due: Array, delivered: Array, backlog: Array, tti: int, tti_s: float
) -> None:
    """One call and no new array, as these are a good part of the cost."""
    price_rates(ues, due, delivered, backlog, tti)
    sell(owner, ues, rate, backlog, tti_s)


@lean_kernel
def price_rates(ues: Array, due: Array, delivered: Array, backlog: Array, tti: int) -> None:
    """Without branches or calls, so that it vectorises."""
    for u in range(ues.shape[1]):
        pace, stop, base, integral = ues[A.PACE, u], ues[A.STOP, u], ues[A.BASE, u], ues[A.INTEGRAL, u]
        left, owed, full = max(stop - tti - 1, 0.0), due[u] - delivered[u], backlog[u] == np.inf
        start = min(ues[A.OPENED, u], stop - 1)
        wanted, per_bit, per_tti = owed + pace * left, 1 / pace, 1 / (left + 1)
        buying = (ues[A.ADMITTED, u] != 0) & (pace != 0) & (wanted > 0) & (backlog[u] != 0)
        behind = owed * per_bit + min(LEAD_TTIS * ((tti + 1 - start) / (stop - start) if full else 1.0), left)
        summed = min(max(integral + GAIN / INTEGRAL_TTIS * behind, 0.0), base + WINDUP)
        # A strong UE wins many RBs for a small rise in price, and a weak one few.
        gain = (GAIN + URGENCY * per_tti) * (min(0.25 + 0.75 * base, 1.5) if full else 1.0)
        level = (summed if full else base) + gain * behind + LATENESS * max(LEAD_TTIS - left, 0.0) * per_tti
        # Among UEs at the floor, ties go to the one furthest from its due.
        floor = 1 + 1e-3 * (due[u] + 1e3) / (due[u] + delivered[u] + 1e3)
        ues[A.INTEGRAL, u], ues[A.FLOOR, u] = summed if buying & full else integral, floor
        ues[A.PRICE, u] = floor * _exp(min(max(level, 0.0), HIGHEST) if buying else 0.0)
        ues[A.SLOPE, u], ues[A.WANTED, u] = gain * per_bit if buying else 0.0, wanted if buying else 0.0


@lean_kernel
def _exp(x: float) -> float:
    """The 256th power of a series: within 1e-8 of exp(x) up to 5, and 0.1% at HIGHEST."""
    x /= 256
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
    for _ in range(8):
        y *= y
    return y


@kernel
def price_deadlines(ues: Array, hol_s: Array, hol_bits: Array, backlog: Array, tti_s: float, rbs: float) -> None:
    """Raise prices as deadlines near. Where they cannot all be met, give up on the UEs that cost most."""
    waiting, left, count = np.empty(ues.shape[1], np.int64), np.empty(ues.shape[1]), 0
    for u in range(ues.shape[1]):
        if ues[A.BUDGET, u] < np.inf and backlog[u] > 0 and ues[A.ADMITTED, u]:
            left[u], place = math.floor(ues[A.BUDGET, u] - hol_s[u] / tti_s + 1e-6), count
            while place and left[waiting[place - 1]] > left[u]:
                waiting[place] = waiting[place - 1]
                place -= 1
            waiting[place] = u
            count += 1
    needed, total = np.zeros(ues.shape[1]), 0.0
    for i in range(count):
        u = waiting[i]
        slack = max(left[u] - hol_bits[u] / max(ues[A.BAND_BITS, u], 1e-9), 0.25)
        level = ues[A.BASE, u] + AGEING * (ues[A.BUDGET, u] - slack) / slack + math.log(max(left[u], 1) / slack)
        ues[A.PRICE, u] = max(ues[A.PRICE, u], math.exp(min(max(level, 0.01), HIGHEST)))
        ues[A.SLOPE, u], ues[A.WANTED, u] = 0.0, np.inf
        needed[u] = hol_bits[u] / ues[A.EFFICIENCY, u] if left[u] >= 1 else 0.0
        total += needed[u]
        while needed[u] > 0 and total > rbs * left[u]:
            worst = u
            for v in waiting[:i]:
                if needed[v] > 0 and ues[A.COST, v] > ues[A.COST, worst]:
                    worst = v
            total -= needed[worst]
            needed[worst], ues[A.PRICE, worst], ues[A.WANTED, worst] = 0.0, ues[A.FLOOR, worst], 0.0


@lean_kernel
def sell(owner: Ints, ues: Array, rate: Array, backlog: Array, tti_s: float) -> None:
    """The highest bidder buys its best free RB, again and again.

    A bid is price × the most that the UE's best free RB is thought to carry, and is checked when it wins.
    Non-negative floats order as their bits do, and a maximum of integers vectorises.
    """
    count, rbs = rate.shape
    rate_codes, codes = rate.view(np.int64), ues.view(np.int64)
    # Until an RB is sold, its entry is a negative mask that lets a rate through and appends the RB's index.
    for k in range(rbs):
        owner[k] = ~RB_BITS | k
    for u in range(count):
        best, k = ues[A.TOP_BPS, u], IDLE
        # A UE near the floor seldom wins, so its RBs are not looked at until it does.
        if ues[A.PRICE, u] > NEAR_FLOOR:
            top = _highest(rate, u, owner, 0, RB_BITS)
            k = top & RB_BITS
            best = rate[u, k]
        codes[A.FOUND, u], codes[A.TAG, u], ues[A.ROOM, u] = k, ~UE_BITS | u, backlog[u]
        ues[A.BID, u] = best * ues[A.PRICE, u] if backlog[u] > 0 else 0.0
    left = rbs
    while left and count:
        top = _highest(ues, A.BID, codes, A.TAG, UE_BITS)
        if top <= UE_BITS:
            break
        u = top & UE_BITS
        least, before, k = PATIENCE * ues[A.BID, u], left, codes[A.FOUND, u]
        slope, wanted, room = ues[A.SLOPE, u] * tti_s, ues[A.WANTED, u], ues[A.ROOM, u]
        # The inverse of the price rises in step with the bits, so the loop needs no division.
        cheapness, cheapest, given, best = 1 / ues[A.PRICE, u], 1 / ues[A.FLOOR, u], 0.0, rate[u, k]
        while True:
            if k == IDLE or owner[np.uint64(k)] >= 0:
                top = _highest(rate, u, owner, 0, RB_BITS)
                k = top & RB_BITS
                best = rate[u, k] if top > UE_BITS else 0.0
            if not best > least * cheapness:
                break
            if cheapness == cheapest and room == np.inf:
                # Its price cannot fall, so it takes all its RBs of this rate at once.
                top = 0
                for j in range(rbs):
                    mine = (owner[j] < 0) & (rate[u, j] == best)
                    owner[j] = u if mine else owner[j]
                    left, top = left - mine, max(top, (rate_codes[u, j] | RB_BITS) & owner[j])
                # With nothing left to buy, `top` holds an owner, which is no index of an RB.
                if top <= UE_BITS:
                    best = 0.0
                    break
                k = top & RB_BITS
                best = rate[u, k]
                continue
            owner[np.uint64(k)], left = u, left - 1
            given += best * tti_s
            cheapness = min(cheapness * (1 + slope * best), cheapest) if given < wanted else cheapest
            # Rates tie often, and then the RB below this one needs no search.
            k = k - 1 if k and rate[u, np.uint64(k - 1)] == best else IDLE
            if best <= least * cheapness or given >= room:
                break
        ues[A.PRICE, u], ues[A.WANTED, u], ues[A.ROOM, u] = 1 / cheapness, wanted - given, room - given
        ues[A.BID, u], codes[A.FOUND, u] = best / cheapness if room > given else 0.0, k
        ues[A.SPENT, u] += before - left
    for k in range(rbs):
        owner[k] = max(owner[k], IDLE)


def _highest_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The largest of 0 and `(values[row] | bits) & masks[mask_row]`, read as integers. Rows are contiguous, not empty.

    Written with LLVM's portable vectors, as numba's loop reduces twice and ends with single steps.
    """
    values, masks = (context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 2))
    index, length = ir.IntType(64), builder.extract_value(values.shape, 1)
    rows = [builder.gep(a.data, [builder.mul(arguments[i], length)]) for a, i in ((values, 1), (masks, 3))]
    answer = cgutils.alloca_once_value(builder, index(0))

    def scan(lanes: int) -> None:
        vector, first_lane = ir.VectorType(index, lanes), ir.VectorType(ir.IntType(32), lanes)([0] * lanes)
        zero, last = vector([0] * lanes), builder.sub(length, index(lanes))
        bits = builder.shuffle_vector(builder.insert_element(zero, arguments[4], index(0)), zero, first_lane)
        top = cgutils.alloca_once_value(builder, zero)

        def take(at: Any) -> None:
            value, mask = (
                builder.load(builder.bitcast(builder.gep(r, [at]), vector.as_pointer()), align=8) for r in rows
            )
            old, new = builder.load(top), builder.and_(builder.or_(value, bits), mask)
            builder.store(builder.select(builder.icmp_signed(">", new, old), new, old), top)

        # The last vector may overlap the one before it, which does a maximum no harm.
        take(last)
        with cgutils.for_range_slice(builder, index(0), last, index(lanes)) as (at, _):
            take(at)
        name = f"llvm.vector.reduce.smax.v{lanes}i64"
        reduce = cgutils.get_or_insert_function(builder.module, ir.FunctionType(index, [vector]), name)
        builder.store(builder.call(reduce, [builder.load(top)]), answer)

    with builder.if_else(builder.icmp_signed(">=", length, index(8)), likely=True) as (long, short):
        with long:
            scan(8)
        with short:
            scan(1)
    return builder.load(answer)


def _highest_type(typing: Any, values: Any, row: Any, masks: Any, mask_row: Any, bits: Any) -> Any:
    return types.int64(values, types.int64, masks, types.int64, types.int64), _highest_code


_highest: Any = intrinsic(_highest_type)
