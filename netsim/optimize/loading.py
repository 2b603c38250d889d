"""Hughes-Hartogs power loading, which raises the MCS one step at a time, and the searches that are built on it.

`owner` and `level` give each RB's UE and CQI, and are changed in place. Power is a share of the budget.
"""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints
from netsim.core.jit import kernel

IDLE = -1


class McsOptions(NamedTuple):
    """The power and the rate of each MCS on each RB.

    CQI m on RB k takes the share `threshold[m] / cnr[u, k]` of the power for UE u, and gives `rate_bps[m] * width[k]`.

    Attributes:
        cnr: UE × RB: the channel-to-noise ratio (CNR), which is the linear SINR if the RB had all of the power.
        threshold: The linear SINR that each CQI needs.
        rate_bps: Each CQI's rate on one RB.
        width: The RBs in each RB group (RBG).
    """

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
def _step_power(options: McsOptions, u: int, k: int, level: int) -> float:
    """The further power that UE u needs on RB k for the next CQI above `level`."""
    if level + 1 == len(options.threshold) or options.cnr[u, k] <= 0:
        return np.inf
    return (options.threshold[level + 1] - options.threshold[level]) / options.cnr[u, k]


@kernel
def load(options: McsOptions, owner: Ints, level: Ints, u: int, need: float, budget: float) -> tuple[float, bool]:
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
            cost = _step_power(options, u, k, level[k]) / options.width[k]
            if cost < least:
                best, least = k, cost
        if best == IDLE or power + least * options.width[best] > budget:
            return power, False
        power += least * options.width[best]
        rate += (options.rate_bps[level[best] + 1] - options.rate_bps[level[best]]) * options.width[best]
        level[best] += 1
    return power, True


@kernel
def load_remaining_power(options: McsOptions, owner: Ints, level: Ints, room: Array) -> None:
    """Spend the power that is left on any RB whose UE has data. Unused RBs go to the best such UE."""
    ues, rbs = options.cnr.shape
    rate, left = np.zeros(ues), 1.0
    for k in range(rbs):
        if owner[k] != IDLE and level[k]:
            rate[owner[k]] += options.rate_bps[level[k]] * options.width[k]
            left -= options.threshold[level[k]] / options.cnr[owner[k], k]
    cost, stale = np.full(rbs, np.inf), True
    while True:
        for k in range(rbs if stale else 0):
            if level[k] == 0 and (owner[k] == IDLE or rate[owner[k]] >= room[owner[k]]):
                owner[k] = IDLE
                for u in range(ues):
                    if rate[u] < room[u] and (owner[k] == IDLE or options.cnr[u, k] > options.cnr[owner[k], k]):
                        owner[k] = u
            wanted = owner[k] != IDLE and rate[owner[k]] < room[owner[k]]
            cost[k] = _step_power(options, owner[k], k, level[k]) / options.width[k] if wanted else np.inf
        best = 0
        for k in range(rbs):
            best = k if cost[k] < cost[best] else best
        if not cost[best] * options.width[best] <= left:
            return
        u = owner[best]
        left -= cost[best] * options.width[best]
        rate[u] += (options.rate_bps[level[best] + 1] - options.rate_bps[level[best]]) * options.width[best]
        level[best] += 1
        cost[best], stale = _step_power(options, u, best, level[best]) / options.width[best], rate[u] >= room[u]


@kernel
def load_in_turn(
    options: McsOptions, owner: Ints, level: Ints, need: Array, order: Ints, budget: float
) -> tuple[Array, Array]:
    """Load each UE in `order` from what the earlier ones left. Returns each UE's power, and 1 where it sufficed."""
    power, met = np.zeros(len(need)), np.zeros(len(need))
    for u in order:
        power[u], met[u] = load(options, owner, level, u, need[u], budget)
        budget -= power[u]
    return power, met


@kernel
def _best_rb(options: McsOptions, owner: Ints, holder: int | np.int64, u: int) -> int:
    """Of the RBs that `holder` has, the one where UE u is strongest."""
    best = IDLE
    for k in range(len(owner)):
        if owner[k] == holder and options.cnr[u, k] > 0 and (best == IDLE or options.cnr[u, k] > options.cnr[u, best]):
            best = k
    return best


@kernel
def transfer_rbs(options: McsOptions, owner: Ints, level: Ints, need: Array, order: Ints) -> None:
    """Load the UEs in `order`, then move RBs between them to save power for those that are short (5.3.3)."""
    power, met = load_in_turn(options, owner, level, need, order, 1.0)
    short, left = len(order) - met.sum(), 1.0 - power.sum()
    trial = level.copy()
    for receiver in order:
        turn = 0
        while short and turn < len(order):
            donor = order[turn]
            k = IDLE if donor == receiver else _best_rb(options, owner, donor, receiver)
            turn += 1
            if k == IDLE:
                continue
            owner[k] = receiver
            for j in range(len(level)):
                trial[j] = level[j]
            donor_power, donor_met = load(options, owner, trial, donor, need[donor], np.inf)
            receiver_power, receiver_met = load(options, owner, trial, receiver, need[receiver], np.inf)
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
def add_rbs_until_feasible(
    options: McsOptions, owner: Ints, level: Ints, need: Array, order: Ints, neediest: bool
) -> bool:
    """JRAPA: each UE in `order` takes the fewest RBs that could meet its need, then more to save power.

    With `neediest`, each further RB goes to the UE that then needs the most power. Returns whether all needs are
    met within the budget.
    """
    for u in order:
        most = 0.0
        while most < need[u] * (1 - TOLERANCE):
            k = _best_rb(options, owner, np.int64(IDLE), u)
            if k == IDLE:
                break
            owner[k] = u
            most += options.rate_bps[-1] * options.width[k]
    power, met = load_in_turn(options, owner, level, need, order, np.inf)
    if met.sum() < len(order):
        return False
    may_gain = np.ones(len(order), np.bool_)
    while power.sum() > 1 and may_gain.any():
        place = np.where(may_gain, power[order], -1.0).argmax() if neediest else may_gain.argmax()
        u = order[place]
        k = _best_rb(options, owner, np.int64(IDLE), u)
        if k == IDLE:
            may_gain[place] = False
            continue
        owner[k], before = u, power[u]
        power[u], _ = load(options, owner, level, u, need[u], np.inf)
        if power[u] >= before * (1 - TOLERANCE):
            owner[k], level[k], may_gain[place] = IDLE, 0, False
            power[u], _ = load(options, owner, level, u, need[u], np.inf)
    return bool(power.sum() <= 1)
