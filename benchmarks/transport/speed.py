"""The time of a cell of 20 TCP flows over that of the same load as CBR; and memory against the duration."""

import sys
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from netsim import Network, Scenario, Service, simulate
from netsim.radio import IdealLink, PracticalLink
from netsim.schedulers import ProportionalFair
from netsim.traffic import CBR, L4S, TCP, CoDel, RlcAM

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import seconds, show

UES, ROUNDS = 20, 5
CASES = {
    "CUBIC, 1 Mbit buffers": {"traffic": TCP(), "buffer_bytes": 125_000},
    "CUBIC, CoDel and acknowledged mode": {"traffic": TCP(), "aqm": CoDel(), "rlc": RlcAM()},
    "Prague, L4S": {"traffic": TCP(congestion="prague"), "aqm": L4S()},
    "BBR": {"traffic": TCP(congestion="bbr")},
}


def run(link, options, duration_s=3.0):
    network = Network.replay([40.0] * UES).replace(link=link)
    return simulate(Scenario(network, [Service("s", UES, **options)], duration_s), ProportionalFair())


def peak_bytes(duration_s):
    tracemalloc.start()
    run(PracticalLink(), CASES["CUBIC, CoDel and acknowledged mode"], duration_s)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    for link in (IdealLink(), PracticalLink()):
        for name, options in CASES.items():
            cbr = {"traffic": CBR(run(link, options).throughput_bps / UES)}
            ratios = [seconds(partial(run, link, options)) / seconds(partial(run, link, cbr)) for _ in range(ROUNDS)]
            show(f"TCP / CBR: {type(link).__name__}, {name}", float(np.median(ratios)), "about 3")
    show("peak memory of 10 s / that of 2 s", peak_bytes(10) / peak_bytes(2), "1")
