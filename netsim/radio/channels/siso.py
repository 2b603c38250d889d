"""The single-stream channel of one drop. Gains are computed only for the TTIs and RBs that need them."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, from_db
from netsim.core.jit import fused_kernel, kernel
from netsim.core.streams import Stream, stream
from netsim.radio.antenna import Antenna
from netsim.radio.channels.fading import Links, no_fading
from netsim.radio.channels.gains import FrequencyShapedGains, Gains, GainsByAntenna, GeneratorGains, gains_of
from netsim.radio.channels.interference import NOBODY, Interference
from netsim.radio.channels.multipath import Multipath
from netsim.radio.channels.replay import signals
from netsim.radio.geometry.drop import Drop, place
from netsim.radio.link_budget import by_cell, cell_bands, cells_always_on, cells_on, mean_snr
from netsim.radio.network import Network, co_channel_tiers

# The Doppler shifts are updated to the UEs' speeds at most this often, because an update is costly.
DOPPLER_UPDATE_S = 0.25
# Stands for a speed of zero. Doppler shifts are updated by the ratio of speeds, which zero would not allow.
STANDSTILL_MPS = 1e-30
# The first fading stream of a carrier whose tiers have different arrays. Those before it are taken.
ANTENNA_STREAMS = 10


class CarrierChannel:
    """The base of the single-stream and MIMO channels: serving cells, mean SNRs and each cell's RBs.

    Attributes:
        drop: The UEs' positions and coupling gains.
        cell: The serving cell of each UE.
        mean_snr: UE × cell: the linear SNR from one antenna element at equal power, without fast fading.
        band: Cell × RB: where a cell may send while it is on.
        usable: As `band`, but empty for a cell that is off. `switch` replaces the array, and never changes it.
        sending: As `usable`, but also empty for a cell that is in a blank subframe.
        always_on: The cells that send on all their RBs even when they have no data.
    """

    def __init__(self, network: Network, drop: Drop) -> None:
        self.network, self.drop = network, drop
        self.cell, self.cells = self.drop.cell, network.layout.cells
        self.band, self.always_on = cell_bands(network), cells_always_on(network)
        self.usable = self.sending = self.band & cells_on(network)[:, None]
        self.mean_snr = mean_snr(network, drop.gain_db, self.band)

    def mean_snr_at(self, drop: Drop) -> Array:
        """What `mean_snr` would be with this drop's gains."""
        return self.mean_snr if drop.gain_db is self.drop.gain_db else mean_snr(self.network, drop.gain_db, self.band)

    def follow(self, drop: Drop, cell: Ints, tti: int) -> None:
        """From this TTI on, the UEs have these gains and speeds, and these serving cells."""
        self.mean_snr, self.drop, self.cell = self.mean_snr_at(drop), drop, cell

    def switch(self, cell: int, on: bool) -> None:
        self.usable = self.sending = self.usable.copy()
        self.usable[cell] = self.band[cell] & on


