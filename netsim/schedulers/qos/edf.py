"""Earliest deadline first."""

from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import kernel
from netsim.core.values import NonNegative, Value
from netsim.radio.uplink.settings import UPLINK
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.bids import BID
from netsim.schedulers.interface.pdcch import may_bind
from netsim.schedulers.interface.runs import runs_by_bids
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.interface.two_stage import in_two_stages


@dataclass(kw_only=True)
class EDF(Scheduler, Value):
    """Earliest deadline first: flows take their best free RBs in the order of their deadlines. The rest goes by PF.

    A flow with a budget takes what its oldest packet needs. For a flow with only a rate, the deadline is the time
    at which it falls behind, and it takes what puts it `lead_s` ahead, up to twice its rate. PDCCH grants go in
    the same order.

    Args:
        lead_s: In seconds of the required rate.
    """

    lead_s: NonNegative = 0.01

    def allocate(self, slot: Slot) -> Allocation:
        timed, ahead_bits = np.isfinite(slot.delay_budget_s), slot.delivered_bits - slot.due_bits
        ahead_s = ahead_bits / np.maximum(slot.required_bps, 1e-30)
        slack_s = np.where(timed, slot.delay_budget_s - slot.hol_delay_s, ahead_s)
        lacking_bps = np.minimum((self.lead_s - ahead_s) / slot.tti_s, 2 / slot.downlink_share) * slot.required_bps
        wanted_bps = np.where(timed, slot.hol_bits / slot.tti_s, lacking_bps)
        order = np.argsort(slack_s, kind="stable")
        weight = 1 / (slot.avg_rate_bps + 1)
        if slot.direction == UPLINK:
            return Allocation(runs_by_bids(slot, _bids_in_order(slot, order, wanted_bps, weight)))

        def rule(slot: Slot) -> Ints:
            return in_turn(slot.rate_bps, order, wanted_bps.copy(), slot.room_bps, weight)

        if not may_bind(slot):
            return Allocation(rule(slot))
        return Allocation(in_two_stages(slot, rule, slot.rate_bps * weight[:, None], order[wanted_bps[order] > 0]))


def _bids_in_order(slot: Slot, order: Ints, wanted_bps: Array, weight: Array) -> Records:
    """For the uplink's runs: on its mean RB, each flow outbids the next in `order`, and all of them outbid PF."""
    bids, mean_bps = np.zeros(len(order), BID), np.maximum(slot.rate_bps.mean(axis=1), 1)
    order = order[(wanted_bps[order] > 0) & (slot.backlog_bits[order] > 0)]
    bids["price"] = bids["floor"] = weight
    bids["wanted"][order] = wanted_bps[order] * slot.tti_s
    # Steps of 2 would run out of digits, so flows beyond the first 30 share the lowest.
    steps = 2.0 ** np.maximum(30 - np.arange(len(order)), 1)
    bids["price"][order] = steps * (slot.rate_bps * weight[:, None]).max(initial=0) / mean_bps[order]
    return bids


@kernel
def in_turn(rate: Array, order: Ints, wanted: Array, room: Array, weight: Array) -> Ints:
    """Each flow in `order` takes its best free RBs until it has what it wants. The others go by weight × rate."""
    flows, rbs = rate.shape
    owner, free = np.full(rbs, IDLE), rbs
    for flow in order:
        while free and wanted[flow] > 0 and room[flow] > 0:
            best = 0.0
            for rb in range(rbs):
                best = max(best, rate[flow, rb] if owner[rb] == IDLE else 0.0)
            if best == 0:
                break
            for rb in range(rbs):
                if owner[rb] == IDLE and rate[flow, rb] == best and wanted[flow] > 0 and room[flow] > 0:
                    owner[rb], free, wanted[flow], room[flow] = flow, free - 1, wanted[flow] - best, room[flow] - best
    for rb in range(rbs):
        if owner[rb] == IDLE:
            most = 0.0
            for flow in range(flows):
                if room[flow] > 0 and weight[flow] * rate[flow, rb] > most:
                    owner[rb], most = flow, weight[flow] * rate[flow, rb]
            if owner[rb] != IDLE:
                room[owner[rb]] -= rate[owner[rb], rb]
    return owner
