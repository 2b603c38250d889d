"""Every TTI: the prices of flows with a delay budget. Time is in TTIs."""

import math

import numpy as np

from netsim.core.arrays import Array, Records
from netsim.core.jit import kernel
from netsim.schedulers.pace.prices import HIGHEST

# The log price of a packet that has used half of its slack.
AGEING = 0.3


@kernel
def price_deadlines(accounts: Records, hol_s: Array, hol_bits: Array, backlog: Array, tti_s: float, rbs: float) -> None:
    """Raise prices as deadlines near. Where they cannot all be met, give up on the flows that cost most."""
    waiting, left, count = np.empty(len(accounts), np.int64), np.empty(len(accounts)), 0
    for flow, account in enumerate(accounts):
        if account.budget < np.inf and backlog[flow] > 0 and account.admitted:
            left[flow], place = math.floor(account.budget - hol_s[flow] / tti_s + 1e-6), count
            while place and left[waiting[place - 1]] > left[flow]:
                waiting[place] = waiting[place - 1]
                place -= 1
            waiting[place], count = flow, count + 1
    needed, total = np.zeros(len(accounts)), 0.0
    for place, flow in enumerate(waiting[:count]):
        account = accounts[flow]
        slack = max(left[flow] - hol_bits[flow] / max(account.band_bits, 1e-9), 0.25)
        level = account.base + AGEING * (account.budget - slack) / slack + math.log(max(left[flow], 1) / slack)
        account.price = max(account.price, math.exp(min(max(level, 0.01), HIGHEST)))
        account.slope, account.wanted = 0.0, np.inf
        needed[flow] = hol_bits[flow] / account.efficiency if left[flow] >= 1 else 0.0
        total += needed[flow]
        while needed[flow] > 0 and total > rbs * left[flow]:
            worst = flow
            for other in waiting[:place]:
                if needed[other] > 0 and accounts[other].cost > accounts[worst].cost:
                    worst = other
            total -= needed[worst]
            needed[worst], accounts[worst].price, accounts[worst].wanted = 0.0, accounts[worst].floor, 0.0
