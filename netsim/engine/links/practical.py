"""A link with late, coarse reports, transport blocks and HARQ."""

from operator import is_not

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.core.jit import kernel
from netsim.engine.grants import Grid
from netsim.engine.links import blocks, harq
from netsim.engine.links.base import Belief, Carried, Tally, postponed
from netsim.engine.links.feedback import Feedback
from netsim.engine.links.harq import FREE
from netsim.engine.roster import Roster
from netsim.radio.carrier import mcs_tables
from netsim.radio.channel import Channel
from netsim.radio.link import PracticalLink
from netsim.radio.mcs import McsTable


class Practical:
    most_layers = 1

    def __init__(self, settings: PracticalLink, channel: Channel, flows: int, rng: np.random.Generator) -> None:
        carrier, ues = channel.network.carrier, len(channel.cell)
        self.tables, self.tally = mcs_tables(carrier, settings.target_bler), Tally(flows, ues)
        self.harq_processes = settings.harq_processes
        self.feedback = Feedback(channel, settings)
        self._settings, self._channel, self._rng = settings, channel, rng
        self._harq = np.zeros((ues, settings.harq_processes), harq.PROCESS)
        self._busy = np.zeros(ues, np.int64)  # each UE's processes in use
        self._rb_group = carrier.rb_group
        # What the last belief rested on, for as long as no block has been sent since or waits to be.
        self._quiet_since: tuple[object, ...] = ()

    def believe(self, tti: int, table: McsTable, roster: Roster, present: Mask) -> Belief:
        self._grounds = table, roster, present, self._channel.usable
        if (
            self.feedback.listen(tti, table)
            or not self._quiet_since
            or any(map(is_not, self._grounds, self._quiet_since))
        ):
            self._belief = self._work_out(tti, table, roster, present)
        return self._belief

    def _work_out(self, tti: int, table: McsTable, roster: Roster, present: Mask) -> Belief:
        band_of, usable = self.feedback.band_of, self._channel.usable[:, :: self._rb_group]
        self._snr = snr = self.feedback.believed_snr(self._busy)
        due = harq.due_blocks(self._harq, self._busy, tti)
        self._reserved, resent, budget = harq.reserve(
            self._harq, due, snr, band_of, self._channel.cell, usable, table.width, table.bits
        )
        reserved = self._reserved

        def snr_of(rows: slice) -> Array:
            who = roster.ue[rows], roster.cell[rows], present[rows]
            return _by_group(snr, who, band_of, frozen(np.ones(len(band_of))), reserved)

        rate_bps = _by_group(table.rb_rates(snr), (roster.ue, roster.cell, present), band_of, table.width, reserved)
        return Belief(frozen(rate_bps), snr_of, budget.tolist(), frozen(resent))

    def carry(self, tti: int, table: McsTable, grid: Grid) -> Carried | None:
        draws = self._rng.random(grid.ue.shape)
        if grid.empty and (self._quiet_since or not self._busy.any()):
            self._channel.send(tti, grid.power)
            self._quiet_since = self._grounds
            return None
        self._quiet_since = ()
        sent, believed = (grid.flow, grid.ue, grid.power, grid.cqi), (self._snr, self.feedback.band_of, grid.group_of)
        packed = blocks.pack(sent, believed, self._reserved, self._harq, table.levels)
        air = self._channel.transmit(tti, grid.ue, grid.power), draws
        processes = self._harq, self._busy, tti + self._settings.retry_ttis, self._settings.transmissions
        fates, bits = blocks.decode(packed, sent, air, table.levels, processes, self.tally.rbs)
        self.feedback.acknowledge(fates, self.tally.ues)
        return fates, bits

    def postpone(self, ues: Ints, until: Ints, lose: Mask) -> Records:
        self._quiet_since = ()
        return postponed(self._harq, self._busy, ues, until, lose)

    def release(self, ues: Ints) -> None:
        self._quiet_since = ()
        self._harq["sent"][ues] = self._busy[ues] = 0


@kernel
def _by_group(values: Array, rows: tuple[Ints, Ints, Mask], band_of: Ints, scale: Array, reserved: Ints) -> Array:
    """From UE × sub-band to row × group, times `scale`; zero for an absent flow, and for a group that is not free."""
    ue, cell, present = rows
    out, factor = np.empty((len(ue), len(band_of))), np.empty(len(band_of))
    for row in range(len(ue)):
        if row == 0 or cell[row] != cell[row - 1]:
            for g in range(len(band_of)):
                factor[g] = scale[g] if reserved[cell[row], g] == FREE else 0.0
        u, here = ue[row], present[row]
        for g in range(len(band_of)):
            out[row, g] = values[u, np.uint64(band_of[g])] * factor[g] * here
    return out
