"""Link adaptation on a carrier with almost blank subframes (TS 36.213, 7.2: CSI subframe sets)."""

from collections import deque
from collections.abc import Callable

from netsim.core.arrays import Array, Ints, Mask, Records
from netsim.phy.base import LinkEstimate, Phy
from netsim.phy.blocks import TransportBlocks
from netsim.phy.grid import Grid, Retransmissions
from netsim.radio.links.mcs import McsTable
from netsim.radio.nr.layers import Beams


class SubframeSetsPhy(Phy):
    """A PHY for each set of TTIs in which the same cells are blank, so that each has its own CSI and OLLA.

    Args:
        phys: One for each set, all on one channel.
        set_of_tti: Over one period of the blanking patterns.
    """

    def __init__(self, phys: list[Phy], set_of_tti: Ints) -> None:
        self._phys, self._set_of_tti, self._now = phys, set_of_tti, phys[0]
        self.tables, self.sub_band_of, self.harq = phys[0].tables, phys[0].sub_band_of, phys[0].harq
        self.counters = phys[0].counters
        for phy in phys:
            phy.counters = self.counters
        self._awaiting_feedback: deque[Phy] = deque()

    def receive_harq_feedback(self, blocks: Records) -> None:
        self._awaiting_feedback.popleft().receive_harq_feedback(blocks)

    def estimate(self, tti: int, table: McsTable) -> LinkEstimate:
        self._now = self._phys[self._set_of_tti[tti % len(self._set_of_tti)]]
        return self._now.estimate(tti, table)

    def beams(self, retransmissions: Retransmissions, active: Mask) -> Callable[[int], Beams] | None:
        return self._now.beams(retransmissions, active)

    def transmit(self, tti: int, table: McsTable, grid: Grid, retransmissions: Retransmissions) -> TransportBlocks:
        return self._now.transmit(tti, table, grid, retransmissions)

    def decode(self, blocks: TransportBlocks) -> None:
        self._now.decode(blocks)
        self._awaiting_feedback.append(self._now)

    def reported_snr(self) -> Array:
        return self._now.reported_snr()
