"""The SINR of each layer behind an MMSE-IRC receiver.

    SINR_l = 1 / [(I + Gᴴ Q⁻¹ G)⁻¹]_ll − 1

G is the channel times the precoder of the UE's own layers, and Q is the covariance of interference and noise.
"Lanes" are the layout of `core.lanes`: real and imaginary parts apart, padded to whole SIMD vectors.
"""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import fused_kernel, inner_kernel
from netsim.core.lanes import LANES, load, plus, plus_product, store, summed, zeros

# Diagonal loading of the covariance: single precision cannot suppress an interferer by more than 60 dB.
DIAGONAL_LOADING = 1e-6


class ChannelState(NamedTuple):
    """All MIMO channels and precoders in one TTI.

    A UE's link 0 is from its serving cell, and its other links are from its strongest interferers. For each link,
    H = Σ over paths of `matrices` × `path_gain` × `delay_phasors`.
    """

    matrices: Array  # UE × link × path × lanes of (antenna, port)
    path_gain: Array  # UE × link × path: its Doppler phasor, times the square root of the link's mean SNR
    delay_phasors: Array  # UE × link × RBG × path: exp(−j 2π f τ), at the centre f of each RBG
    cells: Ints  # UE × link: the transmitting cell
    precoders: Array  # cell × group × port × lanes of layer
    power: Array  # cell × group; where it is zero, the precoders are stale
    white: Array  # UE × RBG: the power of the noise, and of the cells that are modelled as white noise
    antennas: int  # of each UE


class _Scratch(NamedTuple):
    """Work arrays, allocated once for each call of a kernel."""

    weight: Array  # the complex gain of each path
    h: Array  # the channel matrix H, in lanes of (antenna, port)
    g: Array  # the precoded channel G = H W: link × antenna × lanes of layer


@fused_kernel
def _scratch(state: ChannelState) -> _Scratch:
    _, links, paths, _, entries = state.matrices.shape
    g = np.zeros((links, state.antennas, 2, LANES), np.float32)
    return _Scratch(np.empty(paths, np.complex64), np.empty((2, entries), np.float32), g)


@inner_kernel
def _channel_matrix(
    state: ChannelState, u: int, link: int, delay_phasors: Array, place: int, point: int, scratch: _Scratch
) -> None:
    """Write H of one link into `scratch.h`, at the frequency of `delay_phasors[u, place, point]`."""
    for path in range(len(scratch.weight)):
        scratch.weight[path] = state.path_gain[u, link, path] * delay_phasors[u, place, point, path]
    for i in range(0, scratch.h.shape[1], LANES):
        total = zeros()
        for path in range(len(scratch.weight)):
            total = plus(total, scratch.weight[path], load(state.matrices, (u, link, path, i)))
        store(scratch.h, (i,), total)


@inner_kernel
def _precoded_channel(precoders: Array, cell: int, group: int, scratch: _Scratch, link: int) -> None:
    """Write G = H W into `scratch.g[link]`, for the H in `scratch.h`."""
    ports, h, last = precoders.shape[2], scratch.h, scratch.g.shape[1] - 1
    # Two antennas at a time, so that the processor can pipeline two independent sums.
    for antenna in range(0, last + 1, 2):
        other, first, second = min(antenna + 1, last), zeros(), zeros()
        for port in range(ports):
            i, j, w = (
                np.uint64(antenna * ports + port),
                np.uint64(other * ports + port),
                load(precoders, (cell, group, port, 0)),
            )
            first, second = plus(first, complex(h[0, i], h[1, i]), w), plus(second, complex(h[0, j], h[1, j]), w)
        store(scratch.g, (link, antenna, 0), first)
        store(scratch.g, (link, other, 0), second)


@inner_kernel
def _interferer_channels(state: ChannelState, u: int, group: int, scratch: _Scratch) -> None:
    """Write G of each interfering link into `scratch.g`. It is zero where the cell does not transmit."""
    for link in range(1, len(scratch.g)):
        sends = state.power[state.cells[u, link], group] > 0
        if sends:
            _channel_matrix(state, u, link, state.delay_phasors, link, group, scratch)
            _precoded_channel(state.precoders, state.cells[u, link], group, scratch, link)
        for antenna in range(0 if sends else state.antennas):
            store(scratch.g, (link, antenna, 0), zeros())


@inner_kernel
def _covariance(g: Array, white: float, q: Array) -> None:
    """The lower triangle of white × I + Σ G Gᴴ."""
    for i in range(len(q)):
        for j in range(i + 1):
            total = zeros()
            for link in range(len(g)):
                total = plus_product(total, load(g, (link, j, 0)), load(g, (link, i, 0)))
            q[i, j] = summed(total)
        q[i, i] = q[i, i].real * (1 + DIAGONAL_LOADING) + white


@inner_kernel
def _inverse_cholesky(q: Array, size: int) -> None:
    """From the lower triangle of Q = L Lᴴ to that of L⁻¹, in place."""
    for i in range(size):
        for j in range(i + 1):
            rest = q[i, j]
            for k in range(j):
                rest -= q[i, k] * q[j, k].conjugate()
            q[i, j] = rest * q[j, j].real if j < i else 1 / np.sqrt(max(rest.real, 1e-30))
    for i in range(size):
        for j in range(i):
            total = 0j
            for k in range(j, i):
                total += q[i, k] * q[k, j]
            q[i, j] = -total * q[i, i].real


