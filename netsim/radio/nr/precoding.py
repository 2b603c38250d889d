"""From the UEs' reports to the precoder of each layer, and the SINR that it is expected to give."""

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import fused_kernel, inner_kernel, kernel
from netsim.core.lanes import LANES, blank, load, plus, plus_product, store, zeros
from netsim.core.threads import over_spans
from netsim.radio.nr.layers import LAYER, NONE, Beams, LayerRequests, map_layers

# Fewer layers than this are done before a thread would have woken.
LEAST_SPAN = 1000


def blank_precoders(cells: int, groups: int, ports: int) -> Array:
    return blank(cells, groups, ports, LANES)


def estimated_layers(flow: Ints, power: Array, ue_of: Ints, beams: Beams, least_snr: float) -> Records:
    """The new layers of one cell's allocation, whose `flow` is by group, or stream × group."""
    requests = LayerRequests(np.array(flow, ndmin=2)[None], np.array([flow.ndim == 2]), np.array(power, ndmin=2), ue_of)
    layers = np.empty(beams.resent.size, LAYER)
    layers = layers[
        : map_layers(requests, beams.resent[None].copy(), beams.closed[None].copy(), beams, least_snr, layers)
    ]
    precode(layers, beams, blank_precoders(1, len(power), beams.vectors.shape[3]))
    return layers[layers["process"] == NONE]


@kernel
def without_precoder(layers: Records, beams: Beams, count: int) -> None:
    """In place of `precode` for one port: the `estimated_sinr` of the first `count` layers is the reported one."""
    for layer in layers[:count]:
        layer.estimated_sinr = beams.alone_snr[layer.ue, beams.band[layer.group]] * layer.power


def precode(layers: Records, beams: Beams, precoders: Array) -> None:
    """Regularised zero forcing, with equal power for each layer. Sets each one's `estimated_sinr`.

    W = V (VᴴV + diag(layers / snr))⁻¹, with its columns scaled. A UE that is alone gets its own V.
    `precoders` is cell × group × port × lanes of layer.
    """
    over_spans(lambda part: _precode(layers, beams, precoders, part.start, part.stop), len(layers), LEAST_SPAN)


@fused_kernel
def _precode(layers: Records, beams: Beams, precoders: Array, first: int, end: int) -> None:
    """For the RB groups whose first layer is between `first` and `end`."""
    ports = beams.vectors.shape[3]
    v, scale = np.zeros((ports, 2, LANES), np.float32), np.zeros((2, LANES), np.float32)
    gram, mix, received = np.zeros((3, LANES, 2, LANES), np.float32)
    for start in range(first, end):
        head = layers[start]
        if head.place:
            continue
        band, total, shared = beams.band[head.group], head.total, head.mine < head.total
        v[:] = mix[:] = 0
        for k in range(total):
            for port in range(ports):
                value = beams.vectors[layers[start + k].ue, band, layers[start + k].index, port]
                v[port, 0, k], v[port, 1, k] = value.real, value.imag
        for k in range(total):
            row = zeros()
            for port in range(ports):
                row = plus(row, complex(v[port, 0, k], -v[port, 1, k]), load(v, (port, 0)))
            store(gram, (k, 0), row)
            store(mix, (k, 0), row if shared else zeros())
            snr = beams.layer_snr[layers[start + k].ue, band, layers[start + k].index]
            mix[k, 0, k] += total / max(snr * head.power, 1e-3) if shared else 1.0
        _invert(mix, total)

        # Column k of `received` is what each layer's direction gets of precoder k.
        norm = zeros()
        for i in range(total):
            store(received, (i, 0), _times(gram, i, mix, total))
            norm = plus_product(norm, load(mix, (i, 0)), load(received, (i, 0)))
        store(scale, (0,), norm)
        for k in range(LANES):
            scale[0, k], scale[1, k] = np.sqrt(head.power / (total * max(scale[0, k], 1e-30))) if k < total else 0, 0
        for port in range(ports):
            scaled = plus_product(zeros(), load(scale, (0,)), _times(v, port, mix, total))
            store(precoders, (head.cell, head.group, port, 0), scaled)
        for k in range(total):
            layer, wanted, others, leaked = layers[start + k], 0.0, 0.0, 0.0
            for j in range(total):
                power = (received[k, 0, j] ** 2 + received[k, 1, j] ** 2) * scale[0, j] ** 2
                wanted += power * (j == k)
                others += power * (layers[start + j].ue != layer.ue)
                leaked += beams.leakage[layer.ue] * head.power / total * (layers[start + j].ue != layer.ue)
            # Leakage arrives by the UE's strongest path, whichever layer it falls on.
            snr, strongest = beams.layer_snr[layer.ue, band, layer.index], beams.layer_snr[layer.ue, band, 0]
            if shared or total < beams.rank[layer.ue]:
                layer.estimated_sinr = snr * wanted / (1 + snr * others + strongest * leaked)
            else:
                layer.estimated_sinr = beams.alone_snr[layer.ue, band] * head.power


@inner_kernel
def _times(left: Array, i: int, right: Array, size: int) -> Array:
    """Row i of left × right."""
    row = zeros()
    for j in range(size):
        row = plus(row, complex(left[i, 0, j], left[i, 1, j]), load(right, (j, 0)))
    return row


@inner_kernel
def _invert(matrix: Array, size: int) -> None:
    """In place, by Gauss and Jordan. It is positive definite, so needs no pivots."""
    for k in range(size):
        pivot = 1 / max(matrix[k, 0, k], 1e-7)
        matrix[k, 0, k], matrix[k, 1, k] = 1, 0
        row = plus(zeros(), pivot, load(matrix, (k, 0)))
        for i in range(size):
            factor = complex(matrix[i, 0, k], matrix[i, 1, k])
            matrix[i, 0, k] = matrix[i, 1, k] = 0
            store(matrix, (i, 0), row if i == k else plus(load(matrix, (i, 0)), -factor, row))
