"""Admission control: learn what an RB brings each flow, and serve the cheapest flows that fit."""

import math
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask, Record, Records
from netsim.core.jit import kernel
from netsim.core.sorting import ascending
from netsim.radio.uplink.settings import UPLINK
from netsim.schedulers.interface.legs import mean_over_legs
from netsim.schedulers.interface.slot import Slot, origin_of
from netsim.schedulers.pace.parameters import Parameters
from netsim.schedulers.pace.state import (
    ADMITTED,
    ON_SPARE_CAPACITY,
    TURNED_AWAY,
    Now,
    copy_terms,
    update_virtual_queues,
)


class Capacity(NamedTuple):
    """What a cell has for new data, after the TDD pattern and retransmissions."""

    rbs_per_s: float
    grants_per_s: float


class Admission:
    """One cell's reviews of whom to serve."""

    def __init__(self, slot: Slot, parameters: Parameters) -> None:
        if slot.direction == UPLINK:
            parameters = parameters._replace(least_tolerance_s=parameters.least_uplink_tolerance_s)
        self._parameters, self._rows = parameters, -1
        self._start_s = self._reviewed_s = self._next_review_s = slot.tti * slot.tti_s
        rbs, ttis_per_s = slot.rate_bps.shape[1], slot.downlink_share / slot.tti_s
        self._capacity = Capacity(rbs * ttis_per_s, min(slot.max_ues, rbs) * ttis_per_s)
        self._offered_rbs = self._offered_grants = 0.0  # since the last review

    def update(self, flows: Records, slot: Slot) -> None:
        """Call it in every TTI. It updates the flows' virtual queues, and their `status` when a review is due."""
        now, (rows, rbs) = Now(slot.tti * slot.tti_s, slot.tti_s), slot.rate_bps.shape
        is_due = now.time_s >= self._next_review_s or rows != self._rows or _any_came_or_left(flows, slot.counted)
        if is_due:
            copy_terms(flows, slot)
        counters = slot.due_bits, slot.delivered_bits, slot.backlog_bits
        update_virtual_queues(flows, counters, slot.other_legs, slot.present, now, self._parameters)
        if is_due:
            self._review(flows, slot, now)
        self._offered_rbs += rbs * slot.power_budget
        self._offered_grants += min(slot.max_ues, rbs)

    def _review(self, flows: Records, slot: Slot, now: Now) -> None:
        parameters, elapsed_s = self._parameters, max(now.time_s - self._reviewed_s, now.tti_s)
        if now.time_s > self._start_s:
            step = min(elapsed_s / min(now.time_s - self._start_s + now.tti_s, parameters.memory_s), 1.0)
            offered = zip(self._capacity, (self._offered_rbs, self._offered_grants), strict=True)
            self._capacity = Capacity(*(mean + (count / elapsed_s - mean) * step for mean, count in offered))
        self._offered_rbs, self._offered_grants, self._reviewed_s, self._rows = 0.0, 0.0, now.time_s, len(flows)
        youngest_s = _learn(flows, slot.rate_bps, slot.present, elapsed_s, now, parameters)
        _admit(flows, slot.service, slot.min_satisfied, self._capacity, now, parameters)
        if origin_of(slot).memory.has_split_flows:
            _agree_with_other_legs(flows, slot)
        # Little is known of a new flow, so reviews are more frequent while there is one.
        self._next_review_s = now.time_s + min(parameters.review_s, youngest_s) - now.tti_s / 2


def _agree_with_other_legs(flows: Records, slot: Slot) -> None:
    """A flow has one price in all its cells. It is admitted only if the legs that carry most of its target are."""
    flows["base"] = mean_over_legs(slot, "Pace's base", flows["base"])
    is_admitted = flows["status"] == ADMITTED
    flows["status"][is_admitted & (mean_over_legs(slot, "Pace's admission", is_admitted) <= 0.5)] = ON_SPARE_CAPACITY


@kernel
def _any_came_or_left(flows: Records, counted: Mask) -> bool:
    changed = False
    for row, flow in enumerate(flows):
        changed |= flow.counted != counted[row]
    return changed


