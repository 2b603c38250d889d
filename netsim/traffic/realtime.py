"""The real-time sources of the NGMN and 3GPP evaluation methods."""

import math
from dataclasses import KW_ONLY, dataclass
from itertools import count
from typing import Annotated

from numpy.random import Generator
from pydantic import Field

from netsim.core.values import NonNegative, Positive, PositiveCount
from netsim.traffic.source import Flow, Packets, Source

EULER = 0.5772156649
# The clipped Pareto's mean, less what rounding down takes.
MEAN_SLICE_BYTES = 100.9


def clipped_pareto(rng: Generator, least: float, shape: float, most: float) -> float:
    """Clipped, not drawn again: the published means need that."""
    return min(least * (1 + rng.pareto(shape)), most)


def _truncated_normal(rng: Generator, deviation: float, limit: float) -> float:
    while abs(value := rng.normal(0, deviation)) > limit:
        pass
    return value


@dataclass(frozen=True, kw_only=True)
class NGMNVideo(Source):
    """A frame every 100 ms, in slices of Pareto sizes and gaps: about 8 kbit/s for each slice.

    Args:
        slices: The packets of a frame.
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
    """NGMN's downlink for games: sizes and gaps from extreme-value distributions."""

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
    """AMR 12.2: 40 bytes every 20 ms of speech, and 15 bytes every 160 ms of silence.

    Args:
        mean_talk_s: Of a stretch of speech.
        mean_silence_s: Of a pause.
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
        """A scheduler must keep up with speech, not with the mean."""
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
    """The video of TR 38.838: one packet a frame, of normal size within ±50%, jittered within ±2 deviations.

    Args:
        rate_bps: The mean rate.
        frames_per_s: How often a frame comes.
        size_spread: The standard deviation of its size, as a share of the mean.
        jitter_s: That of its arrival.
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
            # Jitter is about the frame grid, so it does not accumulate.
            at_s = max(phase_s + frame * period_s + _truncated_normal(rng, self.jitter_s, 2 * self.jitter_s), last_s)
            size_bytes = self.rate_bps * period_s / 8 * (1 + _truncated_normal(rng, self.size_spread, 0.5))
            yield at_s - last_s, round(size_bytes)
            last_s = at_s
