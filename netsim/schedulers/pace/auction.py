"""Every TTI: price each UE's bits, and sell the RBs to the highest bids. Time is in TTIs."""

import math

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import fused_kernel, kernel
from netsim.schedulers.slot import IDLE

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
# A bid's lowest bits are replaced by its RB's or UE's index.
RB_BITS, UE_BITS = 1023, 32767


@kernel
def price_and_sell(
    owner: Ints, ues: Records, rate: Array, due: Array, delivered: Array, backlog: Array, tti: int, tti_s: float
) -> None:
    """One call and no new array, as these are a good part of the cost."""
    price_rates(ues, due, delivered, backlog, tti)
    sell(owner, ues, rate, backlog, tti_s)


@fused_kernel
def price_rates(ues: Records, due: Array, delivered: Array, backlog: Array, tti: int) -> None:
    for u in range(len(ues)):
        ue = ues[u]
        left = max(ue.stop - tti - 1, 0.0)
        # Among UEs at the floor, ties go to the one furthest from its due.
        ue.price = ue.floor = 1 + 1e-3 * (due[u] + 1e3) / (due[u] + delivered[u] + 1e3)
        ue.wanted = due[u] - delivered[u] + ue.pace * left
        if not ue.admitted or ue.pace == 0 or ue.wanted <= 0 or backlog[u] == 0:
            ue.wanted = 0.0
            continue
        behind, gain, level = (due[u] - delivered[u]) / ue.pace, GAIN + URGENCY / (left + 1), ue.base
        if backlog[u] == np.inf:
            behind += min(LEAD_TTIS * (tti + 1) / ue.stop, left)
            level = ue.integral = min(max(ue.integral + GAIN / INTEGRAL_TTIS * behind, 0.0), level + WINDUP)
            # A strong UE wins many RBs for a small rise in price, and a weak one few.
            gain *= min(0.25 + 0.75 * ue.base, 1.5)
        else:
            behind += min(LEAD_TTIS, left)
        level += gain * behind + (LATENESS * (LEAD_TTIS - left) / (left + 1) if left < LEAD_TTIS else 0.0)
        if level > 0:
            ue.price, ue.slope = ue.floor * math.exp(min(level, HIGHEST)), gain / ue.pace


@kernel
def price_deadlines(ues: Records, hol_s: Array, hol_bits: Array, backlog: Array, tti_s: float, rbs: float) -> None:
    """Raise prices as deadlines near. Where they cannot all be met, give up on the UEs that cost most."""
    waiting, left, count = np.empty(len(ues), np.int64), np.empty(len(ues)), 0
    for u in range(len(ues)):
        if ues[u].budget < np.inf and backlog[u] > 0 and ues[u].admitted:
            left[u], place = math.floor(ues[u].budget - hol_s[u] / tti_s + 1e-6), count
            while place and left[waiting[place - 1]] > left[u]:
                waiting[place] = waiting[place - 1]
                place -= 1
            waiting[place] = u
            count += 1
    needed, total = np.zeros(len(ues)), 0.0
    for i in range(count):
        u = waiting[i]
        ue = ues[u]
        slack = max(left[u] - hol_bits[u] / max(ue.band_bits, 1e-9), 0.25)
        level = ue.base + AGEING * (ue.budget - slack) / slack + math.log(max(left[u], 1) / slack)
        ue.price, ue.slope, ue.wanted = max(ue.price, math.exp(min(max(level, 0.01), HIGHEST))), 0.0, np.inf
        needed[u] = hol_bits[u] / ue.efficiency if left[u] >= 1 else 0.0
        total += needed[u]
        while needed[u] > 0 and total > rbs * left[u]:
            worst = u
            for v in waiting[:i]:
                if needed[v] > 0 and ues[v].cost > ues[worst].cost:
                    worst = v
            total -= needed[worst]
            needed[worst], ues[worst].price, ues[worst].wanted = 0.0, ues[worst].floor, 0.0


@kernel
def sell(owner: Ints, ues: Records, rate: Array, backlog: Array, tti_s: float) -> None:
    """The highest bidder buys its best free RB, again and again.

    A bid is price × the most that the UE's best free RB is thought to carry, and is checked when it wins.
    Non-negative floats order as their bits do, and a maximum of integers vectorises.
    """
    count, rbs = rate.shape
    scratch = np.empty(3 * count + rbs)
    bid, room, integers = scratch[:count], scratch[count : 2 * count], scratch[2 * count :].view(np.int64)
    # Each UE's best RB when it last looked, and a mask that is zero for the RBs that are sold.
    found, free = integers[:count], integers[count:]
    rate_codes, bid_codes = rate.view(np.int64), bid.view(np.int64)
    for k in range(rbs):
        owner[k], free[k] = IDLE, ~RB_BITS | k
    for u in range(count):
        best, found[u], room[u] = ues[u].top_bps, IDLE, backlog[u]
        # A UE near the floor seldom wins, so its RBs are not looked at until it does.
        if ues[u].price > NEAR_FLOOR:
            top = 0
            for k in range(rbs):
                top = max(top, (rate_codes[u, k] | RB_BITS) & free[k])
            found[u], best = top & RB_BITS, rate[u, top & RB_BITS]
        bid[u] = best * ues[u].price if backlog[u] > 0 else 0.0
    left = rbs
    while left and count:
        top = 0
        for v in range(count):
            top = max(top, (bid_codes[v] & ~UE_BITS) | v)
        u = top & UE_BITS
        if bid[u] == 0:
            break
        ue, least, before, k = ues[u], PATIENCE * bid[u], left, found[u]
        # The inverse of the price rises in step with the bits, so the loop needs no division.
        cheapness, cheapest, given, best = 1 / ue.price, 1 / ue.floor, 0.0, rate[u, k]
        while True:
            if k == IDLE or not free[np.uint64(k)]:
                top = 0
                for j in range(rbs):
                    top = max(top, (rate_codes[u, j] | RB_BITS) & free[j])
                k = top & RB_BITS
                best = rate[u, k] if top else 0.0
            if not best > least * cheapness:
                break
            if cheapness == cheapest and room[u] == np.inf:
                # Its price cannot fall, so it takes all its RBs of this rate at once.
                top = 0
                for j in range(rbs):
                    mine = (free[j] != 0) & (rate[u, j] == best)
                    owner[j], free[j] = u if mine else owner[j], 0 if mine else free[j]
                    left, top = left - mine, max(top, (rate_codes[u, j] | RB_BITS) & free[j])
                k = top & RB_BITS
                best = rate[u, k] if top else 0.0
                continue
            owner[np.uint64(k)], free[np.uint64(k)], left = u, 0, left - 1
            given += best * tti_s
            cheapness = min(cheapness * (1 + ue.slope * best * tti_s), cheapest) if given < ue.wanted else cheapest
            # Rates tie often, and then the RB below this one needs no search.
            k = k - 1 if k and rate[u, np.uint64(k - 1)] == best else IDLE
            if best <= least * cheapness or given >= room[u]:
                break
        room[u], found[u] = room[u] - given, k
        ue.price, ue.wanted, ue.spent = 1 / cheapness, ue.wanted - given, ue.spent + before - left
        bid[u] = best * ue.price if room[u] > 0 else 0.0
