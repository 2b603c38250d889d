"""The textbook schedulers."""

from dataclasses import dataclass, field

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, frozen
from netsim.core.jit import kernel
from netsim.core.values import checked
from netsim.radio.uplink.settings import UPLINK
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.pdcch import may_bind
from netsim.schedulers.interface.priority import Weighted
from netsim.schedulers.interface.runs import runs_by_priority
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.interface.two_stage import count_ues, fill_idle_rbs, in_two_stages
from netsim.schedulers.uplink.round_robin import equal_runs

# The fractional parts of its multiples are evenly spread and have no period, so choosing by them is fair over time.
GOLDEN = (5**0.5 - 1) / 2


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

    Under a PDCCH limit the grants go round too: the next UEs in turn share the TTI. In the uplink they get runs of
    equal width.

    Args:
        whole_band: A turn is a whole TTI, not an RB. What a flow cannot use goes to the next.
    """

    whole_band: bool = field(default=False, kw_only=True)
    _turn = 0

    def __post_init__(self) -> None:
        self.whole_band = checked("RoundRobin: whole_band", self.whole_band, bool)

    def allocate(self, slot: Slot) -> Allocation:
        turn = self._turn if slot.tti else 0
        if slot.direction == UPLINK:
            owner, self._turn = equal_runs(slot, turn, self.whole_band)
            return Allocation(owner)
        owner, self._turn = _round_robin(slot.rate_bps, slot.room_bps, turn, self.whole_band)
        if may_bind(slot) and count_ues(owner, slot.ue_id) > slot.max_ues:
            owner, self._turn = self._within_limit(slot, turn)
        return Allocation(owner)

    def _within_limit(self, slot: Slot, turn: int) -> tuple[Ints, int]:
        """Each RB's row, and the next TTI's turn."""
        rows, next_turn = _next_in_turn(slot, turn)
        room_bps = np.where(rows, slot.room_bps, 0.0)
        if self.whole_band or not rows.any():
            owner, next_turn = _round_robin(slot.rate_bps, room_bps, turn, self.whole_band)
        else:
            # The same UEs may meet in every round, so the odd RBs must not always go to the first of them.
            start = int(np.flatnonzero(rows)[int(slot.tti * GOLDEN % 1 * rows.sum())])
            owner, _ = _round_robin(slot.rate_bps, room_bps, start, False)
        fill_idle_rbs(slot, owner[None], slot.rate_bps, slot.room_bps)
        return owner, next_turn


def _next_in_turn(slot: Slot, turn: int) -> tuple[Mask, int]:
    """The rows with data from `turn` on, up to the first whose UE gets no grant; and that row."""
    waits, ue_id = (slot.backlog_bits > 0) & slot.rate_bps.any(axis=1), slot.ue_id.tolist()
    rows, ues = np.zeros(len(waits), bool), set()
    order = (turn + np.arange(len(waits))) % len(waits)
    for row in order[waits[order]].tolist():
        ues.add(ue_id[row])
        if len(ues) > slot.max_ues:
            return rows, row
        rows[row] = True
    return rows, turn


@dataclass
class MaxMin(Scheduler):
    """Let the UE with the lowest average take its best free RB, again and again. In the uplink it takes a run."""

    def allocate(self, slot: Slot) -> Allocation:
        if slot.direction == UPLINK:
            return Allocation(runs_by_priority(slot, frozen(np.ones(slot.rate_bps.shape)), 1 / (slot.avg_rate_bps + 1)))

        def rule(slot: Slot) -> Ints:
            return _lowest_average_first(slot.rate_bps, slot.room_bps, slot.avg_rate_bps * slot.tti)

        if not may_bind(slot):
            return Allocation(rule(slot))
        return Allocation(in_two_stages(slot, rule, slot.rate_bps, np.argsort(slot.avg_rate_bps, kind="stable")))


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
