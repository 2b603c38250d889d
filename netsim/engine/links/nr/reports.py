"""What base stations know of the channel: late reports of rank, precoders and CQIs, moved by the outer loop."""

from collections import deque
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, Records, from_db
from netsim.core.jit import kernel
from netsim.engine.links.nr.timing import next_uplink
from netsim.radio.mcs import McsTable
from netsim.radio.network import Network
from netsim.radio.nr.codebook import Codebook
from netsim.radio.nr.settings import NRLink
from netsim.radio.nr.transport import levels_reached
from netsim.radio.spatial.channel import ArrayChannel
from netsim.radio.spatial.receiver import sinrs_by_rank
from netsim.radio.spatial.single import OnePort

OFFSET_LIMIT_DB = 20.0
# How a first transmission went. `top` says that its MCS was the highest, and `shared` that other UEs were on its RBs.
ACK = np.dtype([(name, "i8") for name in ("ue", "received", "top", "shared")])
LOOP = np.dtype([("offset_db", "f8"), ("leakage_db", "f8")])
LEAST_LEAKAGE_DB = -40.0
# Over the ports. It is hopeful, since the loop learns only from RBs that are shared, and fastest from failures.
FIRST_LEAKAGE = 0.2


class Report(NamedTuple):
    """Of all UEs. SINRs are linear, and each is the threshold of a CQI."""

    rank: Ints
    vectors: Array  # UE × sub-band × layer × port
    snr: Array  # UE × sub-band: the effective SINR of its layers


class Reports:
    """
    Attributes:
        latest: That has come in.
        loops: Each UE's outer loop. All its blocks move the offset, and those that shared RBs the leakage too.
    """

    latest: Report

    def __init__(self, network: Network, link: NRLink, air: ArrayChannel | OnePort, ues: int) -> None:
        self._link, self._air, self._carrier = link, air, network.carrier
        self._codebook = Codebook(network.antenna, air.ports, link.report_beams)
        self._layers = min(link.max_rank, link.max_layers, air.layers)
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
        snr = self.latest.snr
        return self.latest._replace(snr=np.maximum(snr * from_db(self.loops["offset_db"])[:, None], least * (snr > 0)))

    def acknowledge(self, acks: Records) -> None:
        down_db, target = self._link.outer_step_db, self._link.target_bler
        _acknowledge(acks, self.loops, down_db * target / (1 - target), down_db)

    def _measure(self, tti: int, table: McsTable, counted: Mask) -> Report:
        vectors, behind = self._codebook.precoders(self._air.pilots(tti, self._step), self._layers)
        ues, bands, points, antennas, most = behind.shape
        sinr = sinrs_by_rank(behind.reshape(-1, antennas, most)).reshape(most, ues, bands, points, most)
        beta, cqi = np.ascontiguousarray(table.levels["beta"]), np.empty((most, ues, bands), np.int64)
        for r in range(most):
            layers = np.ascontiguousarray(sinr[r, ..., : r + 1]).reshape(ues * bands, points * (r + 1))
            cqi[r] = levels_reached(layers, table.snr, beta).reshape(ues, bands)
        best = ((table.bits[cqi] * counted).sum(axis=2) * np.arange(1, most + 1)[:, None]).argmax(axis=0)
        return Report(best + 1, vectors, table.snr[cqi[best, np.arange(ues)]])


@kernel
def _acknowledge(acks: Records, loops: Records, up_db: float, down_db: float) -> None:
    for ack in acks:
        # At the top of the table a step up could change nothing, and would only wind the loop up.
        loop, step_db = loops[ack.ue], up_db * (not ack.top) if ack.received else -down_db
        loop.offset_db = min(max(loop.offset_db + step_db / (1 + ack.shared), -OFFSET_LIMIT_DB), OFFSET_LIMIT_DB)
        loop.leakage_db = min(max(loop.leakage_db - step_db * ack.shared, LEAST_LEAKAGE_DB), 0.0)
