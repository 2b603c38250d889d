"""What base stations believe of the channel: late CQI reports by sub-band, moved by the outer loop."""

import math
from collections import deque

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Records
from netsim.core.jit import fused_kernel, kernel
from netsim.radio.carrier import group_widths
from netsim.radio.channel import Channel
from netsim.radio.link import PracticalLink
from netsim.radio.mcs import CQIS, McsTable

# Singles are enough for a report, but need more slack at a threshold.
SLACK = 1 - 1e-6
OFFSET_LIMIT_DB = 20.0


class Feedback:
    def __init__(self, channel: Channel, link: PracticalLink) -> None:
        carrier = channel.network.carrier
        self.channel, self.link = channel, link
        self.offset_db = np.zeros(len(channel.cell))
        self.steps_db = link.outer_step_db * link.target_bler / (1 - link.target_bler), link.outer_step_db
        groups_per_band = math.ceil(min(link.subband_rbs, carrier.rbs) / carrier.rb_group)
        self.band_of: Ints = np.arange(len(group_widths(carrier))) // groups_per_band
        self._band_rbs = groups_per_band * carrier.rb_group
        self._period, self._delay = (round(time_s / carrier.tti_s) for time_s in (link.cqi_period_s, link.cqi_delay_s))
        self._next_report = 0
        self._on_the_way: deque[tuple[int, Array]] = deque()

    def listen(self, tti: int, table: McsTable) -> bool:
        """Let the UEs measure, if it is time. Returns whether a report has come in."""
        if tti >= self._next_report:
            capacity = np.log(np.add(self.channel.sinr(tti), 1, dtype=np.float32))
            report = _quantise(capacity, self._band_rbs, table.snr)
            # The first report stands for the one that a UE sends as it attaches.
            self._on_the_way.append((tti + self._delay if self._next_report else tti, report))
            self._next_report = tti + max(self._period, 1)
        waiting = len(self._on_the_way)
        while self._on_the_way and self._on_the_way[0][0] <= tti:
            self._report = self._on_the_way.popleft()[1]
            _relent(self._report, self.offset_db, table.snr.item(1), self.steps_db[0])
        return len(self._on_the_way) < waiting

    def believed_snr(self, busy: Ints) -> Array:
        """UE × sub-band; nothing for a UE whose HARQ processes are all `busy`."""
        return _offset(self._report, self.offset_db, busy, self.link.harq_processes)

    def acknowledge(self, fates: Records, tally: Records) -> None:
        """The outer loop: each first transmission moves its UE's offset, and is counted in `tally`."""
        _acknowledge(fates, self.offset_db, *self.steps_db, tally)


@fused_kernel
def _quantise(capacity: Array, band_rbs: int, threshold: Array) -> Array:
    """The threshold of each sub-band's CQI: that of the flat channel with the same mean Shannon capacity."""
    ues, rbs = capacity.shape
    bands = -(-rbs // band_rbs)
    report, least = np.zeros((ues, bands)), np.log1p(threshold) * SLACK
    # With the UEs innermost, the sums do not wait for each other.
    for k in range(rbs):
        band = k // band_rbs
        part = 1 / min(band_rbs, rbs - band * band_rbs)
        for u in range(ues):
            report[u, np.uint64(band)] += capacity[u, k] * part
    flat = report.reshape(-1)
    for i in range(flat.size):
        snr = 0.0
        for m in range(1, CQIS + 1):
            step = threshold[m]
            snr = step if flat[i] >= least[m] else snr
        flat[i] = snr
    return report


@kernel
def _relent(report: Array, offset_db: Array, least: float, up_db: float) -> None:
    """A UE that its offset silences gets no acknowledgements to raise it, so each report counts as one."""
    for u in range(len(report)):
        best = 0.0
        for band in range(report.shape[1]):
            best = max(best, report[u, band])
        if best > 0 and best * math.exp(offset_db[u] * (math.log(10) / 10)) < least * (1 - TOLERANCE):
            offset_db[u] += up_db


@kernel
def _offset(report: Array, offset_db: Array, busy: Ints, processes: int) -> Array:
    snr = np.empty(report.shape)
    for u in range(len(report)):
        factor = math.exp(offset_db[u] * (math.log(10) / 10)) if busy[u] < processes else 0.0
        for band in range(report.shape[1]):
            snr[u, band] = report[u, band] * factor
    return snr


@kernel
def _acknowledge(fates: Records, offset_db: Array, up_db: float, down_db: float, tally: Records) -> None:
    for fate in fates:
        if fate.new:
            tally[fate.ue].blocks += 1
            tally[fate.ue].errors += not fate.received
            # At the top of the table a step up could change nothing, and would only wind the loop up.
            step_db = up_db * (fate.cqi < CQIS) if fate.received else -down_db
            offset_db[fate.ue] = min(max(offset_db[fate.ue] + step_db, -OFFSET_LIMIT_DB), OFFSET_LIMIT_DB)
