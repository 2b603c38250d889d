"""Exponential effective SINR mapping (EESM): one SINR for a block whose parts have different ones."""

import math

import numpy as np

from netsim.core.arrays import Array
from netsim.core.jit import kernel

# A part this many times β above the weakest adds less than 3e-9 to the sum.
NEGLIGIBLE = 20


@kernel
def effective_sinr(sinr: Array, weights: Array, beta: float) -> float:
    """The SINR of the flat channel on which a block would fail as often (Brueninghaus et al., 2005).

        SINR_eff = −β ln(Σ w exp(−SINR / β) / Σ w)

    The sum is taken from the least SINR, so that nothing underflows.

    Args:
        sinr: Linear, as part × the points at which each is known. A part is an RB, or a layer on an RB group.
        weights: w, each part's share of the block's symbols, in any unit.
        beta: β, which is calibrated for each MCS.
    """
    parts, points = sinr.shape
    least = np.inf
    for part in range(parts):
        for point in range(points):
            least = min(least, sinr[part, point])
    total, weight, previous, term = 0.0, 0.0, least, 1.0
    for part in range(parts):
        for point in range(points):
            # The RBs of a sub-band have the same reported SINR.
            if sinr[part, point] != previous:
                previous = sinr[part, point]
                above = (previous - least) / beta
                term = math.exp(-above) if above < NEGLIGIBLE else 0.0
            total += weights[part] * term
            weight += weights[part]
    return least - beta * math.log(total / weight)


@kernel
def highest_cqi(sinr: Array, weights: Array, thresholds: Array, betas: Array) -> int:
    """Link adaptation: the highest CQI whose threshold the block's effective SINR reaches, or 0.

    `sinr` and `weights` are as for `effective_sinr`. `thresholds` and `betas` are indexed by CQI.
    """
    least, total, weight = np.inf, 0.0, 0.0
    for part in range(sinr.shape[0]):
        for point in range(sinr.shape[1]):
            least = min(least, sinr[part, point])
            total, weight = total + weights[part] * sinr[part, point], weight + weights[part]
    for cqi in range(len(thresholds) - 1, 0, -1):
        # The effective SINR lies between the least and the mean, so most CQIs need no exponentials.
        if least >= thresholds[cqi]:
            return cqi if weight else 0
        if total >= thresholds[cqi] * weight and effective_sinr(sinr, weights, betas[cqi]) >= thresholds[cqi]:
            return cqi
    return 0
