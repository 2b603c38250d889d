"""Moving RBs between UEs after a first assignment. Each function changes `owner` in place."""

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask
from netsim.core.jit import kernel
from netsim.schedulers.interface.allocation import IDLE


@kernel
def served(owner: Ints, rate: Array) -> Array:
    total = np.zeros(len(rate))
    for k in range(len(owner)):
        if owner[k] != IDLE:
            total[owner[k]] += rate[owner[k], k]
    return total


@kernel
def take(owner: Ints, rate: Array, need: Array, total: Array, receiver: int, donors: Mask) -> None:
    """The receiver takes RBs, by falling ratio of its rate to the owner's, from donors that stay satisfied."""
    while total[receiver] < need[receiver] * (1 - TOLERANCE):
        best, best_ratio = IDLE, 0.0
        for k in range(len(owner)):
            donor = owner[k]
            if donor == IDLE or not donors[donor] or rate[receiver, k] <= best_ratio * rate[donor, k]:
                continue
            if total[donor] - rate[donor, k] >= need[donor] * (1 - TOLERANCE):
                best, best_ratio = k, rate[receiver, k] / rate[donor, k]
        if best == IDLE:
            return
        total[owner[best]] -= rate[owner[best], best]
        total[receiver] += rate[receiver, best]
        owner[best] = receiver


@kernel
def reallocate(owner: Ints, rate: Array, need: Array, selected: Ints) -> None:
    """Reallocation: the UE furthest from its need takes first, and anyone with an RB to spare gives."""
    total = served(owner, rate)
    donors = np.ones(len(rate), np.bool_)
    short, count = np.empty(len(selected), np.int64), 0
    for u in selected:
        if total[u] < need[u] * (1 - TOLERANCE):
            place = count
            while place and need[short[place - 1]] - total[short[place - 1]] < need[u] - total[u]:
                short[place] = short[place - 1]
                place -= 1
            short[place] = u
            count += 1
    for i in range(count):
        take(owner, rate, need, total, short[i], donors)


@kernel
def release_spare(owner: Ints, rate: Array, backlog: Array, tti_s: float) -> None:
    """Free the RBs, worst first, that their owners have no data for."""
    total = served(owner, rate)
    for u in range(len(rate)):
        while total[u] * tti_s >= backlog[u]:
            worst = IDLE
            for k in range(len(owner)):
                if owner[k] == u and (worst == IDLE or rate[u, k] < rate[u, worst]):
                    worst = k
            if worst == IDLE or (total[u] - rate[u, worst]) * tti_s < backlog[u]:
                break
            total[u] -= rate[u, worst]
            owner[worst] = IDLE


@kernel
def fit_to_queues(owner: Ints, rate: Array, need: Array, backlog: Array, tti_s: float) -> None:
    """Give each RB that is free, or of no use to its owner, to the fastest queue still short, or else with data."""
    release_spare(owner, rate, backlog, tti_s)
    total = served(owner, rate)
    for k in range(len(owner)):
        if owner[k] != IDLE and rate[owner[k], k] > 0:
            continue
        owner[k], best = IDLE, (False, 0.0)
        for u in range(len(rate)):
            if rate[u, k] > 0 and total[u] * tti_s < backlog[u]:
                claim = (backlog[u] < np.inf and total[u] < need[u], rate[u, k])
                if claim > best:
                    owner[k], best = u, claim
        if owner[k] != IDLE:
            total[owner[k]] += rate[owner[k], k]
