"""Sounding, link adaptation, power control and decoding in the uplink."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen, to_db
from netsim.core.streams import Stream, stream, uniform_draws
from netsim.phy.base import PhyCounters
from netsim.phy.blocks import TransportBlocks
from netsim.phy.olla import Olla
from netsim.phy.timing import HarqConfig
from netsim.phy.uplink import blocks as kernels
from netsim.phy.uplink.grants import Pusch
from netsim.phy.uplink.sounding import Sounding
from netsim.radio.geometry.drop import Drop
from netsim.radio.links.mcs import LEVEL
from netsim.radio.links.settings import IdealLink, PracticalLink
from netsim.radio.network import Network
from netsim.radio.nr.settings import NRLink, coding_for
from netsim.radio.uplink.channel import uplink_channel
from netsim.radio.uplink.csi import UplinkCsi
from netsim.radio.uplink.power import PowerControl, commands_db
from netsim.radio.uplink.timing import UplinkTiming
from netsim.radio.uplink.transport import BlockTable, block_table, per_rb_table

# Of each UE: its blocks, and the sums over them of its power in mW and of their effective SINR in dB.
SENT = np.dtype([(name, "f8") for name in ("blocks", "power_mw", "sinr_db")])


class UplinkPhy:
    """The MAC calls `estimate` as it grants a slot, and `receive` and `decode` when that slot has come.

    Args:
        network: Its `link` sets link adaptation and HARQ, and its `uplink` the powers.
        drop: The UEs at the start.
        target_bler: Each UE's.
        flows: How many the drop has.
        seed: The drop's.

    Attributes:
        harq: None on the ideal link.
        sent: A record of `SENT` for each UE, since the counters started.
        largest_table: The CQI table of a whole uplink slot.
        sinr: Cell × layer × RB: the linear SINRs of the last PUSCH.
    """

    def __init__(self, network: Network, drop: Drop, target_bler: Array, flows: int, seed: int) -> None:
        link, carrier, ues = network.link, network.carrier, len(drop.cell)
        self.timing = UplinkTiming(link, carrier, network.uplink.k2_ttis)
        self.channel, self._network = uplink_channel(network, drop, seed), network
        self.max_layers = min(self.channel.ports, link.max_layers) if isinstance(link, NRLink) else 1
        self.harq, self.counters, self.sent = _harq_config(link), PhyCounters(flows, ues), np.zeros(ues, SENT)
        self.power = PowerControl(network.uplink, carrier.numerology, ues)
        self._set_losses(drop, drop.cell)
        self.sounding = Sounding(self.channel, link, self.timing)
        self._olla = Olla(ues, link.target_bler, getattr(link, "outer_step_db", 0.0), own_targets=target_bler)
        self._tables = {res: block_table(link, carrier, res, target_bler) for res in set(self.timing.res) if res}
        self.per_rb_tables = [per_rb_table(link, carrier, res) if res else None for res in self.timing.res]
        # The least SINR at which a UE can be granted anything, even in the largest slot.
        largest = self.per_rb_tables[int(np.argmax(self.timing.res))]
        assert largest is not None
        self.largest_table, by_block = largest, self._tables[max(self.timing.res)]
        self._least_sinr = np.maximum(by_block.sinr[by_block.target_of_ue, 1, 1], largest.snr[1])
        self._levels = np.array(largest.levels, LEVEL)
        self._coding = coding_for(link, carrier) if isinstance(link, NRLink) else None
        self._group_of_rb = np.arange(carrier.rbs) // carrier.rb_group
        self._blocks = TransportBlocks(ues, flows, carrier.rbs)
        self._draws = uniform_draws(stream(seed, Stream.UPLINK_BLOCK_ERRORS), (max(ues, 1),))
        self.sinr: Array = np.zeros(0)

    def table(self, tti: int) -> BlockTable:
        return self._tables[self.res(tti)]

    def res(self, tti: int) -> float:
        """The data REs of an RB."""
        return self.timing.res[tti % len(self.timing.res)]

    def receive_harq_feedback(self, blocks: Records) -> None:
        """These blocks have been decoded, and move OLLA."""
        self._olla.update(blocks)

    def estimate(self, tti: int, pusch_tti: int | None) -> UplinkCsi:
        """What the cells expect in `tti` of a PUSCH in `pusch_tti`, or with None of no slot in particular."""
        power, (gain, vectors) = self.power, self.sounding.latest(tti, pusch_tti)
        interference = self.sounding.interference, self.channel.cell
        sinr = kernels.estimate(gain, power.rb_mw, *interference, self._olla.gain, self._least_sinr)
        return UplinkCsi(frozen(sinr), power.min_rbs, power.max_rbs, vectors, self._group_of_rb)

    def receive(self, tti: int, pusch: Pusch, band: Mask) -> TransportBlocks:
        """Send all granted blocks through the channel, and find their effective SINRs. `band` is cell × RB."""
        blocks, self._draw = self._blocks, next(self._draws)
        self.sinr, heard = self.channel.receive_pusch(tti, pusch.owner, pusch.power_mw, self.sounding.take_exact(tti))
        self.sounding.measure(tti, heard, band)
        counters = self.counters.rbs, self.counters.ues, self.sent
        blocks.count = kernels.form_blocks(pusch, self.sinr, self.res(tti), blocks.records, blocks.layers, *counters)
        if self.harq is None:
            kernels.adapt_to_real_sinr(pusch, self.table(tti), blocks.records, blocks.count)
        if self._network.uplink.closed_loop is not None and self._network.replayed is None:
            self._control_power(pusch, blocks.records[: blocks.count])
        return blocks

    def decode(self, blocks: TransportBlocks) -> None:
        """Draw whether each block is received, from its SINR after HARQ combining."""
        if self._coding is None:
            kernels.decode_lte(blocks.records, self._levels, self._draw, self.counters.ues, blocks.count)
        else:
            kernels.decode_nr(blocks.records, self._coding, self._draw, self.counters.ues, blocks.count)

    def mcs_number(self, ues: Ints, mcs: Ints) -> Ints:
        """On `NRLink`: the numbers, in these UEs' own MCS tables, of these places in the `Coding`."""
        table = self._tables[max(self.timing.res)]
        return (table.mcs[table.target_of_ue[ues], 1:] == mcs[:, None]).argmax(axis=1)

    def follow(self, drop: Drop, cell: Ints, tti: int) -> None:
        """From this TTI on, the UEs have these gains and serving cells."""
        handed_over = np.flatnonzero(cell != self.channel.cell)
        if len(handed_over) or drop is not self.channel.drop:
            self.power.reset(handed_over)
            self._set_losses(drop, cell)
        self.channel.follow(drop, cell, max(tti, self.sounding.first_unread_tti))
        if len(handed_over):
            self.sounding.forget()

    def restart_counters(self) -> None:
        self.counters.restart()
        self.sounding.restart_counters()
        self.sent[:] = 0

    def _set_losses(self, drop: Drop, cell: Ints) -> None:
        # A recording has no path loss. It is the SINR after power control, so the UEs keep one unit of power.
        if self._network.replayed is None:
            self.power.set_losses(drop.gain_db, cell)

    def _control_power(self, pusch: Pusch, blocks: Records) -> None:
        loop, grants = self._network.uplink.closed_loop, pusch.grants[blocks["ue"]]
        assert loop is not None
        # A block that was granted before the last command does not show its effect, and would repeat it.
        is_current = grants["offset_db"] == self.power.offset_db[blocks["ue"]]
        if (step_db := commands_db(loop, to_db(blocks["sinr"])) * is_current).any():
            self.power.command(blocks["ue"], step_db, grants["rbs"])


def _harq_config(link: IdealLink | PracticalLink | NRLink) -> HarqConfig | None:
    """The cell decodes a block itself, so no ACK has to travel. With K2 = 4, LTE's round trip is its 8 TTIs."""
    if isinstance(link, IdealLink):
        return None
    return HarqConfig(
        processes=link.harq_processes,
        transmissions=link.transmissions,
        ack_ttis=0,
        decode_ttis=link.prepare_ttis - 1 if isinstance(link, NRLink) else (link.retry_ttis - 1) // 2,
        prepare_ttis=1,
    )
