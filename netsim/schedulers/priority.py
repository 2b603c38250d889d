"""Schedulers that are one metric: each RB goes to the UE with the highest priority on it."""

from collections.abc import Callable

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.errors import InputError
from netsim.core.jit import kernel
from netsim.schedulers.base import Scheduler
from netsim.schedulers.slot import IDLE, Allocation, Slot

LOWEST = float(np.finfo(float).min)


class PriorityScheduler(Scheduler):
    """Skips RBs of rate zero and queues that are, or become, empty. NaN ranks last; ties go to the least served."""

    def priority(self, slot: Slot) -> Array:
        raise NotImplementedError

    def allocate(self, slot: Slot) -> Allocation:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            priority = np.asarray(self.priority(slot), dtype=float)
        if priority.shape != slot.rate_bps.shape:
            priority = self._widen(priority, slot.rate_bps.shape)
        priority = priority if priority.flags.carray else priority.copy()  # one layout, so one compilation
        return Allocation(_highest(priority, slot.rate_bps, slot.backlog_bits, slot.delivered_bits, slot.tti_s))

    def _widen(self, priority: Array, shape: tuple[int, ...]) -> Array:
        if priority.shape not in (shape[:1], (shape[0], 1)):
            raise InputError(
                f"{self._label} returned a priority of shape {priority.shape}; "
                f"return UE × RB, {shape}, or one value for each UE."
            )
        return np.repeat(priority.reshape(-1, 1), shape[1], axis=1)


class _Metric(PriorityScheduler):
    def __init__(self, function: Callable[[Slot], Array]) -> None:
        self.function, self.__doc__ = function, function.__doc__
        self.name = getattr(function, "__name__", type(function).__name__)

    def priority(self, slot: Slot) -> Array:
        return self.function(slot)

    def __call__(self) -> Scheduler:
        """Itself, so that it can be written like the other schedulers."""
        return self

    def __repr__(self) -> str:
        return f"metric({self.name})"


def metric(function: Callable[[Slot], Array]) -> Scheduler:
    """Make a scheduler from a function that returns a UE × RB priority."""
    if not callable(function):
        raise InputError(f"@metric decorates a function of the slot, not {function!r}.")
    return _Metric(function)


@kernel
def _highest(priority: Array, rate: Array, backlog: Array, delivered: Array, tti_s: float) -> Ints:
    ues, rbs = rate.shape
    # Row by row the comparisons vectorise. Only RBs with a tie, or whose winner has had enough, are redone.
    best, second = np.full(rbs, -np.inf), np.full(rbs, -np.inf)
    owner = np.full(rbs, IDLE)
    waiting, count = np.empty(ues, np.int64), 0
    for u in range(ues):
        if backlog[u] > 0:
            waiting[count] = u
            count += 1
            for k in range(rbs):
                value = priority[u, k] if priority[u, k] > LOWEST else LOWEST
                value = value if rate[u, k] > 0 else -np.inf
                ahead = value > best[k]
                behind = best[k] if ahead else value
                second[k] = behind if behind > second[k] else second[k]
                owner[k] = u if ahead else owner[k]
                best[k] = value if ahead else best[k]
    given = np.zeros(ues)
    for k in range(rbs):
        if owner[k] != IDLE and (second[k] == best[k] or given[owner[k]] >= backlog[owner[k]]):
            owner[k], top, least = IDLE, -np.inf, np.inf
            for i in range(count):
                u = waiting[i]
                value = priority[u, k] if priority[u, k] > LOWEST else LOWEST
                if value >= top and rate[u, k] > 0 and given[u] < backlog[u]:
                    served = delivered[u] + given[u]
                    if value > top or served < least or (served == least and rate[u, k] > rate[owner[k], k]):
                        owner[k], top, least = u, value, served
        if owner[k] != IDLE:
            given[owner[k]] += rate[owner[k], k] * tti_s
    return owner
