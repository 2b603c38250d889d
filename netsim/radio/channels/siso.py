"""The channel of one drop, worked out when and where it is asked for."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, from_db
from netsim.core.jit import fused_kernel, kernel
from netsim.core.streams import Stream, stream
from netsim.radio.antenna import Antenna
from netsim.radio.channels.fading import Links, no_fading
from netsim.radio.channels.gains import Gains, Shaped, Streamed, gains_of
from netsim.radio.channels.interference import NOBODY, Interference
from netsim.radio.channels.multipath import Multipath
from netsim.radio.channels.replay import signals
from netsim.radio.geometry.drop import Drop, place
from netsim.radio.link_budget import cell_bands, cells_always_on, cells_on, mean_snr
from netsim.radio.network import Network

# The Doppler follows a UE's speed at most this often, since that is slow.
PACING_S = 0.25
# A speed that shows in no run, and that a later one can still be a multiple of.
CRAWL_MPS = 1e-30


class CarrierChannel:
    """What every kind of channel has.

    Attributes:
        drop: The geometry.
        cell: That serves each UE.
        mean_snr: UE × cell: linear, of one antenna element at equal power, without fast fading.
        band: Cell × RB: where a cell may send while it is on.
        usable: The same, but empty for a cell that is off. A switch replaces the array.
        always_on: The cells that send on all their RBs even when they have no data.
    """

    def __init__(self, network: Network, drop: Drop) -> None:
        self.network, self.drop = network, drop
        self.cell, self.cells = self.drop.cell, network.layout.cells
        self.band, self.always_on = cell_bands(network), cells_always_on(network)
        self.usable = self.band & cells_on(network)[:, None]
        self.mean_snr = mean_snr(network, drop.gain_db, self.band)

    def mean_snr_at(self, drop: Drop) -> Array:
        """What `mean_snr` would be with this drop's gains."""
        return self.mean_snr if drop.gain_db is self.drop.gain_db else mean_snr(self.network, drop.gain_db, self.band)

    def follow(self, drop: Drop, cell: Ints, tti: int) -> None:
        """From this TTI on, the UEs have these gains and speeds, and these serving cells."""
        self.mean_snr, self.drop, self.cell = self.mean_snr_at(drop), drop, cell

    def switch(self, cell: int, on: bool) -> None:
        self.usable = self.usable.copy()
        self.usable[cell] = self.band[cell] & on


