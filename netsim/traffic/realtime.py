"""The real-time sources of the NGMN and 3GPP evaluation methods."""

import math
from dataclasses import KW_ONLY, dataclass
from itertools import count
from typing import Annotated

from numpy.random import Generator
from pydantic import Field

from netsim.core.values import NonNegative, Positive, PositiveCount
from netsim.traffic.source import Flow, Packets, Source

# The Euler-Mascheroni constant: a Gumbel distribution's mean is its location plus this times its scale.
EULER = 0.5772156649
# The mean size of a video slice, after clipping and rounding down.
MEAN_SLICE_BYTES = 100.9


def clipped_pareto(rng: Generator, least: float, shape: float, most: float) -> float:
    """A Pareto draw, clipped at `most`. Drawing again instead would not give the published means."""
    return min(least * (1 + rng.pareto(shape)), most)


def _truncated_normal(rng: Generator, deviation: float, limit: float) -> float:
    while abs(value := rng.normal(0, deviation)) > limit:
        pass
    return value


@dataclass(frozen=True, kw_only=True)
class NGMNVideo(Source):
    """NGMN's video streaming model: a frame every 100 ms, sent as several slices of about 8 kbit/s each.

    Slice sizes are Pareto (minimum 40 bytes, shape 1.2), clipped at 250 bytes. The gaps between a frame's slices are
    Pareto (2.5 ms, 1.2), clipped at 12.5 ms. The rate does not adapt, and there is no playout buffer.

    Args:
        slices: The number of packets in a frame.
    """

    slices: PositiveCount = 8

    @property
    def mean_bps(self) -> float:
        return 80 * self.slices * MEAN_SLICE_BYTES

    def __call__(self, flow: Flow) -> Packets:
        rng, until_frame_s = flow.rng, flow.rng.uniform(0, 0.1)
        while True:
            for index in range(self.slices):
                gap_s = clipped_pareto(rng, 2.5e-3, 1.2, 12.5e-3) if index else max(until_frame_s, 0)
                until_frame_s -= gap_s
                yield gap_s, math.floor(clipped_pareto(rng, 40, 1.2, 250))
            until_frame_s += 0.1


@dataclass(frozen=True)
class Gaming(Source):
    """NGMN's downlink gaming model, of about 19 kbit/s.

    Sizes and gaps follow the largest extreme value (Gumbel) distribution, x = a − b ln(−ln U). Sizes have a = 120 and
    b = 36 bytes; gaps have a = 55 and b = 5.7 ms. Headers are left out.
    """

    @property
    def mean_bps(self) -> float:
        return 8 * (119.5 + 36 * EULER) / (55e-3 + 5.7e-3 * EULER)

    def __call__(self, flow: Flow) -> Packets:
        gap_s = flow.rng.uniform(0, 0.04)
        while True:
            yield gap_s, max(math.floor(flow.rng.gumbel(120, 36)), 1)
            gap_s = max(flow.rng.gumbel(55e-3, 5.7e-3), 0)


@dataclass(frozen=True, kw_only=True)
class VoIP(Source):
    """NGMN's VoIP model for AMR 12.2: a two-state Markov chain of speech and silence, updated every 20 ms.

    Speech sends 40 bytes every 20 ms. Silence sends a silence descriptor (SID) of 15 bytes every 160 ms. These sizes
    include compressed headers. There is no jitter.

    Args:
        mean_talk_s: The mean length of a talk spurt.
        mean_silence_s: The mean length of a silence.
    """

    mean_talk_s: Annotated[float, Field(ge=0.02, allow_inf_nan=False)] = 2.0
    mean_silence_s: Annotated[float, Field(ge=0.02, allow_inf_nan=False)] = 2.0

    @property
    def _activity(self) -> float:
        return self.mean_talk_s / (self.mean_talk_s + self.mean_silence_s)

    @property
    def mean_bps(self) -> float:
        return 16_000 * self._activity + 750 * (1 - self._activity)

    @property
    def ladder_bps(self) -> tuple[float, ...]:
        """The rate that a scheduler must provide: that during speech, not the mean."""
        return (16_000.0,)

    def __call__(self, flow: Flow) -> Packets:
        rng = flow.rng
        talking, gap_s, silent_frames = rng.random() < self._activity, rng.uniform(0, 0.02), int(rng.integers(8))
        while True:
            silent_frames += not talking
            if talking or silent_frames % 8 == 0:
                yield gap_s, 40 if talking else 15
                gap_s = 0.0
            gap_s += 0.02
            talking ^= rng.random() < 0.02 / (self.mean_talk_s if talking else self.mean_silence_s)


@dataclass(frozen=True)
class XR(Source):
    """The XR video model of TR 38.838, 5.1.1: periodic frames with truncated Gaussian sizes and jitter.

    A frame is one packet. Its mean size is `rate_bps` / (8 × `frames_per_s`) bytes, and it stays within ±50% of that.
    Jitter stays within two standard deviations. I-frames, audio and the uplink's control packets are left out.

    Args:
        rate_bps: The mean rate.
        frames_per_s: The frame rate.
        size_spread: The standard deviation of a frame's size, as a share of the mean.
        jitter_s: The standard deviation of a frame's arrival time.
    """

    rate_bps: Positive = 30e6
    _: KW_ONLY
    frames_per_s: Positive = 60.0
    size_spread: Annotated[float, Field(ge=0, le=1)] = 0.105
    jitter_s: NonNegative = 0.002

    @property
    def mean_bps(self) -> float:
        return self.rate_bps

    def __call__(self, flow: Flow) -> Packets:
        rng, period_s, last_s = flow.rng, 1 / self.frames_per_s, 0.0
        phase_s = rng.uniform(0, period_s)
        for frame in count():
            # Jitter is added to each frame's nominal time, so it does not accumulate.
            at_s = max(phase_s + frame * period_s + _truncated_normal(rng, self.jitter_s, 2 * self.jitter_s), last_s)
            size_bytes = self.rate_bps * period_s / 8 * (1 + _truncated_normal(rng, self.size_spread, 0.5))
            yield at_s - last_s, round(size_bytes)
            last_s = at_s
