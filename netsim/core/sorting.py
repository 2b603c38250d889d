"""Sorting inside kernels. numba's own `argsort` takes a second to compile, for each type of value."""

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.jit import kernel


@kernel
def ascending(values: Array) -> Ints:
    """As `np.argsort(values, kind="stable")`, for values without NaN. It is Shell's sort, with Knuth's gaps."""
    order, gap = np.empty(len(values), np.int64), 1
    for i in range(len(values)):
        order[i] = i
    while 3 * gap < len(values):
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(values)):
            moving, place = order[i], i
            while place >= gap:
                other = order[place - gap]
                if values[other] < values[moving] or (values[other] == values[moving] and other < moving):
                    break
                order[place], place = other, place - gap
            order[place] = moving
        gap //= 3
    return order
