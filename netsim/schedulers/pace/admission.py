"""Every few TTIs: learn what an RB is worth to each UE, and choose whom to serve.

Time is in TTIs, and cost in RBs.
"""

import math

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.jit import fused_kernel, kernel
from netsim.radio.mcs import McsTable
from netsim.schedulers.pace import accounts as A
from netsim.schedulers.slot import Slot

REVIEW_TTIS = 64
MEMORY_TTIS = 200.0
# The forecast counts as this many RBs of experience.
FORECAST_RBS = 20.0
# Queues beyond a service's quota are served up to this load, or if they cost next to nothing.
SPARE_LOAD = 0.9
TRIFLE = 0.003


class Book:
    """Every UE's account, and `rbs`: what a TTI offers on average, after uplink slots and retransmissions."""

    def __init__(self, slot: Slot) -> None:
        count, groups = self.shape = slot.rate_bps.shape
        self.ues: Array = np.zeros((A.ROWS, count))
        self.ues[A.PACE], self.ues[A.STOP] = slot.required_bps * slot.tti_s, slot.stop_tti
        self.ues[A.BUDGET], self.ues[A.ON_TIME] = slot.delay_budget_s / slot.tti_s, slot.on_time
        self.ues[A.PLAYER] = slot.adaptive
        # What one RB can carry at most. A snapshot's rates may come from no table.
        self.top_bits = math.inf if np.isnan(slot.snr_db).any() else 0.0
        self.table: McsTable | None = None
        self.order, self.counted = np.arange(count), slot.counted
        self.ues[A.OPENED] = np.inf
        self.has_deadlines = bool(np.isfinite(slot.delay_budget_s).any())
        self.opened = self.reviewed = self.next_review = slot.tti
        self.rbs, self.offered_bands = float(groups), 0.0

    def has_newcomer(self, slot: Slot) -> bool:
        return bool((slot.present & (self.ues[A.OPENED] == np.inf)).any())

    def review(self, slot: Slot, rate_bps: Array) -> None:
        """`rate_bps` is what each UE gets for an RB's worth of resources."""
        if slot.mcs is not self.table:
            self.table = slot.mcs
            self.top_bits = max(self.top_bits, float(self.table.bits[-1] * self.table.width[0]))
        # The arithmetic is the kernel's: Python that runs this seldom is out of the processor's caches, and slow.
        self.next_review, self.rbs = _review(
            self.ues,
            self.order,
            rate_bps,
            slot.due_bits,
            slot.delivered_bits,
            slot.backlog_bits,
            np.array([slot.packets_on_time, slot.packets_late]),
            slot.service,
            slot.min_satisfied,
            slot.present,
            slot.counted,
            slot.tti,
            slot.tti_s,
            self.opened,
            self.reviewed,
            self.offered_bands,
            self.rbs,
            self.top_bits,
        )
        self.reviewed, self.offered_bands, self.counted = slot.tti, 0.0, slot.counted


