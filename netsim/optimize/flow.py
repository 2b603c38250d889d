"""`models.relaxation` as a generalised flow, solved exactly by shortest augmenting paths.

Each UE has a weight w ≥ 1, one plus its multiplier, and each RB the price max(w r). A UE holds shares only of
RBs where w r is the price. While a UE is short, rate is pushed to it from the nearest UE with a surplus, along
edges of multiplicative length price / (w r) ≥ 1.
"""

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.jit import kernel

NONE = -1
STALLED = -1
# Shortfalls and surpluses under this part of a requirement are rounding error.
SLACK = 1e-10
# Paths this close in length are ties, which lets the search stop at the first surplus.
TIE = 1 + 1e-12


@kernel
def solve_flow(all_rates: Array, all_needs: Array, rows: Ints) -> tuple[Array, int, bool]:
    """Solve for the UEs `rows`, dropping the last ones while the problem is infeasible.

    Returns the shares, how many UEs were kept (or STALLED), and whether the shares are optimal for those.
    """
    ues, rbs = _may_fit(all_rates, all_needs, rows), all_rates.shape[1]
    rate, need = np.empty((ues, rbs)), np.empty(ues)
    price = np.zeros(rbs)
    for u in range(ues):
        need[u] = all_needs[rows[u]]
        for k in range(rbs):
            rate[u, k] = all_rates[rows[u], k]
            price[k] = rate[u, k] if rate[u, k] > price[k] else price[k]

    share, excess = np.zeros((ues, rbs)), -need
    # Column 0 counts the UEs that hold a share of the RB; the next columns name them.
    holders, tied = np.empty((rbs, ues + 1), np.int64), np.empty(ues, np.int64)
    for k in range(rbs):
        # Ties are many and unpredictable, so they are listed without a branch.
        best, least, ties, top = NONE, np.inf, 0, price[k]
        for u in range(ues if top > 0 else 0):
            tied[np.uint64(ties)] = u
            ties += rate[u, k] == top
        for i in range(ties):
            u = tied[i]
            best, least = (u if excess[np.uint64(u)] < least else best), min(least, excess[np.uint64(u)])
        holders[k, 0] = 0
        if best != NONE:
            _add_share(share, holders, best, k, 1.0)
            excess[best] += price[k]

    weight = np.ones(ues)
    lengths, path = np.empty((2, max(ues, rbs))), np.empty((2, max(ues, rbs)), np.int64)
    kept, untouched, steps = ues, True, 200 * (ues + rbs)
    for short in range(ues):
        while short < kept and excess[short] < -SLACK * need[short]:
            steps -= 1
            if steps < 0:
                return share, STALLED, False
            donor = _search(short, rate, need, excess, weight, price, holders, lengths, path)
            if donor != NONE:
                _push(short, donor, rate, excess, share, holders, path)
                continue
            # Dropping a UE that holds nothing frees nothing, so go on to one that does.
            freed = False
            while kept > short and not freed:
                kept -= 1
                excess[kept] += need[kept]
                freed, need[kept] = excess[kept] > 0, 0.0
                untouched &= not freed and weight[kept] == 1
    return share, kept, untouched


@kernel
def _may_fit(rate: Array, need: Array, rows: Ints) -> int:
    """How many of `rows` there are RBs for, were every RB as good as each UE's best: no more can be feasible."""
    bits, rbs_left = rate.view(np.int64), rate.shape[1] * (1 + 10 * SLACK)
    best = np.zeros(1, np.int64)
    for count, u in enumerate(rows):
        top = 0
        for k in range(rate.shape[1]):
            top = max(top, bits[u, k])
        best[0] = top
        if need[u] > 0:
            rbs_left -= need[u] / best.view(np.float64)[0]
        if rbs_left < 0:
            return count
    return len(rows)


@kernel
def _add_share(share: Array, holders: Ints, u: int, k: int, amount: float) -> None:
    if share[u, k] == 0:
        holders[k, 0] += 1
        holders[k, holders[k, 0]] = u
    share[u, k] += amount


