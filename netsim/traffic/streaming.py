"""Adaptive video streaming, in closed loop."""

import math
from dataclasses import dataclass, field
from itertools import count, pairwise
from pathlib import Path
from typing import Literal

import numpy as np

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.core.values import Positive
from netsim.io.movies import read_movie
from netsim.traffic.source import Flow, Packet, Packets, Source

# BBA takes the lowest bit rate up to the reservoir, and rises to the highest across the cushion.
RESERVOIR_S, CUSHION_S = 5.0, 10.0
# BOLA's γp, which weighs the risk of stalls against quality.
BOLA_GAMMA_P = 5.0
# What a second of stall costs in the linear QoE, in Mbit/s, as in Pensieve (Mao et al., 2017).
STALL_COST = 4.3


@dataclass(frozen=True, kw_only=True, eq=False)
class AdaptiveStreaming(Source):
    """A DASH player with buffer-based adaptive bit rate (ABR). It fetches one segment at a time.

    With B seconds of video buffered and the bit rates R_0 to R_M, it chooses the index

        BBA (Huang et al., 2014):    m = floor(M (B − 5 s) / 10 s), kept within 0 to M
        BOLA (Spiteri et al., 2016): m = argmax (V u_m − B) / R_m, with u_m = ln(R_m / R_0) + 5

    where V = (`buffer_s` − `segment_s`) / u_M. It leaves out throughput estimates, abandoned downloads and the
    delay of requests.

    Args:
        policy: The ABR algorithm: "bola" or "bba".
        ladder_bps: The bit rates to choose from, rising.
        segment_s: The playing time of a segment.
        buffer_s: The capacity of the playout buffer, in playing time.
        movie: A DASH manifest, or real segment sizes in Sabre's JSON format. It sets the ladder and the segment length.
    """

    policy: Literal["bba", "bola"] = "bola"
    ladder_bps: tuple[Positive, ...] = (300e3, 750e3, 1200e3, 1850e3, 2850e3, 4300e3)
    segment_s: Positive = 4.0
    buffer_s: Positive = 30.0
    movie: Path | None = None
    _segment_bits: Array = field(init=False, repr=False)

    def _check(self) -> None:
        sizes = np.array([self.ladder_bps]) * self.segment_s
        if self.movie is not None:
            segment_s, ladder_bps, sizes = read_movie(self.movie, self.segment_s)
            self._set("segment_s", segment_s)
            self._set("ladder_bps", ladder_bps)
        self._set("_segment_bits", sizes)
        if not self.ladder_bps or any(low >= high for low, high in pairwise(self.ladder_bps)):
            raise InputError(f"ladder_bps={self.ladder_bps} should be one or more bit rates, rising.")
        if self.buffer_s < 2 * self.segment_s:
            raise InputError(f"buffer_s={self.buffer_s:g} should hold two segments, {2 * self.segment_s:g} s.")

    @property
    def mean_bps(self) -> float:
        return self.ladder_bps[-1]

    def __call__(self, flow: Flow) -> Packets:
        pause_s = flow.rng.uniform(0, min(self.segment_s, 1.0))
        player = _Player(flow.now_s + pause_s)
        try:
            for segment in count(int(flow.rng.integers(len(self._segment_bits)))):
                rung = self._choose(player.buffered_s - pause_s)
                yield Packet(pause_s, self._segment_bits[segment % len(self._segment_bits), rung] / 8, wait=True)
                player.play_until(flow.now_s)
                player.add(self.segment_s, self.ladder_bps[rung])
                pause_s = max(player.buffered_s + self.segment_s - self.buffer_s, 0.0)
        finally:
            player.play_until(flow.now_s)
            flow.report |= player.report(self.ladder_bps)

    def _choose(self, buffered_s: float) -> int:
        top = len(self.ladder_bps) - 1
        if self.policy == "bba":
            return min(max(math.floor(top * (buffered_s - RESERVOIR_S) / CUSHION_S), 0), top)
        utility = np.log(np.divide(self.ladder_bps, self.ladder_bps[0])) + BOLA_GAMMA_P
        return int((((self.buffer_s - self.segment_s) * utility / utility[-1] - buffered_s) / self.ladder_bps).argmax())


class _Player:
    """The playout buffer. Playing starts, and resumes, with one segment."""

    def __init__(self, requested_s: float) -> None:
        self.now_s, self.rate_bps = requested_s, 0.0
        self.buffered_s = self.startup_s = self.stall_s = self.played_s = 0.0
        # Sums over the segments: of their bit rates, of the logarithms of those, and of the changes between them.
        self.rate_sum = self.log_sum = self.switch_sum = 0.0
        self.segments = self.stalls = 0

    def play_until(self, now_s: float) -> None:
        elapsed_s, self.now_s = max(now_s - self.now_s, 0.0), now_s
        played_s = min(elapsed_s, self.buffered_s)
        self.buffered_s -= played_s
        self.played_s += played_s
        if not self.segments:
            self.startup_s += elapsed_s
        elif elapsed_s > played_s + 1e-9:
            self.stalls += 1
            self.stall_s += elapsed_s - played_s

    def add(self, segment_s: float, rate_bps: float) -> None:
        self.switch_sum += abs(rate_bps - self.rate_bps) * bool(self.segments)
        self.buffered_s, self.rate_bps, self.segments = self.buffered_s + segment_s, rate_bps, self.segments + 1
        self.rate_sum += rate_bps
        self.log_sum += math.log(rate_bps)

    def report(self, ladder_bps: tuple[float, ...]) -> dict[str, float]:
        segments, low, high = self.segments or math.nan, math.log(ladder_bps[0]), math.log(ladder_bps[-1])
        return {
            "startup_s": self.startup_s,
            "played_s": self.played_s,
            "stalls": self.stalls,
            "stall_s": self.stall_s,
            "video_bps": self.rate_sum / segments,
            "quality": (self.log_sum / segments - low) / (high - low) if high > low else self.segments / segments,
            "linear_qoe": ((self.rate_sum - self.switch_sum) / 1e6 - STALL_COST * self.stall_s) / segments,
        }
