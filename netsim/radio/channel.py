"""The channel of one drop, TTI by TTI."""

from collections.abc import Iterator

import numpy as np

from netsim.core.arrays import Array, Ints, from_db, frozen, numbers, to_db
from netsim.core.errors import InputError
from netsim.core.jit import fused_kernel
from netsim.core.streams import Stream, stream
from netsim.radio.antenna import Antenna
from netsim.radio.coverage import Coverage
from netsim.radio.drop import place
from netsim.radio.fading import Links, no_fading
from netsim.radio.network import Network, noise_dbm
from netsim.radio.replay import signals


class Channel:
    """Signal and interference, UE × RB, relative to the noise at equal power.

    Rows are sorted by cell, so that a cell is a slice of them; `ue_id` gives each row's UE.
    """

    signal: Array

    def __init__(self, network: Network, ues: int, seed: int) -> None:
        self.network, self.seed = network, seed
        self.cells = network.layout.cells
        self.facts: dict[str, Array] = {}
        self.interference: Array | None = None
        if network.replayed is None:
            self._signals = self._drop(ues)
        else:
            self.ue_id, self.cell = frozen(np.arange(ues)), np.zeros(ues, np.int64)
            self._signals = signals(network.replayed, network.carrier, stream(seed, Stream.PLACEMENT))
        self.first_row: Ints = np.searchsorted(self.cell, np.arange(self.cells + 1))

    def advance(self) -> None:
        self.signal = next(self._signals)
        if self.interference is not None:
            # Also in an uplink slot, where nobody measures it.
            self._interferer_gain = next(self._interferer_fading)

    def sinr(self) -> Array:
        """This TTI's signal over the interference last measured."""
        return self.signal if self.interference is None else _over(self.signal, self.interference)

    def interfere(self, load: Array) -> None:
        """Measure (2.9) for what the cells send: cell × RB, 1 being equal power."""
        if self.interference is not None:
            self._measure(load.astype(np.float32), self._interferer_gain)

    def _measure(self, load: Array, fading: Array) -> None:
        self.interference = _interference(self._averaged, self._faded, self._strongest, fading, load)

    def _drop(self, ues: int) -> Iterator[Array]:
        network, drop = self.network, place(self.network, ues, self.seed)
        assert drop.coverage is not None
        coverage, serving, points = drop.coverage, drop.cell, drop.facts["x_m"] + 1j * drop.facts["y_m"]
        self.ue_id = frozen(np.argsort(serving, kind="stable"))
        self.cell = serving[self.ue_id]

        rows, gain_db = np.arange(ues), coverage.gain_db[self.ue_id]
        snr = from_db(gain_db + network.power_dbm - noise_dbm(network))
        own = snr[rows, self.cell]
        snr[rows, self.cell] = 0
        self.facts = {
            "x_m": points.real[self.ue_id],
            "y_m": points.imag[self.ue_id],
            "gain_db": gain_db[rows, self.cell],
            "mean_sinr_db": to_db(own / (1 + snr.sum(axis=1))),
        }
        if self.cells > 1:
            self._split_interferers(snr, coverage)
        fading = self._fade(coverage.position_m(self.ue_id, self.cell), network.antenna, 0)
        return (_scaled(gain, own) for gain in fading)

    def _split_interferers(self, snr: Array, coverage: Coverage) -> None:
        faded = min(self.network.faded_interferers, self.cells - 1)
        self._strongest = np.ascontiguousarray(np.argsort(-snr, axis=1, kind="stable")[:, :faded])
        self._faded = np.take_along_axis(snr, self._strongest, axis=1).astype(np.float32)
        np.put_along_axis(snr, self._strongest, 0, axis=1)
        self._averaged = snr.astype(np.float32)
        # A neighbour's precoder is blind to this UE, so its array counts as one element.
        element = self.network.antenna.replace(rows=1, columns=1)
        positions = coverage.position_m(np.repeat(self.ue_id, faded), self._strongest.ravel())
        self._interferer_fading = self._fade(positions, element, 1)
        # Before any measurement, UEs assume that all neighbours send.
        rbs = self.network.carrier.rbs
        self._measure(np.ones((self.cells, rbs), np.float32), np.ones((len(positions), rbs), np.float32))

    def _fade(self, position_m: Array, antenna: Antenna, index: int) -> Iterator[Array]:
        links = Links(position_m, antenna, self.network.carrier)
        model = self.network.fading if self.network.fading and len(position_m) else no_fading
        shape = links.shape
        for tti, gain in enumerate(model(links, stream(self.seed, Stream.FADING, index))):
            if tti == 0:
                numbers("The fading's gain", gain, 0)
            gain = np.ascontiguousarray(gain, np.float32)
            if gain.shape != shape:
                raise InputError(f"The fading yielded shape {gain.shape}; yield links.shape, {shape}.")
            yield gain
        raise InputError("The fading stopped before the run did; yield its gains in an endless loop.")


@fused_kernel
def _scaled(gain: Array, mean: Array) -> Array:
    out = np.empty(gain.shape)
    for u in range(gain.shape[0]):
        scale = mean[u]
        for k in range(gain.shape[1]):
            out[u, k] = gain[u, k] * scale
    return out


def _over(signal: Array, interference: Array) -> Array:
    return signal / (1 + interference)


@fused_kernel
def _interference(averaged: Array, faded: Array, strongest: Ints, fading: Array, load: Array) -> Array:
    (ues, cells), rbs = averaged.shape, load.shape[1]
    out = np.zeros((ues, rbs), np.float32)
    for u in range(ues):
        for cell in range(cells):
            gain = averaged[u, cell]
            for k in range(rbs):
                out[u, k] += gain * load[cell, k]
        for j in range(faded.shape[1]):
            gain, cell, link = faded[u, j], strongest[u, j], u * faded.shape[1] + j
            for k in range(rbs):
                out[u, k] += gain * fading[link, k] * load[cell, k]
    return out
