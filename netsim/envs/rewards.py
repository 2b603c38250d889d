"""What happened in a step, and the usual reward for it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.jit import kernel
from netsim.envs.observations import top_bps
from netsim.schedulers.interface.slot import Slot

# A cell that fails all its required UEs loses so many times what it could earn.
PENALTY = 2.0
ENOUGH = 0.9
DUE, DELIVERED, LATE = range(3)


@dataclass(slots=True)
class Step:
    """What a reward function is given. In `CellsEnv` it is of one cell.

    Attributes:
        duration_s: Of the step.
        delivered_bits: To each flow in it.
        throughput: All those bits, as a share of what one layer at the highest CQI would carry on all RBs.
        shortfall: The share of the required UEs that are not on track: behind, and short of 90% of what fell due
            in the step; or with a packet late in it.
        slots: Those to decide next; after the last step, those that a longer run would have next.
        energy_j: That the cells drew in the step.
    """

    duration_s: float
    delivered_bits: Array
    throughput: float
    shortfall: float
    slots: list[Slot]
    energy_j: float = 0.0


Reward = Callable[[Step], float]


def usual_reward(step: Step) -> float:
    return step.throughput - PENALTY * step.shortfall


def peak_bps(slot: Slot) -> float:
    return top_bps(slot) * float(slot.mcs.width.sum()) * slot.downlink_share


class Judge:
    """Holds each flow's counts at the last step."""

    def __init__(self, flows: int) -> None:
        self._last = np.zeros((flows, 3))

    def add_due(self, bits: Array) -> None:
        """Each flow was due so much more at the last step than its slot showed."""
        self._last[:, DUE] += bits

    def lacking(self, slot: Slot) -> tuple[int, int]:
        """How many of a cell's required UEs are not on track, and how many are required."""
        counts = slot.due_bits, slot.delivered_bits, slot.packets_late
        return _lacking(
            *counts, slot.flow_id, slot.service, slot.counted, slot.required_bps, slot.min_satisfied, self._last
        )


@kernel
def _lacking(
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
        keeps_up = delivered[row] - last[flow, DELIVERED] >= ENOUGH * (due[row] - last[flow, DUE])
        on_track = (keeps_up or delivered[row] >= due[row]) and late[row] <= last[flow, LATE]
        met[service[row]] += counted[row] and on_track
        targeted[service[row]] |= required_bps[row] > 0 or not on_track
        last[flow, DUE], last[flow, DELIVERED], last[flow, LATE] = due[row], delivered[row], late[row]
    lacking = required = 0
    for s, quota in enumerate(quotas):
        lacking, required = lacking + max(quota - met[s], 0), required + quota * targeted[s]
    return lacking, required
