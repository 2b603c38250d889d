"""The uplink's channel. Powers are in mW on one RB, and gains are the SNRs that 1 mW gives there.

It has the downlink's coupling gains and fading models. A UE's links to its strongest other cells fade, and the rest
have their mean gain.
"""

import numpy as np

from netsim.core.arrays import Array, Ints, to_db
from netsim.core.jit import fused_kernel
from netsim.core.streams import Stream, derived_seed
from netsim.radio.channels.siso import Channel
from netsim.radio.geometry.drop import Drop
from netsim.radio.network import Network, has_arrays
from netsim.radio.nr.layers import NONE
from netsim.radio.spatial.channel import ArrayChannel
from netsim.radio.spatial.receiver import ChannelState
from netsim.radio.tiers.topology import with_all_tiers
from netsim.radio.uplink.csi import NO_VECTORS
from netsim.radio.uplink.receiver import mmse_sinrs
from netsim.radio.uplink.timing import is_fdd


def uplink_channel(network: Network, drop: Drop, seed: int) -> "MrcChannel | IrcChannel":
    """Under TDD a link fades as in the downlink. Under FDD it is on another frequency, and fades independently."""
    if is_fdd(network.carrier) and network.replayed is None:
        seed = derived_seed(seed, Stream.UPLINK_FADING)
    reverse = with_all_tiers(
        network,
        power_dbm=float(to_db(network.carrier.rbs)),
        noise_figure_db=network.uplink.noise_figure_db,
        interference_margin_db=network.uplink.interference_margin_db,
        bands=1,
        ue_antennas=1,
    )
    return (IrcChannel if has_arrays(reverse) else MrcChannel)(reverse, len(drop.cell), seed, drop)


class MrcChannel(Channel):
    """One UE on each RB of a cell, and maximum-ratio combining (MRC) over the cell's antennas.

        SINR = p Σ_antenna |h|² / (1 + Σ_j p_j |g_j|²)

    The combiner is not aimed at a UE j of another cell, so g_j is the channel to one antenna.
    """

    ports = 1  # that can tell UEs apart

    def sound(self, tti: int) -> tuple[Array, Array]:
        """The gain after combining, UE × RB; and no channel vectors."""
        return self.signal(tti), NO_VECTORS

    def receive_pusch(self, tti: int, owner: Ints, power_mw: Array, sounded: Array | None) -> tuple[Array, Array]:
        """The SINRs, in the shape of `owner`; and the interference over the noise at one antenna, as cell × RB.

        Args:
            tti: The present one.
            owner: Cell × layer × RB: the UE that sends there, or -1.
            power_mw: Each UE's on one RB.
            sounded: The gains of this very TTI, if `sound` has been asked for them and for later ones.
        """
        link, heard = _links(owner, self._link_of), np.zeros(owner.shape[::2])
        if (others := self._interference) is not None:
            fading = others.gain(tti, link)
            _interfere(heard, owner, link, power_mw, others.weak, others.strong, others.cells, fading)
        if sounded is None:
            return _sinrs(owner, link, power_mw, self._signal.at(tti, link), self._serving_snr, heard), heard
        return _sinrs(owner, owner[:, 0], power_mw, sounded, np.ones(len(sounded)), heard), heard


class IrcChannel(ArrayChannel):
    """Several UEs on an RB, and an MMSE-IRC receiver that knows their channels and those of the faded interferers.

    A UE sends from one antenna. Its channel is worked out at the middle of each of the carrier's RB groups.
    """

    def sound(self, tti: int) -> tuple[Array, Array]:
        """The gain after combining, UE × RB; and the channel's direction, UE × RB group × port."""
        vectors = _own_channels(self.state(tti), self.ports)
        gain = (vectors.real**2 + vectors.imag**2).sum(axis=2)
        vectors /= np.sqrt(np.maximum(gain, 1e-30))[..., None]
        return np.repeat(gain.astype(float), self._width.astype(int), axis=1), vectors

    def receive_pusch(self, tti: int, owner: Ints, power_mw: Array, sounded: Array | None) -> tuple[Array, Array]:
        """As `MrcChannel.receive_pusch`. `NRLink` has no `sounded` gains of this TTI."""
        return _receive(self.state(tti), self._weak, owner, power_mw, self.ports, self.network.carrier.rb_group)


@fused_kernel
def _links(owner: Ints, link_of: Ints) -> Ints:
    link = np.empty((owner.shape[0], owner.shape[2]), np.int64)
    for cell in range(len(owner)):
        for rb in range(owner.shape[2]):
            link[cell, rb] = NONE if owner[cell, 0, rb] == NONE else link_of[owner[cell, 0, rb]]
    return link


