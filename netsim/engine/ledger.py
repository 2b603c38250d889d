"""Each UE's running account: its average rate, and what its requirement entitles it to."""

import numpy as np

from netsim.core.arrays import Array, Records, frozen
from netsim.core.jit import kernel

# `due` is what a link of the required rate would have delivered; `owed` is the backlog of that link.
# A UE is judged as it stood at its end: its last TTI before it stops, or the run does.
ACCOUNT = np.dtype(
    [("start", "i8"), ("stop", "i8"), ("player", "i8")]
    + [(name, "f8") for name in ("bits_per_tti", "due", "owed", "offered", "delivered", "average_bps", "age")]
    + [(name, "f8") for name in ("end_delivered", "end_whole", "end_queued", "end_wait_s")]
)


class Ledger:
    def __init__(self, ues: int, tti_s: float, window_s: float | None) -> None:
        self.ues: Records = np.zeros(ues, ACCOUNT)
        self.tti_s = tti_s
        self.least_step = 0.0 if window_s is None else min(tti_s / window_s, 1.0)

    def open_tti(self, queues: Records, tti: int, span: int) -> Array:
        """Charge the next `span` TTIs. Returns the rows of a `Slot` from `avg_rate_bps` to `_packets`."""
        return frozen(_open(self.ues, queues, tti, span, self.tti_s))

    def close_tti(self, queues: Records, tti: int) -> None:
        _close(self.ues, queues, tti, self.tti_s, self.least_step)

    def restart_counters(self, queues: Records) -> None:
        """After the queues' own restart. What is still queued is owed afresh."""
        self.ues["due"] = self.ues["delivered"] = 0
        self.ues["owed"] = self.ues["offered"] = queues["offered"]


@kernel
def _open(accounts: Records, queues: Records, tti: int, span: int, tti_s: float) -> Array:
    state = np.empty((8, len(accounts)))
    for u in range(len(accounts)):
        account, queue = accounts[u], queues[u]
        if queue.finite:
            account.owed += queue.offered - account.offered
            account.offered = queue.offered
        else:
            account.owed = queue.backlog = np.inf if account.start <= tti < account.stop else 0.0
        active = max(min(tti + span, account.stop) - max(tti, account.start), 0)
        charge = account.bits_per_tti * active
        if queue.finite:
            if account.player and queue.backlog > 0:
                # On that link it would have asked for its next segment by now.
                account.owed = max(account.owed, charge)
            charge = min(charge, account.owed)
            account.owed -= charge
        account.due += charge
        state[0, u], state[1, u] = account.average_bps, queue.backlog
        state[2, u] = max(tti * tti_s - queue.hol_arrival_s, 0.0)
        state[3, u], state[4, u], state[5, u] = queue.hol_bits, account.due, queue.delivered
        state[6, u], state[7, u] = queue.on_time, queue.arrived + queue.lost - queue.on_time
    return state


@kernel
def _close(accounts: Records, queues: Records, tti: int, tti_s: float, least_step: float) -> None:
    for u in range(len(accounts)):
        account = accounts[u]
        rate_bps = (queues[u].delivered - account.delivered) / tti_s
        account.delivered = queues[u].delivered
        if tti < account.stop:
            queue = queues[u]
            account.end_delivered, account.end_whole = queue.delivered, queue.whole_bits
            account.end_queued, account.end_wait_s = queue.backlog + queue.held, tti * tti_s - queue.hol_arrival_s
        if tti >= account.start:
            account.age += 1
            account.average_bps += (rate_bps - account.average_bps) * max(1 / account.age, least_step)
