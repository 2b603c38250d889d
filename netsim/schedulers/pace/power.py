"""The auction with a price on power: a UE bids what its best MCS on an RB is worth, less the power that it takes.

It knows of no PDCCH limit: `PacePower` applies that to its result.
"""

import math

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Records
from netsim.core.jit import kernel
from netsim.optimize.loading import McsOptions
from netsim.schedulers.interface.allocation import IDLE

# The sale is repeated at another price of power until it uses this nearly all of it.
CLOSE = 0.1
MOST_SALES = 12
# In top rates of one RB for the whole budget.
CHEAPEST_POWER = 1e-3
# For each RB: its owner, the highest level that the owner's queue can use, and the price of a bit.
Sale = tuple[Ints, Ints, Array]


@kernel
def _best_level(menu: McsOptions, u: int, k: int, price: float, power_price: float, most: int) -> tuple[int, float]:
    best, worth = 0, 0.0
    gain, cost = price * menu.width[k], power_price / menu.cnr[u, k]
    for m in range(1, most + 1):
        value = gain * menu.rate_bps[m] - cost * menu.threshold[m]
        if value > worth and menu.threshold[m] <= menu.cnr[u, k]:
            best, worth = m, value
    return best, worth


@kernel
def _sell(
    sale: Sale, accounts: Records, menu: McsOptions, room: Array, tti_s: float, power_price: float
) -> tuple[float, float]:
    """Fills in the sale. Returns the power that it takes, and the sum of the bids."""
    owner, most, paid = sale
    count, rbs = menu.cnr.shape
    top = len(menu.threshold) - 1
    price, given, bid = np.empty(count), np.zeros(count), np.empty(count)
    for u in range(count):
        price[u], bid[u] = accounts[u].price, np.inf if room[u] > 0 else 0.0
    for k in range(rbs):
        owner[k] = IDLE
    power = bids = 0.0
    left = rbs
    # Between two sales, each bid is put right at most once.
    for _ in range(rbs * (count + 1) if count else 0):
        u = 0
        for v in range(count):
            u = v if bid[v] > bid[u] else u
        if not (left and bid[u] > 0):
            break
        k, strongest = 0, 0.0
        for j in range(rbs):
            if owner[j] == IDLE and menu.cnr[u, j] * menu.width[j] > strongest:
                k, strongest = j, menu.cnr[u, j] * menu.width[j]
        enough = top
        while enough > 1 and given[u] + menu.rate_bps[enough - 1] * menu.width[k] >= room[u]:
            enough -= 1
        level, worth = _best_level(menu, u, k, price[u], power_price, enough if strongest > 0 else 0)
        stale, bid[u] = worth / menu.width[k] < bid[u] * 0.995, worth / menu.width[k]
        if stale or level == 0:
            continue
        owner[k], most[k], paid[k], left = u, enough, price[u], left - 1
        power, bids = power + menu.threshold[level] / menu.cnr[u, k], bids + worth
        rate = menu.rate_bps[level] * menu.width[k]
        given[u] += rate
        account = accounts[u]
        cheaper = price[u] / (1 + account.slope * rate * tti_s) if given[u] * tti_s < account.wanted else 0.0
        price[u] = max(cheaper, account.floor)
        bid[u] = bid[u] if given[u] < room[u] else 0.0
    return power, bids


@kernel
def _load(level: Ints, sale: Sale, menu: McsOptions, power_price: float) -> float:
    """Sets each RB's level at this price of power. Returns the power that they take."""
    (owner, most, paid), power = sale, 0.0
    for k in range(len(owner)):
        level[k] = 0 if owner[k] == IDLE else _best_level(menu, owner[k], k, paid[k], power_price, most[k])[0]
        power += menu.threshold[level[k]] / menu.cnr[owner[k], k] if level[k] else 0.0
    return power


@kernel
def sell_with_power(
    accounts: Records, menu: McsOptions, room: Array, tti_s: float, power_price: float, power_share: float
) -> tuple[Ints, Ints, float, float]:
    """Each RB's owner and level, the new price of power, and power's share in the worth of all resources."""
    rbs, cheapest = menu.cnr.shape[1], CHEAPEST_POWER * menu.rate_bps[-1]
    owner, level, most, paid = np.full(rbs, IDLE), np.full(rbs, 0), np.full(rbs, 0), np.zeros(rbs)
    sale, low, high, bids = (owner, most, paid), 0.0, np.inf, 0.0
    for _ in range(MOST_SALES):
        power, bids = _sell(sale, accounts, menu, room, tti_s, power_price)
        if abs(power - 1) < CLOSE or (power < 1 and power_price <= cheapest) or high < 1.05 * low:
            break
        low, high = (power_price, high) if power > 1 else (low, power_price)
        guess = math.sqrt(low * high) if low > 0 and high < np.inf else power_price * min(max(power, 0.1), 30.0)
        power_price = max(guess, cheapest)

    # With the owners fixed, find the lowest price that the budget allows, and spend the crumbs that it leaves.
    low, high = power_price / 16, power_price
    while 0 < high < np.inf and _load(level, sale, menu, high) > 1:
        low, high = high, 4 * high
    for _ in range(8):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _load(level, sale, menu, middle) > 1 else (low, middle)
    left = 1 - _load(level, sale, menu, high)
    while True:
        best, best_cost, best_gain = IDLE, 1.0, 0.0
        for k in range(rbs):
            if owner[k] != IDLE and level[k] < most[k]:
                cost = (menu.threshold[level[k] + 1] - menu.threshold[level[k]]) / menu.cnr[owner[k], k]
                gain = paid[k] * menu.width[k] * (menu.rate_bps[level[k] + 1] - menu.rate_bps[level[k]])
                if cost <= left - TOLERANCE and gain * best_cost > best_gain * cost:
                    best, best_cost, best_gain = k, cost, gain
        if best == IDLE:
            break
        level[best] += 1
        left -= best_cost

    # An RB is charged by its part of the power used, so that the charges add up to the RBs sold.
    sold = np.count_nonzero(level)
    for k in range(rbs):
        if level[k]:
            used = sold * menu.threshold[level[k]] / menu.cnr[owner[k], k] / max(1 - left, 1e-300)
            accounts[owner[k]].spent += 1 - power_share + power_share * used
    return owner, level, power_price, power_price / (power_price + bids)
