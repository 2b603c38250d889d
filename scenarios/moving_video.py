"""Video users at 3 to 120 km/h in urban macro, each wanting 2 Mbit/s in every second."""

from netsim import Scenario, Service, Study, presets
from netsim.radio import RandomDirection
from netsim.schedulers import TRMEC, Admitted, MinRate, Pace, ProportionalFair
from netsim.traffic import XR


def scenario(speed_kmh: float = 30, ues: int = 10, duration_s: float = 4.0) -> Scenario:
    video = XR(2e6, frames_per_s=30)
    moving = RandomDirection(speed_kmh / 3.6)
    viewers = Service("video", ues, traffic=video, target_bps=1.9e6, window_s=1, satisfy=0.9, mobility=moving)
    return Scenario(presets.urban_macro(indoor=0), [viewers], duration_s, warmup_s=0.2)


schedulers = [Pace(), Admitted(MinRate(margin=0.1, cap_s=0.2)), TRMEC(lead_s=0.032), ProportionalFair()]
study = Study(scenario, {"speed_kmh": [3, 30, 60, 120]}, schedulers, drops=2)

if __name__ == "__main__":
    print(study.run())
