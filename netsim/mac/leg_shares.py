"""Each leg's part of its flow's target, so that two cells do not both serve all of it."""

from collections.abc import Sequence

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.core.jit import kernel
from netsim.flows import Flows
from netsim.mac.buffer_status import AVERAGE, BACKLOG, DELIVERED, DUE
from netsim.radio.tiers.connectivity import CarrierAggregation, DualConnectivity
from netsim.schedulers.interface.snapshot import OTHER_LEGS
from netsim.service import Service

REVIEW_S = 0.01
# The time constant of a leg's rate by its CSI.
CSI_MEMORY_S = 0.05
STEPS_IN_A_REVIEW = 5
# A leg that would have less of the target has none, and so cannot make its flow fail.
LEAST_SHARE = 0.04
TERMS = np.dtype([("required_bps", "f8"), ("has_legs", "?"), ("own_average", "?")], align=True)


class LegShares:
    """The shares w of each flow's required rate ψ on its legs: in proportion to r / ρ.

    r is what a leg would carry with all RBs of its cell, and ρ = Σ w ψ / r is the load of that cell. Each leg has
    its own account of due bits. At each review, what the flow lacks is shared out again. Arrays are carrier × flow.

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
        self._secondary = np.array([own[-1] if own else 0 for own in carriers_of_service])[flows.service]
        kinds = [services[index].connectivity for index in flows.service]
        self._duplicates = np.array([isinstance(one, DualConnectivity) and one.duplicate for one in kinds])
        self._terms: Records = np.zeros(len(flows), TERMS)
        self._terms["required_bps"] = flows.required_bps
        self._terms["has_legs"] = np.array([len(own) > 1 for own in carriers_of_service])[flows.service]
        self._terms["own_average"] = [isinstance(one, CarrierAggregation) and not one.joint for one in kinds]
        self._has_own_averages = bool(self._terms["own_average"].any())
        self._has_own_queues = np.array([isinstance(one, DualConnectivity) for one in kinds])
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
        if self._has_own_averages:
            step = np.maximum(1 / np.maximum(tti - self._flows.start_tti, 1), self._least_step)
            self._average_bps += ((delivered_bits - self._delivered_bits) / self._tti_s - self._average_bps) * step
        self._delivered_bits[:] = delivered_bits
        self._flow_backlog_bits = np.where(self._has_own_queues & (queues["finite"] != 0), queues["backlog"], 0)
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
        required_bps, others = np.empty(len(flow)), np.zeros(len(flow), OTHER_LEGS)
        legs = self._share, self._due_bits, self._early_bits, self._delivered_bits, self._average_bps
        # A cell does not know what else a UE has to send.
        flows = self._flow_due_bits, self._flow_backlog_bits * (granted_bits is None)
        granted_bits = np.zeros(len(flow)) if granted_bits is None else granted_bits
        _split(status, flow, self._terms, flows, legs, carrier, granted_bits, required_bps, others)
        return frozen(required_bps), frozen(others)

    def restart_counters(self) -> None:
        self._delivered_bits[:], self._next_review_tti = 0, 0

    def _review(self) -> None:
        has_rate = self._active & (self.csi_bps > 0)
        usable = np.where(has_rate.any(axis=0), has_rate, self._active)
        rate_bps = np.maximum(self.csi_bps, 1.0)
        weight = _normalised((self._weight + 1e-9) * usable)
        for _ in range(STEPS_IN_A_REVIEW):
            # No flow can take more than a whole cell.
            loads = np.minimum(self._with_fixed_shares(weight) * self._flows.required_bps / rate_bps, 1)
            load = np.bincount(self._resource.ravel(), loads.ravel())[self._resource]
            # The update is damped by half, or the load would oscillate between two cells.
            weight = (weight + _normalised(usable * rate_bps / np.maximum(load, 1e-3))) / 2
        self._weight, self._share = weight, self._with_fixed_shares(_normalised(weight * (weight >= LEAST_SHARE)))

    def _with_fixed_shares(self, share: Array) -> Array:
        """Fixed shares apply while both legs are active. With duplication, each leg carries the whole target."""
        is_secondary = np.arange(len(share))[:, None] == self._secondary
        fixed = np.where(is_secondary, self._fixed_share, 1 - self._fixed_share) * self._active
        share = np.where(~np.isnan(self._fixed_share) & (self._active.sum(axis=0) == 2), fixed, share)
        return np.where(self._duplicates, self._active, share)


@kernel
def _split(
    status: Array,
    flow_of_row: Ints,
    all_terms: Records,
    flows: tuple[Array, Array],
    legs: tuple[Array, Array, Array, Array, Array],
    carrier: int,
    granted_bits: Array,
    required_bps: Array,
    other_legs: Records,
) -> None:
    (flow_due, flow_backlog), (shares, leg_due, early, leg_delivered, average_bps) = flows, legs
    for row, flow in enumerate(flow_of_row):
        terms, others, share = all_terms[flow], other_legs[row], shares[carrier, flow]
        required_bps[row] = terms.required_bps * (share if terms.has_legs else 1.0)
        if not terms.has_legs:
            continue
        # The uplink's status looks ahead to the PUSCH, and a fast carrier need not wait as long as a slow one.
        due = max(leg_due[carrier, flow] + share * (status[DUE, row] - flow_due[flow] - early[carrier, flow]), 0.0)
        delivered = leg_delivered[carrier, flow] + granted_bits[row]
        others.required_bps = terms.required_bps - required_bps[row]
        others.due_bits, others.delivered_bits = status[DUE, row] - due, status[DELIVERED, row] - delivered
        others.backlog_bits = max(flow_backlog[flow] - status[BACKLOG, row], 0.0)
        status[DUE, row], status[DELIVERED, row] = due, delivered
        if terms.own_average:
            status[AVERAGE, row] = average_bps[carrier, flow]


def _normalised(weight: Array) -> Array:
    return weight / np.maximum(weight.sum(axis=0), 1e-300)
