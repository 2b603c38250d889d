"""Every TTI: what a bit is worth to each flow. Time is in TTIs."""

import math

import numpy as np

from netsim.core.arrays import Array, Records
from netsim.core.jit import kernel

# For each TTI that a flow is behind, its log price rises by GAIN, and by URGENCY over the TTIs left.
GAIN = 0.0006
URGENCY = 0.25
INTEGRAL_TTIS = 300.0
# The integral stays this close to the flow's base, and no log price passes HIGHEST.
WINDUP = 2.0
HIGHEST = 50.0
# Flows aim to finish this early, which leaves time for stragglers and failed blocks. Then LATENESS bids them up.
LEAD_TTIS = 20.0
LATENESS = 0.5
# The log price of a packet that has used half of its slack.
AGEING = 0.3


@kernel
def price_rates(accounts: Records, due: Array, delivered: Array, backlog: Array, tti: int) -> None:
    """An admitted flow's price rises with its deficit. All others stay at the floor."""
    for flow, account in enumerate(accounts):
        # Among flows at the floor, ties go to the one furthest from its due.
        account.price = account.floor = 1 + 1e-3 * (due[flow] + 1e3) / (due[flow] + delivered[flow] + 1e3)
        account.slope = account.wanted = 0.0
        left, owed = max(account.stop - tti - 1, 0.0), due[flow] - delivered[flow]
        wanted = owed + account.pace * left
        if not (account.admitted and account.pace > 0 and wanted > 0 and backlog[flow] > 0):
            continue
        gain = GAIN + URGENCY / (left + 1)
        if backlog[flow] == np.inf:
            done = (tti + 1 - account.opened) / (account.stop - account.opened)
            behind = owed / account.pace + min(LEAD_TTIS * done, left)
            level = account.integral + GAIN / INTEGRAL_TTIS * behind
            level = account.integral = min(max(level, 0.0), account.base + WINDUP)
            # A strong flow wins many RBs for a small rise in price, and a weak one few.
            gain *= min(0.25 + 0.75 * account.base, 1.5)
        else:
            level, behind = account.base, owed / account.pace + min(LEAD_TTIS, left)
        level += gain * behind + LATENESS * max(LEAD_TTIS - left, 0.0) / (left + 1)
        account.price *= math.exp(min(max(level, 0.0), HIGHEST))
        account.slope, account.wanted = gain / account.pace, wanted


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
