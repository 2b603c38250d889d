"""Hughes-Hartogs loading, MCS by MCS, and the heuristics' searches that are built on it.

`owner` and `level` give each RB's UE and CQI, and are changed in place. Power is a share of the budget.
"""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints
from netsim.core.jit import kernel

IDLE = -1


class Menu(NamedTuple):
    """CQI m on RB k costs UE u `threshold[m] / cnr[u, k]`, and carries `rate_bps[m] * width[k]`."""

    cnr: Array
    threshold: Array
    rate_bps: Array
    width: Array

    @property
    def levels(self) -> int:
        return len(self.threshold) - 1

    def power(self) -> Array:
        """UE × RB × MCS."""
        with np.errstate(divide="ignore", over="ignore"):
            return self.threshold[1:] / self.cnr[:, :, None]

    def mcs_bps(self) -> Array:
        """RB × MCS."""
        return self.width[:, None] * self.rate_bps[1:]

    def hull(self) -> Ints:
        """The CQIs on the upper concave hull of (threshold, rate): a mix of these beats any other."""
        corners = [0]
        while (last := corners[-1]) < self.levels:
            slope = (self.rate_bps[last + 1 :] - self.rate_bps[last]) / (
                self.threshold[last + 1 :] - self.threshold[last]
            )
            corners.append(last + 1 + int(slope.argmax()))
        return np.array(corners[1:])


@kernel
def _step(menu: Menu, u: int, k: int, level: int) -> float:
    """The power that one more level takes."""
    if level + 1 == len(menu.threshold) or menu.cnr[u, k] <= 0:
        return np.inf
    return (menu.threshold[level + 1] - menu.threshold[level]) / menu.cnr[u, k]


@kernel
def load(menu: Menu, owner: Ints, level: Ints, u: int, need: float, budget: float) -> tuple[float, bool]:
    """Load UE u's RBs afresh, cheapest step first, up to its need. Returns the power, and whether that sufficed."""
    mine, count = np.empty(len(owner), np.int64), 0
    for k in range(len(owner)):
        if owner[k] == u:
            mine[count], level[k] = k, 0
            count += 1
    power = rate = 0.0
    while rate < need * (1 - TOLERANCE):
        best, least = IDLE, np.inf
        for k in mine[:count]:
            cost = _step(menu, u, k, level[k]) / menu.width[k]
            if cost < least:
                best, least = k, cost
        if best == IDLE or power + least * menu.width[best] > budget:
            return power, False
        power += least * menu.width[best]
        rate += (menu.rate_bps[level[best] + 1] - menu.rate_bps[level[best]]) * menu.width[best]
        level[best] += 1
    return power, True


@kernel
def spend_rest(menu: Menu, owner: Ints, level: Ints, room: Array) -> None:
    """Spend the power that is left on any RB whose UE has data. Unused RBs go to the best such UE."""
    ues, rbs = menu.cnr.shape
    rate, left = np.zeros(ues), 1.0
    for k in range(rbs):
        if owner[k] != IDLE and level[k]:
            rate[owner[k]] += menu.rate_bps[level[k]] * menu.width[k]
            left -= menu.threshold[level[k]] / menu.cnr[owner[k], k]
    cost, stale = np.full(rbs, np.inf), True
    while True:
        for k in range(rbs if stale else 0):
            if level[k] == 0 and (owner[k] == IDLE or rate[owner[k]] >= room[owner[k]]):
                owner[k] = IDLE
                for u in range(ues):
                    if rate[u] < room[u] and (owner[k] == IDLE or menu.cnr[u, k] > menu.cnr[owner[k], k]):
                        owner[k] = u
            wanted = owner[k] != IDLE and rate[owner[k]] < room[owner[k]]
            cost[k] = _step(menu, owner[k], k, level[k]) / menu.width[k] if wanted else np.inf
        best = 0
        for k in range(rbs):
            best = k if cost[k] < cost[best] else best
        if not cost[best] * menu.width[best] <= left:
            return
        u = owner[best]
        left -= cost[best] * menu.width[best]
        rate[u] += (menu.rate_bps[level[best] + 1] - menu.rate_bps[level[best]]) * menu.width[best]
        level[best] += 1
        cost[best], stale = _step(menu, u, best, level[best]) / menu.width[best], rate[u] >= room[u]


