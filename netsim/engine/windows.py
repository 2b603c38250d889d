"""Short-term service: each flow's average rate, its sliding windows, and its longest wait. Time is in TTIs."""

import math

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Record, Records
from netsim.core.binding import bound
from netsim.core.jit import kernel
from netsim.engine.flows import Flows
from netsim.engine.ledger import Ledger

USUAL_WINDOW_S = 0.1
# Windows slide by a tenth of their length, and one is met by this share of what fell due in it.
STEPS = 10
ENOUGH = 0.9
WATCH = np.dtype(
    [(name, "i8") for name in ("start", "stop", "steps", "windows", "met", "gap", "longest_gap")]
    # `pending` bits have arrived, and have neither fallen due nor been delivered. `lost` is `dropped` when none were.
    + [(name, "f8") for name in ("step", "due", "delivered", "offered", "pending", "lost")]
)
MARK = np.dtype([("due", "f8"), ("delivered", "f8")])


class Windows:
    """
    Attributes:
        close_tti: Takes in what was delivered in the TTI that it is given.
    """

    def __init__(self, flows: Flows, ledger: Ledger, queues: Records, tti_s: float, average_s: float | None) -> None:
        """`average_s` is the time constant of the ledger's average rate; None for the mean since the start."""
        least_step = 0.0 if average_s is None else min(tti_s / average_s, 1.0)
        self._watches: Records = np.zeros(len(flows), WATCH)
        self._watches["start"], self._watches["stop"] = flows.start_tti, flows.stop_tti
        self._watches["step"] = np.where(np.isinf(flows.window_s), USUAL_WINDOW_S, flows.window_s) / tti_s / STEPS
        # The counts at the start of each of the windows that are open.
        self._marks: Records = np.zeros((len(flows), STEPS), MARK)
        self._tti_s, averaging = tti_s, (ledger.average_bps, least_step, tti_s)
        self.close_tti = bound(_watch, self._watches, self._marks, ledger.accounts, queues, averaging)

    def restart(self, tti: int) -> None:
        watches, kept = self._watches, self._watches[["start", "stop", "step"]].copy()
        watches[:] = self._marks[:] = 0
        watches["start"], watches["stop"], watches["step"] = np.maximum(kept["start"], tti), kept["stop"], kept["step"]

    def follow(self, flows: Flows) -> None:
        """The run has been extended, so these flows stop later."""
        self._watches["stop"] = flows.stop_tti

    def share_met(self) -> Array:
        """A flow that was there for less than a window has that time as its one window."""
        watches = self._watches
        whole = watches["delivered"] >= ENOUGH * watches["due"] * (1 - TOLERANCE)
        return np.where(watches["windows"] > 0, watches["met"] / np.maximum(watches["windows"], 1), whole)

    def longest_gap_s(self) -> Array:
        return (self._watches["longest_gap"] * self._tti_s).round(12)


@kernel
def _watch(
    watches: Records,
    marks: Records,
    accounts: Records,
    queues: Records,
    averaging: tuple[Array, float, float],
    tti: int,
) -> None:
    average_bps, least_step, tti_s = averaging
    for flow, watch in enumerate(watches):
        if not watch.start <= tti < watch.stop:
            continue
        account, queue = accounts[flow], queues[flow]
        rate_bps = (queue.delivered - watch.delivered) / tti_s
        average_bps[flow] += (rate_bps - average_bps[flow]) * max(1 / (tti + 1 - account.start), least_step)
        waits = queue.delivered == watch.delivered and queue.backlog + queue.held > 0
        watch.gap = watch.gap + 1 if waits else 0
        watch.longest_gap = max(watch.longest_gap, watch.gap)
        watch.due += _falls_due(watch, account, queue) if queue.finite else account.bits_per_tti
        watch.delivered = queue.delivered
        while tti + 1 - watch.start >= math.ceil((watch.steps + 1) * watch.step - 1e-6):
            watch.steps += 1
            mark = marks[flow, watch.steps % STEPS]
            if watch.steps >= STEPS:
                watch.windows += 1
                watch.met += watch.delivered - mark.delivered >= ENOUGH * (watch.due - mark.due) * (1 - TOLERANCE)
            mark.due, mark.delivered = watch.due, watch.delivered


@kernel
def _falls_due(watch: Record, account: Record, queue: Record) -> float:
    """A queue's bits fall due at the required rate, unless they were delivered before their turn."""
    watch.pending += queue.offered - watch.offered
    if account.player and queue.backlog > 0:
        watch.pending = max(watch.pending, account.bits_per_tti)
    charge = min(account.bits_per_tti, watch.pending)
    watch.pending = min(watch.pending - charge, queue.backlog + queue.held + queue.dropped - watch.lost)
    watch.offered = queue.offered
    if watch.pending <= 0:
        watch.lost = queue.dropped
    return charge
