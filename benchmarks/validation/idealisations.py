"""What each choice in the dense urban preset is worth under multi-user PF, and Pace with several UEs on an RB.

The argument `choices` or `targets` runs only the first or the second.
"""

import sys

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import MultiUser, Pace, ProportionalFair

USUAL = presets.dense_urban(7)
NETWORKS = {
    "preset": USUAL,
    "exact precoders": USUAL.replace(link=USUAL.link.replace(report_beams=None)),
    "exact receive filters": USUAL.replace(link=USUAL.link.replace(training_rbs=None)),
    "wideband reports": USUAL.replace(link=USUAL.link.replace(subband_rbs=52)),
    "unequal cells": USUAL.replace(attachment="strongest"),
    "four layers": USUAL.replace(link=USUAL.link.replace(max_rank=4)),
    "model B walls": USUAL.replace(path_loss=USUAL.path_loss.replace(high_loss=0.2)),
    "all clusters": USUAL.replace(fading=USUAL.fading.replace(strongest=20)),
}


def full_load(network: str) -> Scenario:
    return Scenario(NETWORKS[network], [Service("s", 10)], 0.3, warmup_s=0.2)


def with_targets(target_bps: float) -> Scenario:
    return Scenario(USUAL, [Service("s", 10, target_bps=target_bps)], 0.5, warmup_s=0.2)


if __name__ == "__main__":
    paired = MultiUser(ProportionalFair())
    rivals = [MultiUser(Pace()), paired, Pace()]
    studies = {
        "choices": Study(full_load, {"network": list(NETWORKS)}, [paired], drops=2, seed=3000, name="choices"),
        "targets": Study(with_targets, {"target_bps": [3e6, 6e6]}, rivals, drops=4, seed=3000, name="targets"),
    }
    for name in sys.argv[1:] or studies:
        print(studies[name].run())
