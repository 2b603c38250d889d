"""Each leg's part of its flow's target, so that two cells do not both serve all of it."""

from collections.abc import Sequence

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.flows import Flows
from netsim.mac.buffer_status import AVERAGE, BACKLOG, DELIVERED, DUE
from netsim.radio.tiers.connectivity import CarrierAggregation, DualConnectivity
from netsim.schedulers.interface.snapshot import OTHER_LEGS
from netsim.service import Service

REVIEW_S = 0.01
# The time constant of a leg's rate by its CSI.
CSI_MEMORY_S = 0.05
STEPS_IN_A_REVIEW = 5
# A leg keeps this weight, from which it can recover. With less than twice as much it carries none of the target.
LEAST_WEIGHT = 0.02


class LegShares:
    """The shares w of each flow's required rate ψ that minimise Σ ρ², where ρ = Σ w ψ / r is the load of a cell.

    r is what a leg would carry with all RBs of its cell. So a target goes to the legs where ρ / r is least. Each leg
    has its own account of due bits. At each review, what the flow lacks is shared out again. Arrays are carrier × flow.

    Args:
        services: Of the scenario.
        flows: Of the drop.
        carriers_of_service: Those that each service names, in its order.
        carriers: How many the network has.
        tti_s: The time between two calls of `update`.
        average_s: The time constant of the average rate; None for the mean since the start.

    Attributes:
        csi_bps: r.
    """

    def __init__(
        self,
        services: Sequence[Service],
        flows: Flows,
        carriers_of_service: list[list[int]],
        carriers: int,
        tti_s: float,
        average_s: float | None,
    ) -> None:
        self._flows, self._tti_s, shape = flows, tti_s, (carriers, len(flows))
        self._least_step = 0.0 if average_s is None else min(tti_s / average_s, 1.0)
        self._has_legs = np.array([len(own) > 1 for own in carriers_of_service])[flows.service]
        self._secondary = np.array([own[-1] if own else 0 for own in carriers_of_service])[flows.service]
        kinds = [services[index].connectivity for index in flows.service]
        self._duplicates = np.array([isinstance(one, DualConnectivity) and one.duplicate for one in kinds])
        self._is_split = np.array([isinstance(one, DualConnectivity) for one in kinds])
        self._own_average = np.array([isinstance(one, CarrierAggregation) and not one.joint for one in kinds])
        steering = [getattr(one, "steering", None) for one in kinds]
        self._given_share = np.array([one if isinstance(one, float) else np.nan for one in steering])
        self._fixed_share = self._given_share.copy()
        self.csi_bps, self._share, self._due_bits, self._delivered_bits, self._average_bps = np.zeros((5, *shape))
        self._weight, self._csi_slots = np.ones(shape), [[0, 0] for _ in range(carriers)]
        self._flow_due_bits, self._flow_backlog_bits = np.zeros((2, len(flows)))
        self._next_review_tti = 0

    def set_legs(self, active: Mask, cell: Ints) -> None:
        """`active` marks the legs that can be served now, and `cell` has each one's."""
        self._active, self._next_review_tti = active, 0
        self._resource = 2 * cell + self._flows.uplink  # a cell has RBs for each direction

    def steer(self, flows: Ints, share: Array) -> Array:
        """Fix these flows' share on their secondary. NaN restores their services'. Returns the shares in force."""
        self._fixed_share[flows], self._next_review_tti = np.where(np.isnan(share), self._given_share[flows], share), 0
        return self._fixed_share[flows]

    def note_csi(self, carrier: int, is_uplink: bool, flows: Ints, rate_bps: Array, slot_s: float) -> None:
        """Take in these flows' rates on all RBs, as one slot shows them. A slot comes about every `slot_s`."""
        self._csi_slots[carrier][is_uplink] += 1
        if (slots := self._csi_slots[carrier][is_uplink]) == 1:
            self._next_review_tti = 0
        before = self.csi_bps[carrier, flows]
        self.csi_bps[carrier, flows] = before + (rate_bps - before) * max(min(slot_s / CSI_MEMORY_S, 1), 1 / slots)

    def update(self, tti: int, due_bits: Array, early_bits: Array, queues: Records, delivered_bits: Array) -> None:
        """Call it once bits have fallen due, and before any slot. `early_bits` and `delivered_bits` are the legs'."""
        self._early_bits = early_bits
        if self._own_average.any():
            step = np.maximum(1 / np.maximum(tti - self._flows.start_tti, 1), self._least_step)
            self._average_bps += ((delivered_bits - self._delivered_bits) / self._tti_s - self._average_bps) * step
        self._delivered_bits[:], self._flow_backlog_bits = delivered_bits, queues["backlog"].copy()
        if tti >= self._next_review_tti:
            self._review()
            self._due_bits = delivered_bits + self._share * (due_bits - queues["delivered"])
            self._next_review_tti = tti + round(REVIEW_S / self._tti_s)
        else:
            self._due_bits += self._share * (due_bits - self._flow_due_bits)
        self._flow_due_bits = due_bits.copy()

    def split(self, carrier: int, flow: Ints, status: Array, granted_bits: Array | None) -> tuple[Array, Records]:
        """Turn the `status` of these flows into that of their legs. Returns their required rates, and `other_legs`.

        In the uplink, the status also counts `granted_bits` as delivered.
        """
        required_bps, others = self._flows.required_bps[flow], np.zeros(len(flow), OTHER_LEGS)
        rows = np.flatnonzero(self._has_legs[flow])
        flow, share = flow[rows], self._share[carrier, flow[rows]]
        ahead_bits = status[DUE, rows] - self._flow_due_bits[flow] - self._early_bits[carrier, flow]
        due = np.maximum(self._due_bits[carrier, flow] + share * ahead_bits, 0)
        delivered = self._delivered_bits[carrier, flow] + (0 if granted_bits is None else granted_bits[rows])
        others["required_bps"][rows] = required_bps[rows] * (1 - share)
        others["due_bits"][rows] = status[DUE, rows] - due
        others["delivered_bits"][rows] = status[DELIVERED, rows] - delivered
        if granted_bits is None:  # a cell does not know what else a UE has to send
            backlog = np.nan_to_num([self._flow_backlog_bits[flow], status[BACKLOG, rows]], posinf=0)
            others["backlog_bits"][rows] = np.maximum(backlog[0] - backlog[1], 0) * self._is_split[flow]
        required_bps[rows] *= share
        status[DUE, rows], status[DELIVERED, rows] = due, delivered
        status[AVERAGE, rows] = np.where(
            self._own_average[flow], self._average_bps[carrier, flow], status[AVERAGE, rows]
        )
        return frozen(required_bps), frozen(others)

    def restart_counters(self) -> None:
        self._delivered_bits[:], self._next_review_tti = 0, 0

    def _review(self) -> None:
        has_rate = self._active & (self.csi_bps > 0)
        usable = np.where(has_rate.any(axis=0), has_rate, self._active)
        rate_bps = np.maximum(self.csi_bps, 1.0)
        for _ in range(STEPS_IN_A_REVIEW):
            weight = self._with_fixed_shares(_normalised(self._weight * usable))
            # No flow can take more than a whole cell.
            loads = np.minimum(weight * self._flows.required_bps / rate_bps, 1)
            load = np.bincount(self._resource.ravel(), loads.ravel())[self._resource]
            better = _normalised(self._weight * usable * np.sqrt(rate_bps / np.maximum(load, 1e-3)))
            self._weight = np.where(usable, np.maximum(better, LEAST_WEIGHT), self._weight)
        share = _normalised(self._weight * usable)
        self._share = self._with_fixed_shares(_normalised(share * (share >= 2 * LEAST_WEIGHT)))

    def _with_fixed_shares(self, share: Array) -> Array:
        """They hold while both legs are active. With duplication, each leg carries the whole target."""
        is_secondary = np.arange(len(share))[:, None] == self._secondary
        fixed = np.where(is_secondary, self._fixed_share, 1 - self._fixed_share) * self._active
        share = np.where(~np.isnan(self._fixed_share) & (self._active.sum(axis=0) == 2), fixed, share)
        return np.where(self._duplicates, self._active, share)


def _normalised(weight: Array) -> Array:
    return weight / np.maximum(weight.sum(axis=0), 1e-300)
