"""Schedulers that are one metric: each RB goes to the UE with the highest priority on it."""

import inspect
from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints, frozen
from netsim.core.checks.arguments import check_names
from netsim.core.errors import ArgumentError, InputError
from netsim.core.jit import kernel
from netsim.radio.uplink.settings import DOWNLINK
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.pdcch import may_bind
from netsim.schedulers.interface.runs import runs_by_priority
from netsim.schedulers.interface.slot import Slot
from netsim.schedulers.interface.two_stage import in_two_stages

LOWEST = float(np.finfo(float).min)
# Each later flow is first tested for whether it wins any RB. So many first ones nearly always do, and skip the test.
ALWAYS_COMPARED = 8
TIED = -2
QUIET = np.errstate(divide="ignore", invalid="ignore", over="ignore")


class Weighted(Scheduler):
    """A scheduler that gives each RB to the highest weight × rate. A subclass defines `weights`.

    It is `metric` for rules with settings or state, and faster.
    """

    def weights(self, slot: Slot) -> Array:
        """One for each flow. Division by zero is silent, and NaN ranks last."""
        raise NotImplementedError(f"{type(self).__name__} needs a weights(self, slot) method.")

    @QUIET
    def allocate(self, slot: Slot) -> Allocation:
        return _by_priority(slot, None, weights_of(self, slot))


def weights_of(scheduler: Any, slot: Slot) -> Array:
    weights = np.asarray(scheduler.weights(slot), float)
    if weights.shape != (len(slot.rate_bps),):
        raise InputError(f"weights has shape {weights.shape}; return one for each of {len(slot.rate_bps)} flows.")
    return weights


class _Metric(Scheduler):
    function: Callable[[Slot], Array]

    def __init__(self, function: Callable[[Slot], Array]) -> None:
        self.function, self.__doc__ = function, function.__doc__
        self.name = getattr(function, "__name__", type(function).__name__)

    def allocate(self, slot: Slot) -> Allocation:
        # Always the same kind of array, so that the kernel compiles once.
        priority = frozen(np.ascontiguousarray(self._priority(slot)).view())
        return _by_priority(slot, priority, np.ones(len(priority)))

    def weights(self, slot: Slot) -> Array:
        """Flow × RB: the priority for each bit/s, by which `MultiUser` pairs."""
        return np.divide(
            self._priority(slot), slot.rate_bps, out=np.zeros(slot.rate_bps.shape), where=slot.rate_bps > 0
        )

    @QUIET
    def _priority(self, slot: Slot) -> Array:
        priority, shape = np.asarray(self.function(slot), dtype=float), slot.rate_bps.shape
        if priority.shape in (shape[:1], (shape[0], 1)):
            priority = np.broadcast_to(priority.reshape(-1, 1), shape)
        if priority.shape != shape:
            raise InputError(
                f"{self.name} returned a priority of shape {priority.shape}; "
                f"return UE × RB, {shape}, or one value for each UE."
            )
        return priority

    def __call__(self, /, *unnamed: Any, **settings: Any) -> "_Metric":
        """The scheduler with these values for its function's further arguments."""
        if unnamed:
            raise ArgumentError(
                f"{self.name} is a scheduler, and takes its settings by name: {', '.join(self._settings()) or 'none'}. "
                f"The function of the slot is {self.name}.function."
            )
        if not settings:
            return self
        if not any(one.kind is one.VAR_KEYWORD for one in self._parameters()):
            check_names(f"{self.name} argument", settings, self._settings())
        changed = _Metric(update_wrapper(partial(self.function, **settings), self.function))
        changed.name = self.name
        return changed

    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.function).parameters.values())[1:]

    def _settings(self) -> list[str]:
        return [one.name for one in self._parameters() if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]

    def _assigned(self, name: str, value: Any) -> Any:
        if name not in ("function", "name") and name in self._settings():
            self.function = self(**{name: value}).function
            return value
        return super()._assigned(name, value)

    def __repr__(self) -> str:
        return f"metric({self.name})"


