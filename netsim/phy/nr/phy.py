"""The NR link: layers, precoders and the standard's blocks."""

from collections import deque

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, from_db, frozen
from netsim.core.jit import kernel
from netsim.legs import Legs
from netsim.mac.grants import Grid
from netsim.phy.base import Belief, Tally, postponed
from netsim.phy.nr import harq
from netsim.phy.nr.csi import ACK, Reports
from netsim.phy.nr.timing import next_uplink
from netsim.phy.outcome import Outcome
from netsim.radio.carrier import group_widths
from netsim.radio.channels.siso import Channel
from netsim.radio.links.mcs import McsTable
from netsim.radio.nr import transport
from netsim.radio.nr.layers import NONE, Beams, Wishes, gather
from netsim.radio.nr.precoding import precode
from netsim.radio.nr.settings import NRLink, bands_of, coding_for, cqi_tables, data_symbols, trained
from netsim.radio.spatial.channel import ArrayChannel
from netsim.radio.spatial.single import OnePort


class NrPhy:
    def __init__(
        self, settings: NRLink, channel: Channel | ArrayChannel, ue_of_flow: Ints, rng: np.random.Generator
    ) -> None:
        carrier, ues = channel.network.carrier, len(channel.cell)
        self.tables, self.tally = cqi_tables(settings, carrier), Tally(len(ue_of_flow), ues)
        self.harq_processes = settings.harq_processes
        self._settings, self._channel, self._carrier, self._rng = settings, channel, carrier, rng
        self._air = channel if isinstance(channel, ArrayChannel) else OnePort(channel, settings)
        self._coding, self._symbols = coding_for(settings, carrier), data_symbols(settings, carrier)
        self._ue_of, self._band, self._width = ue_of_flow, bands_of(settings, carrier), group_widths(carrier)
        self._most_layers = min(settings.max_layers, self._air.ports)
        self.grid = Grid(channel.cells, carrier, self._most_layers)
        self.outcome = Outcome.blank(len(ue_of_flow), ues, settings.harq_processes)
        self._reports = Reports(channel.network, settings, self._air, ues)
        self._harq = harq.Harq.idle(ues, settings.harq_processes, len(self._band))
        # When acknowledgements arrive: those of first transmissions, and the UEs whose processes they free.
        self._on_the_way: deque[tuple[int, Records, Ints]] = deque()
        self._awaited = np.zeros(ues, np.int64)
        in_band = self._band == np.arange(self._band[-1] + 1)[:, None]
        self._cell_bands = channel.band[:, :: carrier.rb_group] @ in_band.T

    def believe(self, tti: int, table: McsTable, legs: Legs, present: Mask) -> Belief:
        while self._on_the_way and self._on_the_way[0][0] < tti:
            _, acks, ended = self._on_the_way.popleft()
            self._reports.acknowledge(acks)
            np.subtract.at(self._awaited, ended, 1)
        cell_of, usable = self._channel.cell, np.ascontiguousarray(self._channel.usable[:, :: self._carrier.rb_group])
        self._reports.listen(tti, table, self._cell_bands[cell_of])
        report = self._reports.believed(table.snr[1])
        rank, alone_snr, _ = report.alone
        ready = (self._harq.held + self._awaited < self.harq_processes) & (np.bincount(legs.ue, present, len(rank)) > 0)
        by_group = alone_snr.take(self._band, axis=1)
        self._resent, self._closed, retransmitting = harq.reserve(
            self._harq, tti, cell_of, by_group, usable, self._width, self._most_layers
        )
        snr, rank = alone_snr * rank[:, None], rank * (ready & ~retransmitting)
        resent, closed = frozen(self._resent.view()), frozen(self._closed.view())
        leakage = from_db(self._reports.loops["leakage_db"])
        known = report.vectors, snr, alone_snr, report.layer_snr(), rank, np.minimum(report.shared.rank, rank)
        parts = [frozen(part) for part in (*known, leakage, self._band)]
        self._beams = Beams._make([*parts, resent[0], closed[0]])

        taken = resent["ue"][..., 0] != NONE
        free = ~(taken | closed)[legs.cell] & (present & (rank[legs.ue] > 0))[:, None]
        rate_bps = (table.rb_rates(by_group) * rank[:, None])[legs.ue] * free * self._width
        return Belief(
            frozen(rate_bps),
            lambda rows: by_group[legs.ue[rows]] * free[rows],
            (1 - taken @ self._width / np.maximum(usable @ self._width, 1)).tolist(),
            frozen(np.where(taken, resent["flow"][..., 0], NONE)),
            None if self._air.ports == 1 else lambda cell: Beams._make([*parts, resent[cell], closed[cell]]),
        )

    def reported_snr(self) -> Array:
        return self._reports.latest.alone.snr[:, self._band]

    def carry(self, tti: int, table: McsTable) -> int:
        grid, draws = self.grid, self._rng.random(len(self._awaited))
        layers = self._lay(grid, table)
        power = _show(layers, self._width, grid.group_of, (grid.flow, grid.ue, grid.power), self.tally.rbs)
        grid.layers = layers
        if not len(layers):
            self._air.send(tti, power)
            return 0
        precode(layers, self._beams, self._air.precoders)
        sinr = trained(self._air.receive(tti, layers, power), self._settings, self._channel.network.ue_antennas)

        symbols = self._symbols[tti % len(self._symbols)] * self._width
        blocks, order = harq.blocks_of(layers, self._harq, symbols)
        grid.layers = layers = layers[order]
        first, new, symbols = (
            np.append(blocks["first"], len(layers)),
            blocks["process"] == NONE,
            symbols[layers["group"]],
        )
        believed = transport.Blocks(first, layers["believed"][:, None].copy(), symbols)
        mcs, bits = transport.choose(believed, self._coding, self._settings.target_bler)
        blocks["mcs"] = mcs = np.where(new, mcs, blocks["mcs"])
        blocks["bits"] = bits = np.where(new, bits, blocks["bits"])
        sinr = sinr[order]
        blocks["sinr"] = transport.effective_sinrs(
            transport.Blocks(first, sinr, symbols), self._coding.mcs["beta"][mcs]
        )
        harq.combine(blocks, self._harq)
        errors = transport.error_rates(self._coding, mcs, bits, blocks["sinr"].copy())
        blocks["received"] = draws[blocks["ue"]] >= errors
        layers["mcs"], layers["sinr"] = np.repeat(mcs, blocks["count"]), sinr.mean(axis=1)

        acknowledged = next_uplink(self._carrier, tti + self._settings.ack_ttis)
        retry_tti = acknowledged + self._settings.prepare_ttis
        fates = harq.settle(blocks, layers, self._harq, retry_tti, self._settings.transmissions)
        acks = _count(blocks, layers, len(self._coding.mcs) - 1, self._width, self.tally.ues)
        ended = fates["ue"][fates["ends"] != 0]
        np.add.at(self._awaited, ended, 1)
        self._on_the_way.append((acknowledged, acks, ended))
        self.outcome.fates[: len(fates)] = fates
        self.outcome.bits[:] = harq.bits_by_flow(blocks, layers, self._width, len(self._ue_of))
        return len(fates)

    def postpone(self, ues: Ints, until: Ints, lose: Mask) -> int:
        self._harq.processes["shared"][ues] = 0
        return postponed(self._harq.processes, self._harq.held, ues, until, lose, self.outcome)

    def charge(self, ue: int, process: int, flow: int) -> None:
        self._harq.processes["flow"][ue, process] = flow

    def release(self, ues: Ints) -> None:
        self._harq.processes["sent"][ues] = self._harq.held[ues] = 0

    def _lay(self, grid: Grid, table: McsTable) -> Records:
        """The new layers and the retransmitted ones. Those have equal power, and the new ones share the rest."""
        step, taken = self._carrier.rb_group, self._resent["ue"][..., 0] != NONE
        power = grid.power[:, ::step] * ~(taken | self._closed)
        left = (self._channel.usable[:, ::step] & ~taken) @ self._width
        power *= np.minimum(left / np.maximum(power @ self._width, 1e-30), 1)[:, None]
        grid.streams[:, 0] = grid.flow[:, ::step]
        wishes = Wishes(grid.streams, grid.joins, power, self._ue_of)
        return gather(wishes, self._resent, self._closed, self._beams, table.snr[1])


