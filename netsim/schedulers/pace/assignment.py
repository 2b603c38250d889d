"""Each RB goes to the largest price × rate."""

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import kernel
from netsim.schedulers.interface.allocation import IDLE
from netsim.schedulers.interface.bids import lower_price

# A flow goes on taking RBs until its price × rate is this far under the one that won. That saves most of the searching.
NEARLY_BEST = 0.98


@kernel
def assign_rbs(bids: Records, rate_bps: Array, backlog_bits: Array, ue_id: Ints, max_ues: int, tti_s: float) -> Ints:
    """Each RB's row. The largest price × rate takes its best free RB, again and again, and `bids` fall as it does.

    Once `max_ues` UEs have a PDCCH grant, the other RBs are shared among those.
    """
    rows, rbs = rate_bps.shape
    owner, free, left = np.full(rbs, IDLE), np.ones(rbs), rbs
    room_bits, offer = backlog_bits.copy(), np.zeros(rows)
    granted = np.zeros(ue_id.max() + 1 if rows else 0, np.bool_)
    for row in range(rows):
        offer[row] = bids[row].price * _best_bps(rate_bps, row, free) if room_bits[row] > 0 and max_ues else 0.0
    # An offer may be too high, since others may have taken its RB. It is corrected when it wins, at most once per RB.
    for _ in range(rbs * (rows + 1) if rows else 0):
        row = int(offer.argmax())
        if not (left and offer[row] > 0):
            break
        bid, best_bps, least = bids[row], _best_bps(rate_bps, row, free), NEARLY_BEST * offer[row]
        if bid.price * best_bps >= least:
            for rb in range(rbs):
                if rate_bps[row, rb] * free[rb] == best_bps:
                    owner[rb], free[rb], left = row, 0.0, left - 1
                    room_bits[row] -= best_bps * tti_s
                    lower_price(bid, best_bps * tti_s)
                    if bid.price * best_bps < least or room_bits[row] <= 0:
                        break
            if not granted[ue_id[row]]:
                granted[ue_id[row]], max_ues = True, max_ues - 1
                for other in range(0 if max_ues else rows):
                    offer[other] *= granted[ue_id[other]]
        offer[row] = bid.price * _best_bps(rate_bps, row, free) if room_bits[row] > 0 else 0.0
    return owner


@kernel
def _best_bps(rate_bps: Array, row: int, free: Array) -> float:
    best = 0.0
    for rb in range(len(free)):
        best = max(best, rate_bps[row, rb] * free[rb])
    return best