@kernel
def _search(
    short: int,
    rate: Array,
    need: Array,
    excess: Array,
    weight: Array,
    price: Array,
    holders: Ints,
    lengths: Array,
    path: Ints,
) -> int:
    """Dijkstra to the nearest UE with a surplus, then reprice what was settled. Returns that UE, or NONE."""
    ues, rbs = rate.shape
    # Nearness is 1 / length, so that the hot loop has no division. An RB's `reach` is zero once it is settled.
    ue_near, rb_near = lengths[0], lengths[1]
    via_rb, via_ue = path[0], path[1]
    reach, frontier = np.empty(rbs), np.zeros(rbs)
    donor_of = np.empty(rbs, np.int64)
    for u in range(ues):
        ue_near[u] = 0
    for k in range(rbs):
        reach[k], rb_near[k], donor_of[k] = (1 / price[k] if price[k] > 0 else 0.0), 0.0, NONE
        for i in range(1, holders[k, 0] + 1):
            if excess[holders[k, i]] > SLACK * need[holders[k, i]]:
                donor_of[k] = holders[k, i]

    near, ue_near[short] = 1.0, 1.0
    _relax(short, weight[short], rate, reach, frontier, via_ue)
    while True:
        # Non-negative floats order as their bits do, and a maximum of integers vectorises.
        bits, top, top_donor = frontier.view(np.int64), 0, 0
        for k in range(rbs):
            code = (bits[k] & ~1023) | k
            top = max(top, code)
            top_donor = max(top_donor, code if donor_of[k] != NONE else 0)
        nearest = top & 1023
        if frontier[nearest] == 0:
            return NONE
        if donor_of[top_donor & 1023] != NONE and frontier[top_donor & 1023] * TIE >= frontier[nearest]:
            nearest = top_donor & 1023
        near = min(near, frontier[nearest])
        if donor_of[nearest] != NONE:
            break
        rb_near[nearest], reach[nearest], frontier[nearest] = near, 0.0, 0.0
        for i in range(1, holders[nearest, 0] + 1):
            u = holders[nearest, i]
            if ue_near[u] == 0:
                ue_near[u], via_rb[u] = near, nearest
                _relax(u, near * weight[u], rate, reach, frontier, via_ue)

    for u in range(ues):
        weight[u] *= max(ue_near[u] / near, 1.0)
    for k in range(rbs):
        price[k] *= max(rb_near[k] / near, 1.0)
    via_rb[donor_of[nearest]] = nearest
    return donor_of[nearest]


@kernel
def _relax(u: int, scale: float, rate: Array, reach: Array, frontier: Array, via_ue: Ints) -> None:
    for k in range(rate.shape[1]):
        near = scale * rate[u, k] * reach[k]
        closer = near > frontier[k] * TIE
        frontier[k] = near if closer else frontier[k]
        via_ue[k] = u if closer else via_ue[k]


@kernel
def _push(short: int, donor: int, rate: Array, excess: Array, share: Array, holders: Ints, path: Ints) -> None:
    """Each UE on the path gives a share of an RB to the next, and gets the same rate back from the one before."""
    via_rb, via_ue = path[0], path[1]
    amount, gain, u = excess[donor], 1.0, donor
    while u != short:
        k = via_rb[u]
        amount = min(amount, share[u, k] * rate[u, k] / gain)
        gain *= rate[via_ue[k], k] / rate[u, k]
        u = via_ue[k]
    amount = min(amount, -excess[short] / gain)

    excess[donor] -= amount
    u = donor
    while u != short:
        k = via_rb[u]
        moved = amount / rate[u, k]
        if moved >= share[u, k] * (1 - 1e-13):
            moved = share[u, k]
            for i in range(1, holders[k, 0]):
                if holders[k, i] == u:
                    holders[k, i] = holders[k, holders[k, 0]]
            holders[k, 0] -= 1
        share[u, k] -= moved
        u = via_ue[k]
        if moved > 0:
            _add_share(share, holders, u, k, moved)
        amount = moved * rate[u, k]
    excess[short] += amount