@fused_kernel
def _interfere(
    heard: Array, owner: Ints, links: Ints, power_mw: Array, weak: Array, strong: Array, cells: Ints, fading: Array
) -> None:
    """Add what each sending UE puts into the other cells. The last four arguments are those of `Interference`."""
    faded, by_rb = strong.shape[1], np.zeros((heard.shape[1], len(heard)), np.float32)
    for cell in range(len(links)):
        for rb in range(links.shape[1]):
            link = links[cell, rb]
            if link == NONE:
                continue
            power = np.float32(power_mw[owner[cell, 0, rb]])
            for other in range(len(heard)):
                by_rb[rb, other] += power * weak[link, other]
            for j in range(faded):
                by_rb[rb, cells[link, j]] += power * strong[link, j] * fading[link * faded + j, rb]
    for cell in range(len(heard)):
        for rb in range(heard.shape[1]):
            heard[cell, rb] = by_rb[rb, cell]


@fused_kernel
def _sinrs(owner: Ints, links: Ints, power_mw: Array, fading: Array, mean_gain: Array, heard: Array) -> Array:
    sinr = np.zeros(owner.shape)
    for cell in range(len(links)):
        for rb in range(links.shape[1]):
            link = links[cell, rb]
            if link != NONE:
                signal = power_mw[owner[cell, 0, rb]] * (fading[link, rb] * mean_gain[link])
                sinr[cell, 0, rb] = signal / (1 + heard[cell, rb])
    return sinr


@fused_kernel
def _channel(state: ChannelState, ue: int, link: int, group: int, out: Array) -> None:
    """Write one link's channel to each port into `out`."""
    out[:] = 0
    for path in range(state.matrices.shape[2]):
        weight = state.path_gain[ue, link, path] * state.delay_phasors[ue, link, group, path]
        for port in range(len(out)):
            out[port] += weight * complex(
                state.matrices[ue, link, path, 0, port], state.matrices[ue, link, path, 1, port]
            )


@fused_kernel
def _own_channels(state: ChannelState, ports: int) -> Array:
    ues, _, groups, _ = state.delay_phasors.shape
    vectors = np.empty((ues, groups, ports), np.complex64)
    for ue in range(ues):
        for group in range(groups):
            _channel(state, ue, 0, group, vectors[ue, group])
    return vectors


@fused_kernel
def _receive(
    state: ChannelState, weak: Array, owner: Ints, power_mw: Array, ports: int, rb_group: int
) -> tuple[Array, Array]:
    """`weak` is UE × cell: the mean gain of the links that count as white noise."""
    (cells, layers, rbs), (ues, links) = owner.shape, state.cells.shape
    sinr, heard, most = np.zeros(owner.shape), np.zeros((cells, rbs)), cells * layers
    known, known_group = np.empty((ues, links, ports), np.complex64), np.full(ues, NONE)
    # For each cell: the streams that its receiver knows, as UE and link. Its own come first.
    streams, count, own = np.empty((cells, most, 2), np.int64), np.zeros(cells, np.int64), np.zeros(cells, np.int64)
    channels, work = np.empty((most, ports), np.complex128), np.empty((2, most, most), np.complex128)
    white, each = np.empty(cells), np.empty(layers)
    for rb in range(rbs):
        group = rb // rb_group
        if rb % rb_group and (owner[:, :, rb] == owner[:, :, rb - 1]).all():
            sinr[:, :, rb], heard[:, rb] = sinr[:, :, rb - 1], heard[:, rb - 1]
            continue
        white[:], count[:] = 1, 0
        for link in range(links):
            for ue in owner[:, :, rb].ravel():
                if ue == NONE:
                    continue
                if known_group[ue] != group:
                    known_group[ue] = group
                    for one in range(links):
                        _channel(state, int(ue), one, group, known[ue, one])
                cell = state.cells[ue, link]
                streams[cell, count[cell], 0], streams[cell, count[cell], 1] = ue, link
                count[cell] += 1
                for other in range(cells if link == 0 else 0):
                    white[other] += power_mw[ue] * weak[ue, other]
            if link == 0:
                own[:] = count
        for cell in range(cells):
            heard[cell, rb] = white[cell] - 1
            for place in range(count[cell]):
                ue, link = streams[cell, place, 0], streams[cell, place, 1]
                amplitude, power = np.sqrt(power_mw[ue] / white[cell]), 0.0
                for port in range(ports):
                    channels[place, port] = value = known[ue, link, port] * amplitude
                    power += value.real**2 + value.imag**2
                heard[cell, rb] += power * white[cell] / ports if link else 0.0
            if own[cell]:
                mmse_sinrs(channels, count[cell], own[cell], work, each)
            place = 0
            for layer in range(layers):
                if owner[cell, layer, rb] != NONE:
                    sinr[cell, layer, rb], place = each[place], place + 1
    return sinr, heard