@kernel
def _learn(flows: Records, rate_bps: Array, present: Mask, elapsed_s: float, now: Now, parameters: Parameters) -> float:
    """Update what an RB brings each flow, and its base price. Returns the age of the youngest flow."""
    rbs, kept = rate_bps.shape[1], math.exp(-elapsed_s / parameters.memory_s)
    best_bits, youngest_s = 1.0, np.inf
    for row, flow in enumerate(flows):
        if not present[row]:
            continue
        # A flow is given its better RBs, so the forecast lies halfway between its mean one and its best.
        flow.band_bps = rate_bps[row].sum()
        bits = (rate_bps[row].max() + flow.band_bps / rbs) / 2 * now.tti_s
        step = min(elapsed_s / min(flow.age_s, parameters.memory_s), 1.0) if flow.forecast_bits else 1.0
        flow.forecast_bits += (bits - flow.forecast_bits) * step
        weight = parameters.forecast_rbs
        flow.rb_bits = (flow.recent_bits + weight * flow.forecast_bits) / (flow.recent_rbs + weight)
        flow.recent_bits, flow.recent_rbs = flow.recent_bits * kept, flow.recent_rbs * kept
        best_bits, youngest_s = max(best_bits, flow.forecast_bits), min(youngest_s, flow.age_s)
    for flow in flows:
        flow.base = math.log(best_bits / max(flow.forecast_bits, 1.0))
    return youngest_s


@kernel
def _admit(flows: Records, service: Ints, quotas: Ints, capacity: Capacity, now: Now, parameters: Parameters) -> None:
    """Fill the quotas with the cheapest flows that fit. Then serve others on the capacity that is left.

    A flow's cost is the share of the cell's RBs that it needs, and its grant cost the share of the PDCCH grants.
    """
    steady_cost, cost, grant_cost, rank = np.full((4, len(flows)), np.inf)
    for row, flow in enumerate(flows):
        if flow.counted:
            cell_bps = max(flow.rb_bits * capacity.rbs_per_s, TOLERANCE)
            rate_bps, with_deficit_bps = _needs_bps(flow, now, parameters)
            steady_cost[row], cost[row] = flow.share * rate_bps / cell_bps, flow.share * with_deficit_bps / cell_bps
            # A flow needs a grant in each delay budget. With a window, its lead must not swing by two tolerances.
            interval_s = min(flow.delay_budget_s, 2 * parameters.tolerance * flow.window_s)
            grant_cost[row] = 1 / interval_s / max(capacity.grants_per_s, TOLERANCE)
            if _can_be_satisfied(flow, parameters):
                rank[row] = max(cost[row], grant_cost[row]) * (1 - parameters.hysteresis * (flow.status == ADMITTED))
        flow.status = TURNED_AWAY

    lacking, load, grant_load = quotas.copy(), 0.0, 0.0
    for row in ascending(rank):
        fits = max(load + cost[row], grant_load + grant_cost[row]) <= 1 + TOLERANCE
        if fits and rank[row] < np.inf and lacking[service[row]] > 0:
            flows[row].status, load, grant_load = ADMITTED, load + cost[row], grant_load + grant_cost[row]
            lacking[service[row]] -= 1
    # A flow's past does not count here, so one that was turned away is served again once there is room.
    for row in ascending(steady_cost):
        fits = max(load + steady_cost[row], grant_load + grant_cost[row]) <= parameters.spare_load
        if (
            fits
            and flows[row].status == TURNED_AWAY
            and (lacking[service[row]] > 0 or flows[row].backlog_bits < np.inf)
        ):
            flows[row].status = ON_SPARE_CAPACITY
            load, grant_load = load + steady_cost[row], grant_load + grant_cost[row]
            lacking[service[row]] -= 1


@kernel
def _needs_bps(flow: Record, now: Now, parameters: Parameters) -> tuple[float, float]:
    """The rate that keeps a flow where it is, and the one that also clears its virtual queue in time."""
    rate_bps, deficit_bits = flow.required_bps, -flow.lead_s * flow.required_bps
    # A source may offer less than its target. A video player does so only because it is served slowly.
    if flow.backlog_bits < np.inf and not flow.adaptive and flow.delay_budget_s == np.inf and flow.due_bits > 0:
        rate_bps = min(rate_bps, (flow.delivered_bits + flow.backlog_bits) / flow.age_s)
    if flow.stop_s == np.inf:
        return rate_bps, rate_bps + max(deficit_bits, 0.0) / max(flow.age_s, parameters.horizon_s)
    # The virtual queue already holds this TTI's bits.
    left_s = max(flow.stop_s - now.time_s, now.tti_s)
    return rate_bps, max(rate_bps * (left_s - now.tti_s) + deficit_bits, 0.0) / left_s


@kernel
def _can_be_satisfied(flow: Record, parameters: Parameters) -> bool:
    """Whether its late packets and failed windows would be few enough, were it to have no more until it leaves."""
    stay_s = flow.age_s + max(flow.age_s, parameters.horizon_s)
    late = flow.packets_late if flow.delay_budget_s < np.inf else 0.0
    packets = (flow.packets_on_time + late + 1) * stay_s / flow.age_s
    return late <= (1 - flow.on_time) * packets and flow.behind_s <= (1 - flow.windows_met) * stay_s
