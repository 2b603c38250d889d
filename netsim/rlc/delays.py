"""Packet delays as a histogram, so that their memory does not grow with the run."""

import math

import numpy as np
from numba.extending import register_jitable

from netsim.core.arrays import Array, Ints

# Bins 1% wide, from 0.1 ms to about an hour.
SHORTEST_S = 1e-4
LOG_STEP = 0.01
BINS = 1750
CENTRES_S = SHORTEST_S * np.exp(LOG_STEP * (np.arange(BINS) + 0.5))


@register_jitable
def bin_of(delay_s: float) -> int:
    """The histogram's bin for this delay. Kernels and Python code both call it."""
    return min(int(math.log(max(delay_s / SHORTEST_S, 1.0)) / LOG_STEP), BINS - 1)


def percentile_s(counts: Ints, percent: float) -> Array:
    """The percentile of each row of a histogram; NaN for an empty row."""
    below = counts.cumsum(axis=1)
    total = below[:, -1]
    index = (below >= total[:, None] * percent / 100).argmax(axis=1)
    return np.where(total > 0, CENTRES_S[index], np.nan)
