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
    """Constant bit rate: a packet every 8 × `packet_bytes` / `rate_bps` seconds, from a random phase.

    Args:
        rate_bps: The mean rate.
        packet_bytes: The size of each packet.
    """

    def __call__(self, flow: Flow) -> Packets:
        packet = self._gap_s, self.packet_bytes
        yield flow.rng.uniform(0, self._gap_s), self.packet_bytes
        while True:
            yield packet


@dataclass(frozen=True)
class Poisson(_EqualPackets):
    """Poisson arrivals: exponential gaps with a mean of 8 × `packet_bytes` / `rate_bps` seconds.

    Args:
        rate_bps: The mean rate.
        packet_bytes: The size of each packet.
    """

    def __call__(self, flow: Flow) -> Packets:
        gap_s = self._gap_s
        while True:
            yield flow.rng.exponential(gap_s), self.packet_bytes


@dataclass(frozen=True, kw_only=True)
class FTP(Source):
    """FTP model 3 of TR 36.872: files of one size arrive for each UE as a Poisson process, and queue.

    A file is one packet, so its delay is its transfer time. `TCP(FTP())` adds the transport protocol.

    Args:
        file_bytes: The size of each file.
        files_per_s: λ, the mean rate of arrivals for each UE.
    """

    file_bytes: PositiveCount = 500_000
    files_per_s: Positive = 1.0

    @property
    def mean_bps(self) -> float:
        return 8 * self.file_bytes * self.files_per_s

    def __call__(self, flow: Flow) -> Packets:
        return Poisson(self.mean_bps, self.file_bytes)(flow)
