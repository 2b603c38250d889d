"""Proportional fair, weighted by how long each UE's oldest packet has waited."""

import math
from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array, Mask
from netsim.core.values import Probability, Value
from netsim.schedulers.classic import ProportionalFair
from netsim.schedulers.slot import Slot

# Where no UE present in a cell has a budget, every queue gets this one.
DEFAULT_BUDGET_S = 0.1


@dataclass(kw_only=True)
class _DelayWeighted(ProportionalFair, Value):
    """`violation` is the share of packets that may be late. UEs without a budget keep their plain PF metric."""

    violation: Probability = 0.01

    def weights(self, slot: Slot) -> Array:
        timed, budget_s = np.isfinite(slot.delay_budget_s), slot.delay_budget_s
        if not (timed & slot.present).any():
            timed, budget_s = np.isfinite(slot.backlog_bits), np.full(len(timed), DEFAULT_BUDGET_S)
        urgency = -math.log(self.violation) * (slot.hol_delay_s + slot.tti_s) / budget_s
        boost = np.where(timed, self._boost(urgency, timed & (slot.backlog_bits > 0)), 1.0)
        return boost * super().weights(slot)

    def _boost(self, urgency: Array, waiting: Mask) -> Array:
        raise NotImplementedError


@dataclass(kw_only=True)
class MLWDF(_DelayWeighted):
    """Modified largest weighted delay first: PF times the head-of-line delay over its budget."""

    def _boost(self, urgency: Array, waiting: Mask) -> Array:
        return urgency


@dataclass(kw_only=True)
class ExpPF(_DelayWeighted):
    """Exponential proportional fair: PF times the exponential of how far a UE's delay is above the mean."""

    def _boost(self, urgency: Array, waiting: Mask) -> Array:
        mean = urgency[waiting].sum() / max(waiting.sum(), 1)
        return np.exp(np.clip((urgency - mean) / (1 + math.sqrt(mean)), -300, 300))
