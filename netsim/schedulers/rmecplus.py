"""RMECPlus: RMEC's answer, then other selections, each polished by local search."""

from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask
from netsim.core.values import Count
from netsim.optimize.annealing import anneal
from netsim.schedulers.rmec import RMEC, assign
from netsim.schedulers.selection import easiest, in_order
from netsim.schedulers.slot import Allocation, Slot
from netsim.schedulers.transfers import fit_to_queues, reallocate, served

MOST_REPAIRS = 6
STEPS_PER_PAIR = 200


@dataclass(kw_only=True)
class RMECPlus(RMEC):
    """RMEC improved by reselection and local search; never worse, first in shortfall and then in rate.

    Each search takes at most `steps` steps, so the answer is the same on any machine.
    """

    steps: Count = 200_000

    def allocate(self, slot: Slot) -> Allocation:
        found = [super().allocate(slot).ue]
        if slot.backlog_bits.any() and slot.rate_bps.any():
            tried: set[frozenset[int]] = set()
            for selected in _selections(slot):
                self._search(slot, selected, found, tried)
        return Allocation(max(found, key=lambda owner: _score(slot, owner)))

    def _search(self, slot: Slot, selected: Ints, found: list[Ints], tried: set[frozenset[int]]) -> None:
        """If the UEs that the relaxation kept prove false feasible, go on without the one that resisted most."""
        rate_bps, need_bps = slot.rate_bps, slot._need_bps
        steps = min(self.steps, STEPS_PER_PAIR * rate_bps.size)
        for _ in range(MOST_REPAIRS + 1):
            owner, selected = assign(rate_bps, need_bps, selected, self.solver)
            if frozenset(selected.tolist()) in tried:
                return
            tried.add(frozenset(selected.tolist()))
            reallocate(owner, rate_bps, need_bps, selected)
            quotas = slot.service, slot.min_satisfied
            owner, penalty = anneal(owner, rate_bps, need_bps, slot._room_bps, selected, *quotas, steps)
            fit_to_queues(owner, rate_bps, need_bps, slot.backlog_bits, slot.tti_s)
            found.append(owner)
            hoped_bps = np.zeros(len(need_bps))
            hoped_bps[selected] = need_bps[selected]
            if max(_score(slot, owner)[0] for owner in found) >= -slot._shortfall(hoped_bps):
                return
            selected = np.delete(selected, (penalty * need_bps)[selected].argmax())


def _score(slot: Slot, owner: Ints) -> tuple[int, float]:
    served_bps = served(owner, slot.rate_bps)
    return -slot._shortfall(served_bps), float(np.minimum(served_bps, slot._room_bps).sum())


def _selections(slot: Slot) -> list[Ints]:
    """By the throughput that each UE costs the others, by the RBs that it takes, and as RMEC does."""
    rate_bps, need_bps = slot.rate_bps, slot._need_bps
    best_bps, rbs = rate_bps.max(axis=0), rate_bps.shape[1]
    liking = np.argsort(-rate_bps / np.maximum(best_bps, 1e-300), axis=1, kind="stable")
    liked_bps = np.take_along_axis(rate_bps, liking, axis=1)
    loss_bps = ((best_bps[liking] - liked_bps) * _needed(liked_bps, need_bps)).sum(axis=1)
    fewest = _needed(-np.sort(-rate_bps, axis=1), need_bps).sum(axis=1)
    possible, common = slot._satisfied(rate_bps.sum(axis=1)), (slot.backlog_bits, slot.service, slot.min_satisfied)

    def fitting(selected: Ints) -> Ints:
        """The relaxation does not know that RBs are whole."""
        return selected[possible[selected] & (np.cumsum(fewest[selected] * possible[selected]) <= rbs)]

    costs = loss_bps, fewest + loss_bps / (loss_bps.max() + 1)
    own = [in_order(np.where(possible, -cost, -np.inf), need_bps, *common, rbs) for cost in costs]
    return [fitting(selected) for selected in (*own, easiest(rate_bps, need_bps, *common))]


def _needed(rate_bps: Array, need_bps: Array) -> Mask:
    """Which RBs each UE takes if it goes along its row until its need is met."""
    return rate_bps.cumsum(axis=1) - rate_bps < need_bps[:, None] * (1 - TOLERANCE)
