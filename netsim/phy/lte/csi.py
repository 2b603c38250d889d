"""Periodic CSI reports: a CQI for each sub-band, which reaches the base station late."""

from collections import deque

import numpy as np

from netsim.core.arrays import Array
from netsim.core.jit import kernel
from netsim.radio.carrier import group_widths
from netsim.radio.channels.siso import Channel
from netsim.radio.links.mcs import McsTable, look_up
from netsim.radio.links.settings import PracticalLink
from netsim.radio.nr.settings import bands_of

# Gains are in single precision, and so need more slack at a threshold.
SLACK = 1 - 1e-6
# The product of so many SINRs cannot overflow.
FACTORS = 8


class CsiReports:
    """A sub-band's CQI is that of the flat channel with the same mean Shannon capacity.

    Attributes:
        latest: UE × sub-band: the linear SINR at the threshold of each CQI that the base station has received.
    """

    latest: Array

    def __init__(self, channel: Channel, link: PracticalLink) -> None:
        carrier = channel.network.carrier
        self._channel, sub_band_of = channel, bands_of(link, carrier)
        self._band_rbs = int(np.count_nonzero(sub_band_of == 0)) * carrier.rb_group
        self._sizes = np.tile(np.bincount(sub_band_of, group_widths(carrier)), (len(channel.cell), 1))
        self._period_ttis = max(round(link.cqi_period_s / carrier.tti_s), 1)
        self._delay_ttis, self._next_report_tti = round(link.cqi_delay_s / carrier.tti_s), 0
        self._in_transit: deque[tuple[int, Array]] = deque()

    def measure(self, tti: int, table: McsTable) -> None:
        """Let the UEs measure and send their reports, if it is time."""
        if tti >= self._next_report_tti:
            pieces = np.log(_products(self._channel.sinr(tti), self._band_rbs))
            capacity = (pieces[0] if len(pieces) == 1 else pieces.sum(axis=0)) / self._sizes
            report = look_up(capacity, np.log1p(table.snr) * SLACK, table.snr)
            # The first report stands for the one that a UE sends as it attaches, and so is there at once.
            self._in_transit.append((tti + self._delay_ttis if self._next_report_tti else tti, report))
            self._next_report_tti = tti + self._period_ttis

    def receive(self, tti: int) -> bool:
        """Take in the next report, if it has arrived. Returns whether it has."""
        arrived = bool(self._in_transit) and self._in_transit[0][0] <= tti
        if arrived:
            self.latest = self._in_transit.popleft()[1]
        return arrived


@kernel
def _products(sinr: Array, band_rbs: int) -> Array:
    """Piece × UE × sub-band: the product of 1 + SINR over a few RBs, which takes one logarithm in place of theirs."""
    ues, rbs = sinr.shape
    products = np.empty((-(-band_rbs // FACTORS), ues, -(-rbs // band_rbs)))
    for piece in range(len(products)):
        for band in range(products.shape[2]):
            first = band * band_rbs + piece * FACTORS
            mine = range(np.uint64(first), np.uint64(min(first + FACTORS, (band + 1) * band_rbs, rbs)))
            for ue in range(ues):
                product = 1.0
                for rb in mine:
                    product *= 1 + sinr[ue, rb]
                products[piece, ue, band] = product
    return products
