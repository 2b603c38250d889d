"""What a UE's antennas receive, and the SINR of each layer behind an MMSE-IRC receiver."""

from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.jit import fused_kernel, inner_kernel
from netsim.core.lanes import LANES, load, plus, plus_product, store, summed, zeros

# Singles cannot null an interferer by more than this.
DEEPEST_NULL = 1e-6


class Air(NamedTuple):
    """One moment. A UE's link 0 is from its own cell, and the others are from its strongest interferers.

    H = Σ over paths of `matrices` × `turn` × the path's tone at that frequency.
    """

    matrices: Array  # UE × link × path × lanes of (antenna, port)
    turn: Array  # UE × link × path: its phase, times the root of the link's mean SNR
    tones: Array  # UE × link × group × path, at the middle of each RB group
    cells: Ints  # UE × link
    precoders: Array  # cell × group × port × lanes of layer
    power: Array  # cell × group; where it is zero, the precoders are stale
    white: Array  # UE × group: the noise, and the cells that have no link
    antennas: int


class _Room(NamedTuple):
    """To work in."""

    weight: Array  # path
    h: Array  # lanes of (antenna, port)
    g: Array  # link × antenna × lanes of layer


@fused_kernel
def _room(air: Air) -> _Room:
    _, links, paths, _, entries = air.matrices.shape
    g = np.zeros((links, air.antennas, 2, LANES), np.float32)
    return _Room(np.empty(paths, np.complex64), np.empty((2, entries), np.float32), g)


@inner_kernel
def _matrix(air: Air, u: int, link: int, tones: Array, place: int, point: int, room: _Room) -> None:
    """Into `room.h`, at the frequency of `tones[u, place, point]`."""
    for path in range(len(room.weight)):
        room.weight[path] = air.turn[u, link, path] * tones[u, place, point, path]
    for i in range(0, room.h.shape[1], LANES):
        total = zeros()
        for path in range(len(room.weight)):
            total = plus(total, room.weight[path], load(air.matrices, (u, link, path, i)))
        store(room.h, (i,), total)


@inner_kernel
def _precoded(precoders: Array, cell: int, group: int, room: _Room, link: int) -> None:
    """G = H W."""
    ports, h, last = precoders.shape[2], room.h, room.g.shape[1] - 1
    # Two antennas at a time, so that no sum waits for itself.
    for antenna in range(0, last + 1, 2):
        other, first, second = min(antenna + 1, last), zeros(), zeros()
        for port in range(ports):
            i, j, w = (
                np.uint64(antenna * ports + port),
                np.uint64(other * ports + port),
                load(precoders, (cell, group, port, 0)),
            )
            first, second = plus(first, complex(h[0, i], h[1, i]), w), plus(second, complex(h[0, j], h[1, j]), w)
        store(room.g, (link, antenna, 0), first)
        store(room.g, (link, other, 0), second)


@inner_kernel
def _interferers(air: Air, u: int, group: int, room: _Room) -> None:
    for link in range(1, len(room.g)):
        sends = air.power[air.cells[u, link], group] > 0
        if sends:
            _matrix(air, u, link, air.tones, link, group, room)
            _precoded(air.precoders, air.cells[u, link], group, room, link)
        for antenna in range(0 if sends else air.antennas):
            store(room.g, (link, antenna, 0), zeros())


@inner_kernel
def _covariance(g: Array, white: float, q: Array) -> None:
    """The lower triangle of white × I + Σ G Gᴴ."""
    for i in range(len(q)):
        for j in range(i + 1):
            total = zeros()
            for link in range(len(g)):
                total = plus_product(total, load(g, (link, j, 0)), load(g, (link, i, 0)))
            q[i, j] = summed(total)
        q[i, i] = q[i, i].real * (1 + DEEPEST_NULL) + white


