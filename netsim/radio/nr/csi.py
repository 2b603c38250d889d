"""The CQIs of a CSI report (TS 38.214, 5.2.2.1), and how a UE's layers differ in strength."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.jit import kernel
from netsim.radio.links.eesm import highest_cqi


@kernel
def cqis(sinr: Array, threshold: Array, beta: Array) -> Ints:
    """The highest CQI for each row of SINRs, as if they made one block, by EESM. CQI 0 needs nothing."""
    cqi, weight = np.zeros(len(sinr), np.int64), np.ones(1)
    for row in range(len(sinr)):
        cqi[row] = highest_cqi(sinr[row : row + 1], weight, threshold, beta)
    return cqi


@kernel
def wideband_cqis(sinr: Array, rank: Ints, counted: Mask, threshold: Array, beta: Array) -> Ints:
    """Each UE's CQI for one block on all its layers and all the sub-bands `counted`, UE × sub-band.

    `sinr` is UE × sub-band × point × layer.
    """
    ues, bands, points, most = sinr.shape
    wideband, row = np.zeros(ues, np.int64), np.empty(bands * points * most)
    for u in range(ues):
        parts = 0
        for band in range(bands):
            for point in range(points if counted[u, band] else 0):
                for layer in range(rank[u]):
                    row[parts] = sinr[u, band, point, layer]
                    parts += 1
        wideband[u] = cqis(row[:parts].reshape(1, parts), threshold, beta)[0]
    return wideband


def differential(subband: Ints, wideband: Ints) -> Ints:
    """The sub-band CQIs, UE × sub-band, that the base station decodes from two bits each.

    Table 5.2.2.1-1 has four offsets from the wideband CQI: 0, 1, 2 or more, and −1 or less.
    """
    return np.clip(subband, wideband[:, None] - 1, wideband[:, None] + 2)


def layer_gains(sinr: Array, rank: Ints, counted: Mask) -> Array:
    """UE × layer: each layer's wideband SINR over the harmonic mean of those of the UE's `rank` layers.

    The harmonic mean stands for the effective SINR, which the CQI reports. A layer's wideband SINR is the geometric
    mean over the sub-bands `counted`. Layers beyond the rank get 1. `sinr` is UE × sub-band × point × layer.
    """
    used = np.arange(sinr.shape[3]) < rank[:, None]
    if sinr.shape[3] == 1:
        return np.ones(used.shape)
    share = counted / np.maximum(counted.sum(axis=1, keepdims=True), 1)
    wideband = np.exp(np.einsum("ub,ubl->ul", share, np.log(np.maximum(sinr, 1e-12)).mean(axis=2)))
    return np.where(used, wideband * (used / wideband).sum(axis=1, keepdims=True) / rank[:, None], 1.0)
