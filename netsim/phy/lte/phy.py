"""The PHY of `PracticalLink`: late CSI by sub-band, OLLA, and one transport block for each UE."""

import numpy as np

from netsim.core.arrays import Array, Records
from netsim.core.binding import fast_call
from netsim.core.streams import uniform_draws
from netsim.phy.base import LinkEstimate, Phy, PhyCounters
from netsim.phy.blocks import TransportBlocks
from netsim.phy.grid import Grid, Retransmissions
from netsim.phy.lte.blocks import BlockRbs, SlotFormat, decode, form_blocks, set_effective_sinrs
from netsim.phy.lte.csi import CsiReports
from netsim.phy.olla import Olla
from netsim.phy.timing import HarqConfig
from netsim.radio.carrier import SYMBOLS, mcs_tables
from netsim.radio.channels.siso import Channel
from netsim.radio.links.mcs import McsTable, target_margins
from netsim.radio.links.settings import PracticalLink
from netsim.radio.nr.settings import bands_of


class LtePhy(Phy):
    def __init__(
        self, link: PracticalLink, channel: Channel, flows: int, target_bler: Array, rng: np.random.Generator
    ) -> None:
        """`target_bler` has each UE's."""
        carrier, ues, (cells, rbs) = channel.network.carrier, len(channel.cell), channel.band.shape
        self.tables, self.counters = mcs_tables(carrier, link.target_bler), PhyCounters(flows, ues)
        self.sub_band_of = bands_of(link, carrier)
        # LTE's round trip of 8 TTIs is 4 to the ACK, 3 to decode it, and the process is used again in the next.
        self.harq = HarqConfig(
            processes=link.harq_processes,
            transmissions=link.transmissions,
            ack_ttis=link.retry_ttis // 2,
            decode_ttis=(link.retry_ttis - 1) // 2,
            prepare_ttis=1,
        )
        self._channel, self._csi = channel, CsiReports(channel, link)
        self._olla = Olla(ues, link.target_bler, link.outer_step_db, own_targets=target_bler)
        margin = target_margins(carrier.table, link.target_bler, target_bler)
        self._margin = None if (margin == 1).all() else margin[:, None]
        self._estimate = LinkEstimate(np.zeros((ues, self.sub_band_of[-1] + 1)), np.ones(ues, np.int64))
        self._sub_band_of_rb = self.sub_band_of[np.arange(rbs) // carrier.rb_group].astype(np.uint32)
        self._cell_rbs = channel.band.sum(axis=1, dtype=float)
        self._blocks, self._where = TransportBlocks(ues, flows, len(self.sub_band_of)), BlockRbs.blank(ues, cells, rbs)
        self._sinr = np.zeros((cells, rbs))  # the real one, at equal power
        # A draw for each RB, not for each UE, so that UEs which send nothing change no other's errors.
        self._draws, self._draw = uniform_draws(rng, (cells, rbs)), np.zeros((cells, rbs))
        # Each kind of slot has its own kernels' calls, so that their arguments stay the same.
        self._by_table = {
            table: (
                SlotFormat.of(table, SYMBOLS if kind == "D" else carrier.special_symbols),
                fast_call(form_blocks),
                fast_call(set_effective_sinrs, integers=1),
            )
            for kind, table in zip(carrier.tdd, self.tables, strict=True)
            if table is not None
        }
        # The error curves are the same in every kind of slot.
        self._levels, self._decode = next(iter(self._by_table.values()))[0].levels, fast_call(decode, integers=1)

    def receive_harq_feedback(self, blocks: Records) -> None:
        self._olla.update(blocks)

    def estimate(self, tti: int, table: McsTable) -> LinkEstimate:
        self._csi.measure(tti, table)
        while self._csi.receive(tti):
            self._olla.raise_silenced(self._reported(), table.thresholds.item(1))
        self._olla.apply(self._reported(), self._estimate.rank, out=self._estimate.sinr)
        return self._estimate

    def transmit(self, tti: int, table: McsTable, grid: Grid, retransmissions: Retransmissions) -> TransportBlocks:
        blocks, (slot, form, set_sinrs) = self._blocks, self._by_table[table]
        self._draw[...] = next(self._draws)
        if not grid.has_grants and not any(retransmissions.ues.tolist()):
            blocks.count = 0
            self._channel.send(tti, grid.power)
            return blocks
        given = grid.arrays, retransmissions, self._estimate.sinr, self._sub_band_of_rb, self._cell_rbs, slot
        blocks.count = form(*given, self._where, blocks.records, blocks.layers, blocks.bits_by_flow, self.counters.rbs)
        self._channel.transmit(tti, grid.ue, grid.power, out=self._sinr)
        set_sinrs(self._sinr, grid.power, slot, self._where, blocks.records, blocks.count)
        return blocks

    def decode(self, blocks: TransportBlocks) -> None:
        self._decode(blocks.records, self._levels, self._where, self._draw, self.counters.ues, blocks.count)

    def reported_snr(self) -> Array:
        return self._csi.latest[:, self.sub_band_of]

    def _reported(self) -> Array:
        """The latest reports, with the margin of each UE's own BLER target."""
        return self._csi.latest if self._margin is None else self._csi.latest * self._margin
