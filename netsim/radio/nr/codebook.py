"""The precoders that a UE asks for: its channel's leading directions, as coarse as its report."""

import numpy as np

from netsim.core.arrays import Array
from netsim.core.jit import fused_kernel, inner_kernel
from netsim.core.lanes import LANES, load, plus, plus_product, store, summed, zeros
from netsim.radio.antenna import Antenna

OVERSAMPLING = 4
# Amplitudes go in steps of 3 dB up to the strongest; less counts as nothing.
AMPLITUDES = tuple(0.5 ** (step / 2) for step in range(6, -1, -1))
ITERATIONS = 8


class Codebook:
    """Precoders as mixes of a few orthogonal DFT beams, the same for all sub-bands and both polarisations."""

    def __init__(self, antenna: Antenna, beams: int) -> None:
        rows, columns = (_turned_dfts(size) for size in (antenna.rows, antenna.columns))
        # Basis × port × beam.
        self._bases = bases = np.array([np.kron(r, c) for r in rows for c in columns], np.complex64)
        self._sides, self._beams = antenna.polarisations, min(beams, bases.shape[2])
        # A beam b gets the power bᴴ C b from a covariance C. That is real, and so a sum over real numbers.
        products = np.einsum("bik,bjk->bkij", bases, bases.conj(), order="C")
        self._power_of_beams = products.reshape(-1, bases.shape[1] ** 2).view(np.float32).T
        self.shape = antenna.ports, self._sides * self._beams

    def best_beams(self, channel: Array) -> Array:
        """From UE × … × port to UE × port × (polarisation, beam): those with the most power, in the best basis."""
        (count, size, _), ues = self._bases.shape, len(channel)
        rows = channel.reshape(ues, -1, size)
        covariance = (rows.conj().swapaxes(1, 2) @ rows).reshape(ues, size * size)
        power = (covariance.view(np.float32) @ self._power_of_beams).reshape(ues, count, size)
        best = np.sort(power, axis=2)[:, :, -self._beams :].sum(axis=2).argmax(axis=1)
        chosen = np.argsort(power[np.arange(ues), best], axis=1)[:, None, -self._beams :]
        beams = np.take_along_axis(self._bases[best], chosen, axis=2)
        return np.kron(np.eye(self._sides, dtype=np.complex64), beams)


def precoders(channel: Array, layers: int, beams: Array | None = None) -> tuple[Array, Array]:
    """The precoders that UEs ask for, UE × sub-band × layer × port; and their channels behind those.

    Args:
        channel: UE × sub-band × point × antenna × port. With `beams`, it has those in place of the ports.
        layers: How many.
        beams: From `Codebook.best_beams`. None gives exact precoders.
    """
    ues, bands, points, antennas, inputs = channel.shape
    if beams is None and inputs == 1:
        return np.ones((ues, bands, 1, 1), np.complex64), channel
    by_band = channel.reshape(ues * bands, points * antennas, inputs)
    mix = leading(by_band, layers)
    if beams is not None:
        _round(mix)
    behind = _through(by_band, mix).reshape(ues, bands, points, antennas, layers)
    vectors = mix if beams is None else mix.reshape(ues, bands * layers, inputs) @ beams.swapaxes(1, 2)
    return vectors.reshape(ues, bands, layers, -1), behind


def _turned_dfts(size: int) -> list[Array]:
    index = np.arange(size)
    turns = np.arange(OVERSAMPLING if size > 1 else 1) / OVERSAMPLING
    return [np.exp(2j * np.pi * index[:, None] * (index + turn) / size) / np.sqrt(size) for turn in turns]


@fused_kernel
def leading(channel: Array, count: int) -> Array:
    """From n × row × port to the leading right singular vectors, n × vector × port, by power iteration.

    Where two singular values are close, their vectors may come out mixed, which costs next to no rate.
    """
    ports = channel.shape[2]
    out, width = np.zeros((len(channel), count, ports), np.complex64), -(-ports // LANES) * LANES
    gram, (v, w) = np.zeros((ports, 2, width), np.float32), np.zeros((2, 2, width), np.float32)
    for n in range(len(channel)):
        # Row i of `gram` is column i of AᴴA.
        gram[:] = 0
        for row in range(channel.shape[1]):
            for j in range(ports):
                v[0, j], v[1, j] = channel[n, row, j].real, -channel[n, row, j].imag
            _add_outer(gram, v, 1.0)
        for k in range(count):
            strongest = 0
            for i in range(ports):
                strongest = i if gram[i, 0, i] > gram[strongest, 0, strongest] else strongest
            v[:] = 0
            v[0, strongest] = 1
            for _ in range(ITERATIONS):
                value = _times(gram, v, w)
            for j in range(ports):
                out[n, k, j] = complex(v[0, j], v[1, j])
            # What is left has the next vector as its leading one.
            _add_outer(gram, v, -value)
    return out


@inner_kernel
def _add_outer(gram: Array, v: Array, factor: float) -> None:
    for i in range(len(gram)):
        for j in range(0, v.shape[1], LANES):
            store(gram, (i, j), plus(load(gram, (i, j)), factor * complex(v[0, i], -v[1, i]), load(v, (j,))))


@inner_kernel
def _times(gram: Array, v: Array, w: Array) -> float:
    """v becomes the direction of gram × v. Returns the length of that."""
    squares = zeros()
    for j in range(0, v.shape[1], LANES):
        total = zeros()
        for i in range(len(gram)):
            total = plus(total, complex(v[0, i], v[1, i]), load(gram, (i, j)))
        store(w, (j,), total)
        squares = plus_product(squares, total, total)
    length = max(summed(squares).real, 1e-36) ** 0.5
    for j in range(0, v.shape[1], LANES):
        store(v, (j,), plus(zeros(), 1 / length, load(w, (j,))))
    return float(length)


@fused_kernel
def _round(mix: Array) -> None:
    """Each vector's entries to the steps of the report, relative to its strongest; then back to length 1."""
    for n in range(len(mix)):
        for k in range(mix.shape[1]):
            top, most, total = 0j, 1e-30, 1e-30
            for j in range(mix.shape[2]):
                power = mix[n, k, j].real ** 2 + mix[n, k, j].imag ** 2
                top, most = (mix[n, k, j], power) if power > most else (top, most)
            for j in range(mix.shape[2]):
                entry, amplitude = mix[n, k, j] * top.conjugate() * (1 / most), 0.0
                for level in AMPLITUDES:
                    amplitude = level if entry.real**2 + entry.imag**2 > level**2 * 0.5**0.5 else amplitude
                # The nearest of eight phases.
                x = np.sign(entry.real) * (abs(entry.real) > abs(entry.imag) * (2**0.5 - 1))
                y = np.sign(entry.imag) * (abs(entry.imag) > abs(entry.real) * (2**0.5 - 1))
                mix[n, k, j], total = complex(x, y) * (amplitude * (0.5**0.5 if x * y else 1.0)), total + amplitude**2
            for j in range(mix.shape[2]):
                mix[n, k, j] *= np.float32(1 / np.sqrt(total))


@fused_kernel
def _through(channel: Array, mix: Array) -> Array:
    out = np.empty((*channel.shape[:2], mix.shape[1]), np.complex64)
    for n in range(len(channel)):
        for row in range(channel.shape[1]):
            for k in range(mix.shape[1]):
                total = np.complex64(0)
                for j in range(mix.shape[2]):
                    total += channel[n, row, j] * mix[n, k, j]
                out[n, row, k] = total
    return out