@kernel
def _show(layers: Records, width: Array, group_of: Ints, shown: tuple[Ints, Ints, Array], rbs: Ints) -> Array:
    """Put each group's first layer on the grid, and count each flow's RBs. Returns the power, cell × group."""
    flow, ue, power = shown
    first = np.full((len(flow), len(width)), NONE)
    by_group = np.zeros(first.shape)
    for i, layer in enumerate(layers):
        if layer.place == 0:
            first[layer.cell, layer.group], by_group[layer.cell, layer.group] = i, layer.power
        if layer.index == 0:
            rbs[layer.flow] += int(width[layer.group])
    for cell in range(len(flow)):
        for k in range(len(group_of)):
            i, power[cell, k] = first[cell, group_of[k]], by_group[cell, group_of[k]]
            flow[cell, k], ue[cell, k] = (NONE, NONE) if i == NONE else (layers[i].flow, layers[i].ue)
    return by_group


@kernel
def _count(blocks: Records, layers: Records, top: int, width: Array, tally: Records) -> Records:
    """Tally the blocks. Returns the acknowledgements of the new ones."""
    acks, count = np.empty(len(blocks), ACK), 0
    for block in blocks:
        mine, rank = tally[block.ue], 0
        for layer in layers[block.first : block.first + block.count]:
            rank = max(rank, layer.mine)
            mine.layer_rbs += width[layer.group]
            mine.rbs += width[layer.group] * (layer.index == 0)
            mine.first_rbs += width[layer.group] * (layer.place == 0)
        if block.process == NONE:
            ack, count = acks[count], count + 1
            ack.ue, ack.received, ack.top, ack.shared = block.ue, block.received, block.mcs == top, block.shared
            ack.rank = rank
            mine.blocks += 1
            mine.errors += not block.received
    return acks[:count]
