"""Every TTI: sell the RBs to the highest bids."""

import numpy as np

from netsim.core.arrays import Array, Ints, Record, Records
from netsim.core.jit import kernel
from netsim.schedulers.interface.allocation import IDLE

# A flow goes on buying until its offer is this far under the bid that won, which saves most of the searching.
PATIENCE = 0.98


@kernel
def sell(accounts: Records, worth: Array, rate: Array, backlog: Array, tti_s: float) -> Ints:
    """The highest price × worth buys its best free RB, again and again. Its price falls with the bits that it gets.

    An RB's `worth` is its `rate`, or what that is likely to bring.
    A flow's `bid` may be too high, as others may have bought its best RBs. It is put right when it wins.
    """
    flows, rbs = rate.shape
    owner, free, left = np.full(rbs, IDLE), np.ones(rbs), rbs
    room, bid = backlog.copy(), np.zeros(flows)
    for flow in range(flows):
        bid[flow] = accounts[flow].price * _best(worth, flow, free) if room[flow] > 0 else 0.0
    # Between two sales, each flow's bid is put right at most once.
    for _ in range(rbs * (flows + 1) if flows else 0):
        flow = _highest(bid)
        if not (left and bid[flow] > 0):
            break
        account, best, least = accounts[flow], _best(worth, flow, free), PATIENCE * bid[flow]
        for rb in range(rbs if account.price * best >= least else 0):
            if worth[flow, rb] * free[rb] == best:
                owner[rb], free[rb], left = flow, 0.0, left - 1
                room[flow] -= rate[flow, rb] * tti_s
                _charge(account, rate[flow, rb] * tti_s)
                if account.price * best < least or room[flow] <= 0:
                    break
        bid[flow] = account.price * _best(worth, flow, free) if room[flow] > 0 else 0.0
    return owner


@kernel
def _charge(account: Record, bits: float) -> None:
    account.spent += 1
    account.wanted -= bits
    cheaper = account.price / (1 + account.slope * bits) if account.wanted > 0 else 0.0
    account.price = max(cheaper, account.floor)


@kernel
def _best(worth: Array, flow: int, free: Array) -> float:
    best = 0.0
    for rb in range(len(free)):
        best = max(best, worth[flow, rb] * free[rb])
    return best


@kernel
def _highest(bid: Array) -> int:
    return int(bid.argmax())
