"""What base stations believe of the channel: late CQI reports by sub-band, moved by the outer loop.

Arrays are sub-band × UE, so that the loops over the UEs vectorise.
"""

import math
from collections import deque

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Record, Records
from netsim.core.jit import kernel
from netsim.radio.carrier import group_widths
from netsim.radio.channel import Channel
from netsim.radio.link import PracticalLink
from netsim.radio.mcs import CQIS, McsTable, staircase

# Gains are singles, which need more slack at a threshold.
SLACK = 1 - 1e-6
OFFSET_LIMIT_DB = 20.0
# A UE's outer loop: its offset, and the same as a factor.
LOOP = np.dtype([("offset_db", "f8"), ("factor", "f8")])
# The product of so many SINRs cannot overflow.
FACTORS = 8


class Feedback:
    """
    Attributes:
        band_of: Each RB group's sub-band.
    """

    def __init__(self, channel: Channel, link: PracticalLink) -> None:
        carrier, ues = channel.network.carrier, len(channel.cell)
        self._channel, self._processes = channel, link.harq_processes
        self._loops = np.zeros(ues, LOOP)
        self._loops["factor"] = 1
        self._up_db, self._down_db = link.outer_step_db * link.target_bler / (1 - link.target_bler), link.outer_step_db
        groups_per_band = math.ceil(min(link.subband_rbs, carrier.rbs) / carrier.rb_group)
        self._band_rbs = groups_per_band * carrier.rb_group
        self.band_of: Ints = np.arange(len(group_widths(carrier))) // groups_per_band
        self._period, self._delay = (round(time_s / carrier.tti_s) for time_s in (link.cqi_period_s, link.cqi_delay_s))
        self._next_report = 0
        self._on_the_way: deque[tuple[int, Array]] = deque()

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
            self._report, news = self._on_the_way.popleft()[1], True
            _relent(self._report, self._loops, table.snr.item(1), self._up_db)
        return news

    def believed_snr(self, busy: Ints) -> Array:
        """Nothing for a UE whose HARQ processes are all `busy`."""
        _offset(self._report, self._loops, busy, self._processes, snr := np.empty(self._report.shape))
        return snr

    def acknowledge(self, fates: Records, tally: Records) -> None:
        """The outer loop: each first transmission moves its UE's offset, and is counted in `tally`."""
        _acknowledge(fates, self._loops, self._up_db, self._down_db, tally)


@kernel
def _products(sinr: Array, band_rbs: int) -> Array:
    """Sub-band × piece × UE: the product of 1 + SINR over a few RBs, which takes one logarithm in place of theirs."""
    ues, rbs = sinr.shape
    products = np.ones((-(-rbs // band_rbs), -(-band_rbs // FACTORS), ues))
    for k in range(rbs):
        band, place = divmod(k, band_rbs)
        for u in range(ues):
            products[band, place // FACTORS, u] *= 1 + sinr[u, k]
    return products


@kernel
def _mean(capacity: Array, rbs: int, band_rbs: int) -> Array:
    """From the capacity of each piece to that of a sub-band's average RB."""
    bands, pieces, ues = capacity.shape
    mean = np.zeros((bands, ues))
    for band in range(bands):
        for piece in range(pieces):
            for u in range(ues):
                mean[band, u] += capacity[band, piece, u] / min(band_rbs, rbs - band * band_rbs)
    return mean


@kernel
def _relent(report: Array, loops: Records, least: float, up_db: float) -> None:
    """A UE that its offset silences gets no acknowledgements to raise it, so each report counts as one."""
    best = np.zeros(len(loops))
    for band in range(len(report)):
        for u in range(len(loops)):
            best[u] = max(best[u], report[band, u])
    for u, loop in enumerate(loops):
        if best[u] > 0 and best[u] * loop.factor < least * (1 - TOLERANCE):
            _set(loop, loop.offset_db + up_db)


@kernel
def _offset(report: Array, loops: Records, busy: Ints, processes: int, snr: Array) -> None:
    factor = np.empty(len(loops))
    for u, loop in enumerate(loops):
        factor[u] = loop.factor * (busy[u] < processes)
    for band in range(len(report)):
        for u in range(len(loops)):
            snr[band, u] = report[band, u] * factor[u]


@kernel
def _acknowledge(fates: Records, loops: Records, up_db: float, down_db: float, tally: Records) -> None:
    for fate in fates:
        if fate.new:
            tally[fate.ue].blocks += 1
            tally[fate.ue].errors += not fate.received
            # At the top of the table a step up could change nothing, and would only wind the loop up.
            loop, step_db = loops[fate.ue], up_db * (fate.cqi < CQIS) if fate.received else -down_db
            _set(loop, min(max(loop.offset_db + step_db, -OFFSET_LIMIT_DB), OFFSET_LIMIT_DB))


@kernel
def _set(loop: Record, offset_db: float) -> None:
    loop.offset_db, loop.factor = offset_db, math.exp(offset_db * (math.log(10) / 10))
