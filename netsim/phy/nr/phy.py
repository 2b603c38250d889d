"""The PHY of `NRLink`: layers, precoders, and the transport blocks of TS 38.214."""

from collections.abc import Callable

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.core.binding import fast_call
from netsim.phy.base import LinkEstimate, Phy, PhyCounters
from netsim.phy.blocks import TransportBlocks
from netsim.phy.grid import Grid, Retransmissions
from netsim.phy.nr import blocks as steps
from netsim.phy.nr.csi import CsiReports
from netsim.phy.nr.knowledge import Knowledge
from netsim.phy.nr.leakage import LeakageEstimate
from netsim.phy.olla import Olla
from netsim.phy.timing import HarqConfig
from netsim.radio.carrier import group_widths
from netsim.radio.channels.siso import Channel
from netsim.radio.links.mcs import McsTable
from netsim.radio.nr.layers import LAYER, Beams, LayerRequests, map_layers
from netsim.radio.nr.precoding import precode, without_precoder
from netsim.radio.nr.settings import (
    NRLink,
    bands_of,
    coding_for,
    cqi_margins,
    cqi_tables,
    data_symbols,
    mcs_range,
    trained,
)
from netsim.radio.spatial.channel import ArrayChannel
from netsim.radio.spatial.single import OnePort


class NrPhy(Phy):
    def __init__(
        self,
        link: NRLink,
        channel: Channel | ArrayChannel,
        ue_of_flow: Ints,
        target_bler: Array,
        rng: np.random.Generator,
    ) -> None:
        """`target_bler` has each UE's."""
        carrier, ues = channel.network.carrier, len(channel.cell)
        self._link, self._channel, self._ue_of_flow, self._rng = link, channel, ue_of_flow, rng
        self._mimo = channel if isinstance(channel, ArrayChannel) else OnePort(channel, link)
        self.tables, self.counters = cqi_tables(link, carrier), PhyCounters(len(ue_of_flow), ues)
        self.sub_band_of, self.max_layers = bands_of(link, carrier), min(link.max_layers, self._mimo.ports)
        self.harq = HarqConfig(
            processes=link.harq_processes,
            transmissions=link.transmissions,
            ack_ttis=link.ack_ttis,
            decode_ttis=0,
            prepare_ttis=link.prepare_ttis,
        )
        self._csi = CsiReports(link, channel, self._mimo)
        self._olla = Olla(ues, link.target_bler, link.outer_step_db, self._csi.shared_layers, target_bler)
        self._leakage = LeakageEstimate(ues, self._mimo.ports, self._olla)
        margin = cqi_margins(link, carrier, target_bler)[:, None] if (target_bler != link.target_bler).any() else None
        self._least_snr = next(table for table in self.tables if table).snr.item(1)
        self._known = Knowledge(self._csi, self._olla, self._leakage.shares, self.sub_band_of, self._least_snr, margin)
        ranges = np.array([mcs_range(link, carrier, one) for one in target_bler], np.int64).reshape(ues, 2)
        self._limits, self._coding = steps.McsLimits(target_bler, *ranges.T.copy()), coding_for(link, carrier)
        self._width, self._cell_rbs = group_widths(carrier), channel.band.sum(axis=1, dtype=float)
        self._symbols = np.outer(data_symbols(link, carrier), self._width)

        # The arrays of a TTI, and the kernels that fill them.
        room, points = channel.cells * len(self._width) * self.max_layers, self._mimo.points
        self._requests: LayerRequests | None = None
        self._layers, self._sinr, self._draw = np.zeros(room, LAYER), np.zeros((room, points)), np.zeros(ues)
        self._blocks = TransportBlocks(ues, len(ue_of_flow), len(self._width))
        self._by_block = steps.BlockLayers.blank(ues, room, points)
        self._request_layers, self._map_layers = fast_call(steps.request_layers), fast_call(map_layers)
        self._show_on_grid = fast_call(steps.show_on_grid, integers=1)
        self._count_layers = fast_call(steps.count_layers, integers=1)
        self._without_precoder = fast_call(without_precoder, integers=1)
        self._form_blocks = fast_call(steps.form_blocks, integers=2)
        self._adapt_link = fast_call(steps.adapt_link, integers=1)
        self._share_bits = fast_call(steps.share_bits, integers=1)
        self._decode = fast_call(steps.decode, integers=1)

    def receive_harq_feedback(self, blocks: Records) -> None:
        self._olla.update(blocks)
        if self.max_layers > 1:
            self._leakage.update(blocks)

    def estimate(self, tti: int, table: McsTable) -> LinkEstimate:
        self._csi.update(tti, table)
        self._known.update()
        return self._known.estimate

    def beams(self, retransmissions: Retransmissions, active: Mask) -> Callable[[int], Beams] | None:
        self._known.set_ranks(active, retransmissions.accepts_new)
        if self._mimo.ports == 1:
            return None
        beams = self._known.beams_to_keep()
        resent, closed = frozen(retransmissions.layers.copy()), frozen(retransmissions.closed.copy())
        return lambda cell: beams._replace(resent=resent[cell], closed=closed[cell])

    def transmit(self, tti: int, table: McsTable, grid: Grid, retransmissions: Retransmissions) -> TransportBlocks:
        blocks, layers, by_block, again = self._blocks, self._layers, self._by_block, retransmissions
        self._rng.random(out=self._draw)

        # Map the retransmissions and the new grants to layers.
        if (requests := self._requests) is None:
            power = np.zeros(again.closed.shape)
            requests = self._requests = LayerRequests(grid.streams, grid.has_streams, power, self._ue_of_flow)
        self._request_layers(grid.arrays, again, self._width, self._cell_rbs, requests)
        count = self._map_layers(requests, again.layers, again.closed, self._known.beams, self._least_snr, layers)
        self._show_on_grid(layers, grid.arrays, self._width, count)
        self._count_layers(layers, self._width, self.counters.rbs, self.counters.ues, count)

        self._send(tti, grid, count)

        # Each UE's layers make one transport block.
        given = layers, self._sinr, self._symbols, again.of_ue
        blocks.count = self._form_blocks(*given, blocks.records, blocks.layers, by_block, count, tti % len(self.tables))
        self._adapt_link(blocks.records, by_block, self._coding, self._limits, blocks.count)
        self._share_bits(blocks.records, by_block, self._width, blocks.bits_by_flow, blocks.count)
        grid.layers = by_block.layers[:count]
        return blocks

    def decode(self, blocks: TransportBlocks) -> None:
        self._decode(blocks.records, self._coding, self._draw, self.counters.ues, blocks.count)

    def reported_snr(self) -> Array:
        return self._csi.latest.alone.snr[:, self.sub_band_of]

    def _send(self, tti: int, grid: Grid, count: int) -> None:
        """Precode the first `count` layers and send them through the channel, which gives their real SINRs."""
        mimo, layers, beams = self._mimo, self._layers, self._known.beams
        power = grid.power if isinstance(mimo, OnePort) else grid.power[:, :: int(self._width[0])].copy()
        if not count:
            self._channel.send(tti, power)
        elif isinstance(mimo, OnePort):
            self._without_precoder(layers, beams, count)
            mimo.receive(tti, grid.ue, power, layers, self._sinr, count)
        else:
            precode(layers[:count], beams, mimo.precoders)
            self._sinr[:count] = mimo.receive(tti, layers[:count], power)
        if self._link.training_rbs:
            self._sinr[:count] = trained(self._sinr[:count], self._link, self._channel.network.ue_antennas)
