"""The PHY of `NRLink`: layers, precoders, and the transport blocks of TS 38.214."""

from collections.abc import Callable

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.phy.base import LinkEstimate, Phy, PhyCounters
from netsim.phy.blocks import TransportBlocks
from netsim.phy.grid import Grid, Retransmissions
from netsim.phy.nr.blocks import count_errors, count_layers, form_blocks, share_bits, show_on_grid
from netsim.phy.nr.csi import CsiReports, RankReport, Report
from netsim.phy.nr.leakage import LeakageEstimate
from netsim.phy.olla import Olla
from netsim.phy.timing import HarqConfig
from netsim.radio.carrier import group_widths
from netsim.radio.channels.siso import Channel
from netsim.radio.links.mcs import McsTable
from netsim.radio.nr import transport
from netsim.radio.nr.layers import NONE, Beams, LayerRequests, map_layers
from netsim.radio.nr.precoding import precode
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
        self._csi = CsiReports(channel.network, link, self._mimo)
        self._olla = Olla(ues, link.target_bler, link.outer_step_db, self._csi.shared_layers, target_bler)
        self._target_bler = target_bler
        self._mcs_range = np.array([mcs_range(link, carrier, one) for one in target_bler], np.int64).reshape(ues, 2)
        self._margin = (
            cqi_margins(link, carrier, target_bler)[:, None] if (target_bler != link.target_bler).any() else None
        )
        self._leakage = LeakageEstimate(ues, self._mimo.ports, self._olla)
        self._coding, self._symbols = coding_for(link, carrier), data_symbols(link, carrier)
        self._rb_group, self._width = carrier.rb_group, group_widths(carrier)
        self._blocks = TransportBlocks(ues, len(ue_of_flow), len(self._width))
        in_sub_band = self.sub_band_of == np.arange(self.sub_band_of[-1] + 1)[:, None]
        self._cell_sub_bands = channel.band[:, :: carrier.rb_group] @ in_sub_band.T
        self._cell_rbs, self._estimated_sinr = channel.band.sum(axis=1), np.zeros((ues, len(in_sub_band)))

    def receive_harq_feedback(self, blocks: Records) -> None:
        self._olla.update(blocks)
        self._leakage.update(blocks)

    def estimate(self, tti: int, table: McsTable) -> LinkEstimate:
        self._csi.update(tti, table, self._cell_sub_bands[self._channel.cell])
        vectors, alone, shared = self._csi.latest
        moved = self._with_olla(alone, table)
        self._report = Report(vectors, moved, moved if shared is alone else self._with_olla(shared, table))
        self._estimated_sinr[...] = moved.snr
        if self._margin is not None:
            # The slots' rates are those of the link's CQIs. The MCS is chosen for the UE's own target later.
            self._estimated_sinr[...] = np.maximum(moved.snr * self._margin, np.minimum(moved.snr, table.snr[1]))
        return LinkEstimate(self._estimated_sinr, moved.rank)

    def beams(self, retransmissions: Retransmissions, active: Mask) -> Callable[[int], Beams] | None:
        report, resent, closed = (
            self._report,
            frozen(retransmissions.layers.copy()),
            frozen(retransmissions.closed.copy()),
        )
        rank = report.alone.rank * (active & retransmissions.accepts_new)
        self._beams = beams = Beams(
            vectors=frozen(report.vectors),
            snr=frozen(report.alone.snr * report.alone.rank[:, None]),
            alone_snr=frozen(report.alone.snr),
            layer_snr=frozen(report.layer_snr()),
            rank=frozen(rank),
            shared_rank=frozen(np.minimum(report.shared.rank, rank)),
            leakage=frozen(self._leakage.shares()),
            band=frozen(self.sub_band_of),
            resent=resent[0],
            closed=closed[0],
        )
        return None if self._mimo.ports == 1 else lambda cell: beams._replace(resent=resent[cell], closed=closed[cell])

    def transmit(self, tti: int, table: McsTable, grid: Grid, retransmissions: Retransmissions) -> TransportBlocks:
        blocks, self._draw = self._blocks, self._rng.random(len(self._blocks.records))
        grid.layers = layers = self._map_layers(grid, retransmissions, table)
        power = show_on_grid(layers, len(self._width), grid.group_of, grid.flow, grid.ue, grid.power)
        if not len(layers):
            self._mimo.send(tti, power)
            blocks.count = 0
            return blocks
        count_layers(layers, self._width, self.counters.rbs, self.counters.ues)
        precode(layers, self._beams, self._mimo.precoders)
        sinr = trained(self._mimo.receive(tti, layers, power), self._link, self._channel.network.ue_antennas)

        symbols = self._symbols[tti % len(self._symbols)] * self._width
        order, first = form_blocks(layers, symbols, retransmissions.of_ue, blocks.records, blocks.layers)
        blocks.count = len(first) - 1
        grid.layers, sinr, sent = layers[order], sinr[order], blocks.records[: blocks.count]
        layers, symbols = grid.layers, symbols[grid.layers["group"]]
        estimated = transport.BlockParts(first, layers["estimated_sinr"][:, None].copy(), symbols)
        allowed = self._mcs_range[sent["ue"]]
        mcs, bits = transport.choose_mcs(estimated, self._coding, self._target_bler[sent["ue"]], allowed)
        sent["mcs"] = mcs = np.where(sent["new"], mcs, sent["mcs"])
        sent["bits"], sent["top_mcs"] = np.where(sent["new"], bits, sent["bits"]), mcs == allowed[:, 1]
        sent["sinr"] = transport.effective_sinrs(
            transport.BlockParts(first, sinr, symbols), self._coding.mcs["beta"][mcs]
        )
        share_bits(sent, layers, first, self._width, blocks.bits_by_flow)
        layers["mcs"], layers["sinr"] = np.repeat(mcs - allowed[:, 0], first[1:] - first[:-1]), sinr.mean(axis=1)
        return blocks

    def decode(self, blocks: TransportBlocks) -> None:
        sent = blocks.records[: blocks.count]
        errors = transport.error_rates(
            self._coding, sent["mcs"].astype(np.int64), sent["bits"].copy(), sent["sinr"].copy()
        )
        sent["received"] = self._draw[sent["ue"]] >= errors
        count_errors(sent, self.counters.ues)

    def reported_snr(self) -> Array:
        return self._csi.latest.alone.snr[:, self.sub_band_of]

    def _with_olla(self, report: RankReport, table: McsTable) -> RankReport:
        """OLLA never takes a sub-band that reports a CQI under CQI 1: with no ACKs, nothing would raise it again."""
        self._olla.apply(report.snr, report.rank, out=(snr := np.empty(report.snr.shape)))
        return report._replace(snr=np.maximum(snr, table.snr[1] * (report.snr > 0)))

    def _map_layers(self, grid: Grid, retransmissions: Retransmissions, table: McsTable) -> Records:
        """The retransmitted layers and the new ones. Groups with the former have equal power; the rest share theirs."""
        power = grid.power[:, :: self._rb_group] * (retransmissions.layers["ue"][..., 0] == NONE)
        left = self._cell_rbs - retransmissions.power
        power *= np.minimum(left / np.maximum(power @ self._width, 1e-30), 1)[:, None]
        grid.streams[:, 0] = grid.flow[:, :: self._rb_group]
        requests = LayerRequests(grid.streams, grid.has_streams, power, self._ue_of_flow)
        return map_layers(requests, retransmissions.layers, retransmissions.closed, self._beams, table.snr[1])
