"""First and recursive maximum expansion (Ruiz de Temiño et al., 2008): two published rules for contiguous grants."""

from dataclasses import dataclass, field

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.errors import InputError
from netsim.core.jit import kernel
from netsim.radio.uplink.settings import DOWNLINK
from netsim.scenario import Scenario
from netsim.scenario.parts import sends_in
from netsim.schedulers.classic import ProportionalFair
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler, as_scheduler, label
from netsim.schedulers.interface.priority import QUIET
from netsim.schedulers.interface.pusch import useful_rbs
from netsim.schedulers.interface.slot import Slot, pusch_of
from netsim.schedulers.interface.two_stage import positive_priorities


@dataclass
class _Expansion(Scheduler):
    scheduler: Scheduler = field(default_factory=ProportionalFair)

    def __post_init__(self) -> None:
        self.scheduler = as_scheduler(self.scheduler)
        if not callable(getattr(self.scheduler, "weights", None)):
            raise InputError(
                f"{type(self).__name__} ranks by weights, which {label(self.scheduler)} does not go by. "
                "Give it ProportionalFair(), a delay rule or a @metric function."
            )

    def check_scenario(self, scenario: Scenario) -> None:
        if sends_in(scenario, DOWNLINK):
            name = type(self).__name__
            raise InputError(
                f"{name} is for the uplink. Give the downlink another, as in "
                f"ByDirection(downlink=ProportionalFair(), uplink={name}())."
            )
        self.scheduler.check_scenario(scenario)

    @QUIET
    def allocate(self, slot: Slot) -> Allocation:
        pusch, weights = pusch_of(slot), np.asarray(getattr(self.scheduler, "weights")(slot), float)  # noqa: B009
        if weights.shape not in (slot.rate_bps.shape, slot.rate_bps.shape[:1]):
            raise InputError(f"weights has shape {weights.shape}; return one for each of {len(slot.rate_bps)} flows.")
        weighted = slot.rate_bps * (weights if weights.ndim == 2 else weights[:, None])
        priority = positive_priorities(weighted, slot.rate_bps, slot.backlog_bits)
        _keep_one_row_per_ue(priority, slot.ue_id)
        # A run cannot go on across a reserved RB, or across RBs that the slot lacks.
        is_free = slot.resent == IDLE
        joins_next = np.append(is_free[1:] & (np.diff(pusch.rb) == 1), False) & is_free
        limit = useful_rbs(slot.ue_id, slot.backlog_bits, pusch)
        return Allocation(self._expand(priority, joins_next, limit, slot.max_ues))

    def _expand(self, priority: Array, joins_next: Array, limit: Ints, max_ues: int) -> Ints:
        raise NotImplementedError


@dataclass
class RME(_Expansion):
    """Recursive maximum expansion, for the uplink: the highest priority grows its run while its UE is the best.

    That UE is then left out, and the step repeats. In the end, runs take over the idle RBs beside them. The published
    rule knows no power limit. Here a run stops at the width that carries most, or that empties the queue.

    Args:
        scheduler: Gives the weights on the rates: PF by default, or another `Weighted` rule or `@metric` function.
    """

    def _expand(self, priority: Array, joins_next: Array, limit: Ints, max_ues: int) -> Ints:
        return _recursive(priority, joins_next, limit, max_ues)


@dataclass
class FME(_Expansion):
    """First maximum expansion, for the uplink: from the highest priority, sweep to one edge and then to the other.

    Each RB goes to the best of the UE beside it and the UEs that have no run yet. A run stops as it does in `RME`.

    Args:
        scheduler: Gives the weights on the rates, as in `RME`.
    """

    def _expand(self, priority: Array, joins_next: Array, limit: Ints, max_ues: int) -> Ints:
        return _first(priority, joins_next, limit, max_ues)


@kernel
def _keep_one_row_per_ue(priority: Array, ue_id: Ints) -> None:
    """Of a UE's flows, only the one with the highest priority competes in this slot."""
    best = np.full(ue_id.max() + 1 if len(ue_id) else 0, IDLE)
    for row, ue in enumerate(ue_id):
        if best[ue] == IDLE or priority[row].max() > priority[best[ue]].max():
            best[ue] = row
    for row, ue in enumerate(ue_id):
        if best[ue] != row:
            priority[row] = 0


@kernel
def _recursive(priority: Array, joins_next: Array, limit: Ints, max_ues: int) -> Ints:
    (rows, rbs), waiting = priority.shape, priority.copy()
    owner, width = np.full(rbs, IDLE), np.zeros(rows, np.int64)
    for _ in range(min(max_ues, rows)):
        row, low = divmod(int(waiting.argmax()), rbs)
        if waiting[row, low] == 0:
            break
        owner[low], width[row], high = row, 1, low
        while width[row] < limit[row]:
            below = waiting[row, low - 1] if low and joins_next[low - 1] and _is_best(waiting, row, low - 1) else 0.0
            above = waiting[row, high + 1] if joins_next[high] and _is_best(waiting, row, high + 1) else 0.0
            if below == above == 0:
                break
            low, high = (low - 1, high) if below > above else (low, high + 1)
            owner[low], owner[high], width[row] = row, row, width[row] + 1
        waiting[row], waiting[:, low : high + 1] = 0, 0
    while True:
        best, best_rb = IDLE, 0
        for rb in range(rbs - 1):
            if joins_next[rb] and (owner[rb] == IDLE) != (owner[rb + 1] == IDLE):
                row, idle = (owner[rb + 1], rb) if owner[rb] == IDLE else (owner[rb], rb + 1)
                if width[row] < limit[row] and (best == IDLE or priority[row, idle] > priority[best, best_rb]):
                    best, best_rb = row, idle
        if best == IDLE:
            return owner
        owner[best_rb], width[best] = best, width[best] + 1


@kernel
def _is_best(priority: Array, row: int, rb: int) -> bool:
    return bool(priority[row, rb] >= priority[:, rb].max())


@kernel
def _first(priority: Array, joins_next: Array, limit: Ints, max_ues: int) -> Ints:
    rows, rbs = priority.shape
    owner, width = np.full(rbs, IDLE), np.zeros(rows, np.int64)
    if not (rows and max_ues and priority.max() > 0):
        return owner
    row, start = divmod(int(priority.argmax()), rbs)
    owner[start], width[row], grants = row, 1, max_ues - 1
    # First toward the side where its UE is better.
    upward = start == 0 or (start + 1 < rbs and priority[row, start + 1] >= priority[row, start - 1])
    for step in (1, -1) if upward else (-1, 1):
        for rb in range(start + step, rbs if step > 0 else -1, step):
            beside = owner[rb - step] if joins_next[min(rb, rb - step)] else IDLE
            best = beside if beside != IDLE and width[beside] < limit[beside] else IDLE
            for row in range(rows if grants else 0):
                if not width[row] and priority[row, rb] > (0.0 if best == IDLE else priority[best, rb]):
                    best = row
            if best != IDLE:
                owner[rb], grants, width[best] = best, grants - (width[best] == 0), width[best] + 1
    return owner
