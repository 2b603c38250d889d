"""The rate that schedulers aim at for each UE."""

import math
from functools import partial
from typing import cast

import numpy as np

from netsim.core.arrays import Array, reaches
from netsim.qoe import StreamingMOS
from netsim.service import Service, has_tcp, qoe_of
from netsim.traffic import AdaptiveStreaming, Flow
from netsim.traffic.closed_loop import TCP_OVERHEAD, application
from netsim.traffic.source import Source

# A video player is simulated for at most this long, by when it has reached a steady state.
LONGEST_S = 300
# The number of playbacks to simulate, each with its own start phase and position in the movie.
PLAYS = 16


def is_player(service: Service) -> bool:
    """Whether its UEs ask for less when they are served slowly, and are judged by the video that they get."""
    streams = isinstance(application(service.traffic), AdaptiveStreaming) and type(qoe_of(service)) is StreamingMOS
    return streams and service.target_mos is not None


def required_bps(service: Service, active_s: Array) -> Array:
    """The required rate of each UE of a service, given how long each is active.

    A video player also has to fill its buffer, so it needs more than the bit rate of the quality level that it aims at.
    """
    if not is_player(service):
        return np.full(len(active_s), service.required_bps)
    spans, which = np.unique(np.minimum(active_s.round(), LONGEST_S), return_inverse=True)
    return np.array([_steady_bps(service, span_s) for span_s in spans.tolist()], float)[which]


def _steady_bps(service: Service, span_s: float) -> float:
    """The lowest constant link rate, to 1%, at which the player reaches its MOS; `required_bps` if none does."""
    enough = partial(_is_enough, service, span_s)
    low, high = service.required_bps, 4 * cast(Source, service.traffic).mean_bps
    if enough(low) or not enough(high):
        return low
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _is_enough(service: Service, span_s: float, rate_bps: float) -> bool:
    """Whether every simulated playback of `span_s` reaches the target MOS on a link of this constant rate."""
    assert service.target_mos is not None
    rate_bps /= TCP_OVERHEAD if has_tcp(service) else 1
    flows = [Flow(np.random.default_rng(seed)) for seed in range(PLAYS)]
    for flow in flows:
        packets = service.traffic(flow)
        for packet in packets:
            flow.now_s = min(flow.now_s + packet[0] + 8 * packet[1] / rate_bps, span_s)
            if flow.now_s == span_s:
                packets.close()
    columns = {name: np.array([flow.report[name] for flow in flows]) for name in flows[0].report}
    return bool(reaches(qoe_of(service).mos(columns), service.target_mos).all())
