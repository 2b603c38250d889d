"""The 3GPP model of web browsing."""

import math
from dataclasses import dataclass

from numpy.random import Generator

from netsim.core.values import Positive
from netsim.traffic.realtime import clipped_pareto
from netsim.traffic.source import Flow, Packet, Packets, Source

# Mean, deviation and least size in bytes.
MAIN_OBJECT = (10_710, 25_032, 100)
EMBEDDED_OBJECT = (7758, 126_168, 50)
LARGEST_BYTES = 2e6
MEAN_OBJECTS = 5.64
PARSING_S = 0.13


@dataclass(frozen=True, kw_only=True)
class WebBrowsing(Source):
    """The 3GPP and NGMN model of HTTP traffic, in closed loop. It adds the column `page_load_s`.

    A page has a main object of lognormal size, with a mean of 10.7 kB. Once that has been sent, an exponential
    parsing time of 0.13 s is followed by the embedded objects: a Pareto number of them, 5.64 on average, with
    lognormal sizes of 7.8 kB. Then comes an exponential reading time. Requests and caches are left out.

    Args:
        mean_reading_s: The mean reading time, from the end of one page to the request for the next.
    """

    mean_reading_s: Positive = 30.0

    @property
    def mean_bps(self) -> float:
        return 8 * (MAIN_OBJECT[0] + MEAN_OBJECTS * EMBEDDED_OBJECT[0]) / (self.mean_reading_s + PARSING_S)

    def __call__(self, flow: Flow) -> Packets:
        rng, pages, loading_s = flow.rng, 0, 0.0
        flow.report["page_load_s"] = math.nan
        while True:
            reading_s = rng.exponential(self.mean_reading_s)
            requested_s = flow.now_s + reading_s
            yield Packet(reading_s, _size(rng, *MAIN_OBJECT), wait=True)
            count = clipped_pareto(rng, 2, 1.1, 55) - 2
            # Rounded at random, which keeps the mean.
            objects = math.floor(count + rng.random())
            for index in range(objects):
                gap_s = 0.0 if index else rng.exponential(PARSING_S)
                yield Packet(gap_s, _size(rng, *EMBEDDED_OBJECT), wait=index == objects - 1)
            pages, loading_s = pages + 1, loading_s + flow.now_s - requested_s
            flow.report["page_load_s"] = loading_s / pages


def _size(rng: Generator, mean: float, deviation: float, least: float) -> int:
    variance = math.log1p((deviation / mean) ** 2)
    while not least <= (size := rng.lognormal(math.log(mean) - variance / 2, math.sqrt(variance))) <= LARGEST_BYTES:
        pass
    return round(size)
