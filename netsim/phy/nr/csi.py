"""Periodic CSI reports: each UE's rank (RI), precoders (PMI) and CQIs, which reach the base station late."""

from collections import deque
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints, Mask
from netsim.phy.timing import next_uplink
from netsim.radio.links.mcs import McsTable
from netsim.radio.network import Network
from netsim.radio.nr import csi
from netsim.radio.nr.codebook import Codebook
from netsim.radio.nr.settings import NRLink, coding_for
from netsim.radio.spatial.channel import ArrayChannel
from netsim.radio.spatial.receiver import sinrs_by_rank
from netsim.radio.spatial.single import OnePort


class RankReport(NamedTuple):
    """The rank that each UE asks for, and what it reports for that rank."""

    rank: Ints
    snr: Array  # UE × sub-band: the linear effective SINR of its layers, as the threshold of a CQI
    layer_gain: Array  # UE × layer: each layer's SINR over that

    def layer_snr(self) -> Array:
        """UE × sub-band × layer: each layer's SINR if it had all the power."""
        return self.snr[:, :, None] * (self.layer_gain * self.rank[:, None])[:, None]


class Report(NamedTuple):
    """The CSI of all UEs."""

    vectors: Array  # UE × sub-band × layer × port
    alone: RankReport  # for a UE that has its RBs to itself
    shared: RankReport  # with the rank restricted, for one that shares them

    def layer_snr(self) -> Array:
        """As the restricted report has it, and the other for layers beyond its rank."""
        if self.shared is self.alone:
            return self.alone.layer_snr()
        restricted = np.arange(self.vectors.shape[2]) < self.shared.rank[:, None, None]
        return np.where(restricted, self.shared.layer_snr(), self.alone.layer_snr())


class CsiReports:
    """
    Attributes:
        latest: That the base stations have received.
        shared_layers: The highest rank of a UE that shares RBs with others.
    """

    latest: Report

    def __init__(self, network: Network, link: NRLink, channel: ArrayChannel | OnePort) -> None:
        self._channel, self._tdd, tti_s = channel, network.carrier.tdd, network.carrier.tti_s
        self._codebook = Codebook(network.antenna, channel.ports, link.report_beams)
        self._layers = min(link.max_rank, link.max_layers, channel.layers)
        # A UE that shares an RB needs its other antennas to reject what the other UEs' layers leak.
        self.shared_layers = max(network.ue_antennas // 2, 2)
        self._period_ttis, self._delay_ttis = max(round(link.cqi_period_s / tti_s), 1), round(link.cqi_delay_s / tti_s)
        # The weight of a new measurement in the UE's average of the interference.
        self._averaging = min(self._period_ttis * tti_s / max(link.interference_average_s, 1e-9), 1.0)
        lowest_mcs = coding_for(link, network.carrier).mcs[0]
        self._least_efficiency, self._next_report_tti = lowest_mcs["order"] * lowest_mcs["rate"], 0
        self._in_transit: deque[tuple[int, Report]] = deque()

    def update(self, tti: int, table: McsTable, counted: Mask) -> None:
        """Let the UEs measure if it is time, and take in the reports that have arrived.

        A UE chooses its rank for the sub-bands `counted`, UE × sub-band, which are those of its cell.
        """
        if tti >= self._next_report_tti:
            arrival = next_uplink(self._tdd, tti + self._delay_ttis - 1) + 1 if self._delay_ttis else tti
            # The first report stands for the one that a UE sends as it attaches, and so is there at once.
            self._in_transit.append((arrival if self._next_report_tti else tti, self._measure(tti, table, counted)))
            self._next_report_tti = tti + self._period_ttis
        while self._in_transit and self._in_transit[0][0] <= tti:
            self.latest = self._in_transit.popleft()[1]

    def _measure(self, tti: int, table: McsTable, counted: Mask) -> Report:
        vectors, precoded = self._codebook.precoders(self._channel.pilots(tti, self._averaging), self._layers)
        ues, bands, points, antennas, most = precoded.shape
        sinr = sinrs_by_rank(precoded.reshape(-1, antennas, most)).reshape(most, ues, bands, points, most)
        beta, cqi = np.ascontiguousarray(table.levels["beta"]), np.empty((most, ues, bands), np.int64)
        for r in range(most):
            layers = np.ascontiguousarray(sinr[r, ..., : r + 1]).reshape(ues * bands, points * (r + 1))
            cqi[r] = csi.cqis(layers, table.snr, beta).reshape(ues, bands)
        # No MCS is as robust as the lowest CQI, so a rank that reaches only that would fail every block.
        usable_bits = np.where(table.curves[:, 0] >= self._least_efficiency * (1 - TOLERANCE), table.bits, 0)
        bits = (usable_bits[cqi] * counted).sum(axis=2) * np.arange(1, most + 1)[:, None]

        def up_to(most_layers: int) -> RankReport:
            rank = bits[:most_layers].argmax(axis=0) + 1
            chosen, subband = sinr[rank - 1, np.arange(ues)], cqi[rank - 1, np.arange(ues)]
            reported = csi.differential(subband, csi.wideband_cqis(chosen, rank, counted, table.snr, beta))
            return RankReport(rank, table.snr[reported], csi.layer_gains(chosen, rank, counted))

        alone = up_to(most)
        return Report(vectors, alone, up_to(self.shared_layers) if self.shared_layers < most else alone)