def metric(function: Callable[[Slot], Array]) -> Scheduler:
    """Make a scheduler from a function that returns a UE × RB priority.

    RBs of rate zero and queues that are, or become, empty are skipped. NaN ranks last; ties go to the least served.
    Under a PDCCH limit, the grants go to the UEs that add most to the sum of the RBs' priorities.
    In the uplink, each UE gets one run of RBs, as wide as its priority and its power make worthwhile.

    Examples:
        >>> fair = metric(lambda slot, alpha=1.0: slot.rate_bps / slot.avg_rate_bps[:, None] ** alpha)

    Args:
        function: Of a `Slot`. Its further arguments are settings: they can be swept, or given as `fair(alpha=2)`.
    """
    if not callable(function):
        raise InputError(f"@metric decorates a function of the slot, not {function!r}.")
    return _Metric(function)


def _by_priority(slot: Slot, priority: Array | None, weight: Array) -> Allocation:
    """By weight × priority, which by default is the rate."""
    if slot.direction != DOWNLINK:
        return Allocation(runs_by_priority(slot, slot.rate_bps if priority is None else priority, weight))
    if not may_bind(slot):
        return Allocation(_owners(slot, priority, weight))
    weighted = (slot.rate_bps if priority is None else priority) * weight[:, None]
    return Allocation(in_two_stages(slot, lambda part: _owners(part, priority, weight), weighted))


def _owners(slot: Slot, priority: Array | None, weight: Array) -> Ints:
    rate_bps, owner = slot.rate_bps, np.empty(slot.rate_bps.shape[1], np.int64)
    if not _highest_per_rb(priority, weight, rate_bps, slot.backlog_bits, owner):
        priority = rate_bps if priority is None else priority
        _resolve_ties_and_queues(priority, weight, rate_bps, slot.backlog_bits, slot.delivered_bits, slot.tti_s, owner)
    return owner


@kernel
def _highest_per_rb(priority: Array | None, weight: Array, rate: Array, backlog: Array, owner: Ints) -> bool:
    """Set each RB's owner, or TIED. Returns whether that is final: no RB is tied, and no queue can run out.

    It goes row by row, so that the comparisons vectorise.
    """
    (flows, rbs), values = rate.shape, rate if priority is None else priority
    (best, second), count, final = np.full((2, rbs), -np.inf), 0, True
    owner.fill(IDLE)
    for u in range(flows):
        if not backlog[u] > 0:
            continue
        count, factor, final = count + 1, weight[u], final & (backlog[u] == np.inf)
        contends = count <= ALWAYS_COMPARED
        for k in range(0 if contends else rbs):
            contends |= (rate[u, k] > 0) & ~(values[u, k] * factor < best[k])
        for k in range(rbs if contends else 0):
            value, top = _ranked(values[u, k] * factor) if rate[u, k] > 0 else -np.inf, best[k]
            owner[k] = max(owner[k], u if value > top else IDLE)
            second[k], best[k] = max(second[k], min(top, value)), max(top, value)
    for k in range(rbs):
        tied = (second[k] == best[k]) & (owner[k] != IDLE)
        owner[k], final = TIED if tied else owner[k], final & ~tied
    return final


@kernel
def _resolve_ties_and_queues(
    priority: Array, weight: Array, rate: Array, backlog: Array, delivered: Array, tti_s: float, owner: Ints
) -> None:
    """Decide anew the RBs that are tied, or whose owner's queue is already emptied by earlier RBs."""
    waiting, given = np.flatnonzero(backlog > 0), np.zeros(len(rate))
    for k in range(len(owner)):
        winner = owner[k]
        if winner == TIED or (winner != IDLE and given[winner] >= backlog[winner]):
            winner, top, least = IDLE, -np.inf, np.inf
            for u in waiting:
                value = _ranked(priority[u, k] * weight[u])
                if value >= top and rate[u, k] > 0 and given[u] < backlog[u]:
                    served = delivered[u] + given[u]
                    if value > top or served < least or (served == least and rate[u, k] > rate[winner, k]):
                        winner, top, least = u, value, served
        owner[k] = winner
        if winner != IDLE:
            given[winner] += rate[winner, k] * tti_s


@kernel
def _ranked(value: float) -> float:
    """NaN is last, but ahead of a flow with no rate on the RB."""
    return value if value > LOWEST else LOWEST
