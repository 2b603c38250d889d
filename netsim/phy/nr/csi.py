"""What base stations know of the channel: late reports of rank, precoders and CQIs, moved by the outer loop."""

from collections import deque
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, from_db
from netsim.core.jit import kernel
from netsim.phy.nr.timing import next_uplink
from netsim.radio.links.mcs import McsTable
from netsim.radio.network import Network
from netsim.radio.nr import csi
from netsim.radio.nr.codebook import Codebook
from netsim.radio.nr.settings import NRLink
from netsim.radio.spatial.channel import ArrayChannel
from netsim.radio.spatial.receiver import sinrs_by_rank
from netsim.radio.spatial.single import OnePort

OFFSET_LIMIT_DB = 20.0
# How a first transmission went. `top` says that its MCS was the highest, `shared` that other UEs were on its RBs, and
# `rank` is the most layers that it had on an RB.
ACK = np.dtype([(name, "i8") for name in ("ue", "received", "top", "shared", "rank")])
# Ranks too high for a shared RB have an OLLA offset of their own, as their CQIs err differently.
LOOP = np.dtype([("offset_db", "f8"), ("high_rank_offset_db", "f8"), ("leakage_db", "f8")])
LEAST_LEAKAGE_DB = -40.0
# Over the ports. It is hopeful, since the loop learns only from RBs that are shared, and fastest from failures.
FIRST_LEAKAGE = 0.2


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


class Reports:
    """
    Attributes:
        latest: That has come in.
        loops: Each UE's outer loop. Each block moves the offset of its rank, and those that shared RBs the leakage too.
    """

    latest: Report

    def __init__(self, network: Network, link: NRLink, air: ArrayChannel | OnePort, ues: int) -> None:
        self._link, self._air, self._carrier = link, air, network.carrier
        self._codebook = Codebook(network.antenna, air.ports, link.report_beams)
        self._layers = min(link.max_rank, link.max_layers, air.layers)
        # A UE that shares an RB needs its other antennas to reject what the other UEs' layers leak.
        self._shared_layers = max(network.ue_antennas // 2, 2)
        tti_s = network.carrier.tti_s
        self._period, self._delay = max(round(link.cqi_period_s / tti_s), 1), round(link.cqi_delay_s / tti_s)
        self._step = min(self._period * tti_s / max(link.interference_average_s, 1e-9), 1.0)
        self._next_report = 0
        self._on_the_way: deque[tuple[int, Report]] = deque()
        self.loops: Records = np.zeros(ues, LOOP)
        self.loops["leakage_db"] = 10 * np.log10(FIRST_LEAKAGE / air.ports)

    def listen(self, tti: int, table: McsTable, counted: Mask) -> None:
        """Let the UEs measure, if it is time. A UE chooses its rank for the sub-bands `counted`, UE × sub-band."""
        if tti >= self._next_report:
            arrival = next_uplink(self._carrier, tti + self._delay - 1) + 1 if self._delay else tti
            # The first report stands for the one that a UE sends as it attaches.
            self._on_the_way.append((arrival if self._next_report else tti, self._measure(tti, table, counted)))
            self._next_report = tti + self._period
        while self._on_the_way and self._on_the_way[0][0] <= tti:
            self.latest = self._on_the_way.popleft()[1]

    def believed(self, least: float) -> Report:
        """With the offsets. They never take a UE that can be heard under `least`, or nothing would raise them again."""
        (vectors, alone, shared), loops = self.latest, self.loops

        def with_olla(report: RankReport) -> RankReport:
            high_rank = report.rank > self._shared_layers
            offset = from_db(np.where(high_rank, loops["high_rank_offset_db"], loops["offset_db"]))[:, None]
            return report._replace(snr=np.maximum(report.snr * offset, least * (report.snr > 0)))

        moved = with_olla(alone)
        return Report(vectors, moved, moved if shared is alone else with_olla(shared))

    def acknowledge(self, acks: Records) -> None:
        down_db, target = self._link.outer_step_db, self._link.target_bler
        _acknowledge(acks, self.loops, down_db * target / (1 - target), down_db, self._shared_layers)

    def _measure(self, tti: int, table: McsTable, counted: Mask) -> Report:
        vectors, behind = self._codebook.precoders(self._air.pilots(tti, self._step), self._layers)
        ues, bands, points, antennas, most = behind.shape
        sinr = sinrs_by_rank(behind.reshape(-1, antennas, most)).reshape(most, ues, bands, points, most)
        beta, cqi = np.ascontiguousarray(table.levels["beta"]), np.empty((most, ues, bands), np.int64)
        for r in range(most):
            layers = np.ascontiguousarray(sinr[r, ..., : r + 1]).reshape(ues * bands, points * (r + 1))
            cqi[r] = csi.cqis(layers, table.snr, beta).reshape(ues, bands)
        bits = (table.bits[cqi] * counted).sum(axis=2) * np.arange(1, most + 1)[:, None]

        def up_to(most_layers: int) -> RankReport:
            rank = bits[:most_layers].argmax(axis=0) + 1
            chosen, subband = sinr[rank - 1, np.arange(ues)], cqi[rank - 1, np.arange(ues)]
            reported = csi.differential(subband, csi.wideband_cqis(chosen, rank, counted, table.snr, beta))
            return RankReport(rank, table.snr[reported], csi.layer_gains(chosen, rank, counted))

        alone = up_to(most)
        return Report(vectors, alone, up_to(self._shared_layers) if self._shared_layers < most else alone)


@kernel
def _acknowledge(acks: Records, loops: Records, up_db: float, down_db: float, shared_layers: int) -> None:
    for ack in acks:
        # At the top of the table a step up could change nothing, and would only wind the loop up.
        loop, step_db = loops[ack.ue], up_db * (not ack.top) if ack.received else -down_db
        if ack.rank > shared_layers:
            loop.high_rank_offset_db = _limited(loop.high_rank_offset_db + step_db / (1 + ack.shared))
        else:
            loop.offset_db = _limited(loop.offset_db + step_db / (1 + ack.shared))
        loop.leakage_db = min(max(loop.leakage_db - step_db * ack.shared, LEAST_LEAKAGE_DB), 0.0)


@kernel
def _limited(offset_db: float) -> float:
    return min(max(offset_db, -OFFSET_LIMIT_DB), OFFSET_LIMIT_DB)