@kernel
def _review(
    ues: Array,
    order: Ints,
    rate: Array,
    due: Array,
    delivered: Array,
    backlog: Array,
    packets: Array,
    service: Ints,
    quotas: Ints,
    present: Mask,
    counted: Mask,
    tti: int,
    tti_s: float,
    opened: int,
    reviewed: int,
    offered_bands: float,
    rbs: float,
    top_bits: float,
) -> tuple[int, float]:
    """Returns the TTI of the next review, and the new `rbs`."""
    elapsed, age, end, youngest = max(tti - reviewed, 1), tti - opened, 0.0, REVIEW_TTIS
    for u in np.flatnonzero(present):
        ues[A.OPENED, u] = min(ues[A.OPENED, u], tti)
        youngest = min(youngest, int(tti - ues[A.OPENED, u]))
        end = max(end, ues[A.STOP, u] if ues[A.PACE, u] > 0 or ues[A.BUDGET, u] < np.inf else 0.0)
    # It plans until the last UE with a target leaves.
    left = int(end - tti) if end else 3 * REVIEW_TTIS
    step = min(elapsed / min(age + 1, MEMORY_TTIS), 1.0)
    if age:
        rbs += (rate.shape[1] * offered_bands / elapsed - rbs) * step
    _learn(ues, rate, delivered, present, tti, tti_s, elapsed)
    _estimate_costs(ues, due, delivered, backlog, packets[0], packets[1], tti)
    # The order hardly changes between reviews, which suits an insertion sort.
    for i in range(len(order)):
        u = order[i]
        while i and ues[A.COST, order[i - 1]] > ues[A.COST, u]:
            order[i] = order[i - 1]
            i -= 1
        order[i] = u
    ues[A.ADMITTED, ~counted] = 0
    _admit(ues, order[counted[order]], service, quotas, backlog, rbs * left, top_bits)
    # Often at first, while little is known, and at the end, when little can be mended.
    return tti + max(min(youngest, left // 3), 1), rbs


@fused_kernel
def _learn(ues: Array, rate: Array, delivered: Array, present: Mask, tti: int, tti_s: float, elapsed: int) -> None:
    kept = math.exp(-elapsed / MEMORY_TTIS)
    rbs, codes, best, top = rate.shape[1], rate.view(np.int64), np.zeros(1, np.int64), 1e-9
    for u in range(ues.shape[1]):
        if not present[u]:
            continue
        total, code, step = 0.0, 0, min(elapsed / min(tti - ues[A.OPENED, u] + 1, MEMORY_TTIS), 1.0)
        for k in range(rbs):
            total += rate[u, k]
            code = max(code, codes[u, k])
        best[0], ues[A.BAND_BITS, u] = code, total * tti_s
        # A UE that needs little can take its best RBs; one that needs all gets its mean. The exponent fits Rayleigh.
        greed = min(math.exp(0.7 * math.log(ues[A.PACE, u] / ues[A.BAND_BITS, u])), 1.0) if total > 0 else 1.0
        promise = ((1 - greed) * best.view(np.float64)[0] + greed * total / rbs) * tti_s
        ues[A.FORECAST, u] += (promise - ues[A.FORECAST, u]) * step
        # The counters restart after a warm-up.
        earlier = ues[A.DELIVERED, u] if delivered[u] >= ues[A.DELIVERED, u] else 0.0
        seen_bits = ues[A.SEEN_BITS, u] = ues[A.SEEN_BITS, u] * kept + delivered[u] - earlier
        seen_rbs = ues[A.SEEN_RBS, u] = ues[A.SEEN_RBS, u] * kept + ues[A.SPENT, u]
        ues[A.DELIVERED, u], ues[A.SPENT, u] = delivered[u], 0.0
        ues[A.EFFICIENCY, u] = max((seen_bits + FORECAST_RBS * ues[A.FORECAST, u]) / (seen_rbs + FORECAST_RBS), 1e-9)
        top, ues[A.TOP_BPS, u] = max(top, ues[A.FORECAST, u]), max(ues[A.TOP_BPS, u], best.view(np.float64)[0], 1e-9)
    for u in range(ues.shape[1]):
        ues[A.BASE, u] = math.log(top / max(ues[A.FORECAST, u], top / 100))


@kernel
def _estimate_costs(
    ues: Array, due: Array, delivered: Array, backlog: Array, on_time: Array, late: Array, tti: int
) -> None:
    """Infinite for a UE that can no longer be satisfied."""
    for u in range(ues.shape[1]):
        start = ues[A.OPENED, u]
        if start > tti:
            ues[A.COST, u] = np.inf
            continue
        pace, left, owed = ues[A.PACE, u], max(ues[A.STOP, u] - tti - 1, 0.0), due[u] - delivered[u]
        # A video player asks for less when it is slowed, so its queue does not show its demand.
        if backlog[u] < np.inf and due[u] > 0 and not ues[A.PLAYER, u]:
            owed = min(max(owed, 0.0), backlog[u])
            if ues[A.BUDGET, u] == np.inf:
                pace = min(pace, (delivered[u] + backlog[u]) / (tti - start + 1))
        bits = max(owed + pace * left, 0.0)
        ues[A.COST, u], ues[A.BITS, u] = np.ceil(bits / ues[A.EFFICIENCY, u] - 1e-9), bits
        expected_packets = (on_time[u] + late[u] + 1) * max((ues[A.STOP, u] - start) / (tti - start + 1), 1.0)
        too_late = ues[A.BUDGET, u] < np.inf and late[u] > (1 - ues[A.ON_TIME, u]) * expected_packets
        if too_late or (tti >= ues[A.STOP, u] and ues[A.COST, u] > 0 and backlog[u] == 0):
            ues[A.COST, u] = np.inf


@kernel
def _admit(ues: Array, order: Ints, service: Ints, quotas: Ints, backlog: Array, rbs: float, top_bits: float) -> None:
    """Admit UEs, cheapest first, while their service lacks some and the run has `rbs` left for them.

    Then further UEs with queues: carrying their traffic is throughput too.
    """
    taken, chosen, spent = np.zeros(len(quotas), np.int64), np.zeros(len(service), np.bool_), 0.0
    bits = 0.0
    for extra in (False, True):
        for u in order:
            cost = ues[A.COST, u]
            if extra:
                fits = backlog[u] < np.inf and (spent + cost <= SPARE_LOAD * rbs or cost <= TRIFLE * rbs)
            else:
                fits = taken[service[u]] < quotas[service[u]] and spent + cost <= rbs
                # Where cost counts power too, UEs that need little of it look cheaper than their RBs.
                fits &= bits + ues[A.BITS, u] <= rbs * top_bits * (1 + 1e-9)
            if fits and not chosen[u]:
                chosen[u] = True
                taken[service[u]] += 1
                spent, bits = spent + cost, bits + ues[A.BITS, u]
    for u in order:
        if chosen[u] and not ues[A.ADMITTED, u]:
            ues[A.INTEGRAL, u] = ues[A.BASE, u]
        ues[A.ADMITTED, u] = chosen[u]
