"""The air interface with late, coarse reports, transport blocks and HARQ."""

import numpy as np

from netsim.core.arrays import Array, Ints, frozen
from netsim.engine import blocks
from netsim.engine.air import Air
from netsim.engine.feedback import Feedback, by_group
from netsim.radio.channel import Channel
from netsim.radio.link import PracticalLink
from netsim.radio.mcs import McsTable
from netsim.schedulers.allocation import IDLE
from netsim.traffic.queues import Queues


class PracticalAir(Air):
    def __init__(self, channel: Channel, queues: Queues, rng: np.random.Generator, link: PracticalLink) -> None:
        super().__init__(channel, queues, rng)
        ues = len(channel.cell)
        self.link, self.feedback = link, Feedback(channel, link)
        self._harq, self._busy = np.zeros((ues, link.harq_processes), blocks.PROCESS), np.zeros(ues, np.int64)
        self._has_packets = bool(queues.ues["finite"].any())
        self._ones = frozen(np.ones(len(self.feedback.band_of)))

    def leave(self, rows: Ints) -> None:
        self._harq["sent"][rows] = self._busy[rows] = 0

    def report(self, tti: int, table: McsTable) -> None:
        channel, band_of = self.channel, self.feedback.band_of
        self._snr = snr = self.feedback.believed_snr(tti, table, self._busy)
        snr[self.absent] = 0
        self._reserved = reserved = blocks.reserve(
            snr, band_of, self._harq, self._busy, channel.first_row, tti, table.bits, table.width, self.power_budget
        )
        self.rate_bps = frozen(by_group(table.rb_rates(snr), band_of, table.width, reserved, channel.cell))
        self.snr = lambda rows: by_group(snr[rows], band_of, self._ones, reserved, channel.cell[rows])

    def receive(self, tti: int, table: McsTable, now_s: float) -> None:
        grid, link, feedback = self.grid, self.link, self.feedback
        believed = self._snr, feedback.band_of, grid.group_of, self._reserved
        sent = blocks.pack(grid.row, grid.power, self.cqi, *believed, self._harq, table.snr, table.curves)
        self.channel.interfere(grid.power)
        air = grid.power, self.channel.sinr(), self.rng.random(grid.row.shape), table.curves, table.bits
        rules = *feedback.steps_db, tti + link.retry_ttis, link.transmissions
        new_bits, process, ended = blocks.decode(
            *sent, *air, self._harq, self._busy, feedback.offset_db, self.counts, rules
        )
        self.queues.deliver(new_bits[0], now_s)
        if len(ended):
            self.queues.settle(ended, now_s)
        if self._has_packets or link.transmissions == 1:
            self._hold(new_bits[1], process, now_s)

    def _hold(self, failed_bits: Array, process: np.ndarray, now_s: float) -> None:
        """Set aside the packets of the blocks that failed for the first time, or drop them if it was the last."""
        rows = np.flatnonzero(process != IDLE)
        if not len(rows):
            return
        self._harq["handle"][rows, process[rows]] = handles = self.queues.hold(failed_bits)[rows]
        if self.link.transmissions == 1:
            self._harq["sent"] = self._busy[:] = 0
            self.queues.settle(np.column_stack([rows, handles, 0 * rows, 0 * rows]), now_s)
