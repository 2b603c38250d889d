"""Each flow's running account: what its requirement entitles it to."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen, reaches
from netsim.core.binding import bound
from netsim.core.jit import kernel
from netsim.engine.flows import Flows
from netsim.schedulers.interface.slot import STATUS

# `due` is what a link of the required rate would have delivered; `owed` is the backlog of that link.
ACCOUNT = np.dtype(
    [("start", "i8"), ("stop", "i8"), ("player", "i8"), ("endless", "i8")]
    + [(name, "f8") for name in ("bits_per_tti", "due", "owed", "offered")]
)
# The rows of a status.
AVERAGE, BACKLOG, HOL_DELAY, HOL_BITS, DUE, DELIVERED, ON_TIME, LATE = range(len(STATUS))

# A packet no older than its budget, or else than this, is still in flight when its flow's time ends.
IN_FLIGHT_S = 0.02


class Ledger:
    """
    Attributes:
        average_bps: Each flow's, which `Windows` keeps up to date.
        status: A slot's fields `STATUS` × the roster's rows, as the TTI opened. It changes in place.
        any_backlog: Whether any row has one.
    """

    def __init__(self, flows: Flows, queues: Records, tti_s: float) -> None:
        self.average_bps, self.status = np.zeros(len(flows)), np.zeros((len(STATUS), len(flows)))
        self.accounts: Records = np.zeros(len(flows), ACCOUNT)
        self.accounts["start"], self.accounts["stop"] = flows.start_tti, flows.stop_tti
        self.accounts["player"], self.accounts["bits_per_tti"] = flows.adaptive, flows.required_bps * tti_s
        self.accounts["endless"] = np.isfinite(flows.window_s) | np.isfinite(flows.delay_budget_s)
        self._queues, self._tti_s, self._active_s = queues, tti_s, flows.active_s

    def enrol(self, flow_of_row: Ints) -> None:
        self._open = bound(_open, self.accounts, self._queues, self.average_bps, flow_of_row, self.status, self._tti_s)

    def open_tti(self, tti: int, span: int) -> Array:
        """Charge the next `span` TTIs. Returns a copy of the status, which slots may keep."""
        self.any_backlog = self._open(tti, span)
        return frozen(self.status.copy())

    def keeps_up(self) -> Mask:
        """Whether each flow that has ended got what a link of its rate would have, but for packets in flight."""
        queues = self._queues
        budget_s = np.where(np.isinf(queues["budget_s"]), IN_FLIGHT_S, queues["budget_s"])
        wait_s = (self.accounts["stop"] - 1) * self._tti_s - queues["hol_arrival_s"]
        young = (queues["finite"] != 0) & (wait_s <= np.minimum(budget_s, self._active_s / 10))
        in_flight = np.where(young, queues["backlog"] + queues["held"], 0)
        return reaches(queues["delivered"] + in_flight, self.accounts["due"])

    def restart_counters(self) -> None:
        """After the queues' own restart. What is still queued is owed afresh."""
        self.accounts["due"] = 0
        self.accounts["owed"] = self.accounts["offered"] = self._queues["offered"]


@kernel
def _open(
    accounts: Records,
    queues: Records,
    average_bps: Array,
    flow_of_row: Ints,
    status: Array,
    tti_s: float,
    tti: int,
    span: int,
) -> bool:
    any_backlog = False
    for row, flow in enumerate(flow_of_row):
        account, queue = accounts[flow], queues[flow]
        charge = account.bits_per_tti * max(min(tti + span, account.stop) - max(tti, account.start), 0)
        if queue.finite:
            account.owed += queue.offered - account.offered
            account.offered = queue.offered
            if account.player and queue.backlog > 0:
                # On that link it would have asked for its next segment by now.
                account.owed = max(account.owed, charge)
            charge = min(charge, account.owed)
            account.owed -= charge
        else:
            account.owed = queue.backlog = np.inf if account.start <= tti < account.stop else 0.0
        account.due += charge
        here = tti < account.stop
        status[AVERAGE, row] = average_bps[flow]
        status[BACKLOG, row] = queue.backlog if here else 0.0
        any_backlog |= here and queue.backlog > 0
        status[HOL_DELAY, row] = max(tti * tti_s - queue.hol_arrival_s, 0.0) if here else 0.0
        status[HOL_BITS, row] = queue.hol_bits if here else 0.0
        # A flow with a window or a budget must not betray, by what it is due, that it ends amid the uplink slots.
        beyond = account.bits_per_tti * max(tti + span - account.stop, 0) if account.endless and here else 0.0
        status[DUE, row] = account.due + min(beyond, account.owed)
        status[DELIVERED, row] = queue.delivered
        status[ON_TIME, row] = queue.on_time
        status[LATE, row] = queue.arrived + queue.lost - queue.on_time
    return any_backlog
