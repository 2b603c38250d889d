"""Adaptive streaming in closed loop, judged by stalls and quality."""

from typing import Literal

from netsim import Scenario, Service, Study, presets
from netsim.radio import Carrier
from netsim.schedulers import TRMEC, MaxRate, Pace, ProportionalFair
from netsim.traffic import AdaptiveStreaming


def scenario(
    ues: int = 10, policy: Literal["bba", "bola"] = "bba", mos: float = 3.6, duration_s: float = 40.0
) -> Scenario:
    video = Service("video", ues, traffic=AdaptiveStreaming(policy=policy, segment_s=2.0), target_mos=mos)
    # A quarter of the band and of the power, so that few users fill it and a run is short.
    network = presets.sector_500m(antennas=1).replace(carrier=Carrier(rbs=25), power_dbm=43)
    return Scenario(network, [video], duration_s)


study = Study(scenario, {"ues": [4, 8, 12]}, [Pace(), TRMEC(), ProportionalFair(), MaxRate()], drops=4)

if __name__ == "__main__":
    print(study.run())
