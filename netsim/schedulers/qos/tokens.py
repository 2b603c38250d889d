"""The token-counter rule of Andrews, Qian and Stolyar (2005)."""

import math
from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import kernel
from netsim.core.values import NonNegative, Positive, Value
from netsim.radio.uplink.settings import UPLINK
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.bids import BID
from netsim.schedulers.interface.legs import has_restarted
from netsim.schedulers.interface.pdcch import may_bind
from netsim.schedulers.interface.runs import runs_by_bids
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.interface.two_stage import in_two_stages

COUNTER = np.dtype([(name, "f8") for name in ("tokens_s", "due_bits", "delivered_bits")])
_BLANK = np.zeros((), COUNTER)


@dataclass(kw_only=True)
class MinRate(Scheduler, Value):
    """Token counters: each RB goes to the highest exp(tokens / `scale_s`) × rate / average rate ** `fairness`.

    A flow's tokens are its deficit (a virtual queue), in seconds of its target. They fall with each RB it gets.

    Args:
        scale_s: So many tokens multiply a weight by e.
        margin: It aims at this share more than each target.
        cap_s: The most tokens that a flow holds.
        fairness: 0 serves what is left by rate, and 1 by PF.
    """

    scale_s: Positive = 0.015
    margin: NonNegative = 0.05
    cap_s: Positive = 0.12
    fairness: NonNegative = 0.0

    def allocate(self, slot: Slot) -> Allocation:
        if slot.direction == UPLINK:
            return Allocation(runs_by_bids(slot, self.bids(slot)))
        tokens = self._tokens_s(slot) / self.scale_s
        # In logarithms, since a weight can overflow.
        base = -self.fairness * np.log(slot.avg_rate_bps + 1) if self.fairness else np.zeros(len(tokens))
        token_bps = slot.required_bps * self.scale_s / slot.tti_s

        def rule(slot: Slot) -> Ints:
            return _allocate(slot.rate_bps, base, tokens.copy(), token_bps, slot.room_bps)

        if not may_bind(slot):
            return Allocation(rule(slot))
        weight = np.exp(np.maximum(base + tokens - (base + tokens).max(), -600))
        return Allocation(in_two_stages(slot, rule, slot.rate_bps * weight[:, None]))

    def bids(self, slot: Slot) -> Records:
        """For `MultiUser`, in place of `allocate`: the weights, and how they fall with the bits granted."""
        tokens_s, bids = self._tokens_s(slot), np.zeros(len(slot.rate_bps), BID)
        base = -self.fairness * np.log(slot.avg_rate_bps + 1)
        level = base + tokens_s / self.scale_s
        bids["price"], bids["floor"] = np.exp(np.maximum([level, base] - level.max(initial=-np.inf), -600))
        bids["slope"], bids["wanted"] = (
            1 / np.maximum(slot.required_bps * self.scale_s, 1),
            tokens_s * slot.required_bps,
        )
        return bids

    def _tokens_s(self, slot: Slot) -> Array:
        counters = slot.memory("counters", _BLANK, owner=self)
        status = slot.required_bps, slot.due_bits, slot.delivered_bits, slot.backlog_bits
        _update_tokens(counters, status, slot.other_legs, self.margin, self.cap_s)
        return counters["tokens_s"]


@kernel
def _update_tokens(
    counters: Array, status: tuple[Array, Array, Array, Array], other_legs: Records, margin: float, cap_s: float
) -> None:
    """Tokens fall by what was delivered, not by what was granted, so that failed blocks are made up for.

    They are the whole flow's, so all its legs count the same.
    """
    leg_bps, leg_due, leg_delivered, backlog = status
    for flow, counter in enumerate(counters):
        others = other_legs[flow]
        required = leg_bps[flow] + others.required_bps
        due, delivered = leg_due[flow] + others.due_bits, leg_delivered[flow] + others.delivered_bits
        if has_restarted(due, counter.due_bits) or has_restarted(delivered, counter.delivered_bits):
            # The counts restart after a warm-up.
            counter.due_bits = counter.delivered_bits = 0.0
        deficit = (due - counter.due_bits) * (1 + margin) - (delivered - counter.delivered_bits)
        waits = leg_bps[flow] > 0 and backlog[flow] > 0
        counter.tokens_s = min(max(counter.tokens_s + deficit / required, 0.0), cap_s) if waits else 0.0
        counter.due_bits, counter.delivered_bits = due, delivered


@kernel
def _allocate(rate: Array, base: Array, tokens: Array, token_bps: Array, room: Array) -> Ints:
    """`tokens` are in units of the scale, and a rate of `token_bps` in this TTI removes one."""
    flows, rbs = rate.shape
    owner, weight, top = np.full(rbs, IDLE), np.empty(flows), -np.inf
    for flow in range(flows):
        top = max(top, base[flow] + tokens[flow] if room[flow] > 0 else -np.inf)
    for flow in range(flows):
        weight[flow] = math.exp(max(base[flow] + tokens[flow] - top, -600.0)) if room[flow] > 0 else 0.0
    for rb in range(rbs):
        best, most = IDLE, 0.0
        for step in range(flows):
            # The first flow to be compared changes with the RB, so that ties are shared.
            flow = step + rb % flows - (flows if step + rb % flows >= flows else 0)
            if weight[flow] * rate[flow, rb] > most:
                best, most = flow, weight[flow] * rate[flow, rb]
        if best != IDLE:
            owner[rb], room[best] = best, room[best] - rate[best, rb]
            tokens[best] = max(tokens[best] - rate[best, rb] / token_bps[best], 0.0)
            weight[best] = math.exp(max(base[best] + tokens[best] - top, -600.0)) if room[best] > 0 else 0.0
    return owner
