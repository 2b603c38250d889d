"""What a cell expects of an uplink grant. The MAC and the schedulers both use this, so they always agree."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.jit import fused_kernel, inner_kernel
from netsim.radio.nr.layers import NONE
from netsim.radio.uplink.receiver import mmse_sinrs
from netsim.radio.uplink.transport import equalised_sinr

NO_VECTORS = np.zeros((0, 0, 0), np.complex64)


class UplinkCsi(NamedTuple):
    """The arrays have a row for each UE of the drop, and never change.

    Attributes:
        sinr: UE × RB, linear: from sounding, the mean interference and OLLA, for a grant that meets no power limit.
        min_rbs: As in `PowerControl`.
        max_rbs: Likewise.
        vectors: UE × RB group × port: the sounded channel, of norm 1. It is empty unless the cell has an array.
        group_of_rb: Each RB's place on that second axis.
    """

    sinr: Array
    min_rbs: Array
    max_rbs: Array
    vectors: Array
    group_of_rb: Ints


@inner_kernel
def power_scale(csi: UplinkCsi, ue: int, rbs: int) -> float:
    """The factor by which the UE's power limits change its SINR on a grant of so many RBs."""
    return min(max(rbs, csi.min_rbs[ue]), csi.max_rbs[ue]) / rbs


@fused_kernel
def estimate_blocks(owner: Ints, csi: UplinkCsi, rbs: Ints, sinr: Array) -> None:
    """Write the RBs and the expected effective SINR of each UE in `owner`, which is cell × layer × RB.

    UEs that share an RB are told apart by an MMSE receiver on their sounded channels.
    """
    (cells, layers, columns), ports = owner.shape, csi.vectors.shape[2]
    rbs.fill(0)
    sinr.fill(0)
    for sender in owner.ravel():
        if sender != NONE:
            rbs[sender] += 1
    sharing, each = np.empty(layers, np.int64), np.empty(layers)
    channels, work = np.empty((layers, ports), np.complex128), np.empty((2, layers, layers), np.complex128)
    for cell in range(cells):
        for rb in range(columns):
            count = 0
            for layer in range(layers):
                ue = owner[cell, layer, rb]
                if ue != NONE:
                    sharing[count], each[count] = ue, csi.sinr[ue, rb] * power_scale(csi, ue, rbs[ue])
                    count += 1
            if count > 1:
                for place in range(count):
                    amplitude = np.sqrt(each[place])
                    for port in range(ports):
                        channels[place, port] = csi.vectors[sharing[place], csi.group_of_rb[rb], port] * amplitude
                mmse_sinrs(channels, count, count, work, each)
            for place in range(count):
                sinr[sharing[place]] += 1 / (1 + each[place])
    for ue in range(len(rbs)):
        if rbs[ue]:
            sinr[ue] = equalised_sinr(sinr[ue], rbs[ue])
