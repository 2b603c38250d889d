"""The textbook schedulers."""

from dataclasses import dataclass, field

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.jit import kernel
from netsim.core.values import checked
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.priority import Weighted
from netsim.schedulers.interface.slot import Slot


@dataclass
class MaxRate(Weighted):
    """Give each RB to the UE that is fastest on it."""

    def weights(self, slot: Slot) -> Array:
        return np.ones(len(slot.rate_bps))


@dataclass
class ProportionalFair(Weighted):
    """Favour each UE where its channel is best compared with its own average."""

    def weights(self, slot: Slot) -> Array:
        return np.reciprocal(slot.avg_rate_bps)


@dataclass
class RoundRobin(Scheduler):
    """Give the RBs to the flows in turn, going on where the last TTI stopped.

    Args:
        whole_band: A turn is a whole TTI, not an RB. What a flow cannot use goes to the next.
    """

    whole_band: bool = field(default=False, kw_only=True)
    _turn = 0

    def __post_init__(self) -> None:
        self.whole_band = checked("RoundRobin: whole_band", self.whole_band, bool)

    def allocate(self, slot: Slot) -> Allocation:
        owner, self._turn = _round_robin(slot.rate_bps, slot.room_bps, self._turn if slot.tti else 0, self.whole_band)
        return Allocation(owner)


@dataclass
class MaxMin(Scheduler):
    """Let the UE with the lowest average take its best free RB, again and again."""

    def allocate(self, slot: Slot) -> Allocation:
        return Allocation(_lowest_average_first(slot.rate_bps, slot.room_bps, slot.avg_rate_bps * slot.tti))


@kernel
def _round_robin(rate: Array, room: Array, turn: int, whole_band: bool) -> tuple[Ints, int]:
    ues, rbs = rate.shape
    owner, first = np.full(rbs, IDLE), ues
    for k in range(rbs):
        for step in range(ues):
            u = (turn + step) % ues
            if rate[u, k] > 0 and room[u] > 0:
                owner[k], turn, first = u, turn if whole_band else u + 1, min(first, step)
                room[u] -= rate[u, k]
                break
    return owner, (turn + first + 1) % ues if whole_band and first < ues else turn


@kernel
def _lowest_average_first(rate: Array, room: Array, total: Array) -> Ints:
    ues, rbs = rate.shape
    owner = np.full(rbs, IDLE)
    free = rbs
    while free:
        lowest = IDLE
        for u in range(ues):
            if room[u] > 0 and (lowest == IDLE or total[u] < total[lowest]):
                lowest = u
        if lowest == IDLE:
            break
        best, fastest = IDLE, 0.0
        for k in range(rbs):
            if owner[k] == IDLE and rate[lowest, k] > fastest:
                best, fastest = k, rate[lowest, k]
        if best == IDLE:
            room[lowest] = 0
        else:
            owner[best] = lowest
            free -= 1
            room[lowest] -= fastest
            total[lowest] += fastest
    return owner