@inner_kernel
def _whitener(q: Array, size: int) -> None:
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
def _mmse(a: Array, layers: int, work: Array, sinr: Array) -> None:
    """From the lower triangle of AᴴA in `a`, for a whitened channel A: 1 / [(I + AᴴA)⁻¹]ₗₗ − 1 for each layer."""
    for i in range(layers):
        for j in range(i + 1):
            work[i, j] = a[i, j] + (i == j)
    _whitener(work, layers)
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
def receive(air: Air, layers: Records, heads: Ints, tones: Array) -> Array:
    """The SINR of each layer × point.

    Args:
        heads: The first of each UE's layers on each group, best given UE by UE.
        tones: Of the own link: UE × group × point × path.
    """
    antennas, points = air.antennas, tones.shape[2]
    room, sinr, found = _room(air), np.empty((len(layers), points)), np.empty(antennas)
    g = room.g
    q, own, gram = np.empty((3, antennas, antennas), np.complex128)
    for head in heads:
        layer = layers[head]
        u, group, mine = layer.ue, layer.group, layer.mine
        _interferers(air, u, group, room)
        for point in range(points):
            _matrix(air, u, 0, tones, group, point, room)
            _precoded(air.precoders, layer.cell, group, room, 0)
            # What is left in G is then the layers of the cell's other UEs.
            for i in range(antennas):
                for k in range(mine):
                    own[i, k] = complex(g[0, i, 0, layer.place + k], g[0, i, 1, layer.place + k])
                    g[0, i, 0, layer.place + k] = g[0, i, 1, layer.place + k] = 0
            _covariance(g, air.white[u, group], q)
            _whitener(q, antennas)
            for i in range(antennas - 1, -1, -1):
                for k in range(mine):
                    total = 0j
                    for j in range(i + 1):
                        total += q[i, j] * own[j, k]
                    own[i, k] = total
            _gram(own, mine, gram)
            _mmse(gram, mine, q, found)
            for k in range(mine):
                sinr[head + k, point] = found[k]
    return sinr


@fused_kernel
def listen(air: Air, groups: Ints, average: Array, step: Array) -> None:
    """Move each UE's `average` covariance, UE × sub-band × antenna × antenna, towards that on these groups."""
    room, q = _room(air), np.zeros(average.shape[2:], np.complex128)
    for u in range(len(average)):
        for band, group in enumerate(groups):
            _interferers(air, u, group, room)
            _covariance(room.g, air.white[u, group], q)
            for i in range(len(q)):
                for j in range(i + 1):
                    average[u, band, i, j] += (q[i, j] - average[u, band, i, j]) * step[u]


@fused_kernel
def whitened(air: Air, tones: Array, covariance: Array) -> Array:
    """Q^(−1/2) H of the own link, as UE × sub-band × point × antenna × port. `tones` is as in `receive`."""
    (ues, bands, points, _), antennas, ports = tones.shape, air.antennas, air.precoders.shape[2]
    room, q = _room(air), np.empty((antennas, antennas), np.complex128)
    h = room.h
    out, row = np.empty((ues, bands, points, antennas, ports), np.complex64), np.empty((2, ports), np.float32)
    for u in range(ues):
        for band in range(bands):
            for i in range(antennas):
                for j in range(i + 1):
                    q[i, j] = covariance[u, band, i, j]
            _whitener(q, antennas)
            for point in range(points):
                _matrix(air, u, 0, tones, band, point, room)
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
    """From whitened channels behind precoders, n × antenna × layer, to rank × n × layer at equal power."""
    count, _, most = channel.shape
    sinr, found = np.zeros((most, count, most)), np.empty(most)
    gram, shared, work = np.zeros((3, most, most), np.complex128)
    for n in range(count):
        _gram(channel[n], most, gram)
        for rank in range(1, most + 1):
            for i in range(rank):
                for j in range(i + 1):
                    shared[i, j] = gram[i, j] * (1 / rank)
            _mmse(shared, rank, work, found)
            for k in range(rank):
                sinr[rank - 1, n, k] = found[k]
    return sinr