class Channel(CarrierChannel):
    """Linear SINRs at equal power. They depend on the time, the seed and what the cells send, not on what was asked.

    TTIs may be skipped or repeated, but do not go back.
    """

    def __init__(self, network: Network, ues: int, seed: int, drop: Drop | None = None) -> None:
        """`drop` is by default the seed's own."""
        super().__init__(network, drop or place(network, ues, seed))
        self._seed, drop = seed, self.drop
        self._faded: list[tuple[Gains, int]] = []  # each with its links for a UE
        # Links are in the order of their cells, so that a cell's are near each other in memory.
        self._ue_of = np.argsort(drop.cell, kind="stable")
        self._link_of = np.argsort(self._ue_of)
        self._speed_mps, self._paced = self._speeds_mps(), 0
        self._nearest = None if self.band.all() else _nearest_usable(self.band)[drop.cell]
        self._fills = bool(self.always_on.any())
        self._interference: Interference | None = None
        self._signal: Gains
        if network.replayed is not None:
            self._mean = np.ones(ues)
            self._signal = Streamed(signals(network.replayed, network.carrier, stream(seed, Stream.PLACEMENT)))
            return
        snr, serving = self.mean_snr[self._ue_of], (np.arange(ues), drop.cell[self._ue_of])
        self._mean, snr[serving] = snr[serving], 0
        self._signal = self._shaped(self._fade(serving[1][:, None], network.antenna, 0), serving[1][:, None])
        if self.cells > 1:
            # A neighbour's precoder is blind to this UE, so its array counts as one element.
            element, faded = network.antenna.replace(rows=1, columns=1), min(network.faded_interferers, self.cells - 1)
            self._interference = Interference(snr, faded, lambda cells: self._fade(cells, element, 1), self.usable)

            self._interference.fading = self._shaped(self._interference.fading, self._interference.cells)

    def follow(self, drop: Drop, cell: Ints, tti: int) -> None:
        """A link's fading goes on through a change of its cell."""
        new_gains, new_cells = drop.gain_db is not self.drop.gain_db, cell is not self.cell
        super().follow(drop, cell, tti)
        if new_gains or new_cells:
            snr, serving = self.mean_snr[self._ue_of], (np.arange(len(cell)), cell[self._ue_of])
            self._mean, snr[serving] = snr[serving], 0
            self._signal = self._shaped(self._signal, serving[1][:, None])
            if self._interference is not None:
                self._interference.follow(snr)
                self._interference.fading = self._shaped(self._interference.fading, self._interference.cells)
            if self._nearest is not None and new_cells:
                self._nearest = _nearest_usable(self.band)[cell]
        speed_mps = self._speeds_mps()
        if (tti - self._paced) * self.network.carrier.tti_s >= PACING_S and not np.allclose(
            speed_mps, self._speed_mps, 0.05
        ):
            for gains, each in self._faded:
                if isinstance(gains, Multipath):
                    gains.hasten(np.repeat(speed_mps / self._speed_mps, each), tti)
            self._speed_mps, self._paced = speed_mps, tti

    def sinr(self, tti: int) -> Array:
        """UE × RB: this TTI's signal over the interference last measured.

        An RB outside the band of a UE's cell repeats the nearest one inside it, so that no report is misled by it.
        """
        sinr = self.signal(tti)
        if self._interference is not None:
            _divide(sinr, self._interference.everywhere(), self._link_of)
        return sinr if self._nearest is None else np.take_along_axis(sinr, self._nearest, axis=1)

    def signal(self, tti: int) -> Array:
        """UE × RB, over the thermal noise."""
        gain = self._signal.at(tti)
        _scale(gain, self._mean, self._link_of, signal := np.empty(gain.shape))
        return signal

    def noise(self) -> Array:
        """UE × RB: the thermal noise, which is 1, and the interference last measured."""
        if self._interference is None:
            return np.ones((len(self.cell), self.network.carrier.rbs))
        return 1 + self._interference.everywhere()[self._link_of]

    def transmit(self, tti: int, ue: Ints, power: Array, out: Array | None = None) -> Array:
        """Send to these UEs, -1 for none, at this power, 1 being equal. Returns their SINRs. All are cell × RB."""
        sinr = np.empty(ue.shape) if out is None else out
        link = ue if self.cells == 1 else _links(ue, self._link_of)
        _pick(self._signal.at(tti, link), self._mean, link, sinr)
        if self._interference is not None:
            self.send(tti, power)
            self._interference.divide(sinr, link)
        return sinr

    def send(self, tti: int, power: Array) -> None:
        """As `transmit`, where nobody receives."""
        if self._interference is not None:
            self._interference.send(tti, filled(power, self.usable, self.always_on) if self._fills else power)

    def _fade(self, cells: Ints, antenna: Antenna, index: int) -> Gains:
        """For the links from `cells`, which has a row for each UE."""
        ue, coverage = np.repeat(self._ue_of, cells.shape[1]), self.drop.coverage
        position_m = np.full((len(ue), 3), np.nan) if coverage is None else coverage.position_m(ue, cells.ravel())
        speed_mps = np.repeat(self._speed_mps, cells.shape[1]) if self.drop.draws or self.drop.velocity.any() else None
        links = Links(position_m, antenna, self.network.carrier, speed_mps)
        model = self.network.fading if callable(self.network.fading) and len(position_m) else no_fading
        self._faded.append((gains_of(model(links, stream(self._seed, Stream.FADING, index)), links), cells.shape[1]))
        return self._faded[-1][0]

    def _shaped(self, fading: Gains, cells: Ints) -> Gains:
        """With the user's gains by RB, if there are any, for the links from `cells`."""
        gains = self.network.gains
        if gains is None or gains.gain_db.shape[3] == 1:
            return fading
        links = self._ue_of[:, None], cells
        shape_db = gains.gain_db[self.drop.step][links] - gains.mean_db(self.drop.step)[links][..., None]
        return Shaped(fading, from_db(shape_db).reshape(-1, shape_db.shape[2]))

    def _speeds_mps(self) -> Array:
        """In the order of the links. What stands round a UE moves too, so the fading's own speed is the least."""
        least_mps = getattr(self.network.fading, "speed_mps", 0.0)
        return np.maximum(abs(self.drop.velocity), max(least_mps, CRAWL_MPS))[self._ue_of]


def _nearest_usable(usable: Mask) -> Ints:
    rbs = np.arange(usable.shape[1])
    return np.array([inside[abs(rbs[:, None] - inside).argmin(axis=1)] for inside in map(np.flatnonzero, usable)])


def filled(power: Array, usable: Mask, always_on: Mask) -> Array:
    """A cell that is always on sends on its idle RBs too: at equal power, or what is left of it."""
    idle = usable & always_on[:, None] & (power == 0)
    share = (usable.sum(axis=1) - power.sum(axis=1)) / np.maximum(idle.sum(axis=1), 1)
    return np.where(idle, np.clip(share, 0, 1)[:, None], power)


@fused_kernel
def _scale(gain: Array, mean: Array, link_of: Ints, out: Array) -> None:
    for u in range(len(gain)):
        link = link_of[u]
        scale = mean[link]
        for k in range(gain.shape[1]):
            out[u, k] = gain[link, k] * scale


@kernel
def _divide(signal: Array, interference: Array, link_of: Ints) -> None:
    for u in range(len(signal)):
        link = link_of[u]
        for k in range(signal.shape[1]):
            signal[u, k] /= np.float32(1) + interference[link, k]


@kernel
def _links(ue: Ints, link_of: Ints) -> Ints:
    link = np.empty(ue.shape, np.int64)
    for cell in range(len(ue)):
        for k in range(ue.shape[1]):
            link[cell, k] = NOBODY if ue[cell, k] == NOBODY else link_of[ue[cell, k]]
    return link


@kernel
def _pick(gain: Array, mean: Array, link: Ints, out: Array) -> None:
    for cell in range(len(link)):
        for k in range(link.shape[1]):
            out[cell, k] = 0.0 if link[cell, k] == NOBODY else gain[link[cell, k], k] * mean[link[cell, k]]
