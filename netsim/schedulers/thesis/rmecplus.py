"""RMECPlus: RMEC's answer, then other selections, each improved by local search."""

from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask
from netsim.core.values import Count
from netsim.optimize.annealing import anneal, preferred_rbs
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import downlink_only
from netsim.schedulers.interface.counted import among_counted
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.thesis.rmec import RMEC, assign
from netsim.schedulers.thesis.selection import in_order
from netsim.schedulers.thesis.transfers import fit_to_queues, reallocate, served

ATTEMPTS = 4
MOST_REPAIRS = 6
STEPS_PER_PAIR = 200


@dataclass(kw_only=True)
class RMECPlus(RMEC):
    """RMEC improved by reselection and local search; never worse, first in shortfall and then in rate.

    Args:
        solver: Of the LP: "native", "highs" or "glpk".
        steps: The most that a search takes, so that the answer is the same on any machine.
    """

    steps: Count = 200_000

    check_scenario = downlink_only

    @among_counted
    def allocate(self, slot: Slot) -> Allocation:
        found = [super().allocate(slot).ue]
        if slot.backlog_bits.any() and slot.rate_bps.any():
            rankings, fewest = _rankings(slot)
            tried: set[frozenset[int]] = set()
            for ease in rankings:
                self._search(slot, ease, fewest, found, tried)
        return Allocation(max(found, key=lambda owner: _score(slot, owner)))

    def _search(self, slot: Slot, ease: Array, fewest: Ints, found: list[Ints], tried: set[frozenset[int]]) -> None:
        """If a selection is feasible only in the relaxation, select again without the UE with the largest penalty."""
        rate_bps, need_bps, rbs = slot.rate_bps, slot.need_bps, slot.rate_bps.shape[1]
        quotas, steps = (slot.service, slot.min_satisfied), min(self.steps, STEPS_PER_PAIR * rate_bps.size)
        excluded = ~slot.satisfied(rate_bps.sum(axis=1))
        for repairs in range(MOST_REPAIRS + 1):
            selected = in_order(np.where(excluded, -np.inf, ease), need_bps, slot.backlog_bits, *quotas, rbs)
            selected = selected[~excluded[selected]]
            # The relaxation does not know that RBs are whole.
            start, selected = assign(rate_bps, need_bps, selected[np.cumsum(fewest[selected]) <= rbs], self.solver)
            if frozenset(selected.tolist()) in tried:
                return
            tried.add(frozenset(selected.tolist()))
            reallocate(start, rate_bps, need_bps, selected)
            best_possible = -slot.shortfall(need_bps * np.isin(np.arange(len(ease)), selected))
            for attempt in range(1 if repairs else ATTEMPTS):
                owner, penalty = anneal(start, rate_bps, need_bps, slot.room_bps, selected, *quotas, steps, attempt)
                fit_to_queues(owner, rate_bps, need_bps, slot.backlog_bits, slot.tti_s)
                found.append(owner)
                if max(_score(slot, owner)[0] for owner in found) >= best_possible:
                    return
            needy = selected[need_bps[selected] > 0]
            excluded[needy[(penalty * need_bps)[needy].argmax()]] = True


def _score(slot: Slot, owner: Ints) -> tuple[int, float]:
    served_bps = served(owner, slot.rate_bps)
    return -slot.shortfall(served_bps), float(np.minimum(served_bps, slot.room_bps).sum())


def _rankings(slot: Slot) -> tuple[list[Array], Ints]:
    """Three rankings of how easy each UE is to satisfy, and the fewest RBs that each needs.

    They go by the throughput that the UE costs the others, by the RBs that it needs, and by RMEC's rate over need.
    """
    rate_bps, need_bps, best_bps = slot.rate_bps, slot.need_bps, slot.rate_bps.max(axis=0)
    order = preferred_rbs(rate_bps, best_bps)
    preferred_bps = np.take_along_axis(rate_bps, order, axis=1)
    loss_bps = ((best_bps[order] - preferred_bps) * _needed(preferred_bps, need_bps)).sum(axis=1)
    fewest = _needed(-np.sort(-rate_bps, axis=1), need_bps).sum(axis=1)
    plain = rate_bps.sum(axis=1) / np.maximum(need_bps, 1e-30)
    return [-loss_bps, -fewest - loss_bps / (loss_bps.max() + 1), plain], fewest


def _needed(rate_bps: Array, need_bps: Array) -> Mask:
    """Which RBs each UE takes if it goes along its row until its need is met."""
    return rate_bps.cumsum(axis=1) - rate_bps < need_bps[:, None] * (1 - TOLERANCE)
