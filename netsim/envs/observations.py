"""What an agent sees. Every value lies between -1 and 1; docs/learning.md defines each."""

import math

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.jit import fused_kernel
from netsim.schedulers.interface.slot import Slot

FLOW_FEATURES = ("present", "backlog", "mean_rate", "best_rate", "average", "required", "lead", "delay", "priority")
SLICE_FEATURES = ("present", "waiting", "load", "queue", "mean_rate", "lead", "delay", "share")
# Bits and bit/s are scaled logarithmically, so that this value reads as 1.
FULL_SCALE = 1e10
# A flow that is this far ahead of its target has a `lead` of 0.5. It is also the delay scale of a flow with no budget.
SPAN_S = 0.1


def top_bps(slot: Slot) -> float:
    """The rate of one layer on one RB at the highest CQI."""
    return float(slot.mcs.rate_bps[-1])


def describe_flows(slot: Slot, rows: Ints, out: Array) -> None:
    """Write the slot's flows into these rows of `out`, which is flow × `FLOW_FEATURES`."""
    terms = slot.required_bps, slot.delay_budget_s, slot.priority, slot.present
    status = slot.backlog_bits, slot.avg_rate_bps, slot.due_bits, slot.delivered_bits, slot.hol_delay_s
    layers = 1 if slot.beams is None else slot.beams.vectors.shape[2]
    _describe(slot.rate_bps, slot.mcs.width, top_bps(slot) * layers, *terms, *status, rows, out)


@fused_kernel
def _describe(
    rate: Array,
    width: Array,
    top: float,
    required: Array,
    budget_s: Array,
    priority: Ints,
    present: Array,
    backlog: Array,
    average: Array,
    due: Array,
    delivered: Array,
    delay_s: Array,
    rows: Ints,
    out: Array,
) -> None:
    rbs, scale = width.sum(), 1 / math.log(FULL_SCALE)
    for flow, row in enumerate(rows):
        if not present[flow]:
            continue
        total = best = 0.0
        for group in range(len(width)):
            total += rate[flow, group]
        for group in range(len(width)):
            best = rate[flow, group] if rate[flow, group] > best else best
        out[row, 0] = 1
        out[row, 1] = 1 if backlog[flow] >= FULL_SCALE else math.log(1 + backlog[flow]) * scale
        out[row, 2] = min(total / rbs / top, 1)
        out[row, 3] = min(best / width[0] / top, 1)
        out[row, 4] = min(math.log(1 + average[flow]) * scale, 1)
        out[row, 5] = min(math.log(1 + required[flow]) * scale, 1)
        lead = (delivered[flow] - due[flow]) / (required[flow] * SPAN_S) if required[flow] else 0.0
        out[row, 6] = lead / (1 + abs(lead))
        out[row, 7] = min(delay_s[flow] / (budget_s[flow] if budget_s[flow] < np.inf else SPAN_S), 1)
        out[row, 8] = priority[flow] / 127


def describe_slices(slot: Slot, member: Ints, shares: Array) -> Array:
    """Slice × `SLICE_FEATURES`, for one cell. `member` is each flow's slice."""
    flows = np.zeros((len(member), len(FLOW_FEATURES)), np.float32)
    describe_flows(slot, np.arange(len(member)), flows)
    feature, count = dict(zip(FLOW_FEATURES, flows.T, strict=True)), len(shares)
    open_rbs = slot.mcs.width @ (slot.resent < 0)
    # Each flow's rate if it had all the cell's RBs, taking at least the lowest CQI's rate in a deep fade.
    whole_bps = np.maximum(slot.rate_bps.sum(axis=1) / max(open_rbs, 1), slot.mcs.rate_bps[1]) * slot.mcs.width.sum()

    def total(values: Array) -> Array:
        return np.bincount(member, values * slot.present, count)

    present = total(np.ones(len(member)))
    columns = [
        present / np.maximum(np.bincount(member, minlength=count), 1),
        total(slot.backlog_bits > 0) / np.maximum(present, 1),
        total(np.minimum(slot.required_bps / whole_bps, 1)),
        total(np.minimum(slot.backlog_bits / whole_bps / SPAN_S, 1)),
        *(total(feature[name]) / np.maximum(present, 1) for name in ("mean_rate", "lead", "delay")),
        shares,
    ]
    return np.clip(np.column_stack(columns), -1, 1)
