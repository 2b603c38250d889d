"""Video whose bit rate follows the network."""

import math
from collections import deque
from dataclasses import KW_ONLY, dataclass

from netsim.core.errors import InputError
from netsim.core.values import NonNegative, Positive
from netsim.traffic.source import Delivery, Flow, Packets, Source

# The growth of the rate in a second: until the first sign of congestion, and from then on.
FIRST_GROWTH, GROWTH = 8.0, 1.25
# GCC's share of the received rate after overuse, and SCReAM's of the rate after a loss.
AFTER_DELAY, AFTER_LOSS = 0.85, 0.7
# The time over which it measures, and the least between two such cuts.
REACTION_S = 0.2
# Marks on all packets halve the rate in about this time.
MARK_S = 0.1


@dataclass(frozen=True)
class RealTimeVideo(Source):
    """Interactive video, such as a call or cloud gaming. Its encoder's rate follows delay, loss and L4S marks.

        no congestion:                      R grows by 25% a second, and eightfold until the first congestion
        a queueing delay over `queue_s`:    R = 0.85 of the rate received
        a lost frame:                       R = 0.7 R
        a share m of a frame marked:        R = (1 − m T / 0.2 s) R, for a frame of length T

    The rules are our own, after GCC and SCReAM. A frame is one packet of the results. Its IP packets are paced over
    half of T. It adds the column `video_bps`, the mean of R. Key frames and retransmissions are left out.

    Args:
        min_bps: The lowest rate, at which it starts.
        max_bps: The highest rate.
        frames_per_s: The frame rate.
        queue_s: The queueing delay that it tolerates: a frame's delay over the lowest seen.
        delay_s: The time that the news of a frame takes to reach the encoder.
    """

    min_bps: Positive
    max_bps: Positive
    _: KW_ONLY
    frames_per_s: Positive = 60.0
    queue_s: Positive = 0.05
    delay_s: NonNegative = 0.02

    def _check(self) -> None:
        if self.max_bps < self.min_bps:
            raise InputError(f"RealTimeVideo: max_bps={self.max_bps:g} is under min_bps={self.min_bps:g}. Swap them.")

    @property
    def mean_bps(self) -> float:
        """The least that it needs."""
        return self.min_bps

    def __call__(self, flow: Flow) -> Packets:
        period_s, encoder, total_bps = 1 / self.frames_per_s, _Encoder(self), 0.0
        yield flow.rng.uniform(0, period_s), 0
        while True:
            rate_bps = encoder.next_rate_bps(flow.now_s, flow.feedback())
            total_bps += rate_bps
            flow.report["video_bps"] = total_bps / encoder.frames
            yield 0, max(round(rate_bps * period_s / 8), 1)
            yield period_s, 0


class _Encoder:
    def __init__(self, video: RealTimeVideo) -> None:
        self._video, self._rate_bps, self._growth, self.frames = video, video.min_bps, FIRST_GROWTH, 0
        self._least_delay_s, self._queue_s, self._next_cut_s = math.inf, 0.0, 0.0
        self._unreported: dict[int, float] = {}  # when each was sent
        self._received: deque[Delivery] = deque()  # in the last REACTION_S

    def next_rate_bps(self, now_s: float, feedback: list[Delivery]) -> float:
        video, period_s = self._video, 1 / self._video.frames_per_s
        for frame in feedback:
            self._take(frame, now_s, period_s)
        while self._received and self._received[0].ended_s < now_s - video.delay_s - REACTION_S:
            self._received.popleft()
        # A frame of which nothing has been heard is at least as late as its age says.
        oldest_s = next(iter(self._unreported.values()), now_s)
        base_s = 0.0 if math.isinf(self._least_delay_s) else self._least_delay_s
        queue_s = max(self._queue_s, now_s - video.delay_s - oldest_s - base_s)
        if queue_s > video.queue_s and self._least_delay_s < math.inf:
            received_bps = 8 * sum(frame.size_bytes for frame in self._received) / REACTION_S
            self._cut(now_s, AFTER_DELAY * min(received_bps, self._rate_bps))
        elif queue_s < video.queue_s / 2:
            self._rate_bps *= self._growth**period_s
        self._rate_bps = min(max(self._rate_bps, video.min_bps), video.max_bps)
        self._unreported[self.frames], self.frames = now_s, self.frames + 1
        return self._rate_bps

    def _take(self, frame: Delivery, now_s: float, period_s: float) -> None:
        del self._unreported[frame.number]
        if frame.lost:
            self._cut(now_s, AFTER_LOSS * self._rate_bps)
            return
        self._received.append(frame)
        self._least_delay_s = min(self._least_delay_s, frame.ended_s - frame.sent_s)
        self._queue_s = frame.ended_s - frame.sent_s - self._least_delay_s
        if frame.marked:
            self._rate_bps, self._growth = self._rate_bps * max(1 - frame.marked * period_s / MARK_S / 2, 0.5), GROWTH

    def _cut(self, now_s: float, rate_bps: float) -> None:
        if now_s >= self._next_cut_s:
            self._rate_bps, self._growth, self._next_cut_s = rate_bps, GROWTH, now_s + REACTION_S
