"""Each UE's running account: its average rate, and what its requirement entitles it to."""

import numpy as np

from netsim.core.arrays import Array, Mask, Records, frozen, reaches
from netsim.core.jit import kernel

# `due` is what a link of the required rate would have delivered; `owed` is the backlog of that link.
ACCOUNT = np.dtype(
    [("start", "i8"), ("stop", "i8"), ("player", "i8")]
    + [(name, "f8") for name in ("bits_per_tti", "due", "owed", "offered", "delivered", "average_bps", "age")]
)

# A packet no older than its budget, or else than this, is still in flight when its UE's time ends.
IN_FLIGHT_S = 0.02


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

    def keeps_up(self, queues: Records, active_s: Array) -> Mask:
        """Whether each UE that has ended got what a link of its required rate would have, but for packets in flight."""
        grace_s = np.minimum(np.where(np.isinf(queues["budget_s"]), IN_FLIGHT_S, queues["budget_s"]), active_s / 10)
        wait_s = (self.ues["stop"] - 1) * self.tti_s - queues["hol_arrival_s"]
        in_flight = np.where((queues["finite"] != 0) & (wait_s <= grace_s), queues["backlog"] + queues["held"], 0)
        return reaches(queues["delivered"] + in_flight, self.ues["due"])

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
        here = tti < account.stop
        state[0, u], state[1, u] = account.average_bps, queue.backlog if here else 0.0
        state[2, u] = max(tti * tti_s - queue.hol_arrival_s, 0.0) if here else 0.0
        state[3, u], state[4, u], state[5, u] = queue.hol_bits if here else 0.0, account.due, queue.delivered
        state[6, u], state[7, u] = queue.on_time, queue.arrived + queue.lost - queue.on_time
    return state


@kernel
def _close(accounts: Records, queues: Records, tti: int, tti_s: float, least_step: float) -> None:
    for u in range(len(accounts)):
        account = accounts[u]
        rate_bps = (queues[u].delivered - account.delivered) / tti_s
        account.delivered = queues[u].delivered
        if account.start <= tti < account.stop:
            account.age += 1
            account.average_bps += (rate_bps - account.average_bps) * max(1 / account.age, least_step)
