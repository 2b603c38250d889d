"""The rank and the CQIs of a CSI report (TS 38.214, 5.2.2.1), and how a UE's layers differ in strength.

An argument `sinr` is rank × UE × sub-band × point × layer, and `counted` marks the sub-bands of each UE's cell.
"""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.jit import inner_kernel, threaded_kernel
from netsim.radio.links.eesm import highest_cqi


class CqiTable(NamedTuple):
    """By CQI."""

    threshold: Array  # linear
    beta: Array  # of EESM
    bits: Array  # that a sub-band with it counts for in the choice of a rank


@threaded_kernel
def sub_band_cqis(sinr: Array, table: CqiTable) -> Ints:
    """Rank × UE × sub-band: the highest CQI for one block on all the layers, by EESM."""
    most, ues, bands, points, _ = sinr.shape
    cqi, weight = np.zeros((most, ues, bands), np.int64), np.ones(1)
    for rank in range(1, most + 1):
        parts = np.empty((1, points * rank))
        for ue in range(ues):
            for band in range(bands):
                _gather(sinr, rank, ue, band, parts, 0)
                cqi[rank - 1, ue, band] = highest_cqi(parts, weight, table.threshold, table.beta)
    return cqi


@threaded_kernel
def report(sinr: Array, cqi: Ints, counted: Mask, table: CqiTable, rank: Ints, snr: Array) -> None:
    """Write each UE's best `rank` among those of `cqi`, and as `snr` the threshold of each CQI that it reports.

    A sub-band's CQI is sent as one of four offsets from the wideband CQI (table 5.2.2.1-1): 0, 1, 2 or more, and −1
    or less.
    """
    (_, ues, bands, points, _), weight = sinr.shape, np.ones(1)
    for ue in range(ues):
        most_bits = -1.0
        for layers in range(1, len(cqi) + 1):
            bits = 0.0
            for band in range(bands):
                bits += table.bits[cqi[layers - 1, ue, band]] * counted[ue, band]
            if bits * layers > most_bits:
                rank[ue], most_bits = layers, bits * layers
        own, filled = rank[ue], 0
        parts = np.empty((1, counted[ue].sum() * points * own))
        for band in range(bands):
            if counted[ue, band]:
                filled = _gather(sinr, own, ue, band, parts, filled)
        wideband = highest_cqi(parts, weight, table.threshold, table.beta)
        for band in range(bands):
            snr[ue, band] = table.threshold[min(max(cqi[own - 1, ue, band], wideband - 1), wideband + 2)]


@inner_kernel
def _gather(sinr: Array, rank: int, ue: int, band: int, parts: Array, filled: int) -> int:
    """Add a sub-band's SINRs to the row `parts`, after its first `filled`. Returns how many it then has."""
    for point in range(sinr.shape[3]):
        for layer in range(rank):
            parts[0, filled] = sinr[rank - 1, ue, band, point, layer]
            filled += 1
    return filled


def layer_gains(sinr: Array, rank: Ints, counted: Mask) -> Array:
    """UE × layer: each layer's wideband SINR over the harmonic mean of those of the UE's `rank` layers.

    The harmonic mean stands for the effective SINR, which the CQI reports. A layer's wideband SINR is the geometric
    mean over the sub-bands. Layers beyond the rank get 1.
    """
    chosen, used = sinr[rank - 1, np.arange(len(rank))], np.arange(sinr.shape[4]) < rank[:, None]
    share = counted / np.maximum(counted.sum(axis=1, keepdims=True), 1) / sinr.shape[3]
    by_point = np.repeat(share, sinr.shape[3], axis=1)[:, None]
    wideband = np.exp(by_point @ np.log(np.maximum(chosen, 1e-12)).reshape(len(rank), -1, sinr.shape[4]))[:, 0]
    return np.where(used, wideband * (used / wideband).sum(axis=1, keepdims=True) / rank[:, None], 1.0)