class Channel(CarrierChannel):
    """Linear SINRs at equal power, for links with one stream.

    They depend only on the time, the seed and what the cells transmit, and not on which values were read before.
    Calls may skip or repeat TTIs, but must not go back in time.
    """

    def __init__(self, network: Network, ues: int, seed: int, drop: Drop | None = None) -> None:
        """Without `drop`, the UEs are dropped from `seed`."""
        super().__init__(network, drop or place(network, ues, seed))
        self._seed, drop = seed, self.drop
        self._fadings: list[tuple[Gains, int]] = []  # each fading process, with its number of links per UE
        # Links are sorted by serving cell, so that the links of a cell are adjacent in memory.
        self._ue_of = np.argsort(drop.cell, kind="stable")
        self._link_of = np.argsort(self._ue_of)
        self._speed_mps, self._doppler_tti = self._speeds_mps(), 0
        self._nearest_rb = None if self.band.all() else _nearest_usable(self.band)[drop.cell]
        self._any_always_on = bool(self.always_on.any())
        self._interference: Interference | None = None
        self._signal: Gains
        self._by_antenna: GainsByAntenna | None = None
        self._subframe_set, self._load_of_set = -1, dict[int, Array]()
        if network.replayed is not None:
            self._serving_snr = np.ones(ues)
            self._signal = GeneratorGains(signals(network.replayed, network.carrier, stream(seed, Stream.PLACEMENT)))
            return
        snr, serving = self.mean_snr[self._ue_of], (np.arange(ues), drop.cell[self._ue_of])
        self._serving_snr, snr[serving] = snr[serving], 0
        self._signal = self._with_rb_gains(self._fade_signal(serving[1]), serving[1][:, None])
        if self.cells > 1:
            # An interferer's precoder is not aimed at this UE, so on average its array has no gain.
            element, faded = network.antenna.replace(rows=1, columns=1), min(network.faded_interferers, self.cells - 1)
            self._interference = Interference(snr, faded, lambda cells: self._fade(cells, element, 1), self.usable)

            self._interference.fading = self._with_rb_gains(self._interference.fading, self._interference.cells)

    def follow(self, drop: Drop, cell: Ints, tti: int) -> None:
        """Update the gains, speeds and serving cells. A UE's fast fading runs on through a handover."""
        new_gains, new_cells = drop.gain_db is not self.drop.gain_db, cell is not self.cell
        super().follow(drop, cell, tti)
        if new_gains or new_cells:
            snr, serving = self.mean_snr[self._ue_of], (np.arange(len(cell)), cell[self._ue_of])
            self._serving_snr, snr[serving] = snr[serving], 0
            if self._by_antenna is not None:
                self._by_antenna.antenna_of_link = self._antenna_of_cell[serving[1]]
            self._signal = self._with_rb_gains(self._signal, serving[1][:, None])
            if self._interference is not None:
                self._interference.follow(snr)
                self._interference.fading = self._with_rb_gains(self._interference.fading, self._interference.cells)
            if self._nearest_rb is not None and new_cells:
                self._nearest_rb = _nearest_usable(self.band)[cell]
        speed_mps = self._speeds_mps()
        if (tti - self._doppler_tti) * self.network.carrier.tti_s >= DOPPLER_UPDATE_S and not np.allclose(
            speed_mps, self._speed_mps, 0.05
        ):
            for gains, links_per_ue in self._fadings:
                if isinstance(gains, Multipath):
                    gains.scale_doppler(np.repeat(speed_mps / self._speed_mps, links_per_ue), tti)
            self._speed_mps, self._doppler_tti = speed_mps, tti

    def start_subframe(self, subframe_set: int, blank: Mask) -> None:
        """The `blank` cells are silent in this TTI. UEs measure the interference of the last TTI of the same set."""
        self.sending = self.usable & ~blank[:, None]
        if self._interference is not None and subframe_set != self._subframe_set:
            load = self._load_of_set.get(subframe_set, self.sending)
            self._load_of_set[self._subframe_set] = self._interference.swap_load(load)
        self._subframe_set = subframe_set

    def sinr(self, tti: int) -> Array:
        """UE × RB: this TTI's signal over the interference last measured.

        An RB outside the band of a UE's cell repeats the nearest one inside it, so that no report is misled by it.
        """
        sinr = self.signal(tti)
        if self._interference is not None:
            _divide(sinr, self._interference.on_all_rbs(), self._link_of)
        return sinr if self._nearest_rb is None else np.take_along_axis(sinr, self._nearest_rb, axis=1)

    def signal(self, tti: int) -> Array:
        """UE × RB: the linear SNR from the serving cell, without interference."""
        gain = self._signal.at(tti)
        _faded_snr(gain, self._serving_snr, self._link_of, signal := np.empty(gain.shape))
        return signal

    def noise(self) -> Array:
        """UE × RB: (N + I) / N, with the interference I that was last measured."""
        if self._interference is None:
            return np.ones((len(self.cell), self.network.carrier.rbs))
        return 1 + self._interference.on_all_rbs()[self._link_of]

    def transmit(self, tti: int, ue: Ints, power: Array, out: Array | None = None) -> Array:
        """Transmit, and return the SINRs of the receiving UEs. All arrays are cell × RB.

        Args:
            ue: The UE that each RB is sent to, or -1 for none.
            power: The transmit power, with 1 for equal power. The SINRs count it in the interference only, so the
                caller multiplies them by the serving cell's.
            out: An array to write the SINRs into.
        """
        sinr = np.empty(ue.shape) if out is None else out
        link = ue if self.cells == 1 else _links(ue, self._link_of)
        _granted_snr(self._signal.at(tti, link), self._serving_snr, link, sinr)
        if self._interference is not None:
            self.send(tti, power)
            self._interference.divide(sinr, link)
        return sinr

    def send(self, tti: int, power: Array) -> None:
        """As `transmit`, in a TTI in which no UE receives: it only updates the interference."""
        if self._interference is not None:
            self._interference.send(tti, filled(power, self.sending, self.always_on) if self._any_always_on else power)

    def _fade_signal(self, serving: Ints) -> Gains:
        """Start the fading of each link to its `serving` cell. Of an antenna, only the array bears on that."""
        antennas = {_array_of(tier.antenna): tier.antenna for tier in co_channel_tiers(self.network)}
        if len(antennas) == 1:
            return self._fade(serving[:, None], self.network.antenna, 0)
        self._antenna_of_cell = by_cell(self.network, lambda tier: list(antennas).index(_array_of(tier.antenna)))
        each = [self._fade(serving[:, None], one, ANTENNA_STREAMS + i) for i, one in enumerate(antennas.values())]
        self._by_antenna = GainsByAntenna(each, self._antenna_of_cell[serving])
        return self._by_antenna

    def _fade(self, cells: Ints, antenna: Antenna, index: int) -> Gains:
        """Start the fading of the links from `cells`, which has a row for each UE. `index` picks the RNG stream."""
        ue, coverage = np.repeat(self._ue_of, cells.shape[1]), self.drop.coverage
        position_m = np.full((len(ue), 3), np.nan) if coverage is None else coverage.position_m(ue, cells.ravel())
        speed_mps = np.repeat(self._speed_mps, cells.shape[1]) if self.drop.draws or self.drop.velocity.any() else None
        links = Links(position_m, antenna, self.network.carrier, speed_mps)
        model = self.network.fading if callable(self.network.fading) and len(position_m) else no_fading
        self._fadings.append((gains_of(model(links, stream(self._seed, Stream.FADING, index)), links), cells.shape[1]))
        return self._fadings[-1][0]

    def _with_rb_gains(self, fading: Gains, cells: Ints) -> Gains:
        """Multiply the fading of the links from `cells` by the user's gains by RB, if there are any."""
        gains = self.network.gains
        if gains is None or gains.gain_db.shape[3] == 1:
            return fading
        links = self._ue_of[:, None], cells
        shape_db = gains.gain_db[self.drop.step][links] - gains.mean_db(self.drop.step)[links][..., None]
        return FrequencyShapedGains(fading, from_db(shape_db).reshape(-1, shape_db.shape[2]))

    def _speeds_mps(self) -> Array:
        """Each link's speed for the Doppler. Scatterers move too, so it is at least the fading model's own."""
        least_mps = getattr(self.network.fading, "speed_mps", 0.0)
        return np.maximum(abs(self.drop.velocity), max(least_mps, STANDSTILL_MPS))[self._ue_of]


