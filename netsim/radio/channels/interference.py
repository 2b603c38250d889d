"""Inter-cell interference for links with one stream.

    SINR[u, k] = S[u, k] / (1 + Σ_c snr[u, c] g[u, c, k] p[c, k])

All powers are relative to the noise. The sum is over the cells c that do not serve UE u: snr is their mean SNR at
equal power, g their fast fading on RB k, and p their transmit power there, with 1 for equal power.
"""

from collections.abc import Callable

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.jit import fused_kernel
from netsim.radio.channels.gains import Gains

NOBODY = -1


class Interference:
    """The interference at every UE. Its strongest interferers have fast fading, and the rest have g = 1.

    UEs are in the order of the channel's links.

    Attributes:
        cells: UE × `faded`: its strongest interferers.
        strong: Their mean SNRs, in the same shape.
        weak: UE × cell: the mean SNRs of the others, and zero for those and for the serving cell.
    """

    def __init__(self, snr: Array, faded: int, fade: Callable[[Ints], Gains], load: Array) -> None:
        """
        Args:
            snr: The mean SNR, UE × cell, with zero for the serving cell.
            faded: How many of a UE's interferers have fast fading.
            fade: Returns the fading of the links from the cells that it is given, UE × `faded`.
            load: The power, cell × RB, that UEs assume until their first measurement.
        """
        self.cells = np.ascontiguousarray(np.argsort(-snr, axis=1, kind="stable")[:, :faded])
        self._split(snr)
        self.fading = fade(self.cells)
        self._measured: Array | None
        self.send(None, load)

    def follow(self, snr: Array) -> None:
        """Update the mean SNRs. A cell that stays among a UE's strongest interferers keeps its fading."""
        _keep_strongest(self.cells, snr)
        self._split(snr)
        self._measured = None

    def _split(self, snr: Array) -> None:
        self.strong = np.take_along_axis(snr, self.cells, axis=1).astype(np.float32)
        self.weak = snr.astype(np.float32)
        np.put_along_axis(self.weak, self.cells, 0, axis=1)

    def send(self, tti: int | None, load: Array) -> None:
        """Set the cells' transmit powers, cell × RB with 1 for equal power. UEs measure them until the next call."""
        self._tti, self._load, self._measured = tti, load.astype(np.float32), None

    def swap_load(self, load: Array) -> Array:
        """Let the UEs measure these powers instead of the last ones sent, which it returns."""
        before = self._load
        self.send(self._tti, load)
        return before

    def on_all_rbs(self) -> Array:
        """The interference over the noise, UE × RB."""
        if self._measured is None:
            self._measured = _on_all_rbs(self.weak, self.strong, self.cells, self.gain(self._tti, None), self._load)
        return self._measured

    def divide(self, signal: Array, ue: Ints) -> None:
        """Turn the SNRs in `signal` into SINRs, in place. It is cell × RB, and `ue` names the receiver of each."""
        _divide(signal, ue, self.weak, self.strong, self.cells, self.gain(self._tti, ue), self._load)

    def gain(self, tti: int | None, wanted: Ints | None) -> Array:
        """The fading of the links to `cells`, as `Gains.at` gives it."""
        if tti is None or not self.cells.size:
            return np.ones((self.cells.size, self._load.shape[1]), np.float32)
        return self.fading.at(tti, wanted, self.cells.shape[1])


@fused_kernel
def _keep_strongest(cells: Ints, snr: Array) -> None:
    """Update each UE's strongest interferers, `cells`, in place: a stronger cell replaces the weakest of them."""
    for u in range(len(cells)):
        for cell in range(snr.shape[1] if cells.shape[1] else 0):
            weakest, listed = 0, False
            for j in range(cells.shape[1]):
                weakest = j if snr[u, cells[u, j]] < snr[u, cells[u, weakest]] else weakest
                listed |= cells[u, j] == cell
            if not listed and snr[u, cell] > snr[u, cells[u, weakest]]:
                cells[u, weakest] = cell


@fused_kernel
def _load_by_rb(load: Array) -> tuple[Array, Mask]:
    """The load as RB × cell, and whether each RB's load differs from that of the RB before.

    In busy cells it seldom does, so the sum over the unfaded interferers can be reused.
    """
    by_rb, differs = np.ascontiguousarray(load.T), np.zeros(load.shape[1], np.bool_)
    differs[0] = True
    for cell in range(len(load)):
        for k in range(1, load.shape[1]):
            differs[k] |= load[cell, k] != load[cell, k - 1]
    return by_rb, differs


@fused_kernel
def _on_all_rbs(weak: Array, strong: Array, cells: Ints, fading: Array, load: Array) -> Array:
    (by_rb, differs), faded = _load_by_rb(load), strong.shape[1]
    out, total = np.empty((len(weak), len(by_rb)), np.float32), np.float32(0)
    for u in range(len(weak)):
        for k in range(len(by_rb)):
            if differs[k]:
                total = np.float32(0)
                for cell in range(len(load)):
                    total += weak[u, cell] * by_rb[k, cell]
            out[u, k] = total
        for j in range(faded):
            gain, cell, link = strong[u, j], cells[u, j], u * faded + j
            for k in range(len(by_rb)):
                out[u, k] += gain * fading[link, k] * load[cell, k]
    return out


@fused_kernel
def _divide(signal: Array, ue: Ints, weak: Array, strong: Array, cells: Ints, fading: Array, load: Array) -> None:
    (by_rb, differs), faded, rbs = _load_by_rb(load), strong.shape[1], np.uint32(ue.shape[1])
    interference, total = np.zeros(rbs, np.float32), np.float32(0)
    for row in range(len(ue)):
        # Take each run of consecutive RBs of one UE at once.
        # The bounds are unsigned, or the loops would not vectorise.
        first = stop = np.uint32(0)
        while stop < rbs:
            first, u = stop, ue[row, stop]
            while stop < rbs and ue[row, stop] == u:
                if u != NOBODY and (differs[stop] or stop == first):
                    total = np.float32(0)
                    for cell in range(len(load)):
                        total += weak[u, cell] * by_rb[stop, cell]
                interference[stop], stop = total, np.uint32(stop + 1)
            for j in range(0 if u == NOBODY else faded):
                gain, cell, link = strong[u, j], cells[u, j], u * faded + j
                for k in range(first, stop):
                    interference[k] += gain * fading[link, k] * load[cell, k]
        for k in range(rbs):
            signal[row, k] /= np.float32(1) + interference[k]
