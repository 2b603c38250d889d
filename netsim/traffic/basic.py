"""Sources of equal packets."""

from dataclasses import dataclass

from netsim.core.values import Positive, PositiveCount
from netsim.traffic.source import Flow, Packets, Source


@dataclass(frozen=True)
class _EqualPackets(Source):
    rate_bps: Positive
    packet_bytes: PositiveCount = 1500

    @property
    def mean_bps(self) -> float:
        return self.rate_bps

    @property
    def _gap_s(self) -> float:
        return 8 * self.packet_bytes / self.rate_bps


@dataclass(frozen=True)
class CBR(_EqualPackets):
    """Packets at a constant rate, from a random phase."""

    def __call__(self, flow: Flow) -> Packets:
        packet = self._gap_s, self.packet_bytes
        yield flow.rng.uniform(0, self._gap_s), self.packet_bytes
        while True:
            yield packet
