"""Selecting the UEs to satisfy. A UE's `ease` is its channel quality over its required rate."""

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.jit import fused_kernel, kernel


def easiest(rate_bps: Array, need_bps: Array, backlog_bits: Array, service: Ints, quotas: Ints) -> Ints:
    """The UEs that need nothing, then the easiest of each service until it has its quota."""
    ease, usable_rbs = _ease(rate_bps, need_bps)
    return in_order(ease, need_bps, backlog_bits, service, quotas, usable_rbs)


def in_order(ease: Array, need_bps: Array, backlog_bits: Array, service: Ints, quotas: Ints, rbs: int) -> Ints:
    """Select by falling `ease`, at most `rbs` UEs with a need. An empty queue counts, but is left out."""
    order = (-ease).argsort(kind="stable")
    return _fill(order, need_bps, backlog_bits, service, quotas, rbs)


@fused_kernel
def _ease(rate: Array, need: Array) -> tuple[Array, int]:
    ues, rbs = rate.shape
    ease, column = np.empty(ues), np.zeros(rbs)
    for u in range(ues):
        total = 0.0
        for k in range(rbs):
            total += rate[u, k]
            column[k] += rate[u, k]
        ease[u] = total / need[u] if need[u] > 0 else np.inf
    return ease, int(np.count_nonzero(column))


@kernel
def _fill(order: Ints, need: Array, backlog: Array, service: Ints, quotas: Ints, rbs: int) -> Ints:
    selected, count = np.empty(len(order), np.int64), 0
    taken = np.zeros(len(quotas), np.int64)
    for needy in (False, True):
        for u in order:
            if (need[u] > 0) != needy or (needy and (taken[service[u]] >= quotas[service[u]] or rbs == 0)):
                continue
            taken[service[u]] += 1
            rbs -= needy
            if backlog[u] > 0:
                selected[count] = u
                count += 1
    return selected[:count]
