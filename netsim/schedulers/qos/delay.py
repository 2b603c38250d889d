"""Proportional fair, weighted by how long each UE's oldest packet has waited. Flows without a budget keep plain PF."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from netsim.core.arrays import Array, Mask
from netsim.core.values import Positive, Probability, Value
from netsim.schedulers.classic import ProportionalFair
from netsim.schedulers.interface.slot import Slot

# Where no UE present in a cell has a budget, every queue gets this one.
DEFAULT_BUDGET_S = 0.1


def waits(slot: Slot) -> tuple[Mask, Array, Array]:
    """Which flows have a delay budget, each one's head-of-line delay at the end of this TTI, and its budget."""
    timed, budget_s = np.isfinite(slot.delay_budget_s), slot.delay_budget_s
    if not (timed & slot.present).any():
        timed, budget_s = np.isfinite(slot.backlog_bits), np.full(len(timed), DEFAULT_BUDGET_S)
    return timed, slot.hol_delay_s + slot.tti_s, budget_s


def mean_waiting(slot: Slot, timed: Mask, values: Array) -> float:
    """The mean of `values` over the flows that have a delay budget and data."""
    waiting = timed & (slot.backlog_bits > 0)
    return float(values[waiting].sum() / max(np.count_nonzero(waiting), 1))


@dataclass(kw_only=True)
class MLWDF(ProportionalFair, Value):
    """Modified largest weighted delay first: PF times the head-of-line delay over its budget.

    Args:
        violation: The share of packets that may be late.
    """

    violation: Probability = 0.01

    def weights(self, slot: Slot) -> Array:
        timed, delay_s, budget_s = waits(slot)
        return np.where(timed, -math.log(self.violation) * delay_s / budget_s, 1.0) * super().weights(slot)


@dataclass(kw_only=True)
class ExpPF(ProportionalFair, Value):
    """Exponential proportional fair: PF times the exponential of how far a UE's delay is above the mean.

    Args:
        violation: The share of packets that may be late.
    """

    violation: Probability = 0.01

    def weights(self, slot: Slot) -> Array:
        timed, delay_s, budget_s = waits(slot)
        urgency = -math.log(self.violation) * delay_s / budget_s
        mean = mean_waiting(slot, timed, urgency)
        boost = np.exp(np.minimum((urgency - mean) / (1 + math.sqrt(mean)), 300))
        return np.where(timed, boost, 1.0) * super().weights(slot)


@dataclass(kw_only=True)
class LogRule(ProportionalFair, Value):
    """The log rule of Sadiq et al. (2009): PF times ln(`offset` + `steepness` × delay / budget).

    Args:
        steepness: A pure number.
        offset: Likewise; above 1.
        boost: Multiplies the weight of timed flows, against those that keep plain PF.
    """

    steepness: Positive = 5.0
    offset: Annotated[float, Field(gt=1, allow_inf_nan=False)] = 1.1
    boost: Positive = 1.0

    def weights(self, slot: Slot) -> Array:
        timed, delay_s, budget_s = waits(slot)
        urgency = self.boost * np.log(self.offset + self.steepness * delay_s / budget_s)
        return np.where(timed, urgency, 1.0) * super().weights(slot)


@dataclass(kw_only=True)
class ExpRule(ProportionalFair, Value):
    """The exponential rule, as in LTE-Sim: PF times exp(`steepness` × delay / budget / (1 + √(mean delay in s))).

    Args:
        steepness: A pure number.
    """

    steepness: Positive = 6.0

    def weights(self, slot: Slot) -> Array:
        timed, delay_s, budget_s = waits(slot)
        exponent = self.steepness * delay_s / budget_s / (1 + math.sqrt(mean_waiting(slot, timed, delay_s)))
        return np.where(timed, np.exp(np.minimum(exponent, 300)), 1.0) * super().weights(slot)


@dataclass(kw_only=True)
class QosPF(ProportionalFair, Value):
    """The QoS scheduler of 5G-LENA: PF times (100 − priority), and times budget / (budget − delay) where there is one.

    Args:
        least_slack_s: The least that budget − delay counts as.
    """

    least_slack_s: Positive = 1e-4

    def weights(self, slot: Slot) -> Array:
        budget_s = slot.delay_budget_s
        urgency = np.where(
            np.isfinite(budget_s), budget_s / np.maximum(budget_s - slot.hol_delay_s, self.least_slack_s), 1
        )
        return np.maximum(100 - slot.priority, 1) * urgency * super().weights(slot)
