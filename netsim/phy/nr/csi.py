"""Periodic CSI reports: each UE's rank (RI), precoders (PMI) and CQIs, which reach the base station late."""

from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, frozen
from netsim.core.threads import over_batches
from netsim.phy.nr.measurement import ArrayMeasurement, OnePortMeasurement
from netsim.phy.timing import next_uplink
from netsim.radio.channels.siso import CarrierChannel
from netsim.radio.links.mcs import McsTable
from netsim.radio.nr import csi
from netsim.radio.nr.settings import NRLink, bands_of, coding_for, cqi_tables
from netsim.radio.spatial.channel import ArrayChannel
from netsim.radio.spatial.single import OnePort


class RankReport(NamedTuple):
    """The rank that each UE asks for, and what it reports for that rank."""

    rank: Ints
    snr: Array  # UE × sub-band: the linear effective SINR of its layers, as the threshold of a CQI
    layer_gain: Array  # UE × layer: each layer's SINR over that

    @classmethod
    def blank(cls, ues: int, bands: int, layers: int) -> "RankReport":
        return cls(np.ones(ues, np.int64), np.zeros((ues, bands)), np.ones((ues, layers)))


class Report(NamedTuple):
    """The CSI of all UEs."""

    vectors: Array  # UE × sub-band × layer × port
    alone: RankReport  # for a UE that has its RBs to itself
    shared: RankReport  # with the rank restricted, for one that shares them


class CsiReports:
    """
    Attributes:
        latest: What the base stations have received. A new report replaces its `vectors`, and overwrites the rest.
        shared_layers: The highest rank of a UE that shares RBs with others.
        has_array: Whether either end has several antennas.
    """

    def __init__(self, link: NRLink, channel: CarrierChannel, mimo: ArrayChannel | OnePort) -> None:
        carrier, ues, layers = (
            channel.network.carrier,
            len(channel.cell),
            min(link.max_rank, link.max_layers, mimo.layers),
        )
        self._channel, self._tdd, tti_s = channel, carrier.tdd, carrier.tti_s
        # A UE that shares an RB needs its other antennas to reject what the other UEs' layers leak.
        self.shared_layers = max(channel.network.ue_antennas // 2, 2)
        self._period_ttis, self._delay_ttis = max(round(link.cqi_period_s / tti_s), 1), round(link.cqi_delay_s / tti_s)
        averaging = min(self._period_ttis * tti_s / max(link.interference_average_s, 1e-9), 1.0)
        self._measurement = (
            ArrayMeasurement(link, mimo, layers, averaging)
            if isinstance(mimo, ArrayChannel)
            else OnePortMeasurement(mimo, ues, averaging)
        )
        self.has_array, sub_band_of = isinstance(mimo, ArrayChannel), bands_of(link, carrier)
        in_sub_band = sub_band_of[:, None] == np.arange(sub_band_of[-1] + 1)
        self._cell_sub_bands = channel.band[:, :: carrier.rb_group] @ in_sub_band
        lowest = coding_for(link, carrier).mcs[0]
        self._tables = {
            one: _cqi_table(one, lowest["order"] * lowest["rate"]) for one in cqi_tables(link, carrier) if one
        }
        self._shape, self._next_report_tti = (ues, in_sub_band.shape[1], layers), 0
        self._in_transit: deque[tuple[int, Report]] = deque()
        self.latest = self._blank(frozen(np.ones((*self._shape, mimo.ports), np.complex64)))

    def update(self, tti: int, table: McsTable) -> None:
        """Let the UEs measure if it is time, and take in the reports that have arrived."""
        if tti >= self._next_report_tti:
            arrival = next_uplink(self._tdd, tti + self._delay_ttis - 1) + 1 if self._delay_ttis else tti
            # The first report stands for the one that a UE sends as it attaches, and so is there at once.
            self._in_transit.append((arrival if self._next_report_tti else tti, self._measure(tti, table)))
            self._next_report_tti = tti + self._period_ttis
        while self._in_transit and self._in_transit[0][0] <= tti:
            report, latest = self._in_transit.popleft()[1], self.latest
            for old, new in zip((*latest.alone, *latest.shared), (*report.alone, *report.shared), strict=True):
                old[...] = new
            self.latest = latest._replace(vectors=report.vectors)

    def _blank(self, vectors: Array) -> Report:
        alone = RankReport.blank(*self._shape)
        return Report(vectors, alone, RankReport.blank(*self._shape) if self.shared_layers < self._shape[2] else alone)

    def _measure(self, tti: int, table: McsTable) -> Report:
        vectors = self.latest.vectors
        report = self._blank(np.empty_like(vectors) if self.has_array else vectors)
        over_batches(partial(self._fill, report, tti, self._tables[table]), len(vectors), self._measurement.batch_ues)
        frozen(report.vectors)
        return report

    def _fill(self, report: Report, tti: int, table: csi.CqiTable, ues: slice) -> None:
        """Write these UEs' rows of the report. A UE chooses its rank for the sub-bands of its cell."""
        vectors, sinr = self._measurement.of(tti, ues)
        if vectors is not None:
            report.vectors[ues] = vectors
        cqi, counted = csi.sub_band_cqis(sinr, table), self._cell_sub_bands[self._channel.cell[ues]]
        # The two are one and the same if no UE can have more than `shared_layers`.
        for most, part in {min(self.shared_layers, len(cqi)): report.shared, len(cqi): report.alone}.items():
            csi.report(sinr, cqi[:most], counted, table, part.rank[ues], part.snr[ues])
            if len(cqi) > 1:
                part.layer_gain[ues] = csi.layer_gains(sinr, part.rank[ues], counted)


def _cqi_table(table: McsTable, least_efficiency: float) -> csi.CqiTable:
    # No MCS is as robust as the lowest CQI, so a rank that reaches only that would fail every block.
    usable_bits = np.where(table.curves[:, 0] >= least_efficiency * (1 - TOLERANCE), table.bits, 0.0)
    return csi.CqiTable(table.snr, np.ascontiguousarray(table.levels["beta"]), usable_bits)