@inner_kernel
def _mmse_sinr(a: Array, layers: int, work: Array, sinr: Array) -> None:
    """From the lower triangle of AᴴA in `a`, for a whitened channel A: 1 / [(I + AᴴA)⁻¹]ₗₗ − 1 for each layer."""
    for i in range(layers):
        for j in range(i + 1):
            work[i, j] = a[i, j] + (i == j)
    _inverse_cholesky(work, layers)
    for j in range(layers):
        error = 0.0
        for i in range(j, layers):
            error += work[i, j].real ** 2 + work[i, j].imag ** 2
        sinr[j] = max(1 / error - 1, 0.0)


@inner_kernel
def _gram(a: Array, layers: int, out: Array) -> None:
    """The lower triangle of AᴴA, for the first columns of A."""
    for i in range(layers):
        for j in range(i + 1):
            total = 0j
            for row in range(len(a)):
                total += a[row, i].conjugate() * a[row, j]
            out[i, j] = total


@fused_kernel
def receive(state: ChannelState, layers: Records, first_layers: Ints, delay_phasors: Array, sinr: Array) -> None:
    """Write the post-receiver SINR into `sinr`, layer × frequency point.

    Args:
        first_layers: The index in `layers` of each UE's first layer on each RBG. Sorted by UE, they are fastest.
        delay_phasors: Those of the serving link, UE × RBG × frequency point × path.
    """
    antennas, points = state.antennas, delay_phasors.shape[2]
    scratch, found = _scratch(state), np.empty(antennas)
    g = scratch.g
    q, own, gram = np.empty((3, antennas, antennas), np.complex128)
    for first_layer in first_layers:
        layer = layers[first_layer]
        u, group, rank = layer.ue, layer.group, layer.mine
        _interferer_channels(state, u, group, scratch)
        for point in range(points):
            _channel_matrix(state, u, 0, delay_phasors, group, point, scratch)
            _precoded_channel(state.precoders, layer.cell, group, scratch, 0)
            # Move this UE's layers out of G. Those that remain go to other UEs, and are MU-MIMO interference.
            for i in range(antennas):
                for k in range(rank):
                    own[i, k] = complex(g[0, i, 0, layer.place + k], g[0, i, 1, layer.place + k])
                    g[0, i, 0, layer.place + k] = g[0, i, 1, layer.place + k] = 0
            _covariance(g, state.white[u, group], q)
            _inverse_cholesky(q, antennas)
            for i in range(antennas - 1, -1, -1):
                for k in range(rank):
                    total = 0j
                    for j in range(i + 1):
                        total += q[i, j] * own[j, k]
                    own[i, k] = total
            _gram(own, rank, gram)
            _mmse_sinr(gram, rank, q, found)
            for k in range(rank):
                sinr[first_layer + k, point] = found[k]


@fused_kernel
def average_interference(state: ChannelState, groups: Ints, average: Array, step: Array) -> None:
    """Update each UE's moving average of the covariance of interference and noise, in place.

    Args:
        groups: For each sub-band, the RBG on which it is measured.
        average: UE × sub-band × antenna × antenna.
        step: For each UE, the weight of the new measurement.
    """
    scratch, q = _scratch(state), np.zeros(average.shape[2:], np.complex128)
    for u in range(len(average)):
        for band, group in enumerate(groups):
            _interferer_channels(state, u, group, scratch)
            _covariance(scratch.g, state.white[u, group], q)
            for i in range(len(q)):
                for j in range(i + 1):
                    average[u, band, i, j] += (q[i, j] - average[u, band, i, j]) * step[u]


@fused_kernel
def whitened(state: ChannelState, delay_phasors: Array, covariance: Array, ports: int) -> Array:
    """The whitened serving channel Q^(−1/2) H, as UE × sub-band × frequency point × antenna × port.

    `delay_phasors` are as in `receive`, with sub-bands in place of RBGs.
    """
    (ues, bands, points, _), antennas = delay_phasors.shape, state.antennas
    scratch, q = _scratch(state), np.empty((antennas, antennas), np.complex128)
    h = scratch.h
    out, row = np.empty((ues, bands, points, antennas, ports), np.complex64), np.empty((2, ports), np.float32)
    for u in range(ues):
        for band in range(bands):
            for i in range(antennas):
                for j in range(i + 1):
                    q[i, j] = covariance[u, band, i, j]
            _inverse_cholesky(q, antennas)
            for point in range(points):
                _channel_matrix(state, u, 0, delay_phasors, band, point, scratch)
                for i in range(antennas):
                    row[:] = 0
                    for j in range(i + 1):
                        x, y = np.float32(q[i, j].real), np.float32(q[i, j].imag)
                        for port in range(ports):
                            entry = np.uint64(j * ports + port)
                            row[0, port] += x * h[0, entry] - y * h[1, entry]
                            row[1, port] += x * h[1, entry] + y * h[0, entry]
                    for port in range(ports):
                        out[u, band, point, i, port] = complex(row[0, port], row[1, port])
    return out


@fused_kernel
def sinrs_by_rank(channel: Array) -> Array:
    """The MMSE SINR of each layer for every rank, with the power split equally: rank × n × layer.

    `channel` holds n whitened, precoded channels, as n × antenna × layer.
    """
    count, _, most = channel.shape
    sinr, found = np.zeros((most, count, most)), np.empty(most)
    gram, shared, work = np.zeros((3, most, most), np.complex128)
    for n in range(count):
        _gram(channel[n], most, gram)
        for rank in range(1, most + 1):
            for i in range(rank):
                for j in range(i + 1):
                    shared[i, j] = gram[i, j] * (1 / rank)
            _mmse_sinr(shared, rank, work, found)
            for k in range(rank):
                sinr[rank - 1, n, k] = found[k]
    return sinr