@kernel
def load_in_turn(menu: Menu, owner: Ints, level: Ints, need: Array, order: Ints, budget: float) -> tuple[Array, Array]:
    """Load each UE in `order` from what the earlier ones left. Returns each UE's power, and 1 where it sufficed."""
    power, met = np.zeros(len(need)), np.zeros(len(need))
    for u in order:
        power[u], met[u] = load(menu, owner, level, u, need[u], budget)
        budget -= power[u]
    return power, met


@kernel
def _best_rb(menu: Menu, owner: Ints, holder: int | np.int64, u: int) -> int:
    """Of the RBs that `holder` has, the one where UE u is strongest."""
    best = IDLE
    for k in range(len(owner)):
        if owner[k] == holder and menu.cnr[u, k] > 0 and (best == IDLE or menu.cnr[u, k] > menu.cnr[u, best]):
            best = k
    return best


@kernel
def trade(menu: Menu, owner: Ints, level: Ints, need: Array, order: Ints) -> None:
    """Load the UEs in `order`, then move RBs between them while that saves power or helps one short: 5.3.3."""
    power, met = load_in_turn(menu, owner, level, need, order, 1.0)
    short, left = len(order) - met.sum(), 1.0 - power.sum()
    trial = level.copy()
    for receiver in order:
        turn = 0
        while short and turn < len(order):
            donor = order[turn]
            k = IDLE if donor == receiver else _best_rb(menu, owner, donor, receiver)
            turn += 1
            if k == IDLE:
                continue
            owner[k] = receiver
            for j in range(len(level)):
                trial[j] = level[j]
            donor_power, donor_met = load(menu, owner, trial, donor, need[donor], np.inf)
            receiver_power, receiver_met = load(menu, owner, trial, receiver, need[receiver], np.inf)
            saved = power[donor] + power[receiver] - donor_power - receiver_power
            if not donor_met or saved + (0.0 if met[receiver] else left) <= 0:
                owner[k] = donor
                continue
            for j in range(len(level)):
                level[j] = trial[j]
            left += saved
            short -= 1 - met[donor] + receiver_met - met[receiver]
            power[donor], power[receiver], met[donor], met[receiver] = donor_power, receiver_power, 1, receiver_met
            turn = len(order) if receiver_met else turn - 1


@kernel
def gather(menu: Menu, owner: Ints, level: Ints, need: Array, order: Ints, neediest: bool) -> bool:
    """Section 5.4: each UE in `order` takes the fewest RBs that could do, then more while that saves needed power.

    With `neediest`, each further RB goes to the UE that then needs the most power. Returns whether all needs are
    met within the budget.
    """
    for u in order:
        most = 0.0
        while most < need[u] * (1 - TOLERANCE):
            k = _best_rb(menu, owner, np.int64(IDLE), u)
            if k == IDLE:
                break
            owner[k] = u
            most += menu.rate_bps[-1] * menu.width[k]
    power, met = load_in_turn(menu, owner, level, need, order, np.inf)
    if met.sum() < len(order):
        return False
    hopeful = np.ones(len(order), np.bool_)
    while power.sum() > 1 and hopeful.any():
        place = np.where(hopeful, power[order], -1.0).argmax() if neediest else hopeful.argmax()
        u = order[place]
        k = _best_rb(menu, owner, np.int64(IDLE), u)
        if k == IDLE:
            hopeful[place] = False
            continue
        owner[k], before = u, power[u]
        power[u], _ = load(menu, owner, level, u, need[u], np.inf)
        if power[u] >= before * (1 - TOLERANCE):
            owner[k], level[k], hopeful[place] = IDLE, 0, False
            power[u], _ = load(menu, owner, level, u, need[u], np.inf)
    return bool(power.sum() <= 1)
