"""A link with late, coarse reports, transport blocks and HARQ."""

from operator import is_not

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, frozen
from netsim.core.jit import kernel
from netsim.core.streams import uniform_draws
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
from netsim.traffic.queues import FATE


class Practical:
    most_layers = 1

    def __init__(self, settings: PracticalLink, channel: Channel, flows: int, rng: np.random.Generator) -> None:
        carrier, ues = channel.network.carrier, len(channel.cell)
        self.tables, self.tally = mcs_tables(carrier, settings.target_bler), Tally(flows, ues)
        self.harq_processes = settings.harq_processes
        self.feedback = Feedback(channel, settings)
        self._settings, self._channel = settings, channel
        self._draws = uniform_draws(rng, channel.usable.shape)
        self._harq = np.zeros((ues, settings.harq_processes), harq.PROCESS)
        self._busy = np.zeros(ues, np.int64)  # each UE's processes in use
        self._rb_group = carrier.rb_group
        # For the kernels to fill in each TTI.
        self._reserved = np.zeros((channel.cells, len(self.feedback.band_of)), np.int64)
        self._packed = np.zeros(channel.usable.size, blocks.BLOCK), np.zeros(channel.usable.shape, np.int64)
        self._fates, self._bits = np.zeros(channel.usable.size, FATE), np.zeros(flows)
        self._budget = np.ones(channel.cells)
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
        feedback, usable = self.feedback, self._channel.usable[:, :: self._rb_group]
        self._snr = snr = feedback.believed_snr(self._busy)
        band_of, resent = feedback.band_of, np.empty(usable.shape, np.int64)
        cells, out = (self._channel.cell, usable), (self._reserved, resent, self._budget)
        harq.reserve((self._harq, self._busy), tti, (snr, band_of), cells, (table.width, table.bits), out)
        rate_bps = _by_row(table.rb_rates(snr), band_of, (roster.ue, roster.cell, present), table.width, usable, resent)

        def snr_of(rows: slice) -> Array:
            who = roster.ue[rows], roster.cell[rows], present[rows]
            return _by_row(snr, band_of, who, frozen(np.ones(len(band_of))), usable, resent)

        return Belief(frozen(rate_bps), snr_of, self._budget.tolist(), frozen(resent))

    def carry(self, tti: int, table: McsTable, grid: Grid) -> Carried | None:
        draws = next(self._draws)
        if grid.empty and (self._quiet_since or not self._busy.any()):
            self._channel.send(tti, grid.power)
            self._quiet_since = self._grounds
            return None
        self._quiet_since = ()
        sent, believed = (grid.flow, grid.ue, grid.power, grid.cqi), (self._snr, self.feedback.band_of, grid.group_of)
        fates = self._fates[: blocks.pack(sent, believed, self._reserved, self._harq, table.levels, self._packed)]
        air = self._channel.transmit(tti, grid.ue, grid.power), draws
        processes = self._harq, self._busy, tti + self._settings.retry_ttis, self._settings.transmissions
        blocks.decode(self._packed, sent, air, table.levels, processes, (fates, self._bits, self.tally.rbs))
        self.feedback.acknowledge(fates, self.tally.ues)
        return fates, self._bits

    def postpone(self, ues: Ints, until: Ints, lose: Mask) -> Records:
        self._quiet_since = ()
        return postponed(self._harq, self._busy, ues, until, lose)

    def release(self, ues: Ints) -> None:
        self._quiet_since = ()
        self._harq["sent"][ues] = self._busy[ues] = 0


@kernel
def _by_row(
    values: Array, band_of: Ints, rows: tuple[Ints, Ints, Mask], scale: Array, usable: Mask, resent: Ints
) -> Array:
    """From sub-band × UE to row × group, times `scale`; zero for an absent flow, and for a group that is not free."""
    ue, cell, present = rows
    out, factor = np.empty((len(ue), len(band_of))), np.empty(len(band_of))
    for row in range(len(ue)):
        if row == 0 or cell[row] != cell[row - 1]:
            for g in range(len(band_of)):
                factor[g] = scale[g] * (usable[cell[row], g] & (resent[cell[row], g] == FREE))
        u, here = ue[row], present[row]
        for g in range(len(band_of)):
            out[row, g] = values[np.uint64(band_of[g]), u] * factor[g] * here
    return out
