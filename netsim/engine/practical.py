"""The air interface with late, coarse reports, transport blocks and HARQ."""

import math
from collections import deque

import numpy as np

from netsim.core.arrays import Array, frozen
from netsim.engine import blocks
from netsim.engine.air import Air
from netsim.radio.channel import Channel
from netsim.radio.link import PracticalLink
from netsim.radio.mcs import McsTable
from netsim.schedulers.slot import IDLE
from netsim.traffic.queues import Queues


class PracticalAir(Air):
    def __init__(self, channel: Channel, queues: Queues, rng: np.random.Generator, link: PracticalLink) -> None:
        super().__init__(channel, queues, rng)
        carrier, ues = channel.network.carrier, len(channel.cell)
        self.link = link
        self.offset_db = np.zeros(ues)
        self._harq, self._busy = np.zeros((ues, link.harq_processes), blocks.PROCESS), np.zeros(ues, np.int64)
        self._period, self._delay = (round(time_s / carrier.tti_s) for time_s in (link.cqi_period_s, link.cqi_delay_s))
        self._groups_per_band = math.ceil(min(link.subband_rbs, carrier.rbs) / carrier.rb_group)
        self._next_report = 0
        self._on_the_way: deque[tuple[int, Array]] = deque()
        self._steps_db = link.outer_step_db * link.target_bler / (1 - link.target_bler), link.outer_step_db
        self._has_packets = bool(queues.ues["finite"].any())

    def report(self, tti: int, table: McsTable) -> None:
        if tti >= self._next_report:
            subband = min(self._groups_per_band * self.grid.rb_group, self.grid.row.shape[1])
            report = blocks.measure(self.channel.sinr(), subband, table.snr, table.curves)
            # The first report stands for the one that a UE sends as it attaches.
            self._on_the_way.append((tti + self._delay if self._next_report else tti, report))
            self._next_report = tti + max(self._period, 1)
        while self._on_the_way and self._on_the_way[0][0] <= tti:
            self._report = self._on_the_way.popleft()[1]
            blocks.relent(self._report, self.offset_db, table.snr.item(1), self._steps_db[0])
        layout = self.link.harq_processes, len(table.width), self._groups_per_band
        snr = blocks.believed(self._report, self.offset_db, self._busy, *layout)
        self._reserved = blocks.reserve(
            snr, self._harq, self._busy, self.channel.first_row, tti, table.bits, table.width, self.power_budget
        )
        self.snr = frozen(snr)

    def receive(self, tti: int, table: McsTable, now_s: float) -> None:
        grid, link = self.grid, self.link
        sent = blocks.pack(
            grid.row, grid.power, self.cqi, self.snr, grid.rb_group, self._reserved, self._harq, table.snr, table.curves
        )
        self.channel.interfere(grid.power)
        air = grid.power, self.channel.sinr(), self.rng.random(grid.row.shape), table.curves, table.bits
        rules = *self._steps_db, tti + link.retry_ttis, link.transmissions
        new_bits, process, ended = blocks.decode(
            *sent, *air, self._harq, self._busy, self.offset_db, self.counts, rules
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
