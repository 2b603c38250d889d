"""The channel of one drop between arrays. Like `Channel`, it depends on the time, the seed and what the cells send."""

import math

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.core.lanes import LANES, blank
from netsim.core.limits import check_limit
from netsim.core.streams import Stream, stream
from netsim.core.threads import over_spans
from netsim.radio.carrier import Carrier, group_widths
from netsim.radio.channels.fading import doppler_hz
from netsim.radio.channels.siso import CarrierChannel, filled
from netsim.radio.geometry.drop import Drop, place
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
ALL = slice(None)
# Fewer receivers than this are done before a thread would have woken.
LEAST_SPAN = 100
# A link is built again after so many metres, or when a cell without one is so many times stronger.
REBUILD_M, OUTRANKED = 5.0, 2.0


class ArrayChannel(CarrierChannel):
    """Each UE has matrices to its own cell and to its strongest interferers. Other cells are white noise to it.

    Attributes:
        ports: Of each cell.
        layers: The most that a UE can get.
        points: The frequencies in an RB group at which a layer's SINR is known.
        builds: How often each UE's paths have been drawn.
    """

    def __init__(self, network: Network, ues: int, seed: int, drop: Drop | None = None) -> None:
        super().__init__(network, drop := drop or place(network, ues, seed))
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
        # A path has turned by `_cycles` + `_closing` × its UE's `_largest_hz` × the time since `_since_s`.
        self._cycles, self._closing = np.zeros((2, ues, links, paths))
        self._largest_hz, self._since_s, self._built_at = np.zeros(ues), 0.0, drop.points.copy()
        self._tones = np.zeros((ues, links, len(band), paths), np.complex64)
        self.group_tones = np.zeros((ues, *self._group_hz.shape, paths), np.complex64)
        self._band_tones = np.zeros((ues, *self._band_hz.shape, paths), np.complex64)
        self._linked, self.builds = np.zeros((ues, links), np.int64), np.zeros(ues, np.int64)
        self.points = self._group_hz.shape[1]
        # A UE first assumes that all cells send, and in all directions.
        self._covariance = np.zeros((ues, band[-1] + 1, antennas, antennas), np.complex128)
        self._measurements = np.zeros(ues)
        self._refresh(np.ones(ues, bool), np.ones(ues, bool))

        self.precoders = blank_precoders(self.cells, len(band), self.ports)
        self._power: Array | None = None
        self._fillers = phasors(
            2 * np.pi * stream(seed, Stream.FADING, 9).random(self.precoders.shape[:3])
        ) / math.sqrt(self.ports)

    def follow(self, drop: Drop, cell: Ints, tti: int) -> None:
        """Gains and speeds follow at once. Directions do every few metres, or when the strongest cells change."""
        now_s, handed = tti * self.network.carrier.tti_s, cell != self.cell
        self._cycles, self._since_s = self._turned(now_s), now_s
        super().follow(drop, cell, tti)
        others, linked = self.mean_snr.copy(), np.take_along_axis(self.mean_snr, self._linked[:, 1:], axis=1)
        np.put_along_axis(others, self._linked, 0, axis=1)
        outranked = others.max(axis=1) > OUTRANKED * linked.min(axis=1, initial=np.inf)
        self._refresh(handed | (abs(drop.points - self._built_at) > REBUILD_M) | outranked, handed)

    def _refresh(self, stale: Mask, handed: Mask) -> None:
        """Build the links of the `stale` UEs again. Those `handed` to a new cell forget the interference measured."""
        drop, ues = self.drop, np.flatnonzero(stale)
        for start in range(0, len(ues), BATCH_UES):
            self._connect(ues[start : start + BATCH_UES])
        self._amplitude = np.sqrt(np.take_along_axis(self.mean_snr, self._linked, axis=1), dtype=np.float32)[..., None]
        self._weak = self.mean_snr.copy()
        np.put_along_axis(self._weak, self._linked, 0, axis=1)
        self._largest_hz = doppler_hz(np.maximum(self._source.speed_mps, abs(drop.velocity)), self.network.carrier)
        others = np.arange(self.cells) != self.cell[handed, None]
        white = 1 + (self.mean_snr[handed] * others) @ self._usable_groups()[:, self._middles]
        self._covariance[handed], self._measurements[handed] = (
            white[..., None, None] * np.eye(self._covariance.shape[2]),
            1,
        )

    def measure_interference(self, state: receiver.ChannelState, step: float, ues: slice) -> None:
        """The last transmissions move these UEs' mean interference by `step`, or by more while it is young."""
        if self._power is not None and self.cells > 1:
            self._measurements[ues] += 1
            steps = np.maximum(step, 1 / self._measurements[ues])
            receiver.average_interference(state, self._middles, self._covariance[ues], steps)

    def pilots(self, state: receiver.ChannelState, ues: slice = ALL, beams: Array | None = None) -> Array:
        """What UEs measure, whitened by their mean interference: UE × sub-band × point × antenna × port.

        `state` is that of these `ues`. Their `beams`, UE × port × beam, take the place of the ports.
        """
        if beams is None:
            return receiver.whitened(state, self._band_tones[ues], self._covariance[ues], self.ports)
        # The beams are the same at every frequency, so they are applied once to each path, and not at each point.
        (count, _, paths, _, _), entries = state.matrices.shape, state.antennas * self.ports
        serving = np.empty((count, paths, entries), np.complex64)
        serving.real, serving.imag = state.matrices[:, 0, :, 0, :entries], state.matrices[:, 0, :, 1, :entries]
        seen = (serving.reshape(count, -1, self.ports) @ beams).reshape(count, 1, paths, -1)
        matrices = blank(*seen.shape)
        matrices[..., 0, : seen.shape[3]], matrices[..., 1, : seen.shape[3]] = seen.real, seen.imag
        state = state._replace(matrices=matrices)
        return receiver.whitened(state, self._band_tones[ues], self._covariance[ues], beams.shape[2])

    def receive(self, tti: int, layers: Records, power: Array) -> Array:
        """Send `layers` through `precoders`. Returns their SINRs, layer × point. `power` is cell × group."""
        self.send(tti, power)
        heads = np.flatnonzero(layers["index"] == 0)
        heads = heads[np.argsort(layers["ue"][heads], kind="stable")]
        state, sinr = self.state(tti), np.empty((len(layers), self.points))
        over_spans(
            lambda part: receiver.receive(state, layers, heads[part], self.group_tones, sinr), len(heads), LEAST_SPAN
        )
        return sinr

    def send(self, tti: int, power: Array) -> None:
        """As `receive`, where nobody does."""
        self._power = power
        if self.always_on.any():
            group = self.network.carrier.rb_group
            self._power = filled(np.repeat(power, self._width.astype(int), axis=1), self.usable, self.always_on)
            self._power = np.ascontiguousarray(self._power[:, ::group])
            idle = (power == 0) & (self._power > 0)
            beam = self._fillers[idle] * np.sqrt(self._power[idle])[:, None]
            self.precoders[idle] = 0
            self.precoders[..., 0][idle] = np.stack([beam.real, beam.imag], axis=-1)

    def sinr(self, tti: int) -> Array:
        """UE × RB, for traces: of all ports together at one antenna, over the mean interference."""
        power = (abs(self.pilots(self.state(tti))) ** 2).mean(axis=(2, 3))
        return np.repeat(power.sum(axis=2)[:, self._band], self._width.astype(int), axis=1).astype(float)

    def state(self, tti: int, ues: slice = ALL) -> receiver.ChannelState:
        """These UEs' links at this TTI, with what the cells last sent."""
        turn = phasors(2 * np.pi * self._turned(tti * self.network.carrier.tti_s, ues)) * self._amplitude[ues]
        power = np.zeros(self.precoders.shape[:2]) if self._power is None else self._power
        white, antennas = 1 + self._weak[ues] @ power, self.network.ue_antennas
        return receiver.ChannelState(
            self._matrices[ues], turn, self._tones[ues], self._linked[ues], self.precoders, power, white, antennas
        )

    def _turned(self, now_s: float, ues: slice = ALL) -> Array:
        """Each path's phase, in cycles."""
        cycles = (
            self._cycles[ues] + self._closing[ues] * (self._largest_hz[ues] * (now_s - self._since_s))[:, None, None]
        )
        return cycles - np.floor(cycles)

    def _connect(self, ues: Ints) -> None:
        snr, links = self.mean_snr[ues], self._linked.shape[1]
        ranked = np.where(np.arange(self.cells) == self.cell[ues, None], np.inf, snr)
        self._linked[ues] = cells = np.argsort(-ranked, axis=1, kind="stable")[:, :links]
        self._built_at[ues] = self.drop.points[ues]
        self.builds[ues] += 1

        ue, cell = np.repeat(ues, links), cells.ravel()
        found, shape = self._source.between(self.drop, ue, cell), (len(ues), links, paths_of(self.network))
        matrices = found.matrices.reshape(*shape, -1)
        self._matrices[ues, ..., : matrices.shape[-1]] = np.stack([matrices.real, matrices.imag], axis=3)
        self._closing[ues] = found.doppler_cos.reshape(shape)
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
