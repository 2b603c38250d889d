"""RAISES, the heuristic of Lima et al. (2012) that RMEC sets out to beat."""

from dataclasses import dataclass

import numpy as np

from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler, downlink_only
from netsim.schedulers.interface.counted import among_counted
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.thesis.selection import easiest
from netsim.schedulers.thesis.transfers import fit_to_queues, served, take


@dataclass
class RAISES(Scheduler):
    """Start from max-rate; then short UEs, worst channel first, take RBs from those satisfied at the start."""

    check_scenario = downlink_only

    @among_counted
    def allocate(self, slot: Slot) -> Allocation:
        rate_bps, need_bps = slot.rate_bps, slot.need_bps
        selected = np.sort(easiest(rate_bps, need_bps, slot.backlog_bits, slot.service, slot.min_satisfied))
        owner = np.full(rate_bps.shape[1], IDLE)
        if len(selected):
            owner = selected[rate_bps[selected].argmax(axis=0)]
        total_bps = served(owner, rate_bps)
        donors = slot.satisfied(total_bps)
        short = selected[~donors[selected]]
        for receiver in short[np.argsort(rate_bps[short].sum(axis=1), kind="stable")].tolist():
            take(owner, rate_bps, need_bps, total_bps, receiver, donors)
        fit_to_queues(owner, rate_bps, need_bps, slot.backlog_bits, slot.tti_s)
        return Allocation(owner)
