"""The channel of one drop between arrays. Like `Channel`, it depends on the time, the seed and what the cells send."""

import math

import numpy as np

from netsim.core.arrays import Array, Ints, Records
from netsim.core.lanes import LANES, blank
from netsim.core.limits import check_limit
from netsim.core.streams import Stream, stream
from netsim.radio.carrier import Carrier, group_widths
from netsim.radio.channel import Cells, filled
from netsim.radio.fading import doppler_hz
from netsim.radio.network import Network
from netsim.radio.nr.precoding import blank_precoders
from netsim.radio.nr.settings import NRLink, bands_of
from netsim.radio.spatial import receiver
from netsim.radio.spatial.paths import phasors
from netsim.radio.spatial.sources import paths_of, source_for

# The channel is worked out at points about so far apart: a few in each RB group, and more in a reported sub-band.
SPACING_HZ = 400e3
GROUP_POINTS, BAND_POINTS = 2, 8
BATCH_UES = 32


class ArrayChannel(Cells):
    """Each UE has matrices to its own cell and to its strongest interferers. Other cells are white noise to it.

    Attributes:
        ports: Of each cell.
        layers: The most that a UE can get.
    """

    def __init__(self, network: Network, ues: int, seed: int) -> None:
        super().__init__(network, ues, seed)
        assert isinstance(network.link, NRLink)
        carrier, antennas, band = network.carrier, network.ue_antennas, bands_of(network.link, network.carrier)
        self.ports = network.antenna.ports
        self.layers = min(self.ports, antennas)
        self._source = source_for(network, self.drop, seed)
        self._band, self._width = band, group_widths(carrier)
        self._middles: Ints = np.bincount(band, np.arange(len(band))).astype(np.int64) // np.bincount(band)
        self._middle_hz = _points_hz(carrier, self._width, 1)[:, 0]
        self._group_hz = _points_hz(carrier, self._width, GROUP_POINTS)
        self._band_hz = _points_hz(carrier, np.bincount(band, self._width), BAND_POINTS)

        links, paths = 1 + min(network.faded_interferers, self.cells - 1), paths_of(self.network)
        self._matrices = blank(ues, links, paths, antennas * self.ports)
        self._shift_hz = np.zeros((ues, links, paths))
        self._tones = np.zeros((ues, links, len(band), paths), np.complex64)
        self.group_tones = np.zeros((ues, *self._group_hz.shape, paths), np.complex64)
        self._band_tones = np.zeros((ues, *self._band_hz.shape, paths), np.complex64)
        self._linked = np.zeros((ues, links), np.int64)
        self._weak = np.zeros((ues, self.cells))
        # A UE first assumes that all cells send, and in all directions.
        self._heard = np.zeros((ues, band[-1] + 1, antennas, antennas), np.complex128)
        self._hearings = np.zeros(ues)
        self.connect(np.arange(ues), anew=True)

        self.precoders = blank_precoders(self.cells, len(band), self.ports)
        self._power: Array | None = None
        self._fillers = phasors(
            2 * np.pi * stream(seed, Stream.FADING, 9).random(self.precoders.shape[:3])
        ) / math.sqrt(self.ports)

    def connect(self, ues: Ints, anew: bool) -> None:
        """Build these UEs' links for the drop as it stands. With `anew` they forget the interference heard."""
        for start in range(0, len(ues), BATCH_UES):
            self._connect(ues[start : start + BATCH_UES])
        if anew:
            others = np.arange(self.cells) != self.cell[ues, None]
            white = 1 + (self.drop.snr[ues] * others) @ self._usable_groups()[:, self._middles]
            self._heard[ues], self._hearings[ues] = white[..., None, None] * np.eye(self._heard.shape[2]), 1

    def pilots(self, tti: int, step: float) -> Array:
        """What UEs measure, whitened by the interference that they have heard: UE × sub-band × point × antenna × port.

        The last transmissions move that average by `step`, or by more while it is young.
        """
        air = self.air(tti)
        if self._power is not None and self.cells > 1:
            self._hearings += 1
            receiver.listen(air, self._middles, self._heard, np.maximum(step, 1 / self._hearings))
        return receiver.whitened(air, self._band_tones, self._heard)

    def receive(self, tti: int, layers: Records, power: Array) -> Array:
        """Send `layers` through `precoders`. Returns their SINRs, layer × point. `power` is cell × group."""
        self.send(tti, power)
        heads = np.flatnonzero(layers["index"] == 0)
        heads = heads[np.argsort(layers["ue"][heads], kind="stable")]
        return receiver.receive(self.air(tti), layers, heads, self.group_tones)

    def send(self, tti: int, power: Array) -> None:
        """As `receive`, where nobody does."""
        self._power = power
        if self.drop.always_on.any():
            group = self.network.carrier.rb_group
            self._power = filled(np.repeat(power, self._width.astype(int), axis=1), self.usable, self.drop.always_on)
            self._power = np.ascontiguousarray(self._power[:, ::group])
            idle = (power == 0) & (self._power > 0)
            beam = self._fillers[idle] * np.sqrt(self._power[idle])[:, None]
            self.precoders[idle] = 0
            self.precoders[..., 0][idle] = np.stack([beam.real, beam.imag], axis=-1)

    def sinr(self, tti: int) -> Array:
        """UE × RB, for traces: of all ports together at one antenna, over the interference heard on average."""
        power = (abs(receiver.whitened(self.air(tti), self._band_tones, self._heard)) ** 2).mean(axis=(2, 3))
        return np.repeat(power.sum(axis=2)[:, self._band], self._width.astype(int), axis=1).astype(float)

    def air(self, tti: int) -> receiver.Air:
        """All links at this TTI, with what the cells last sent."""
        cycles = self._shift_hz * (tti * self.network.carrier.tti_s)
        turn = phasors(2 * np.pi * (cycles - np.floor(cycles)))
        power = np.zeros(self.precoders.shape[:2]) if self._power is None else self._power
        white, antennas = 1 + self._weak @ power, self.network.ue_antennas
        return receiver.Air(self._matrices, turn, self._tones, self._linked, self.precoders, power, white, antennas)

    def _connect(self, ues: Ints) -> None:
        snr, links = self.drop.snr[ues], self._linked.shape[1]
        ranked = np.where(np.arange(self.cells) == self.cell[ues, None], np.inf, snr)
        self._linked[ues] = cells = np.argsort(-ranked, axis=1, kind="stable")[:, :links]
        np.put_along_axis(snr, cells, 0, axis=1)
        self._weak[ues] = snr

        ue, cell = np.repeat(ues, links), cells.ravel()
        found, shape = self._source.between(ue, cell), (len(ues), links, paths_of(self.network))
        matrices = (found.matrices * np.sqrt(self.drop.snr[ue, cell], dtype=np.float32)[:, None, None, None]).reshape(
            *shape, -1
        )
        self._matrices[ues, ..., : matrices.shape[-1]] = np.stack([matrices.real, matrices.imag], axis=3)
        largest_hz = doppler_hz(1, self.network.carrier) * self._source.speed_mps[ues]
        self._shift_hz[ues] = found.closing.reshape(shape) * largest_hz[:, None, None]
        turning = -2 * np.pi * found.delay_s.reshape(shape).astype(float)
        self._tones[ues] = phasors(turning[:, :, None] * self._middle_hz[:, None])
        self.group_tones[ues] = phasors(turning[:, :1, None] * self._group_hz[..., None])
        self._band_tones[ues] = phasors(turning[:, :1, None] * self._band_hz[..., None])

    def _usable_groups(self) -> Array:
        return self.usable[:, :: self.network.carrier.rb_group].astype(float)


def check_size(network: Network, ues: int) -> None:
    """Before anything is drawn."""
    assert isinstance(network.link, NRLink)
    band, entries = bands_of(network.link, network.carrier), network.ue_antennas * network.antenna.ports
    links, paths = 1 + min(network.faded_interferers, network.layout.cells - 1), paths_of(network)
    width = np.bincount(band, group_widths(network.carrier))
    each = paths * links * (entries + len(band)) + 2 * _points_hz(network.carrier, width, BAND_POINTS).size * entries
    check_limit(
        "channel coefficients",
        ues * each + network.layout.cells * len(band) * network.antenna.ports * LANES,
        "Use fewer UEs, antennas or faded interferers, or a larger rb_group and subband_rbs.",
    )


def _points_hz(carrier: Carrier, width: Array, most: int) -> Array:
    """Evenly in each of a row of spans that are so many RBs wide, from the carrier's middle."""
    count = min(math.ceil(width[0] * carrier.rb_hz / SPACING_HZ), most)
    start = np.cumsum(width) - width - carrier.rbs / 2
    return (start[:, None] + width[:, None] * (np.arange(count) + 0.5) / count) * carrier.rb_hz
