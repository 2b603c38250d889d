"""The time of a run with two carriers over the sum of the two carriers' own runs, with the same UEs on each."""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from netsim import Scenario, Service, presets, simulate
from netsim.radio import Antenna, Carrier, CarrierAggregation, DualConnectivity, NRLink, Tier
from netsim.schedulers import ProportionalFair
from netsim.traffic import XR

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import seconds, show

NR = {"carrier": Carrier.nr(40e6, tdd="DDDSU", overhead="typical", rb_group=8), "link": NRLink(), "antenna": Antenna()}
DUAL, ROUNDS = DualConnectivity("main", "nr"), 5


def cases():
    """By name: the services with both carriers, and those of each carrier alone."""
    full, video = Service("s", 10), Service("s", 10, traffic=XR(4e6))
    return {
        "no shared UE": ([full.replace(connectivity="main"), Service("t", 10, connectivity="nr")], [full]),
        "carrier aggregation": ([full.replace(connectivity=CarrierAggregation("main", "nr"))], [full]),
        "dual connectivity, video": ([video.replace(connectivity=DUAL)], [video.replace(traffic=XR(2e6))]),
    }


def run(network, services) -> float:
    return seconds(partial(simulate, Scenario(network, services, 0.5), ProportionalFair()))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for sites in (1, 7):
        lte = presets.lte_macro(sites)
        both, nr = lte.replace(tiers=[Tier("nr", **NR)]), lte.replace(**NR)
        for name, (together, alone) in cases().items():
            ratios = [run(both, together) / (run(lte, alone) + run(nr, alone)) for _ in range(ROUNDS + 1)]
            # The first round compiles.
            show(f"{3 * sites} cells on each carrier, {name}", float(np.median(ratios[1:])), "about 1")
