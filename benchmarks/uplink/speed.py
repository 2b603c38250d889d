"""The time of an uplink slot over that of a downlink slot, in whole runs under PF; and memory against the duration."""

import sys
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from netsim import Network, Scenario, Service, presets, simulate
from netsim.radio import PracticalLink
from netsim.schedulers import ProportionalFair
from netsim.traffic import Poisson

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import seconds, show

SECTOR = presets.sector_500m(antennas=1)
# The network, its UEs in each cell, their traffic, and the duration.
CASES: dict[str, tuple[Network, int, dict[str, Poisson], float]] = {
    "one cell, ideal link, 30 UEs": (SECTOR, 30, {}, 2.0),
    "one cell, practical link, 30 UEs": (SECTOR.replace(link=PracticalLink()), 30, {}, 2.0),
    "one cell, practical link, 30 UEs with packets": (
        SECTOR.replace(link=PracticalLink()),
        30,
        {"traffic": Poisson(3e5)},
        2.0,
    ),
    "21 cells, practical link, 10 UEs each": (presets.urban_macro(), 10, {}, 0.5),
    "21 cells of lte_macro, 10 UEs each": (presets.lte_macro(), 10, {}, 0.5),
    "3 cells of dense_urban, 10 UEs each": (presets.dense_urban(sites=1), 10, {}, 0.3),
}
ROUNDS = 5


def run(case: str, direction: str, times: float = 1.0) -> None:
    network, ues, traffic, duration_s = CASES[case]
    simulate(
        Scenario(network, [Service("s", ues, direction=direction, **traffic)], times * duration_s), ProportionalFair()
    )


def peak_bytes(case: str, times: float) -> int:
    tracemalloc.start()
    run(case, "uplink", times)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for case in CASES:
        pairs = [[seconds(partial(run, case, way)) for way in ("uplink", "downlink")] for _ in range(ROUNDS + 1)]
        # The first round compiles.
        show(f"uplink / downlink: {case}", float(np.median([up / down for up, down in pairs[1:]])), "about 2")
    case = "one cell, practical link, 30 UEs with packets"
    show("peak memory of 10 s / that of 1 s, with packets", peak_bytes(case, 5) / peak_bytes(case, 0.5), "1")
