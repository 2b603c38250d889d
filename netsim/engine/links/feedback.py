"""What base stations believe of the channel: late CQI reports by sub-band, moved by the outer loop."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask, Record, Records
from netsim.core.binding import bound
from netsim.core.jit import kernel
from netsim.radio.carrier import group_widths
from netsim.radio.channel import Channel
from netsim.radio.link import PracticalLink
from netsim.radio.mcs import CQIS, McsTable, staircase

# Gains are singles, which need more slack at a threshold.
SLACK = 1 - 1e-6
OFFSET_LIMIT_DB = 20.0
# A UE's outer loop: its offset, the same as a factor, and the factor in the SNRs that are now believed.
LOOP = np.dtype([(name, "f8") for name in ("offset_db", "factor", "applied")])
# The product of so many SINRs cannot overflow.
FACTORS = 8


class Believed(NamedTuple):
    snr: Array  # UE × sub-band
    moved: Mask  # the UEs whose SNRs the last `update` worked out anew
    band_of: Ints  # each RB group's sub-band
    edges: NDArray[np.uint32]  # each sub-band's first group, and then the number of groups


class Feedback:
    """
    Attributes:
        believed: It changes in place. A UE whose HARQ processes are all busy has no SNR.
        update: Brings that up to date, for all UEs if given True. Returns whether any has moved.
        acknowledge: The outer loop, for so many of the `fates`: each first transmission moves its UE's offset.
    """

    def __init__(self, channel: Channel, link: PracticalLink, busy: Ints, fates: Records, tally: Records) -> None:
        """Others keep `busy` and `fates` up to date. First transmissions are counted in `tally`."""
        carrier, ues = channel.network.carrier, len(channel.cell)
        self._channel, self._loops = channel, np.zeros(ues, LOOP)
        self._loops["factor"] = 1
        self._up_db = link.outer_step_db * link.target_bler / (1 - link.target_bler)
        groups_per_band = math.ceil(min(link.subband_rbs, carrier.rbs) / carrier.rb_group)
        self._band_rbs = groups_per_band * carrier.rb_group
        band_of = np.arange(len(group_widths(carrier))) // groups_per_band
        edges = band_of.searchsorted(np.arange(band_of[-1] + 2)).astype(np.uint32)
        self._report = np.zeros((ues, band_of[-1] + 1))
        self.believed = Believed(self._report.copy(), np.zeros(ues, bool), band_of, edges)
        self._period, self._delay = (round(time_s / carrier.tti_s) for time_s in (link.cqi_period_s, link.cqi_delay_s))
        self._next_report = 0
        self._on_the_way: deque[tuple[int, Array]] = deque()
        self.update = bound(_offset, self._report, self._loops, busy, link.harq_processes, self.believed)
        self.acknowledge = bound(_acknowledge, fates, self._loops, self._up_db, float(link.outer_step_db), tally)

    def listen(self, tti: int, table: McsTable) -> bool:
        """Let the UEs measure, if it is time. Returns whether a report has come in."""
        if tti >= self._next_report:
            capacity = np.log(_products(self._channel.sinr(tti), self._band_rbs))
            mean = _mean(capacity, self._channel.network.carrier.rbs, self._band_rbs)
            # The threshold of each sub-band's CQI: that of the flat channel with the same mean Shannon capacity.
            report = staircase(mean, np.log1p(table.snr), SLACK, table.snr)
            # The first report stands for the one that a UE sends as it attaches.
            self._on_the_way.append((tti + self._delay if self._next_report else tti, report))
            self._next_report = tti + max(self._period, 1)
        news = False
        while self._on_the_way and self._on_the_way[0][0] <= tti:
            self._report[:], news = self._on_the_way.popleft()[1], True
            _relent(self._report, self._loops, table.snr.item(1), self._up_db)
        return news


@kernel
def _products(sinr: Array, band_rbs: int) -> Array:
    """Piece × UE × sub-band: the product of 1 + SINR over a few RBs, which takes one logarithm in place of theirs."""
    ues, rbs = sinr.shape
    products = np.empty((-(-band_rbs // FACTORS), ues, -(-rbs // band_rbs)))
    for piece in range(len(products)):
        for band in range(products.shape[2]):
            first = band * band_rbs + piece * FACTORS
            mine = range(np.uint64(first), np.uint64(min(first + FACTORS, (band + 1) * band_rbs, rbs)))
            for u in range(ues):
                product = 1.0
                for k in mine:
                    product *= 1 + sinr[u, k]
                products[piece, u, band] = product
    return products


@kernel
def _mean(capacity: Array, rbs: int, band_rbs: int) -> Array:
    """From the capacity of each piece to that of a sub-band's average RB."""
    pieces, ues, bands = capacity.shape
    mean = np.zeros((ues, bands))
    for piece in range(pieces):
        for u in range(ues):
            for band in range(bands):
                mean[u, band] += capacity[piece, u, band] / min(band_rbs, rbs - band * band_rbs)
    return mean


@kernel
def _relent(report: Array, loops: Records, least: float, up_db: float) -> None:
    """A UE that its offset silences gets no acknowledgements to raise it, so each report counts as one."""
    for u, loop in enumerate(loops):
        best = 0.0
        for band in range(report.shape[1]):
            best = max(best, report[u, band])
        if best > 0 and best * loop.factor < least * (1 - TOLERANCE):
            _set(loop, loop.offset_db + up_db)


@kernel
def _offset(report: Array, loops: Records, busy: Ints, processes: int, believed: Believed, everyone: int) -> bool:
    any_moved = False
    for u, loop in enumerate(loops):
        factor = loop.factor * (busy[u] < processes)
        believed.moved[u] = everyone or factor != loop.applied
        if believed.moved[u]:
            loop.applied, any_moved = factor, True
            for band in range(report.shape[1]):
                believed.snr[u, band] = report[u, band] * factor
    return any_moved


@kernel
def _acknowledge(fates: Records, loops: Records, up_db: float, down_db: float, tally: Records, count: int) -> None:
    for fate in fates[:count]:
        if fate.new:
            tally[fate.ue].blocks += 1
            tally[fate.ue].errors += not fate.received
            # At the top of the table a step up could change nothing, and would only wind the loop up.
            loop, step_db = loops[fate.ue], up_db * (fate.cqi < CQIS) if fate.received else -down_db
            _set(loop, min(max(loop.offset_db + step_db, -OFFSET_LIMIT_DB), OFFSET_LIMIT_DB))


@kernel
def _set(loop: Record, offset_db: float) -> None:
    loop.offset_db, loop.factor = offset_db, math.exp(offset_db * (math.log(10) / 10))
