"""The MAC of one carrier's downlink, for all its cells."""

import numpy as np

from netsim.core.arrays import Ints, Mask
from netsim.flows import Flows
from netsim.mac.harq import HarqEntity
from netsim.mac.mac import LastSlot, Mac, RbRates
from netsim.mac.scope import MacScope
from netsim.phy.base import Phy
from netsim.radio.link_budget import blank_cells
from netsim.radio.links.mcs import McsTable, look_up
from netsim.radio.uplink.settings import DOWNLINK
from netsim.rlc.rlc import SentBlocks
from netsim.scenario import Scenario
from netsim.schedulers.interface.slot import Slot


class DownlinkMac(Mac):
    """In each downlink TTI, call `build_slots`, then `schedule` or `grant`, then `transmit`."""

    direction = DOWNLINK
    phy: Phy

    def __init__(
        self, scenario: Scenario, flows: Flows, phy: Phy, cell_of_ue: Ints, usable: Mask, scope: MacScope
    ) -> None:
        self.phy, network, ues = phy, scenario.network, len(cell_of_ue)
        super().__init__(scenario, network.carrier, flows, phy.sub_band_of, cell_of_ue, usable, scope)
        self.max_ues = ues if network.pdcch is None else network.pdcch.max_ues
        self._sent_share = 1 - blank_cells(network).mean(axis=0)
        self._no_limits, self._flow_of_rb = (np.full(ues, np.inf), np.full(len(flows), np.inf)), self.grid.flow[:, None]
        if phy.harq is not None:
            sizes = ues, len(usable), phy.max_layers, self.max_ues
            self.harq = HarqEntity(phy.harq, network.carrier, phy.sub_band_of, *sizes)

    def mcs_table(self, tti: int) -> McsTable | None:
        """None in an uplink slot."""
        return self.phy.tables[tti % len(self.phy.tables)]

    def build_slots(self, tti: int, table: McsTable) -> list[Slot]:
        """Take in HARQ feedback and CSI, place the retransmissions, and build a slot for each cell with work."""
        phy, harq = self.phy, self.harq
        self.memory.clear_slices(self._memory_rows)
        for blocks in harq.take_feedback(tti) if harq else ():
            phy.receive_harq_feedback(blocks)
        self.estimate = estimate = phy.estimate(tti, table)
        if harq:
            self._retransmissions = harq.retransmissions(tti, self.cell_of_ue, self._usable_groups, estimate.sinr)
        again, beams = self._retransmissions, phy.beams(self._retransmissions, self._active_ues)
        radio = self._rates.build(estimate, table, again, self.legs, self.active, self._backlog_bits, beams)
        status = self._status_to_show(radio)
        return [builder.build(tti, table, radio, status) for builder in self._serving]

    def transmit(self, tti: int, table: McsTable) -> SentBlocks:
        """Have the PHY send and decode the new blocks and the retransmissions, and let HARQ keep those that fail."""
        phy, harq = self.phy, self.harq
        self._blocks = blocks = phy.transmit(tti, table, self.grid, self._retransmissions)
        self.sent_tti, self._table = tti, table
        if harq and blocks.count:
            harq.combine(blocks)
            phy.decode(blocks)
            harq.record(tti, blocks)
        self.used_ttis += 1
        self.blocks_sent += blocks.count
        bits = blocks.bits_by_flow
        return SentBlocks(blocks.records, blocks.count, bits, self._charge_slices(blocks, bits))

    def last_slot(self) -> LastSlot:
        assert self.estimate is not None
        blocks, least_sinr = self._blocks.records[: self._blocks.count], self._table.thresholds.item(1)
        return LastSlot(blocks, self._flow_of_rb, self.estimate.sinr, least_sinr, *self._no_limits)

    def rb_rates(self) -> RbRates:
        assert self.estimate is not None
        thresholds, rate_bps, is_on = self._mean_rates(self.phy.tables)
        share = self._sent_share[self.cell_of_ue]
        by_group = look_up(np.ascontiguousarray(self.phy.reported_snr()), thresholds, rate_bps)
        alone_bps = by_group.mean(axis=1) * self.estimate.rank * share * is_on
        return RbRates(alone_bps, alone_bps, rate_bps[-1] * share)
