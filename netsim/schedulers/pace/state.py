"""What Pace keeps for each flow, and the flow's virtual queue."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Mask, Records
from netsim.core.jit import kernel
from netsim.schedulers.interface.legs import has_restarted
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
        ("share", "f8"),  # of its target, which this leg is expected to carry
        ("counted", "?"),
        ("adaptive", "?"),
        # Its virtual queue.
        ("start_s", "f8"),
        ("age_s", "f8"),
        ("lead_s", "f8"),  # the time by which it is ahead of its required rate: the virtual queue, negated
        ("tolerance_s", "f8"),
        ("behind_s", "f8"),  # for how long in all it has been so far behind that a window fails
        ("due_bits", "f8"),  # these three are the flow's counters, over all its legs, when they were last read
        ("delivered_bits", "f8"),
        ("backlog_bits", "f8"),
        ("leg_bits", "f8"),  # this leg's part of `delivered_bits`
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
    flows["required_bps"] += slot.other_legs["required_bps"]
    flows["share"] = np.divide(
        slot.required_bps, flows["required_bps"], where=flows["required_bps"] > 0, out=np.ones(len(flows))
    )
    endless = np.isfinite(slot.window_s) | np.isfinite(slot.delay_budget_s)
    flows["stop_s"] = np.where(endless, np.inf, slot.stop_tti * slot.tti_s)


@kernel
def update_virtual_queues(
    flows: Records, leg: tuple[Array, Array, Array], others: Records, present: Mask, now: Now, parameters: Parameters
) -> None:
    """Take in the bits that have fallen due and been delivered since the last call, on all of a flow's legs.

    `leg` has this one's due, delivered and queued bits, and `others` is the slot's `other_legs`.
    """
    leg_due, leg_delivered, leg_backlog = leg
    for row, flow in enumerate(flows):
        flow.backlog_bits = leg_backlog[row] + others[row].backlog_bits
        if not present[row]:
            continue
        due, delivered = leg_due[row] + others[row].due_bits, leg_delivered[row] + others[row].delivered_bits
        flow.start_s = min(flow.start_s, now.time_s)
        elapsed_s = now.time_s + now.tti_s - flow.start_s - flow.age_s
        flow.age_s += elapsed_s
        if has_restarted(due, flow.due_bits) or has_restarted(delivered, flow.delivered_bits):
            # The counters restart after a warm-up.
            flow.lead_s = flow.behind_s = flow.due_bits = flow.delivered_bits = flow.leg_bits = 0.0
        new_bits, new_due = delivered - flow.delivered_bits, due - flow.due_bits
        flow.due_bits, flow.delivered_bits = due, delivered
        flow.recent_bits += leg_delivered[row] - flow.leg_bits
        flow.leg_bits = leg_delivered[row]
        if flow.required_bps == 0:
            continue
        if flow.window_s < np.inf:
            # Bits that were sent long ago count in no open window, so the lead is capped.
            flow.tolerance_s = parameters.tolerance * flow.window_s
            flow.lead_s = min(flow.lead_s + (new_bits - new_due) / flow.required_bps, flow.tolerance_s)
        else:
            left_s = flow.stop_s - now.time_s if flow.stop_s < np.inf else parameters.horizon_s
            flow.tolerance_s = max(parameters.tolerance * left_s, parameters.least_tolerance_s)
            flow.lead_s = (delivered - due) / flow.required_bps
        # Bits that are no longer queued cannot be owed.
        flow.lead_s = max(flow.lead_s, -flow.backlog_bits / flow.required_bps)
        if flow.window_s < np.inf and flow.lead_s < -flow.tolerance_s:
            flow.behind_s += elapsed_s
