"""A link with late, coarse reports, transport blocks and HARQ."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.binding import bound
from netsim.core.streams import uniform_draws
from netsim.legs import Legs
from netsim.mac.grants import Grid
from netsim.phy.base import Air, Belief, Tally, postponed
from netsim.phy.lte import blocks, harq
from netsim.phy.lte.csi import Feedback
from netsim.phy.lte.rates import Rates
from netsim.phy.outcome import Outcome
from netsim.radio.carrier import mcs_tables
from netsim.radio.channels.siso import Channel
from netsim.radio.links.mcs import McsTable
from netsim.radio.links.settings import PracticalLink


class LtePhy:
    def __init__(self, settings: PracticalLink, channel: Channel, flows: int, rng: np.random.Generator) -> None:
        carrier, ues, (cells, rbs) = channel.network.carrier, len(channel.cell), channel.usable.shape
        self.tables, self.tally = mcs_tables(carrier, settings.target_bler), Tally(flows, ues)
        self.harq_processes, self.outcome = settings.harq_processes, Outcome.blank(flows, ues, settings.harq_processes)
        self.grid, self._channel, self._draws = Grid(cells, carrier), channel, uniform_draws(rng, (cells, rbs))
        processes, busy = np.zeros((ues, settings.harq_processes), harq.PROCESS), np.zeros(ues, np.int64)
        self._harq = harq.Harq(processes, busy, settings.retry_ttis, settings.transmissions, settings.target_bler)
        self._feedback = Feedback(channel, settings, busy, self.outcome.fates, self.tally.ues)
        believed = self._feedback.believed
        # What the last belief rested on.
        self._table: McsTable | None = None
        self._present: Mask | None = None
        self._usable: Mask | None = None
        self._news = False  # whether anything has been sent or freed since
        self._holds = True  # whether any block may be waiting, or the reservation is yet to be cleared
        self._resends = 0  # the blocks to send again in this TTI

        # The kernels work on these, which change in place.
        groups = cells, len(believed.band_of)
        self._spectrum = spectrum = harq.Spectrum.blank(ues, groups)
        self._reserved = harq.Reservation(np.zeros(groups, np.int64), np.zeros(groups, np.int64), np.ones(cells))
        self._rates = Rates(believed, spectrum, flows)
        self._air = Air.blank((cells, rbs))
        packed = blocks.Packed(np.zeros(cells * rbs, blocks.RUN), np.zeros(cells * rbs, blocks.BLOCK), self.grid.cqi)
        self._reserve = bound(harq.reserve, self._harq, believed, spectrum, self._reserved)
        self._pack = bound(blocks.pack, self.grid.sent, believed, self._reserved, self._harq, spectrum, packed)
        self._decode = bound(
            blocks.decode, packed, self._air, spectrum.levels, self._harq, self.outcome, self.tally.rbs
        )

    def believe(self, tti: int, table: McsTable, legs: Legs, present: Mask) -> Belief:
        news = self._feedback.listen(tti) or self._news
        if table is not self._table:
            self._table, self._feedback.believed.moved[:], news = table, True, True
            self._spectrum.levels[:], self._spectrum.rate_bps[:] = table.levels, table.rate_bps
        # A new legs comes with a new `present`.
        if present is not self._present or self._channel.usable is not self._usable:
            self._take_up(table, legs, present)
            news = True
        self._news, self._resends = False, self._reserve(tti) if self._holds else 0
        if news or self._resends:
            self._belief = self._rates.belief(self._feedback.report, self._reserved if self._resends else None)
        return self._belief

    def reported_snr(self) -> Array:
        return self._feedback.report[:, self._feedback.believed.band_of]

    def carry(self, tti: int, table: McsTable) -> int:
        grid, draws = self.grid, next(self._draws)
        if grid.empty and not self._resends:
            self._channel.send(tti, grid.power)
            return 0
        count, self._news = self._pack(), True
        self._channel.transmit(tti, grid.ue, grid.power, out=self._air.sinr)
        self._air.draws[...] = draws
        self._holds = self._decode(count, tti) or self._resends > 0
        self._feedback.acknowledge(count)
        return count

    def postpone(self, ues: Ints, until: Ints, lose: Mask) -> int:
        self._feedback.unblock(ues[lose])
        return postponed(self._harq.processes, self._harq.busy, ues, until, lose, self.outcome)

    def charge(self, ue: int, process: int, flow: int) -> None:
        self._harq.processes["flow"][ue, process] = flow

    def release(self, ues: Ints) -> None:
        self._harq.processes["sent"][ues] = self._harq.busy[ues] = 0
        self._feedback.unblock(ues)
        self._news = True

    def _take_up(self, table: McsTable, legs: Legs, present: Mask) -> None:
        channel, spectrum = self._channel, self._spectrum
        self._present, self._usable = present, channel.usable
        width = channel.usable[:, :: channel.network.carrier.rb_group] * table.width
        spectrum.cell_of[:], spectrum.width[:], spectrum.rbs[:] = channel.cell, width, width.sum(axis=1)
        self._rates.call_roll(legs, present)
