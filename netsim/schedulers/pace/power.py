"""Pace's assignment with a price on power: an RB is worth the priced rate of its best MCS, less the priced power.

It knows of no PDCCH limit: `PacePower` applies that to its result.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Records
from netsim.core.jit import kernel
from netsim.optimize.loading import McsOptions
from netsim.schedulers.interface.allocation import IDLE
from netsim.schedulers.interface.bids import lower_price
from netsim.schedulers.pace.assignment import NEARLY_BEST

# The search for the price of power ends when the power used is within this share of the budget, or after so many steps.
CLOSE, MOST_STEPS = 0.1, 12
# The lowest price of the whole budget, in rates of one RB at the top MCS.
CHEAPEST_POWER = 1e-3


class Assignment(NamedTuple):
    """The arrays have an entry for each RB."""

    owner: Ints
    highest_level: Ints  # the highest MCS that the owner's queue can use
    price: Array  # the owner's, when it took the RB


@kernel
def assign_with_power(
    bids: Records, options: McsOptions, room_bps: Array, tti_s: float, power_price: float
) -> tuple[Ints, Ints, float]:
    """Each RB's owner and MCS level, and the price of power, which is searched for from the one given."""
    rbs, cheapest = options.cnr.shape[1], CHEAPEST_POWER * options.rate_bps[-1]
    assignment, low, high = Assignment(np.full(rbs, IDLE), np.full(rbs, 0), np.zeros(rbs)), 0.0, np.inf
    for _ in range(MOST_STEPS):
        power = _assign(assignment, bids.copy(), options, room_bps.copy(), tti_s, power_price)
        if abs(power - 1) < CLOSE or (power < 1 and power_price <= cheapest) or high < (1 + CLOSE / 2) * low:
            break
        low, high = (power_price, high) if power > 1 else (low, power_price)
        guess = math.sqrt(low * high) if low > 0 and high < np.inf else power_price * min(max(power, 0.1), 30.0)
        power_price = max(guess, cheapest)
    return assignment.owner, _load_bits(assignment, options, power_price), power_price


@kernel
def _assign(
    assignment: Assignment, bids: Records, options: McsOptions, room_bps: Array, tti_s: float, power_price: float
) -> float:
    """As `assign_rbs`, at one price of power. Returns the share of the power budget that it takes."""
    (rows, rbs), owner, power = options.cnr.shape, assignment.owner, 0.0
    offer, left = np.where(room_bps > 0, np.inf, 0.0), rbs
    owner.fill(IDLE)
    for _ in range(rbs * (rows + 1) if rows else 0):
        row = int(offer.argmax())
        if not (left and offer[row] > 0):
            break
        rb, strongest = 0, 0.0
        for other in range(rbs):
            if owner[other] == IDLE and options.cnr[row, other] * options.width[other] > strongest:
                rb, strongest = other, options.cnr[row, other] * options.width[other]
        enough = len(options.threshold) - 1 if strongest > 0 else 0
        while enough > 1 and options.rate_bps[enough - 1] * options.width[rb] >= room_bps[row]:
            enough -= 1
        level, worth = _best_level(options, row, rb, bids[row].price, power_price, enough)
        was_too_high, offer[row] = worth / options.width[rb] < NEARLY_BEST * offer[row], worth / options.width[rb]
        if was_too_high or level == 0:
            continue
        owner[rb], assignment.highest_level[rb], assignment.price[rb], left = row, enough, bids[row].price, left - 1
        power += options.threshold[level] / options.cnr[row, rb]
        room_bps[row] -= options.rate_bps[level] * options.width[rb]
        lower_price(bids[row], options.rate_bps[level] * options.width[rb] * tti_s)
        offer[row] *= room_bps[row] > 0
    return power


@kernel
def _best_level(
    options: McsOptions, row: int, rb: int, price: float, power_price: float, most: int
) -> tuple[int, float]:
    best, worth = 0, 0.0
    gain, cost = price * options.width[rb], power_price / options.cnr[row, rb]
    for level in range(1, most + 1):
        value = gain * options.rate_bps[level] - cost * options.threshold[level]
        if value > worth and options.threshold[level] <= options.cnr[row, rb]:
            best, worth = level, value
    return best, worth


@kernel
def _load_bits(assignment: Assignment, options: McsOptions, power_price: float) -> Ints:
    """With the owners fixed, each RB's level: at a price that the budget allows, and then by greedy steps up."""
    (owner, highest_level, price), level, left = assignment, np.full(len(assignment.owner), 0), -1.0
    while left < 0:
        left = 1.0
        for rb in range(len(owner)):
            if owner[rb] == IDLE:
                continue
            level[rb] = _best_level(options, owner[rb], rb, price[rb], power_price, highest_level[rb])[0]
            left -= options.threshold[level[rb]] / options.cnr[owner[rb], rb]
        power_price *= 1 + max(CLOSE, -left)
    while True:
        best, best_cost, best_gain = IDLE, 1.0, 0.0
        for rb in range(len(owner)):
            if owner[rb] != IDLE and level[rb] < highest_level[rb]:
                cost = (options.threshold[level[rb] + 1] - options.threshold[level[rb]]) / options.cnr[owner[rb], rb]
                gain = price[rb] * options.width[rb] * (options.rate_bps[level[rb] + 1] - options.rate_bps[level[rb]])
                if cost <= left - TOLERANCE and gain * best_cost > best_gain * cost:
                    best, best_cost, best_gain = rb, cost, gain
        if best == IDLE:
            return level
        level[best] += 1
        left -= best_cost
