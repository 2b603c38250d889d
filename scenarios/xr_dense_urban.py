"""XR users in 3GPP's dense urban on 100 MHz, as in TR 38.838; try --capacity 0.9."""

from typing import Literal

from netsim import Scenario, Service, Study, presets
from netsim.radio import UMa
from netsim.schedulers import MultiUser, ProportionalFair
from netsim.traffic import XR


def scenario(ues: int = 8, xr_bps: float = 30e6, sites: Literal[1, 7, 19] = 7, duration_s: float = 2.0) -> Scenario:
    # A UE may lose 1% of its frames, so a run needs a hundred of them.
    xr = Service("xr", ues, traffic=XR(xr_bps), delay_budget_s=0.01, discard_after_s=0.01, satisfy=0.9)
    network = presets.dense_urban(sites, bandwidth_hz=100e6)
    # 64 ports. The preset's walls and its limit of two layers belong to TR 37.910, not to this study.
    network = network.replace(
        antenna=network.antenna.replace(rows=4, stack=2),
        path_loss=UMa(high_loss=0.2, in_cars=True),
        link=network.link.replace(max_rank=4),
    )
    return Scenario(network, [xr], duration_s, warmup_s=0.2)


study = Study(scenario, {"ues": [6, 12]}, [ProportionalFair(), MultiUser(ProportionalFair())], drops=2)

if __name__ == "__main__":
    print(study.run())
