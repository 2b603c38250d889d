"""What Pace keeps for each flow, and the flow's virtual queue."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Mask, Records
from netsim.core.jit import kernel
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.pace.parameters import Parameters

# A flow that is served on spare capacity has its price capped.
TURNED_AWAY, ON_SPARE_CAPACITY, ADMITTED = range(3)
# These are copied from the slot at each review.
_TERMS = ("required_bps", "window_s", "windows_met", "delay_budget_s", "on_time", "packets_on_time", "packets_late")
FLOW = np.dtype(
    [
        *((name, "f8") for name in _TERMS),
        ("stop_s", "f8"),  # infinite with a window or a delay budget: such a flow is served as if it never stopped
        ("counted", "?"),
        ("adaptive", "?"),
        # Its virtual queue.
        ("start_s", "f8"),
        ("age_s", "f8"),
        ("lead_s", "f8"),  # the time by which it is ahead of its required rate: the virtual queue, negated
        ("tolerance_s", "f8"),
        ("behind_s", "f8"),  # for how long in all it has been so far behind that a window fails
        ("due_bits", "f8"),  # these two are the slot's counters when they were last read
        ("delivered_bits", "f8"),
        # What an RB brings it.
        ("forecast_bits", "f8"),  # by the CSI
        ("recent_bits", "f8"),  # these two are what it was delivered and granted, and they decay with time
        ("recent_rbs", "f8"),
        ("rb_bits", "f8"),  # by both
        ("band_bps", "f8"),  # the rate of all RBs together
        # What the last review decided.
        ("status", "i8"),
        ("base", "f8"),  # the log price at which its RBs match those of the flow with the best channel
    ],
    align=True,
)
_NEW_FLOW = np.zeros((), FLOW)
_NEW_FLOW["start_s"] = np.inf


class Now(NamedTuple):
    """The start and the length of a TTI."""

    time_s: float
    tti_s: float


def flow_states(slot: Slot, owner: object) -> Records:
    """A record for each row of the slot, which follows its flow from TTI to TTI."""
    return slot.memory("flows", _NEW_FLOW, owner=owner)


def copy_terms(flows: Records, slot: Slot) -> None:
    for name in (*_TERMS, "counted", "adaptive"):
        flows[name] = getattr(slot, name)
    endless = np.isfinite(slot.window_s) | np.isfinite(slot.delay_budget_s)
    flows["stop_s"] = np.where(endless, np.inf, slot.stop_tti * slot.tti_s)


@kernel
def update_virtual_queues(
    flows: Records, due: Array, delivered: Array, backlog: Array, present: Mask, now: Now, parameters: Parameters
) -> None:
    """Take in the bits that have fallen due and been delivered since the last call."""
    for row, flow in enumerate(flows):
        if not present[row]:
            continue
        flow.start_s = min(flow.start_s, now.time_s)
        elapsed_s = now.time_s + now.tti_s - flow.start_s - flow.age_s
        flow.age_s += elapsed_s
        if due[row] < flow.due_bits or delivered[row] < flow.delivered_bits:
            # The counters restart after a warm-up.
            flow.lead_s = flow.behind_s = flow.due_bits = flow.delivered_bits = 0.0
        new_bits, new_due = delivered[row] - flow.delivered_bits, due[row] - flow.due_bits
        flow.due_bits, flow.delivered_bits = due[row], delivered[row]
        flow.recent_bits += new_bits
        if flow.required_bps == 0:
            continue
        if flow.window_s < np.inf:
            # Bits that were sent long ago count in no open window, so the lead is capped.
            flow.tolerance_s = parameters.tolerance * flow.window_s
            flow.lead_s = min(flow.lead_s + (new_bits - new_due) / flow.required_bps, flow.tolerance_s)
        else:
            left_s = flow.stop_s - now.time_s if flow.stop_s < np.inf else parameters.horizon_s
            flow.tolerance_s = max(parameters.tolerance * left_s, parameters.least_tolerance_s)
            flow.lead_s = (delivered[row] - due[row]) / flow.required_bps
        # Bits that are no longer queued cannot be owed.
        flow.lead_s = max(flow.lead_s, -backlog[row] / flow.required_bps)
        if flow.window_s < np.inf and flow.lead_s < -flow.tolerance_s:
            flow.behind_s += elapsed_s
