"""What base stations believe of the channel: late CQI reports by sub-band, moved by the outer loop."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask, Record, Records
from netsim.core.binding import bound
from netsim.core.jit import kernel
from netsim.radio.carrier import group_widths, mcs_tables
from netsim.radio.channels.siso import Channel
from netsim.radio.links.mcs import CQIS, staircase
from netsim.radio.links.settings import PracticalLink
from netsim.radio.nr.settings import bands_of

# Gains are singles, which need more slack at a threshold.
SLACK = 1 - 1e-6
OFFSET_LIMIT_DB = 20.0
# A UE's outer loop: its offset, and the same as a factor.
LOOP = np.dtype([("offset_db", "f8"), ("factor", "f8")])
# The product of so many SINRs cannot overflow.
FACTORS = 8


class Believed(NamedTuple):
    """A UE's SNR on a sub-band is believed to be its report times its factor."""

    report: Array  # UE × sub-band
    factor: Array  # its outer loop's, or 0 while its HARQ processes are all busy
    moved: Mask  # set when either changes, for `Rates` to clear
    band_of: Ints  # each RB group's sub-band
    edges: NDArray[np.uint32]  # each sub-band's first group, and then the number of groups


class _Loops(NamedTuple):
    of_ue: Records  # of LOOP
    up_db: float
    down_db: float
    busy: Ints  # each UE's HARQ processes in use
    processes: int


class Feedback:
    """
    Attributes:
        believed: It changes in place.
        report: The latest, as an array that does not change.
        acknowledge: The outer loop, for so many of the `fates`: each first transmission moves its UE's offset.
    """

    def __init__(self, channel: Channel, link: PracticalLink, busy: Ints, fates: Records, tally: Records) -> None:
        """Others keep `busy` and `fates` up to date. First transmissions are counted in `tally`."""
        carrier, ues = channel.network.carrier, len(channel.cell)
        self._channel, up_db = channel, link.outer_step_db * link.target_bler / (1 - link.target_bler)
        self._loops = _Loops(np.zeros(ues, LOOP), up_db, float(link.outer_step_db), busy, link.harq_processes)
        self._loops.of_ue["factor"] = 1
        band_of = bands_of(link, carrier)
        self._band_rbs = int(np.count_nonzero(band_of == 0)) * carrier.rb_group
        edges = band_of.searchsorted(np.arange(band_of[-1] + 2)).astype(np.uint32)
        self._sizes = np.tile(np.bincount(band_of, group_widths(carrier)), (ues, 1))
        self.believed = Believed(np.zeros(self._sizes.shape), np.ones(ues), np.ones(ues, bool), band_of, edges)
        self._period, self._delay = (round(time_s / carrier.tti_s) for time_s in (link.cqi_period_s, link.cqi_delay_s))
        self._next_report = 0
        self._on_the_way: deque[tuple[int, Array]] = deque()
        # Every slot's table has the same thresholds.
        self._snr = next(table for table in mcs_tables(carrier, link.target_bler) if table).snr
        self._capacity = np.log1p(self._snr)
        self._take_in = bound(_take_in, self._loops, self.believed, self._snr.item(1))
        self.acknowledge = bound(_acknowledge, fates, self._loops, self.believed, tally)

    def listen(self, tti: int) -> bool:
        """Let the UEs measure, if it is time. Returns whether a report has come in."""
        if tti >= self._next_report:
            pieces = np.log(_products(self._channel.sinr(tti), self._band_rbs))
            capacity = (pieces[0] if len(pieces) == 1 else pieces.sum(axis=0)) / self._sizes
            # The threshold of each sub-band's CQI: that of the flat channel with the same mean Shannon capacity.
            report = staircase(capacity, self._capacity, SLACK, self._snr)
            # The first report stands for the one that a UE sends as it attaches.
            self._on_the_way.append((tti + self._delay if self._next_report else tti, report))
            self._next_report = tti + max(self._period, 1)
        news = False
        while self._on_the_way and self._on_the_way[0][0] <= tti:
            self.believed.report[...] = self.report = self._on_the_way.popleft()[1]
            self._take_in()
            news = True
        return news

    def unblock(self, ues: Ints) -> None:
        """Call it when these UEs' HARQ processes have been freed."""
        self.believed.factor[ues], self.believed.moved[ues] = self._loops.of_ue["factor"][ues], True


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
def _take_in(loops: _Loops, believed: Believed, least: float) -> None:
    """A UE that its offset silences gets no acknowledgements to raise it, so each report counts as one."""
    for u, loop in enumerate(loops.of_ue):
        believed.moved[u], band = True, 0
        while band < believed.report.shape[1] and believed.report[u, band] * loop.factor < least * (1 - TOLERANCE):
            band += 1
        if band == believed.report.shape[1] and believed.report[u].any():
            _set(loop, loop.offset_db + loops.up_db)
            believed.factor[u] = loop.factor * (loops.busy[u] < loops.processes)


@kernel
def _acknowledge(fates: Records, loops: _Loops, believed: Believed, tally: Records, count: int) -> None:
    for fate in fates[:count]:
        u, loop = fate.ue, loops.of_ue[fate.ue]
        if fate.new:
            tally[u].blocks += 1
            tally[u].errors += not fate.received
            # At the top of the table a step up could change nothing, and would only wind the loop up.
            step_db = loops.up_db * (fate.cqi < CQIS) if fate.received else -loops.down_db
            _set(loop, min(max(loop.offset_db + step_db, -OFFSET_LIMIT_DB), OFFSET_LIMIT_DB))
        factor = loop.factor * (loops.busy[u] < loops.processes)
        believed.moved[u] |= factor != believed.factor[u]
        believed.factor[u] = factor


@kernel
def _set(loop: Record, offset_db: float) -> None:
    loop.offset_db, loop.factor = offset_db, math.exp(offset_db * (math.log(10) / 10))
