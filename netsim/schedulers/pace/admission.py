"""Every few TTIs: learn what an RB is worth to each UE, and choose whom to serve.

Time is in TTIs, and cost in RBs.
"""

import math

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import fused_kernel, kernel
from netsim.radio.mcs import McsTable
from netsim.schedulers.slot import Slot

ACCOUNT = np.dtype(
    [
        (name, "f8")
        for name in (
            "pace",  # required bits a TTI
            "stop",
            "budget",
            "on_time",
            "player",
            "admitted",
            "cost",  # of meeting its target over the rest of the run
            "bits",  # that it needs over the rest of the run
            "forecast",  # the bits that an RB should bring, by the channel
            "efficiency",  # the same, by what RBs did bring
            "band_bits",  # of all RBs together
            "top_bps",  # the highest rate that it has had on an RB
            "seen_bits",
            "seen_rbs",
            "delivered",  # at the last review
            "spent",  # since then
            "base",  # the log price at which its good RBs match the best UE's
            "integral",
            "price",  # of a bit
            "slope",  # how fast the price falls with each bit granted
            "wanted",  # the bits after which it is at the floor
            "floor",
        )
    ]
)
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
        self.ues: Records = np.zeros(len(slot.rate_bps), ACCOUNT)
        self.ues["pace"], self.ues["stop"] = slot.required_bps * slot.tti_s, slot._stop_tti
        self.ues["budget"], self.ues["on_time"] = slot.delay_budget_s / slot.tti_s, slot._on_time
        self.ues["player"] = slot._player
        # What one RB can carry at most. A snapshot's rates may come from no table.
        self.top_bits = math.inf if slot._snr is None else 0.0
        self.table: McsTable | None = None
        self.order = np.arange(len(self.ues))
        self.has_deadlines = bool(np.isfinite(slot.delay_budget_s).any())
        self.opened = self.reviewed = self.next_review = slot.tti
        self.groups = slot.rate_bps.shape[1]
        self.rbs, self.offered_bands = float(self.groups), 0.0

    def review(self, slot: Slot, rate_bps: Array) -> None:
        """`rate_bps` is what each UE gets for an RB's worth of resources."""
        tti = slot.tti
        elapsed, age, left = max(tti - self.reviewed, 1), tti - self.opened, slot.ttis - tti
        step = min(elapsed / min(age + 1, MEMORY_TTIS), 1.0)
        if age:
            self.rbs += (self.groups * self.offered_bands / elapsed - self.rbs) * step
        if slot._table is not self.table:
            self.table = slot._table
            self.top_bits = max(self.top_bits, float(self.table.bits[-1] * self.table.width[0]))
        counters = slot.due_bits, slot.delivered_bits, slot.backlog_bits, slot._packets
        times = tti, slot.tti_s, step, elapsed
        supply = self.rbs * left, self.top_bits
        _review(self.ues, self.order, rate_bps, *counters, slot.service, slot.min_satisfied, *times, *supply)
        self.reviewed, self.offered_bands = tti, 0.0
        # Often at first, while little is known, and at the end, when little can be mended.
        self.next_review = tti + max(min(REVIEW_TTIS, age, left // 3), 1)


@kernel
def _review(
    ues: Records,
    order: Ints,
    rate: Array,
    due: Array,
    delivered: Array,
    backlog: Array,
    packets: Array,
    service: Ints,
    quotas: Ints,
    tti: int,
    tti_s: float,
    step: float,
    elapsed: int,
    rbs: float,
    top_bits: float,
) -> None:
    _learn(ues, rate, delivered, tti_s, step, math.exp(-elapsed / MEMORY_TTIS))
    _estimate_costs(ues, due, delivered, backlog, packets[0], packets[1], tti)
    # The order hardly changes between reviews, which suits an insertion sort.
    for i in range(len(order)):
        u = order[i]
        while i and ues[order[i - 1]].cost > ues[u].cost:
            order[i] = order[i - 1]
            i -= 1
        order[i] = u
    _admit(ues, order, service, quotas, backlog, rbs, top_bits)


@fused_kernel
def _learn(ues: Records, rate: Array, delivered: Array, tti_s: float, step: float, kept: float) -> None:
    rbs, codes, best, top = rate.shape[1], rate.view(np.int64), np.zeros(1, np.int64), 1e-9
    for u in range(len(ues)):
        ue, total, code = ues[u], 0.0, 0
        for k in range(rbs):
            total += rate[u, k]
            code = max(code, codes[u, k])
        best[0], ue.band_bits = code, total * tti_s
        # A UE that needs little can take its best RBs; one that needs all gets its mean. The exponent fits Rayleigh.
        greed = min((ue.pace / ue.band_bits) ** 0.7, 1.0) if total > 0 else 1.0
        promise = ((1 - greed) * best.view(np.float64)[0] + greed * total / rbs) * tti_s
        ue.forecast += (promise - ue.forecast) * step
        # The counters restart after a warm-up.
        ue.seen_bits = ue.seen_bits * kept + delivered[u] - (ue.delivered if delivered[u] >= ue.delivered else 0.0)
        ue.seen_rbs = ue.seen_rbs * kept + ue.spent
        ue.delivered, ue.spent = delivered[u], 0.0
        ue.efficiency = max((ue.seen_bits + FORECAST_RBS * ue.forecast) / (ue.seen_rbs + FORECAST_RBS), 1e-9)
        top, ue.top_bps = max(top, ue.forecast), max(ue.top_bps, best.view(np.float64)[0], 1e-9)
    for u in range(len(ues)):
        ues[u].base = math.log(top / max(ues[u].forecast, top / 100))


@kernel
def _estimate_costs(
    ues: Records, due: Array, delivered: Array, backlog: Array, on_time: Array, late: Array, tti: int
) -> None:
    """Infinite for a UE that can no longer be satisfied."""
    for u in range(len(ues)):
        ue = ues[u]
        pace, left, owed = ue.pace, max(ue.stop - tti - 1, 0.0), due[u] - delivered[u]
        # A video player asks for less when it is slowed, so its queue does not show its demand.
        if backlog[u] < np.inf and due[u] > 0 and not ue.player:
            owed = min(max(owed, 0.0), backlog[u])
            if ue.budget == np.inf:
                pace = min(pace, (delivered[u] + backlog[u]) / (tti + 1))
        bits = max(owed + pace * left, 0.0)
        ue.cost, ue.bits = np.ceil(bits / ue.efficiency - 1e-9), bits
        expected_packets = (on_time[u] + late[u] + 1) * max(ue.stop / (tti + 1), 1.0)
        too_late = ue.budget < np.inf and late[u] > (1 - ue.on_time) * expected_packets
        if too_late or (tti >= ue.stop and ue.cost > 0 and backlog[u] == 0):
            ue.cost = np.inf


@kernel
def _admit(ues: Records, order: Ints, service: Ints, quotas: Ints, backlog: Array, rbs: float, top_bits: float) -> None:
    """Admit UEs, cheapest first, while their service lacks some and the run has `rbs` left for them.

    Then further UEs with queues: carrying their traffic is throughput too.
    """
    taken, chosen, spent = np.zeros(len(quotas), np.int64), np.zeros(len(order), np.bool_), 0.0
    bits = 0.0
    for extra in (False, True):
        for u in order:
            cost = ues[u].cost
            if extra:
                fits = backlog[u] < np.inf and (spent + cost <= SPARE_LOAD * rbs or cost <= TRIFLE * rbs)
            else:
                fits = taken[service[u]] < quotas[service[u]] and spent + cost <= rbs
                # Where cost counts power too, UEs that need little of it look cheaper than their RBs.
                fits &= bits + ues[u].bits <= rbs * top_bits * (1 + 1e-9)
            if fits and not chosen[u]:
                chosen[u] = True
                taken[service[u]] += 1
                spent, bits = spent + cost, bits + ues[u].bits
    for u in order:
        if chosen[u] and not ues[u].admitted:
            ues[u].integral = ues[u].base
        ues[u].admitted = chosen[u]