def _array_of(antenna: Antenna) -> tuple[float, ...]:
    return antenna.rows, antenna.columns, antenna.row_spacing, antenna.column_spacing


def _nearest_usable(usable: Mask) -> Ints:
    """Cell × RB: the nearest RB inside the cell's band."""
    rbs = np.arange(usable.shape[1])
    return np.array([inside[abs(rbs[:, None] - inside).argmin(axis=1)] for inside in map(np.flatnonzero, usable)])


def filled(power: Array, usable: Mask, always_on: Mask) -> Array:
    """The power, cell × RB, after always-on cells fill their idle RBs: at equal power, or with what power is left."""
    idle = usable & always_on[:, None] & (power == 0)
    share = (usable.sum(axis=1) - power.sum(axis=1)) / np.maximum(idle.sum(axis=1), 1)
    return np.where(idle, np.clip(share, 0, 1)[:, None], power)


@fused_kernel
def _faded_snr(gain: Array, mean: Array, link_of: Ints, out: Array) -> None:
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
def _granted_snr(gain: Array, mean: Array, link: Ints, out: Array) -> None:
    for cell in range(len(link)):
        for k in range(link.shape[1]):
            out[cell, k] = 0.0 if link[cell, k] == NOBODY else gain[link[cell, k], k] * mean[link[cell, k]]
