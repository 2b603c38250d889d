"""What happened in a step, and the default reward for it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.jit import kernel
from netsim.envs.observations import top_bps
from netsim.schedulers.interface.slot import Slot

# The weight of the shortfall against the throughput, both of which run from 0 to 1.
PENALTY = 2.0
# A flow that is behind is still on track if it gets this share of the bits that fell due in the step.
ON_TRACK_SHARE = 0.9
DUE, DELIVERED, LATE = range(3)


@dataclass(slots=True)
class Step:
    """What a reward function is given. In `CellsEnv` it is of one cell.

    Attributes:
        duration_s: The step's length.
        delivered_bits: The bits delivered to each flow in the step.
        throughput: All those bits, as a share of what one layer at the highest CQI would deliver on all RBs.
        shortfall: The share of the required UEs that are not on track: behind, and short of 90% of what fell due
            in the step; or with a packet late in it.
        slots: The slots to allocate next; after the last step, those that a longer run would have next.
        energy_j: The energy that the cells used in the step.
    """

    duration_s: float
    delivered_bits: Array
    throughput: float
    shortfall: float
    slots: list[Slot]
    energy_j: float = 0.0


Reward = Callable[[Step], float]


def default_reward(step: Step) -> float:
    return step.throughput - PENALTY * step.shortfall


def peak_bps(slot: Slot) -> float:
    return top_bps(slot) * float(slot.mcs.width.sum()) * slot.downlink_share


class QosTracker:
    """Finds the UEs that are not on track, by comparing each flow's counters with those of the last step."""

    def __init__(self, flows: int) -> None:
        self._last = np.zeros((flows, 3))

    def add_due(self, bits: Array) -> None:
        """Add to each flow's due bits at the last step, where its slot showed fewer than a longer run would have."""
        self._last[:, DUE] += bits

    def unmet(self, slot: Slot) -> tuple[int, int]:
        """How many of a cell's required UEs are not on track, and how many are required."""
        counts = slot.due_bits, slot.delivered_bits, slot.packets_late
        return _count_unmet(
            *counts, slot.flow_id, slot.service, slot.counted, slot.required_bps, slot.min_satisfied, self._last
        )


@kernel
def _count_unmet(
    due: Array,
    delivered: Array,
    late: Array,
    flow_id: Ints,
    service: Ints,
    counted: Mask,
    required_bps: Array,
    quotas: Ints,
    last: Array,
) -> tuple[int, int]:
    met, targeted = np.zeros(len(quotas), np.int64), np.zeros(len(quotas), np.int64)
    for row, flow in enumerate(flow_id):
        if due[row] < last[flow, DUE] or delivered[row] < last[flow, DELIVERED]:
            # The counts restart after a warm-up.
            last[flow] = 0
        keeps_up = delivered[row] - last[flow, DELIVERED] >= ON_TRACK_SHARE * (due[row] - last[flow, DUE])
        on_track = (keeps_up or delivered[row] >= due[row]) and late[row] <= last[flow, LATE]
        met[service[row]] += counted[row] and on_track
        targeted[service[row]] |= required_bps[row] > 0 or not on_track
        last[flow, DUE], last[flow, DELIVERED], last[flow, LATE] = due[row], delivered[row], late[row]
    unmet = required = 0
    for s, quota in enumerate(quotas):
        unmet, required = unmet + max(quota - met[s], 0), required + quota * targeted[s]
    return unmet, required
