"""ATES and ASC: each RB goes to the largest marginal utility × rate, and a parameter adapts to the target."""

import math
from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints
from netsim.core.jit import kernel
from netsim.core.values import NonNegative, Value
from netsim.schedulers.interface.allocation import IDLE, Allocation
from netsim.schedulers.interface.base import Scheduler, downlink_only
from netsim.schedulers.interface.counted import among_counted
from netsim.schedulers.interface.slot import Slot

# Table 4.1 of the thesis.
SCALE = 0.1088
SCALE_RANGE_DB = (-50.0, -10.0)
ATES_SHAPE = 1e-6
SHAPE_RANGE = (-5.0, -0.5)
# A UE whose rate exceeds its target by the share SATURATION × scale has 99% of its utility.
SATURATION = math.log(99)


class _Utility(Scheduler, Value):
    step: float
    _adapts_scale: bool
    _start: float
    _parameter: float | None = None
    check_scenario = downlink_only

    @among_counted
    def allocate(self, slot: Slot) -> Allocation:
        if self._parameter is None or slot.tti == 0:
            self._parameter = self._start
        target = float(slot.min_satisfied.sum() / max(len(slot.service), 1))
        bits = slot.rate_bps * slot.tti_s
        state = slot.due_bits, slot.delivered_bits, slot.backlog_bits
        owner, self._parameter = _allocate(bits, *state, target, self._adapts_scale, self._parameter, self.step)
        return Allocation(owner)


@dataclass(kw_only=True)
class ATES(_Utility):
    """Adaptive throughput-based efficiency-satisfaction trade-off: adapts the scale of a sigmoid utility.

    Args:
        step: In dB, by which the scale moves in a TTI, towards the satisfaction target.
    """

    step: NonNegative = 0.1
    _adapts_scale = True
    _start = 10 * math.log10(SCALE)


@dataclass(kw_only=True)
class ASC(_Utility):
    """Adaptive satisfaction control: adapts the utility's shape. RBs on which every weight is zero stay idle.

    Args:
        step: By which the shape moves in a TTI, towards the satisfaction target.
    """

    step: NonNegative = 0.01
    _adapts_scale = False
    _start = SHAPE_RANGE[1]


@kernel
def log_weight(excess: float, scale: float, shape: float) -> float:
    """The log of the marginal utility at rate / requirement - 1, less its constant. The weight itself underflows."""
    inner = shape * excess / scale
    if inner <= -1:
        return -np.inf
    log_inner = math.log1p(inner)
    tail = -log_inner / shape
    return tail - log_inner - 2 * (max(tail, 0.0) + math.log1p(math.exp(-abs(tail))))


@kernel
def _allocate(
    bits: Array,
    due: Array,
    delivered: Array,
    backlog: Array,
    target: float,
    adapts_scale: bool,
    parameter: float,
    step: float,
) -> tuple[Ints, float]:
    ues, rbs = bits.shape
    owner = np.full(rbs, IDLE)
    given, weight = np.zeros(ues), np.zeros(ues)
    low, high = SCALE_RANGE_DB if adapts_scale else SHAPE_RANGE
    weights_parameter, last, best_effort = np.nan, IDLE, np.flatnonzero(due <= 0)
    for k in range(rbs):
        scale, shape = (10 ** (parameter / 10), ATES_SHAPE) if adapts_scale else (SCALE, parameter)
        best, best_weight, best_bits, spare, satisfied = IDLE, -np.inf, 0.0, IDLE, 0
        # ATES's weight never reaches zero, so a UE far over its target would keep every RB from best-effort UEs.
        best_effort_waits = False
        for v in best_effort:
            best_effort_waits |= bits[v, k] > 0 and given[v] < backlog[v]
        for u in range(ues):
            satisfied += _is_met(delivered[u], given[u], due[u], backlog[u])
            if due[u] > 0 and (parameter != weights_parameter or u == last):
                weight[u] = log_weight((delivered[u] + given[u]) / due[u] - 1, scale, shape)
            if bits[u, k] <= 0 or given[u] >= backlog[u]:
                continue
            # An RB that no weight claims goes to a best-effort UE or a finite queue, but not to a full buffer.
            if (due[u] <= 0 or backlog[u] < np.inf) and (spare == IDLE or bits[u, k] > bits[spare, k]):
                spare = u
            if due[u] <= 0 or weight[u] == -np.inf or (weight[u] <= best_weight and bits[u, k] <= best_bits):
                continue
            if best_effort_waits and delivered[u] + given[u] >= due[u] * (1 + SATURATION * scale):
                continue
            if best == IDLE or weight[u] - best_weight > math.log(best_bits / bits[u, k]):
                best, best_weight, best_bits = u, weight[u], bits[u, k]
        owner[k] = last = spare if best == IDLE else best
        weights_parameter = parameter
        if last != IDLE:
            satisfied -= _is_met(delivered[last], given[last], due[last], backlog[last])
            given[last] += bits[last, k]
            satisfied += _is_met(delivered[last], given[last], due[last], backlog[last])
        parameter = min(max(parameter - step * (satisfied / max(ues, 1) - target), low), high)
    return owner, parameter


@kernel
def _is_met(delivered: float, given: float, due: float, backlog: float) -> bool:
    return delivered + given >= due * (1 - TOLERANCE) or given >= backlog
