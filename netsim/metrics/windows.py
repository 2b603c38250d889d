"""Short-term service: each flow's average rate, its sliding windows, and its longest gap."""

import math

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Record, Records
from netsim.core.binding import fast_call
from netsim.core.jit import kernel
from netsim.flows import Flows

USUAL_WINDOW_S = 0.1
# Windows slide by a tenth of their length, and one is met by this share of what fell due in it.
STEPS = 10
ENOUGH = 0.9
TERMS = np.dtype(
    [
        ("start_tti", "i8"),
        ("first_tti", "i8"),  # of its first window: its start, or the end of the warm-up
        ("stop_tti", "i8"),
        ("adaptive", "i8"),
        ("step_ttis", "f8"),  # by which its windows slide
        ("bits_per_tti", "f8"),
    ]
)
COUNTS = np.dtype(
    [
        *((name, "i8") for name in ("steps", "windows", "windows_met", "gap_ttis", "longest_gap_ttis")),
        *((name, "f8") for name in ("due", "delivered", "offered")),
        ("pending", "f8"),  # bits that have arrived, and have neither fallen due nor been delivered
        ("dropped_before", "f8"),  # the queue's count of dropped bits when none were last pending
    ]
)
WINDOW_START = np.dtype([("due", "f8"), ("delivered", "f8")])


class Windows:
    """
    Attributes:
        average_bps: Each flow's average rate, as schedulers see it.
    """

    def __init__(self, flows: Flows, tti_s: float, average_s: float | None) -> None:
        """`average_s` is the time constant of the average rate; None for the mean since the flow's start."""
        self._tti_s, self._least_weight = tti_s, 0.0 if average_s is None else min(tti_s / average_s, 1.0)
        self._terms: Records = np.zeros(len(flows), TERMS)
        self._terms["adaptive"], self._terms["bits_per_tti"] = flows.adaptive, flows.required_bps * tti_s
        self._terms["step_ttis"] = np.where(np.isinf(flows.window_s), USUAL_WINDOW_S, flows.window_s) / tti_s / STEPS
        self._counts: Records = np.zeros(len(flows), COUNTS)
        self._starts: Records = np.zeros((len(flows), STEPS), WINDOW_START)  # of the windows that are open
        self.average_bps, self._update = np.zeros(len(flows)), fast_call(_update, integers=1)
        self.set_flows(flows)

    def set_flows(self, flows: Flows) -> None:
        self._terms["start_tti"], self._terms["stop_tti"] = flows.start_tti, flows.stop_tti
        self._terms["first_tti"] = np.maximum(self._terms["first_tti"], flows.start_tti)

    def update(self, tti: int, queues: Records) -> None:
        """Take in what was delivered in this TTI."""
        own = self._terms, self._counts, self._starts, self.average_bps
        self._update(*own, queues, self._least_weight, self._tti_s, tti)

    def restart_counters(self, tti: int) -> None:
        self._counts[:] = self._starts[:] = 0
        self._terms["first_tti"] = np.maximum(self._terms["first_tti"], tti)

    def share_met(self) -> Array:
        """A flow that was there for less than a window has that time as its one window."""
        counts = self._counts
        whole = counts["delivered"] >= ENOUGH * counts["due"] * (1 - TOLERANCE)
        return np.where(counts["windows"] > 0, counts["windows_met"] / np.maximum(counts["windows"], 1), whole)

    def longest_gap_s(self) -> Array:
        """Each flow's longest time with data queued and nothing delivered."""
        return (self._counts["longest_gap_ttis"] * self._tti_s).round(12)


@kernel
def _update(
    all_terms: Records,
    all_counts: Records,
    starts: Records,
    average_bps: Array,
    queues: Records,
    least_weight: float,
    tti_s: float,
    tti: int,
) -> None:
    for flow, terms in enumerate(all_terms):
        if not terms.first_tti <= tti < terms.stop_tti:
            continue
        counts, queue = all_counts[flow], queues[flow]
        rate_bps = (queue.delivered - counts.delivered) / tti_s
        average_bps[flow] += (rate_bps - average_bps[flow]) * max(1 / (tti + 1 - terms.start_tti), least_weight)
        waits = queue.delivered == counts.delivered and queue.backlog + queue.held > 0
        counts.gap_ttis = counts.gap_ttis + 1 if waits else 0
        counts.longest_gap_ttis = max(counts.longest_gap_ttis, counts.gap_ttis)
        counts.due += (
            _falls_due(terms, counts, queue) if queue.finite and queue.upstream < np.inf else terms.bits_per_tti
        )
        counts.delivered = queue.delivered
        while tti + 1 - terms.first_tti >= math.ceil((counts.steps + 1) * terms.step_ttis - 1e-6):
            # The oldest window closes, and a new one takes its place.
            counts.steps += 1
            start = starts[flow, counts.steps % STEPS]
            if counts.steps >= STEPS:
                counts.windows += 1
                enough = ENOUGH * (counts.due - start.due) * (1 - TOLERANCE)
                counts.windows_met += counts.delivered - start.delivered >= enough
            start.due, start.delivered = counts.due, counts.delivered


@kernel
def _falls_due(terms: Record, counts: Record, queue: Record) -> float:
    """A queue's bits fall due at the required rate, unless they were delivered before their turn."""
    offered = queue.offered - queue.repeated + queue.upstream
    counts.pending += offered - counts.offered
    if terms.adaptive and queue.backlog > 0:
        counts.pending = max(counts.pending, terms.bits_per_tti)
    bits = min(terms.bits_per_tti, counts.pending)
    undelivered = queue.upstream + queue.backlog + queue.held + queue.dropped - counts.dropped_before
    counts.pending, counts.offered = min(counts.pending - bits, undelivered), offered
    if counts.pending <= 0:
        counts.dropped_before = queue.dropped
    return bits
